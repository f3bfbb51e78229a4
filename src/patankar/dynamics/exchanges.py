"""Fluxes across the edges of the ocean, each of which is a transfer with one party."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from patankar._arrays import Floats, Indices
from patankar.ecosystem.stoichiometry import Stoichiometry
from patankar.ocean.fields import ALWAYS, Period
from patankar.ocean.flow import Currents

Rate: TypeAlias = Callable[[float, Currents], Floats | float]


@dataclass(frozen=True, eq=False)
class Exchange:
    """One tracer's flux into some cells, which is ``flux - drain * tracer``."""

    term: str  #: in the budget
    tracer: str
    cells: Indices
    flux: Rate | None = None  #: amount a second; a negative one is a prescribed sink
    drain: Rate | None = None  #: m3/s; a negative one, as of evaporation, concentrates the tracer
    period: Period = ALWAYS
    inflow: Rate | None = None  #: m3/s, if ``flux`` is only what this water brings


class Crossing(NamedTuple):
    """The exchanges at one time, with a value for each entry."""

    flux: Floats
    drain: Floats
    inflow: Floats


class Exchanges:
    """All exchanges of a run in flat arrays, with one entry for each unknown that each touches."""

    def __init__(self, exchanges: Sequence[Exchange], table: Stoichiometry, own_size: int) -> None:
        """Unknowns from ``own_size`` on are a halo, whose fluxes another rank books."""
        self.terms = list(dict.fromkeys(exchange.term for exchange in exchanges))
        self.accounts = [(e.term, e.tracer) for e in exchanges if e.flux or e.drain]
        self.periods = {exchange.period for exchange in exchanges} - {ALWAYS}
        self._parts: list[tuple[Exchange, slice, slice | None]] = []
        unknowns: list[int] = []
        accounts: list[int] = []
        for exchange in exchanges:
            spans = []
            for k in (table.names.index(exchange.tracer), table.deficit.get(exchange.tracer)):
                if k is not None:
                    spans.append(slice(len(unknowns), len(unknowns) + len(exchange.cells)))
                    unknowns += (exchange.cells.astype(np.int64) * table.width + k).tolist()
                    account = self.terms.index(exchange.term) * table.width + k
                    accounts += [account] * len(exchange.cells)
            self._parts.append((exchange, spans[0], spans[1] if len(spans) > 1 else None))
        self.unknown, self._account = np.array(unknowns, np.int64), np.array(accounts, np.int64)
        self._booked = self.unknown < own_size
        self._content, count = table.content, len(unknowns)
        self._prescribed = np.zeros(count, bool)
        for exchange, own, deficit in self._parts:
            self._prescribed[own] = exchange.drain is None and deficit is None
        #: The unknowns of a cell that something other than flowing water changes.
        others = [exchange.tracer for exchange in exchanges if exchange.inflow is None]
        self.forced = np.isin([*table.names, *table.deficit], others)

    def __bool__(self) -> bool:
        return bool(self._parts)

    def next_jump(self, time: float) -> float:
        """Return when a source next starts or ends. No step may cross that time."""
        return min((period.next_jump(time) for period in self.periods), default=math.inf)

    def fill(self, time: float, during: float, currents: Currents, out: Crossing) -> None:
        flux, drain, inflow = out
        for exchange, own, deficit in self._parts:
            holds, rates = exchange.period.holds(during), (exchange.flux, exchange.drain)
            for values, rate in zip(out, (*rates, exchange.inflow), strict=True):
                values[own] = rate(time, currents) if rate and holds else 0.0
            if deficit is not None:
                flux[own], flux[deficit] = np.maximum(flux[own], 0), np.maximum(-flux[own], 0)
                drain[deficit], inflow[deficit] = drain[own], inflow[own]

    def booked(self, applied: Floats, asked: Floats) -> tuple[Floats, Floats]:
        """Return (terms, elements) of these amounts, and what prescribed sinks did not get."""
        unmet = np.where(self._prescribed, applied - asked, 0)
        size = len(self.terms) * len(self._content)
        flux, shortfall = (
            np.bincount(self._account, values, size).reshape(len(self.terms), -1) @ self._content
            for values in np.where(self._booked, (applied, unmet), 0)
        )
        return flux, shortfall.sum(axis=0)
