"""Build everything that a case describes, ready for its first step."""

import warnings
from collections.abc import Mapping

import numpy as np

from patankar._arrays import Floats
from patankar.case.amounts import positive
from patankar.case.biology import make_ecosystem, read_forcings, read_start
from patankar.case.eddies import read_eddies
from patankar.case.edges import make_exchanges
from patankar.case.fabm import from_the_ocean
from patankar.case.inputs import Inputs
from patankar.case.keys.table import check_names
from patankar.case.keys.time import Time
from patankar.case.saved import read_saved
from patankar.case.settings import Settings
from patankar.case.sources import Sources
from patankar.dynamics.holdup import Wording
from patankar.dynamics.integrator import OceanIntegrator
from patankar.dynamics.rates import OceanRates
from patankar.dynamics.system import OceanSystem
from patankar.ecosystem.records import DAY
from patankar.errors import InputError, PatankarWarning, suggest
from patankar.integrate.collocation import MOST_NODES, radau
from patankar.integrate.control import FixedSteps, Tolerance
from patankar.io.calendars import length_in_words
from patankar.io.memory import make_room
from patankar.io.units import quantity
from patankar.ocean.fields import Steady
from patankar.ocean.transport import Transport
from patankar.ocean.vanished import mixed_through

_DEFAULT_RTOL, _DEFAULT_ORDER = 1e-3, 3
# Under these tolerances the order rises to 5 and to 7.
_TIGHT, _TIGHTER = 3e-5, 1e-8
_MOST_STEPS = 1e9
# No run needs less.
_BYTES_PER_UNKNOWN = 300


class Simulation:
    """Every input is checked here, so that a fault stops the run before anything is written."""

    def __init__(self, settings: Settings, inputs: Inputs, sinking: bool = True) -> None:
        self.settings = settings
        self.ecosystem = ecosystem = make_ecosystem(settings, inputs.folder)
        self.diagnostics = self._diagnostics()
        self.inputs = inputs
        self.mesh, self.clock, self.ranks = inputs.mesh, inputs.clock, inputs.ranks
        table, ocean = ecosystem.stoichiometry, settings.ocean
        words = f"A run of {table.width} tracers in {self.mesh.cells:,} cells"
        make_room(self.mesh.cells * table.width * _BYTES_PER_UNKNOWN, words)

        horizontal = inputs.field(
            ocean.horizontal_diffusivity, "ocean.horizontal_diffusivity", "m2 s-1", "cell"
        )
        vertical = inputs.field(
            ocean.vertical_diffusivity, "ocean.vertical_diffusivity", "m2 s-1", "interface"
        )
        advection = ocean.advection
        if inputs.mixing is not None:
            vertical, advection = Steady(inputs.mixing), "upwind"
        vertical = mixed_through(vertical, self.mesh, inputs.flow.thickness)
        eddies = read_eddies(ocean, inputs, horizontal, vertical)
        moves = (~table.sediment).astype(float), sinking * table.sinking / DAY
        sources = Sources(settings, ecosystem.tracers, inputs)
        transport = Transport(
            self.mesh, sources.flow, horizontal, vertical, eddies, *moves, advection
        )
        forcings = read_forcings(settings, ecosystem, inputs, ecosystem.forcings(self.diagnostics))
        forcings |= from_the_ocean(ecosystem, self.mesh, vertical)
        saved = read_saved(settings, ecosystem, inputs)
        start = read_start(settings, ecosystem, inputs, saved)
        exchanges = make_exchanges(settings, ecosystem, inputs, start, sources)
        # Only now, so that edges which let in the initial values let in the same as they did.
        start = np.column_stack(
            [saved.get(name, start[:, k]) for k, name in enumerate(table.names)]
        )
        y = self.ranks.share(table.to_unknowns(start).ravel())
        given = forcings, exchanges, inputs.fields, self.clock.label, self.ranks, sinking
        self.rates = rates = OceanRates(transport, ecosystem, *given)
        order, control = self._stepping(settings.time)
        # A stored matrix need not keep a uniform tracer so.
        keeps_range = inputs.mixing is None
        rule = radau(_nodes_for(order))
        self.system = OceanSystem(rates, y, rule, settings.time.linear_solver, keeps_range)
        # This compiles the laws, and finds any that fail at once.
        rates.read(0.0, y.reshape(rates.shape), self.system.at_nodes[0])
        limits = self.clock.duration, inputs.step_limits
        wording = Wording(inputs.whole.place, length_in_words)
        self.integrator = OceanIntegrator(self.system, control, y, *limits, wording)
        self.diagnose()

    def follow(self, ends: Floats) -> None:
        """From the start, end steps at these times, with no control of their error."""
        lengths = np.diff(ends, prepend=0.0)
        self.integrator.start_from(self.integrator.y, FixedSteps(0.0, float(ends[-1]), lengths))

    def tracers(self) -> Floats:
        """Return the present state as (cells, tracers)."""
        return self.ecosystem.stoichiometry.to_tracers(self.integrator.y.reshape(self.system.shape))

    def diagnose(self) -> Floats:
        """Return the present diagnostics as (cells, diagnostics)."""
        if not self.diagnostics:
            return np.empty((self.mesh.cells, 0))
        around = self.system.surroundings(self.integrator.time)
        y = self.integrator.y.reshape(self.system.shape)
        return self.ecosystem.diagnose(self.diagnostics, around, y)

    def _diagnostics(self) -> list[str]:
        model = self.ecosystem.model
        known = [*model._laws, *model._forcings, "par"]
        for name in self.settings.output.diagnostics:
            if name not in known:
                hint = suggest(name, known)
                raise InputError(f"output.diagnostics: the model has no {name!r}. {hint}")
        return list(dict.fromkeys(self.settings.output.diagnostics))

    def _stepping(self, time: Time) -> tuple[int, FixedSteps | Tolerance]:
        if time.step is not None:
            step = positive(time.step, "s", "time.step")
            if self.clock.duration / step > _MOST_STEPS:
                raise InputError(
                    f"time.step: {time.step!r} makes {self.clock.duration / step:.3g} steps, over "
                    f"the limit of {_MOST_STEPS:.0e}. A number with no unit is in seconds."
                )
            return time.order or _DEFAULT_ORDER, FixedSteps(0.0, self.clock.duration, step)
        rtol = time.rtol or _DEFAULT_RTOL
        atol = None if time.atol is None else self._atol(time.atol)
        order = time.order or (_DEFAULT_ORDER if rtol > _TIGHT else 5 if rtol >= _TIGHTER else 7)
        return order, Tolerance(rtol, atol)

    def _atol(self, given: object) -> Floats:
        tracers, values = self.ecosystem.tracers, []
        if isinstance(given, Mapping):
            check_names(given, tracers, "time.atol", "tracer")
        for name, tracer in tracers.items():
            each = isinstance(given, Mapping)
            key = f"time.atol.{name}" if each else "time.atol"
            value = given.get(name, 0.0) if isinstance(given, Mapping) else given
            values.append(quantity(value, tracer.unit, name=key))  # type: ignore[arg-type]
            if values[-1] < 0:
                raise InputError(f"{key}: {value!r} must not be negative.")
        return np.array(values)


def _nodes_for(order: int) -> int:
    if order > (highest := 2 * MOST_NODES - 1):
        warnings.warn(
            f"time.order: {order} runs as {highest}, the highest order of an ocean run. Beyond it "
            "the corrections need not converge.",
            PatankarWarning,
            stacklevel=2,
        )
    return min(order, highest) // 2 + 1
