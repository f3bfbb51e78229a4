"""Turn a case's sources and rivers, and its rain and evaporation, into exchanges and a flow."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar.case.amounts import substance_of
from patankar.case.inputs import Inputs
from patankar.case.keys.edges import Source
from patankar.case.keys.table import check_names
from patankar.case.places import spread
from patankar.case.settings import Settings
from patankar.case.timing import run_time
from patankar.dynamics.exchanges import Exchange, Rate
from patankar.ecosystem.records import DAY, Tracer
from patankar.errors import InputError, NegativeError, UnitError
from patankar.io.clock import Clock
from patankar.io.units import times_length
from patankar.ocean.fields import Derived, Field, Period, Steady
from patankar.ocean.flow import Flow
from patankar.ocean.rivers import River, RiverFlow, brought, drains
from patankar.ocean.stored_flow import StoredFlow

_FRESH_WATER = 1000.0  # kg m-3


class Sources:
    """``flow`` is that of the inputs, with the water of any rivers that can reach an open edge."""

    def __init__(self, settings: Settings, tracers: Mapping[str, Tracer], inputs: Inputs) -> None:
        self._tracers, self._inputs = tracers, inputs
        self._water = [name for name, tracer in tracers.items() if not tracer.sediment]
        self._rivers: list[River] = []
        self._unlisted: dict[str, list[str]] = {}
        self._drains = drains(inputs.whole) if settings.sources and inputs.ranks.leads else None
        self.exchanges: list[Exchange] = []
        for name, source in settings.sources.items():
            self.exchanges += self._source(name, source)
        for name, sign in (("precipitation", 1), ("evaporation", -1)):
            if (given := getattr(settings.ocean, name)) is not None:
                self.exchanges += self._weather(name, given, sign)
        for unlisted, rivers in self._unlisted.items():
            inputs.notes.append(
                f"The water of {', '.join(f'sources.{name}' for name in rivers)} holds no "
                f"{unlisted}. Give a concentration, or the sea is diluted."
            )
        self.flow: Flow = inputs.flow
        stored = inputs.whole_flow
        if self._rivers:
            self.flow = RiverFlow(self.flow, self._rivers, inputs.whole, stored, inputs.ranks)
            self.flow.at(0.0, 0.0)
        if isinstance(stored, StoredFlow) and settings.has_rivers:
            stored.judge_start(brought(self._rivers, inputs.whole, 0.0))

    def _source(self, name: str, source: Source) -> Iterator[Exchange]:
        key, inputs = f"sources.{name}", self._inputs
        if not re.fullmatch("[A-Za-z0-9_]+", name):
            raise InputError(
                f"{key}: this names a term of the budget. Use letters, digits and '_'."
            )
        period = _period(source, key, inputs.clock)
        if period.start >= inputs.clock.duration or period.end <= 0:
            inputs.notes.append(f"{key} does not act between the start and the end of this run.")

        def find() -> tuple[Indices, Floats, Indices, Flags, str]:
            cells, shares = spread(inputs.whole, key, source)
            assert self._drains is not None
            index = inputs.whole.layout.index[cells]
            return cells, shares, index, ~self._drains[cells], inputs.whole.place(cells[0])

        everywhere, all_shares, index, shut_in, place = inputs.ranks.from_leader(find)
        cells, which = everywhere, np.arange(len(index))
        if inputs.ranks.count > 1:
            own = inputs.ranks.own(inputs.mesh.layout.index)  # type: ignore[arg-type]
            _, cells, which = np.intersect1d(own, index, assume_unique=True, return_indices=True)
        shares = all_shares[which]

        def brings(tracer: str, flux: Field | None, water: Rate | None = None) -> Exchange:
            rate = None if flux is None else _scaled(flux, shares)
            return Exchange(f"source_{name}", tracer, cells, rate, period=period, inflow=water)

        for tracer, given in self._listed(source.load, f"{key}.load"):
            unit = f"{times_length(tracer.unit, 3)} d-1"
            load = inputs.series(
                given, f"{key}.load.{tracer.name}", unit, **needs_of(tracer, flux=True)
            )
            yield brings(tracer.name, Derived(np.multiply, load, Steady(np.array([1 / DAY]))))
        if source.discharge is None:
            return
        try:
            discharge = inputs.series(source.discharge, f"{key}.discharge", "m3 s-1", 0.0)
        except NegativeError as error:
            raise InputError(f"{error} This river would drain the cell at {place}.") from None
        water = _scaled(discharge, shares) if source.dilutes else None
        for tracer, given in self._listed(source.concentration, f"{key}.concentration"):
            held = inputs.series(
                given, f"{key}.concentration.{tracer.name}", tracer.unit, **needs_of(tracer)
            )
            yield brings(tracer.name, Derived(np.multiply, discharge, held), water)
        if not source.dilutes:
            return
        yield from (brings(t, None, water) for t in self._water if t not in source.concentration)
        listed = {*source.concentration, *source.load}
        if unlisted := [tracer for tracer in self._water if tracer not in listed]:
            self._unlisted.setdefault(", ".join(unlisted), []).append(name)
        if not shut_in.all():
            self._rivers.append(River(everywhere, all_shares, discharge, period))
        if shut_in.any():
            drain = _scaled(discharge, shares * shut_in[which])
            for item in self._water:
                yield Exchange(f"dilution_{name}", item, cells, None, drain, period, _nothing)

    def _listed(self, table: Mapping[str, Any], key: str) -> Iterator[tuple[Tracer, Any]]:
        check_names(table, self._tracers, key, "tracer")
        return ((in_water(self._tracers[name], key), given) for name, given in table.items())

    def _weather(self, name: str, given: Any, sign: int) -> list[Exchange]:
        inputs, key, mesh = self._inputs, f"ocean.{name}", self._inputs.mesh
        try:
            speed, density = inputs.field(given, key, "m s-1", "column", None, conserve=True), 1.0
        except UnitError:
            speed, density = inputs.field(given, key, "kg m-2 s-1", "column", None), _FRESH_WATER
        drain = _scaled(speed, sign * mesh.area * (mesh.draft <= 0) / density)
        return [Exchange(name, tracer, mesh.top_cells, drain=drain) for tracer in self._water]


def in_water(tracer: Tracer, key: str) -> Tracer:
    if tracer.sediment:
        raise InputError(f"{key}.{tracer.name}: this is sediment, which only processes change.")
    return tracer


def needs_of(tracer: Tracer, *, flux: bool = False) -> dict[str, Any]:
    return {"minimum": None if tracer.signed or flux else 0.0, "substance": substance_of(tracer)}


def _scaled(field: Field, factors: Floats) -> Rate:
    return lambda time, flow: field.at(time) * factors


def _nothing(time: float, flow: object) -> float:
    return 0.0


def _period(source: Source, key: str, clock: Clock) -> Period:
    start = -math.inf if source.start is None else run_time(source.start, clock, f"{key}.start")
    end = math.inf if source.end is None else run_time(source.end, clock, f"{key}.end")
    if end <= start:
        raise InputError(
            f"{key}.end: {clock.label(end)} is not after its start, on {clock.label(start)}."
        )
    return Period(start, end)
