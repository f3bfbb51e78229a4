"""One run or spin-up with given parameters, sampled at the observations."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats
from patankar.case.biology import make_ecosystem
from patankar.case.settings import Settings
from patankar.errors import InputError, IntegrationError, suggest
from patankar.io.observations.frame import Frame
from patankar.io.observations.matching import Placing, Sampler
from patankar.io.observations.timing import Span
from patankar.io.results.grid import faces_of
from patankar.run.guards import input_paths
from patankar.run.quantities import cell_values, placed
from patankar.run.simulation import Simulation
from patankar.run.state import form_of
from patankar.studies.building import ReusedInputs
from patankar.studies.fitting.bounds import Bounds
from patankar.studies.fitting.targets import read_targets, stops_for
from patankar.studies.spinup.driver import converge, for_one_period
from patankar.studies.spinup.period_map import PeriodMap
from patankar.studies.spinup.search import Search

_NOTHING = np.empty(0)
# A steady state is cheap to refine, and finite differences need it well under their own size.
_STEADY_TOLERANCE = 1e-5
# With more steps than this, the last period of a spin-up gives its mean, and no other is run.
_FEWEST_FOR_A_MEAN = 24


class Outcome(NamedTuple):
    """All but the first two are for trials that are near this one."""

    residuals: Floats
    failure: str = ""
    ends: Floats = _NOTHING  #: of the steps
    state: Floats = _NOTHING  #: that was spun up
    plan: Floats = _NOTHING  #: of the spin-up's steps


class Request(NamedTuple):
    values: Floats
    near: Outcome | None = None
    same_steps: bool = False  #: so that the errors of the steps cancel in a finite difference


class Trials:
    """All that can be checked is checked here, before anything runs."""

    def __init__(self, settings: Settings, folder: Path, case_file: Path | None) -> None:
        fit, ecosystem = settings.fit, make_ecosystem(settings, folder)
        self.bounds, self.spins_up = Bounds(fit.parameters, ecosystem), fit.state == "spin_up"
        model = ecosystem.model
        known = [*ecosystem.tracers, *model._laws, "par"]
        if not fit.observations:
            raise InputError('fit.observations: this is missing. Give name = { files = "a.csv" }.')
        for name in fit.observations.keys() - set(known):
            hint = suggest(name, known)
            raise InputError(f"fit.observations.{name}: the model has no such variable. {hint}")
        diagnostics = [name for name in fit.observations if name not in ecosystem.tracers]
        output = settings.output.model_copy(update={"diagnostics": diagnostics})
        settings = settings.model_copy(update={"output": output})
        self._settings = for_one_period(settings) if self.spins_up else settings
        self._inputs = ReusedInputs(self._settings, folder, case_file)
        try:
            self.first = first = self._inputs.simulation(self._settings)
            self._frame = Frame(form_of(first, first.tracers()).dataset({}))
            self._steady = self.spins_up and first.system.autonomous
            self._content = first.ecosystem.stoichiometry.content
            span = None if self._steady else Span(first.clock.start, 0.0, first.clock.duration)
            self.targets = list(
                read_targets(fit, Placing(self._frame, span, self.spins_up), folder)
            )
        finally:
            self.close()
        #: of each spin-up
        self.tolerance = min(settings.spin_up.tolerance, _STEADY_TOLERANCE if self._steady else 1)
        self.paths = input_paths(first) + [path for t in self.targets for path in t.paths]
        self._stops = np.zeros(1) if self._steady else stops_for(self.targets, first.clock.duration)
        self._samplers = [Sampler(target.placed, self._stops) for target in self.targets]
        spans = np.concatenate([np.diff(target.placed.times).ravel() for target in self.targets])
        self._only_means = bool((spans > first.clock.duration / 2).all())

    def __call__(self, request: Request) -> Outcome:
        try:
            return self._outcome(request)
        except (IntegrationError, InputError, ArithmeticError) as error:
            return Outcome(_NOTHING, str(error) or type(error).__name__)

    def close(self) -> None:
        self._inputs.close()

    def _outcome(self, request: Request) -> Outcome:
        model, near = self._settings.model, request.near
        values = dict(zip(self.bounds.names, request.values.tolist(), strict=True))
        model = model.model_copy(update={"parameters": model.parameters | values})
        settings = self._settings.model_copy(update={"model": model})
        state = plan = _NOTHING
        ends: list[float] = []
        known: list[tuple[float, Floats]] = []
        if self.spins_up:
            simulation, search = self._spun_up(settings, near)
            state, plan = search.next, np.array(search.map.plan, float)
            if self._only_means and isinstance(search.map, PeriodMap):
                known = search.map.states
        if len(known) > _FEWEST_FOR_A_MEAN:
            times = np.array([time for time, _ in known])
            samplers = [Sampler(target.placed, times) for target in self.targets]
            residuals = self._residuals(simulation, samplers, known)
        else:
            simulation = self._inputs.simulation(settings)
            if self.spins_up:
                table = simulation.ecosystem.stoichiometry
                simulation.integrator.y = table.to_unknowns(state).ravel()
            if near is not None and request.same_steps and len(near.ends):
                simulation.follow(near.ends)
            residuals = self._residuals(simulation, self._samplers, self._run(simulation, ends))
        if request.same_steps:
            return Outcome(residuals)
        return Outcome(residuals, "", np.array(ends), state, plan)

    def _spun_up(self, settings: Settings, near: Outcome | None) -> tuple[Simulation, Search]:
        asked = settings.spin_up.model_copy(update={"tolerance": self.tolerance})
        simulation = self._inputs.simulation(settings.model_copy(update={"spin_up": asked}))
        search = Search(simulation)
        # With another composition, an earlier state would hold other inventories than the start.
        if near and np.array_equal(simulation.ecosystem.stoichiometry.content, self._content):
            search.result = search.next = near.state
            search.map.plan = near.plan.tolist()
        converge(simulation, search)
        return simulation, search

    def _run(self, simulation: Simulation, ends: list[float]) -> Iterator[tuple[float, Floats]]:
        """Yield the state at each stop, and note in ``ends`` where the steps ended."""
        integrator = simulation.integrator
        for stop in self._stops.tolist():
            while integrator.time < stop:
                integrator.step(stop)
                ends.append(integrator.time)
            yield stop, integrator.y

    def _residuals(
        self,
        simulation: Simulation,
        samplers: list[Sampler],
        states: Iterable[tuple[float, Floats]],
    ) -> Floats:
        mesh, frame = simulation.mesh, self._frame
        totals = [np.zeros(len(target.placed)) for target in self.targets]
        way = -1 if frame.grid.floor_first else 1

        def stacked(values: Floats, in_water: bool = True) -> Floats:
            spread = mesh.to_grid(values, "cell" if in_water else "column")
            return spread.reshape(-1, frame.area.size)[::way]

        for record, (time, y) in enumerate(states):
            present = placed(simulation, cell_values(simulation, time, y))
            faces = faces_of(stacked(present["cell_volume"]) / frame.area, frame.faces[0])
            # Where the surface has fallen, what was just over the floor still has its cell.
            faces = np.where(faces >= faces[-1], np.maximum(faces, frame.faces[-1]), faces)
            for target, sampler, total in zip(self.targets, samplers, totals, strict=True):
                values = stacked(present[target.name], frame.fields[target.name].in_water)
                sampler.add(total, record, values, faces)
        pairs = zip(self.targets, totals, strict=True)
        residuals = np.concatenate([t.factor * (total - t.placed.values) for t, total in pairs])
        if not np.isfinite(residuals @ residuals):
            raise IntegrationError("The model has no finite value at some of the observations.")
        return residuals
