"""The rate of every transfer of an ocean, at a time and a state."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._calls import Call, bound_kernel
from patankar._ranks import Ranks
from patankar._routines import Action, Routine, When, new_flag
from patankar.dynamics.exchanges import Crossing, Exchange, Exchanges
from patankar.dynamics.transfers import Parties, Transfers
from patankar.ecosystem.ecosystem import Ecosystem, Passed, Surroundings
from patankar.errors import InputError
from patankar.integrate.callbacks import is_arithmetic
from patankar.ocean.fields import Field
from patankar.ocean.flow import Flow
from patankar.ocean.instant import Instant
from patankar.ocean.transport import Transport

#: Hears that a rate is not valid, and gets what makes the error for it.
Refusal: TypeAlias = Callable[[Callable[[], BaseException]], None]


class OceanRates:
    """The state is (cells, unknowns). ``fields`` lists all input that may vary."""

    def __init__(
        self,
        transport: Transport,
        ecosystem: Ecosystem,
        forcings: Mapping[str, Field],
        exchanges: Sequence[Exchange],
        fields: Sequence[Field],
        label: Callable[[float], str],
        ranks: Ranks,
        sinks: bool,
    ) -> None:
        self.transport, self.ecosystem, self.forcings = transport, ecosystem, forcings
        self.mesh, self.flow, self.label, self.ranks = transport.mesh, transport.flow, label, ranks
        table = ecosystem.stoichiometry
        self.shape = self.mesh.cells, table.width
        own = len(ranks.own(np.empty(self.mesh.cells)))
        self.exchanges = Exchanges(exchanges, table, own * table.width)
        self.parties = Parties.of(table.change, self.exchanges.unknown, self.mesh.cells)
        inputs: list[Field | Flow] = [*fields, self.flow]
        self.varying = [field for field in inputs if not field.steady]
        self.autonomous = not (self.varying or ecosystem.uses_time or self.exchanges.periods)
        self.autonomous &= ecosystem.history is None
        self.has_speed_laws = sinks and ecosystem.has_speed_laws
        #: whether those laws give the same speeds throughout, so that they are read once
        self.speeds_steady = ecosystem.speeds_steady and self.flow.thickness.steady
        self.speeds_steady &= all(forcings[name].steady for name in ecosystem.speed_forcings)
        self.speeds_vary = self.has_speed_laws and not self.speeds_steady
        #: m/s downwards, unless they vary
        self.speeds = np.empty(self.shape) if self.has_speed_laws else transport.sinking[None]
        self._speeds_due = np.ones(1, np.int64)
        self._capacities: dict[float, Floats] = {}

    @property
    def meets_limiter(self) -> bool:
        """Whether advection is limited, and there is any."""
        flow, sinks = self.flow, self.has_speed_laws or self.transport.sinking.any()
        moves = sinks or not flow.steady or flow.at(0.0, 0.0).across.any()
        return bool(self.ranks.most(bool(self.transport.limited and moves)))

    def capacity(self, time: float) -> Floats:
        """Return what each unknown is multiplied by to give an amount: volume, or area."""
        time = 0.0 if self.flow.thickness.steady else time
        if time not in self._capacities:
            if len(self._capacities) > 2:
                del self._capacities[next(iter(self._capacities))]
            area = self.mesh.area[self.mesh.column, None]
            volume = area * self.flow.thickness.at(time)[:, None]
            self._capacities[time] = np.where(self.ecosystem.stoichiometry.sediment, area, volume)
        return self._capacities[time]

    def surroundings(self, time: float) -> Surroundings:
        forcings = {name: field.at(time) for name, field in self.forcings.items()}
        thickness, mesh = self.flow.thickness.at(time), self.mesh
        columns = self.transport.grid.column_start, mesh.area, thickness, mesh.draft
        return Surroundings(*columns, float(time), forcings, self.ranks)

    def forget(self) -> None:
        """Drop what is kept for each time, because a host has changed the inputs."""
        self._speeds_due[0] = 1
        self._capacities.clear()

    def read(self, time: float, y: Floats, out: Transfers) -> "Conditions":
        """Fill in the rates once, or raise the error of a law that fails."""

        def refuse(fault: Callable[[], BaseException]) -> None:
            raise fault()

        conditions = Conditions(self, np.full(2, float(time)))
        conditions.updating()
        self.reading(conditions, np.require(y, float, ["C", "W"]), out, out.edges, refuse)()
        return conditions

    def reading(
        self, conditions: "Conditions", y: Floats, out: Transfers, asked: Floats, refuse: Refusal
    ) -> Routine:
        """Fill in the rates, and ``asked`` with a copy of those across the edges."""
        edges = conditions.crossing, self.parties.edge_unknown, y.reshape(-1), out.edges, asked
        return Routine(
            self._applying_laws(conditions, y, out.processes, refuse),
            self.transport.finding_fluxes(conditions.moment, y, out.faces),
            Call(_cross, *edges) if len(asked) else None,
        )

    def fault(self, time: float, around: Surroundings, y: Floats) -> InputError:
        when = self.label(time)
        return self.ecosystem.fault(around, y, lambda cell: f"{self.mesh.place(cell)} on {when}")

    def next_corner(self, time: float) -> float:
        """Return the first later time at which the rates have a corner."""
        return min((field.next_record(time) for field in self.varying), default=math.inf)

    def next_jump(self, time: float) -> float:
        """Return the first later time that no step at all may cross."""
        layers = math.inf if self.flow.thickness.steady else self.flow.next_record(time)
        return min(layers, self.exchanges.next_jump(time)) if self.exchanges.periods else layers

    def _applying_laws(
        self, conditions: "Conditions", y: Floats, out: Floats, refuse: Refusal
    ) -> Routine:
        ecosystem, speeds, fault = self.ecosystem, conditions.moment.motion.speeds, new_flag()

        def rates(around: Surroundings) -> bool:
            fault[0], valid = 0, ecosystem.rates(around, y, out)
            conditions.totals = ecosystem.totals()
            return valid & (not self.speeds_vary or ecosystem.speeds(around, y, speeds))

        def steady_speeds(around: Surroundings) -> bool:
            finite = ecosystem.speeds(around, y, speeds)
            # Ranks must agree on this, since a law may sum over the ocean.
            self._speeds_due[0] = self.ranks.most(not finite)
            return finite

        def interpreted(apply: Callable[[Surroundings], bool]) -> None:
            around = conditions.around
            try:
                valid = apply(around)
            except (ArithmeticError, ValueError) as error:
                if not is_arithmetic(error):
                    raise
                refuse(partial(_same, error))
            else:
                if not valid:
                    refuse(partial(self.fault, around.time, around, y.copy()))

        laws: Action = partial(interpreted, rates)
        if ecosystem.self_contained:  # Then the interpreter is needed only to word a fault.
            bound = partial(ecosystem.bound, conditions.around, Passed(conditions.clock, y, fault))
            laws = Routine(
                bound(out, laws, speeds=False) if ecosystem.processes else None,
                bound(speeds, laws, speeds=True) if self.speeds_vary else None,
                When(fault, laws),
            )
        once = When(self._speeds_due, partial(interpreted, steady_speeds))
        return Routine(laws, once if self.has_speed_laws and not self.speeds_vary else None)


class Conditions:
    """All that the rates depend on, other than the state. `updating` makes it follow ``clock``."""

    def __init__(self, rates: OceanRates, clock: Floats) -> None:
        self._rates, self.clock, instant = rates, clock, Instant(clock)
        self.moment = moment = rates.transport.following(instant)
        speeds = np.empty(rates.shape) if rates.speeds_vary else rates.speeds
        moment.motion = moment.motion._replace(speeds=speeds)
        self.totals: Floats | None = None  #: the sums over the ocean that the laws last saw here
        self.crossing = Crossing(*np.zeros((3, len(rates.exchanges.unknown))))
        if rates.ecosystem.self_contained:
            mesh, follow = rates.mesh, instant.follow
            area, draft = (np.require(x, float, ["C", "W"]) for x in (mesh.area, mesh.draft))
            columns = rates.transport.grid.column_start, area, follow(rates.flow.thickness), draft
            forcings = {name: follow(rates.forcings[name]) for name in rates.ecosystem.forcings()}
            self._around = Surroundings(*columns, instant.time, forcings, rates.ranks)
        self.updating = Routine(
            *instant.updates,
            None if rates.ecosystem.self_contained else self._look_around,
            self._cross if rates.exchanges else None,
        )

    @property
    def around(self) -> Surroundings:
        if self._around.time != self.clock[0]:
            self._around = self._around._replace(time=self.clock.item(0))
        return self._around

    def _look_around(self) -> None:
        """Such an ecosystem may keep what it is given, so it gets new arrays."""
        self._around = self._rates.surroundings(self.clock.item(0))

    def _cross(self) -> None:
        time, during = self.clock.tolist()
        self._rates.exchanges.fill(time, during, self.moment.currents, self.crossing)


def _same(error: BaseException) -> BaseException:
    return error


@bound_kernel
def _cross(crossing: Crossing, unknown: Indices, y: Floats, out: Floats, asked: Floats) -> None:
    for entry in range(len(out)):
        rate = crossing.flux[entry] - crossing.drain[entry] * y[unknown[entry]]
        out[entry] = asked[entry] = rate
