"""Let a host model drive an ecosystem from memory, one step at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from patankar._arrays import Floats
from patankar._ranks import require_one_rank
from patankar.case.amounts import positive, substance_of
from patankar.case.fabm import refuse_fabm
from patankar.case.handover import HostField, HostInputs, read_flows
from patankar.case.keys.output import Output
from patankar.case.keys.table import check_names
from patankar.case.settings import Settings
from patankar.ecosystem.lowering import DIMMING
from patankar.ecosystem.records import DAY, SURROUNDINGS
from patankar.errors import InputError, suggest
from patankar.io.fields.read import read_initial
from patankar.ocean.fields import Steady
from patankar.ocean.mesh import Location
from patankar.ocean.stored_flow import THINNEST
from patankar.run.simulation import Simulation
from patankar.studies.case import Case

# The sum of a host's steps may pass the end of the case by rounding.
_OVERRUN = 1e-9


class Coupler:
    """An ecosystem that an ocean model steps, feeds and reads.

    ``coupler[name]`` is a tracer, a diagnostic, a forcing or the rate of a process, as a new array
    in the shape of the grid with NaN on land. ``coupler[name] = values`` sets a tracer.

    Parameters
    ----------
    case
        The grid, the model, the start and the tolerance, and all that the host does not hand
        over. Its duration is the longest that the host may run. Nothing is written to its output.
    transport
        If false, the host moves the tracers itself: there is no advection, mixing or sinking, and
        nothing crosses an open edge or the sea floor.
    """

    def __init__(self, case: Case, *, transport: bool = True) -> None:
        if not isinstance(case, Case):
            raise InputError(f"Coupler needs a Case, as from load_case, but got {case!r:.60}.")
        require_one_rank("A Coupler")
        refuse_fabm(case._settings, "a Coupler", "Link the host to FABM itself.")
        settings = case._settings.model_copy(update={"output": Output()})
        if not transport:
            settings = _without_transport(settings)
        self._transport = transport
        self._inputs = HostInputs(settings, case._folder, transport)
        simulation = Simulation(settings, self._inputs, sinking=transport)
        self._system, self._integrator = simulation.system, simulation.integrator
        self._mesh, self._ecosystem = simulation.mesh, simulation.ecosystem
        self._model = simulation.ecosystem.model
        self._forcings = dict(self._system.rates.forcings)
        self._from_host = np.zeros(len(self._system.budget.elements))

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self._integrator.time

    @property
    def tracers(self) -> tuple[str, ...]:
        """The names of the tracers that move with the water."""
        return tuple(name for name, t in self._ecosystem.tracers.items() if not t.sediment)

    @property
    def sinking(self) -> dict[str, float | Floats]:
        """The speed of each of `tracers` in m/s downwards, for a host that moves them itself.

        A speed that is a law comes as its present value in each cell.
        """
        table = self._ecosystem.stoichiometry
        speeds: dict[str, float | Floats] = {
            name: float(table.sinking[table.names.index(name)]) / DAY for name in self.tracers
        }
        for name, law in self._ecosystem.speed_laws.items():
            speeds[name] = self._mesh.to_grid(self._diagnose(law)) / DAY
        return speeds

    def step(
        self,
        duration: float | str,
        *,
        x_flow: ArrayLike | None = None,
        y_flow: ArrayLike | None = None,
        thickness: ArrayLike | None = None,
        horizontal_diffusivity: ArrayLike | None = None,
        vertical_diffusivity: ArrayLike | None = None,
        forcing: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        """Advance by one step of the host, in as many steps as the case's accuracy needs.

        What is handed over is copied, and holds until it is handed over again. Values on land
        play no part. If an argument is refused, nothing has changed.

        Parameters
        ----------
        duration
            Seconds, or a string with a unit.
        x_flow, y_flow
            The mean flow through the faces in m3/s, towards higher indices, with the shapes
            (levels, y, x + 1) and (levels, y + 1, x). The vertical flow follows from continuity.
        thickness
            Metres, of each cell at the end of the step. Without transport it holds throughout.
        horizontal_diffusivity, vertical_diffusivity
            In m2/s. The vertical one is on the top face of each cell, or on all levels + 1 faces.
        forcing
            Any of the model's forcings, such as ``shortwave``, in the units that it declares.
        """
        end = self._end_of(duration)
        mixing: dict[str, tuple[ArrayLike | None, Location]] = {
            "horizontal_diffusivity": (horizontal_diffusivity, "cell"),
            "vertical_diffusivity": (vertical_diffusivity, "interface"),
        }
        moving = x_flow, y_flow, horizontal_diffusivity, vertical_diffusivity
        if not self._transport and any(given is not None for given in moving):
            raise InputError("With transport=False, a step takes no flows and no diffusivities.")
        flows = read_flows(self._mesh, x_flow, y_flow)
        diffusivities = {
            name: self._read(given, name, "m2 s-1", location, 0.0)
            for name, (given, location) in mixing.items()
            if given is not None
        }
        check_names(forcing or {}, self._model._forcings, "forcing", "forcing")
        forcings = {name: self._read_forcing(name, v) for name, v in (forcing or {}).items()}
        layers = None
        if thickness is not None:
            layers = np.maximum(self._read(thickness, "thickness", "m", "cell", 0.0), THINNEST)

        moved = layers is not None
        if self._transport:
            moved = self._inputs.flow.move(self.time, end, flows, layers)
        elif layers is not None:
            before = self._inventory()
            self._inputs.flow.hold(layers)
            self._integrator.forget()
            self._from_host += self._inventory() - before
        for name, values in diffusivities.items():
            self._inputs.by_key[f"ocean.{name}"].values = values
        for name, values in forcings.items():
            self._set_forcing(name, values)
        if diffusivities or forcings or moved:
            self._integrator.forget()
        while self.time < end:
            self._integrator.step(end)

    def __getitem__(self, name: str) -> Floats:
        model, mesh = self._model, self._mesh
        known = [*model._tracers, *model._laws, *model._forcings, *SURROUNDINGS]
        if name not in known:
            raise InputError(f"The model {model.name!r} has no {name!r}. {suggest(name, known)}")
        where = "water"
        if name in self._ecosystem.stoichiometry.reservoirs:
            return np.asarray(self._diagnose(name)[0])
        if name in model._tracers:
            table = self._ecosystem.stoichiometry
            values = table.to_tracers(self._state())[:, table.names.index(name)]
            where = "bottom" if model._tracers[name].sediment else where
        else:
            values = self._diagnose(name)
            if name in model._laws:
                where = model._laws[name].where
            elif name in model._forcings and model._forcings[name].surface:
                where = "surface"
        if where == "water":
            return mesh.to_grid(values)
        cells = mesh.top_cells if where == "surface" else mesh.bottom_cells
        return mesh.to_grid(values[cells], "column")

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        tracers, table = self._ecosystem.tracers, self._ecosystem.stoichiometry
        if name not in tracers:
            raise InputError(f"Only a tracer can be set, not {name!r}. {suggest(name, tracers)}")
        if tracers[name].reservoir:
            raise InputError(f"{name!r} is a reservoir, which only processes change.")
        tracer, state = tracers[name], table.to_tracers(self._state())
        cells = self._mesh.bottom_cells if tracer.sediment else slice(None)
        location: Location = "column" if tracer.sediment else "cell"
        state[cells, table.names.index(name)] = self._read(
            values,
            name,
            tracer.unit,
            location,
            None if tracer.signed else 0.0,
            substance=substance_of(tracer),
        )
        before = self._inventory()
        self._integrator.y = table.to_unknowns(state).ravel()
        self._from_host += self._inventory() - before

    def absorbed_light(self) -> Floats:
        """Return the photosynthetically available light that each cell absorbs, in W m-2.

        Water and shading both count. The rest of the shortwave, and the light that reaches the
        sea floor, are left to the host.
        """
        mesh, light, dimming = self._mesh, self._ecosystem.light, self._diagnose(DIMMING)
        above = mesh.summed_down(dimming) - dimming
        entering = light.par_fraction * self._diagnose("shortwave") * np.exp(-above)
        return mesh.to_grid(-entering * np.expm1(-dimming))

    def budget(self, element: str) -> dict[str, float]:
        """Return the books of an element since the start, in the unit of its tracers times m3.

        The keys are "inventory", "change", one for the gain by each way into the ocean, "host"
        for the gain by tracers that were set, and "imbalance" for the change that none explains.
        """
        books = self._system.budget
        if element not in books.elements:
            hint = suggest(element, books.elements)
            raise InputError(f"The model {self._model.name!r} has no element {element!r}. {hint}")
        k, held = books.elements.index(element), self._inventory()
        amounts = {"inventory": held[k], "change": held[k] - books.initial[k]}
        for row in np.flatnonzero(books.involved[:, k]):
            amounts[books.terms[row]] = books.flux[row, k]
        amounts["host"] = self._from_host[k]
        amounts["imbalance"] = books.imbalance(held)[k] - self._from_host[k]
        return {name: float(amount) for name, amount in amounts.items()}

    def __repr__(self) -> str:
        date = self._inputs.clock.label(self.time)
        return f"<Coupler of {self._model.name} in {self._mesh.cells:,} cells, on {date}>"

    def _state(self) -> Floats:
        return self._integrator.y.reshape(self._system.shape)

    def _inventory(self) -> Floats:
        return self._system.inventory(self.time, self._integrator.y)

    def _end_of(self, duration: float | str) -> float:
        clock, end = self._inputs.clock, self.time + positive(duration, "s", "duration")
        if end > clock.duration * (1 + _OVERRUN):
            raise InputError(
                f"duration: a step of {duration!r} from {clock.label(self.time)} passes the end "
                f"of the case, {clock.label(clock.duration)}. Raise time.duration, or time.end."
            )
        if end == self.time:
            raise InputError(f"duration: {duration!r} is too short to move the time on.")
        return end

    def _read(
        self,
        given: Any,
        name: str,
        unit: str,
        location: Location,
        minimum: float | None,
        **needs: Any,
    ) -> Floats:
        # A host's DataArray is on this grid and of this moment, whatever its coordinates say.
        have = getattr(given, "attrs", {}).get("units")
        given = given.values if hasattr(given, "dims") else given
        if callable(given):
            raise InputError(f"{name}: hand over values. A function of time belongs in the case.")
        mesh, clock = self._mesh, self._inputs.clock
        wanted: dict[str, Any] = {"location": location, "minimum": minimum, "have_unit": have}
        return read_initial(given, mesh, clock, name=name, unit=unit, **wanted, **needs)

    def _read_forcing(self, name: str, given: Any) -> Floats:
        declared = self._model._forcings[name]
        if name in self._forcings and not isinstance(self._forcings[name], HostField):
            raise InputError(
                f"forcing.{name}: the case computes this, so it cannot be handed over."
            )
        location: Location = "column" if declared.surface else "cell"
        needs = {"maximum": declared.maximum, "substance": substance_of(declared)}
        key = f"forcing.{name}"
        return self._read(given, key, declared.unit, location, declared.minimum, **needs)

    def _set_forcing(self, name: str, values: Floats) -> None:
        # No process reads a forcing that the case lacks, but a diagnostic may.
        field = self._forcings.setdefault(name, HostField(Steady(values)))
        assert isinstance(field, HostField)
        field.values = values

    def _diagnose(self, name: str) -> Floats:
        for needed in self._ecosystem.forcings([name]):
            if needed not in self._forcings:
                if (default := self._model._forcings[needed].default) is None:
                    raise InputError(
                        f"forcing.{needed}: this is missing. Give it in the case, or hand it over."
                    )
                self._set_forcing(needed, self._read_forcing(needed, default))
        forcings = {key: field.at(self.time) for key, field in self._forcings.items()}
        around = self._system.surroundings(self.time)._replace(forcings=forcings)
        return self._ecosystem.diagnose([name], around, self._state())[:, 0]


def _without_transport(settings: Settings) -> Settings:
    still = {"horizontal_diffusivity": 0.0, "vertical_diffusivity": 0.0, "u": None, "v": None}
    still |= {"mixing_tensor": None, "eddies": None}
    ocean = settings.ocean.model_copy(update=still | {"sea_floor": "closed"})
    return settings.model_copy(update={"ocean": ocean, "boundaries": {}})
