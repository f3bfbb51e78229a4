"""A user's rates on a network, as a system that deferred correction can step."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from patankar._arrays import Flags, Floats
from patankar._portable import loop, portable, with_methods
from patankar.integrate.collocation import Collocation
from patankar.integrate.control import Work
from patankar.integrate.corrections import BAD_RATE, DIVERGED, INVALID, LIMITED, VALID, Stages
from patankar.integrate.network import (
    LONGEST_RUN,
    Network,
    balance,
    count_transfers,
    tendency,
)
from patankar.integrate.networks import empty, jacobian, secant
from patankar.integrate.networks.breeding import mark_breeders
from patankar.integrate.networks.finish import Scratch, any_negative, finish
from patankar.integrate.networks.jacobian import RateJacobian
from patankar.integrate.networks.scale import Scale, note_fates, rescale, worst
from patankar.linear.doubled import add_product

# A donor that has run out is asked for a little more than it has, so that it ends with nothing.
OVERDRAFT = 1.01
#: What a read returns if the user's function has raised an error of arithmetic.
RAISED = 1.0
# A negative rate passes within this many tolerances of the state, or this share of the largest.
_LEEWAY, _ROUNDING = 10.0, 1e-13
# A last correction under this many tolerances leaves nothing that matters.
_SETTLED = 0.1


class Source(Protocol):
    """The user's functions."""

    def read(self, time: float, y: Floats, net: Floats) -> float:
        """Fill in the net rates. Return `RAISED`, or as `take_net` does."""

    def recall(self, gross: Floats) -> None:
        """Fill in the rates that were last read, forth and back by turns."""

    def differentiate(self, time: float, y: Floats, slopes: RateJacobian) -> bool:
        """Fill in the Jacobian of the rates, if the user's own gives it."""


class ShiftedSolver(Protocol):
    def load(self, network: Network, slopes: RateJacobian, y: Floats) -> None: ...

    def prepare(self, shift: float, work: Work) -> float: ...

    def apply(self, values: Floats, weight: Floats) -> bool: ...


@dataclass
class Notes:
    signed: bool = False  #: whether the user's rates may be negative
    length: float = 0.0  #: of the present step
    time: float = 0.0  #: of the last evaluation
    empties: int = 0
    lowest: float = 0.0  #: of the rates last read
    bad_entry: int = -1  #: the place among the gross rates of the last that was refused
    bad_value: float = 0.0


@with_methods
class NetworkSystem(NamedTuple):
    network: Network
    source: Source
    solver: ShiftedSolver
    slopes: RateJacobian
    scale: Scale
    work: Work
    notes: Notes
    scratch: Scratch
    empty: Flags  #: donors that are asked for more while they hold nothing
    stock: Floats  #: at the start of the step
    traced: Floats  #: the state at which rates were last read
    gross: Floats  #: (2, 2 transfers + 1): as last read, and at a nudged state
    rates: Floats  #: (nodes + 2, transfers); the last two rows are spare
    extents: Floats  #: (nodes, transfers), from the start to each node
    held: Floats  #: (nodes + 1, unknowns), after those and before the finish; the last is spare
    capacities: Floats

    @staticmethod
    def of(
        network: Network,
        source: Source,
        solver: ShiftedSolver,
        slopes: RateJacobian,
        scale: Scale,
        work: Work,
        notes: Notes,
        nodes: int,
    ) -> "NetworkSystem":
        size, count = len(network.capacity), count_transfers(network)
        shapes = size, (2, 2 * count + 1), (nodes + 2, count), (nodes, count), (nodes + 1, size)
        arrays = (np.zeros(shape) for shape in (size, *shapes, (0, 0)))
        given = network, source, solver, slopes, scale, work, notes
        return NetworkSystem(*given, Scratch.for_(network), np.zeros(size, bool), *arrays)

    def begin(self, start: float, end: float, y: Floats) -> None:
        census = self.scale.census
        census.length = self.notes.length = max(end - start, 2.0**-52 * abs(start), 1e-300)
        self.notes.empties = empty.keep(y, self.scale.weight, self.empty, self.stock)

    def evaluate(self, node: int, time: float, y: Floats, out: Floats) -> int:
        notes, rates = self.notes, self.rates[node]
        notes.time = time
        if not self.read_rates(time, y, rates):
            notes.bad_entry = -1
            if notes.lowest != RAISED:
                self.source.recall(self.gross[0])
                _note_bad(notes, self.gross[0], _first_not_finite(self.gross[0]))
            return INVALID
        tendency(self.network, rates, out)
        known = notes.empties
        notes.empties += empty.mark(y, out, self.scale.weight, notes.length, self.empty)
        more = notes.empties
        while more:
            empty.overdraw(self.empty, self.stock, OVERDRAFT / notes.length, out)
            finish(self.network, rates, out, self.scratch)
            tendency(self.network, rates, out)
            # What one holds back may leave the next one short.
            more = empty.mark(y, out, self.scale.weight, notes.length, self.empty)
            notes.empties += more
        new = notes.empties > known
        return LIMITED if new else VALID

    def read_rates(self, time: float, y: Floats, rates: Floats) -> bool:
        return self.read_through(time, y, self.traced, rates)

    def read_through(self, time: float, y: Floats, traced: Floats, rates: Floats) -> bool:
        self.work.evaluations += 1
        empty.leave_trace(y, self.scale.weight, self.empty, self.stock, traced)
        self.notes.lowest = self.source.read(time, traced, rates)
        return self.notes.lowest <= 0

    def linearise(self, node: int, time: float, y: Floats) -> None:
        self.work.jacobians += 1
        slopes, nudged, spare = self.slopes, self.held[-1], self.rates[-1]
        self.source.recall(self.gross[0])
        given = self.source.differentiate(time, y, slopes)
        # In a large system a look costs as much as the slopes, so looks get ever rarer.
        count, scale = self.work.jacobians, self.scale
        census, suspects = scale.census, scale.census.suspects
        looks = len(y) < LONGEST_RUN or count & (count - 1) == 0
        looks = looks or census.lost > 0 or census.looking
        for colour in range(len(slopes.colour_start) - 1):
            # The other way is for a law that ends here, as at a saturation.
            way = 0.0
            for sign in (1.0, -1.0):
                if not (given or way):
                    jacobian.nudge(slopes, colour, sign, y, self.scale.floor, nudged)
                    way = sign * self.read_rates(time, nudged, spare)
            if way:
                self.source.recall(self.gross[1])
                jacobian.difference(slopes, colour, y, nudged, self.gross)
            if looks and not len(scale.atol):
                mark_breeders(self.network, slopes, colour, way, self.gross, scale, y[:0])
        if census.suspects > suspects:
            census.suspected = time
        if self.notes.empties:
            jacobian.apply_weights(slopes, self.gross[0], self.rates[node])
        self.solver.load(self.network, slopes, y)

    def factor(self, shift: float) -> float:
        return self.solver.prepare(shift, self.work)

    def solve(self, node: int, values: Floats) -> bool:
        return self.solver.apply(values, self.scale.weight)

    def finish(self, rule: Collocation, stages: Stages, length: float, shift: float) -> float:
        if self.notes.lowest < 0 and not self.notes.signed:
            self.source.recall(self.gross[0])
            entry = _too_negative(self.gross[0], self.slopes, self.scale.weight, self.rates[-1])
            if entry >= 0:
                _note_bad(self.notes, self.gross[0], entry)
                return BAD_RATE
        last, result = len(self.extents) - 1, stages.result
        # The first iterate has set the tolerance. One far too large lets corrections end too soon.
        change = self.norm(stages.change)
        self.rescale(self.stock, stages.states[last])
        if self.norm(stages.change) > max(2 * change, _SETTLED):
            return DIVERGED
        self.integrate(rule, stages.corrections, last, length, shift)
        if not self.slopes_hold(stages, length):
            return DIVERGED
        copy(self.held[last], result)
        if any_negative(result):
            copy(self.extents[last], self.rates[-1])
            finish(self.network, self.rates[-1], result, self.scratch)
        # The gap between the two holds what the linear solves have left, and what the weights did.
        subtract(result, stages.states[last], self.held[-1])
        return worst(self.scale.weight, self.held[-1])

    def slopes_hold(self, stages: Stages, length: float) -> bool:
        """Test the linear part that `integrate` has left in the spare rows against the rates."""
        last, claimed, probe = len(self.extents) - 1, stages.result, self.held[-1]
        tendency(self.network, self.rates[-2], claimed)
        if not self.norm(claimed) > 1:
            return True
        factor = max(secant.PROBE / max(self.norm(probe), 1e-300), 2 / length)
        state, correction = stages.states[last], stages.corrections[last]
        factor = min(factor, secant.room(state, correction, probe, self.scale.weight, claimed))
        if factor < 2 / length:  # A correction of the size of its unknown is not a frozen one.
            return True
        secant.place_probe(state, correction, factor, probe)
        if not self.read_through(self.notes.time, probe, probe, self.rates[-1]):
            return True
        subtract(self.rates[-1], self.rates[last], self.rates[-1])
        tendency(self.network, self.rates[-1], probe)
        return secant.is_borne_out(self.scale.weight, claimed, probe, length)

    def integrate(
        self, rule: Collocation, corrections: Floats, node: int, length: float, shift: float
    ) -> None:
        """Find the extent of each transfer up to a node, and the state that they lead to."""
        extents, remainders = self.extents[node], self.rates[-1]
        _combine(rule.implicit[node], shift, corrections, self.held[-1])
        jacobian.multiply(self.slopes, self.held[-1], self.rates[-2])
        _sum_over_nodes(rule.weights[node], length, self.rates, extents)
        balance(self.network, self.stock, extents, remainders, self.scratch.lost, self.held[node])

    def rescale(self, y: Floats, reached: Floats) -> None:
        rescale(self.scale, y, reached)

    def norm(self, values: Floats) -> float:
        return worst(self.scale.weight, values)

    def accept(self, y: Floats) -> None:
        note_fates(self.scale, y)


@loop
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@loop
def subtract(a: Floats, b: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = a[i] - b[i]


@loop
def _first_not_finite(gross: Floats) -> int:
    for entry in range(len(gross) - 1):
        if not abs(gross[entry]) < math.inf:
            return entry
    return 0


@portable
def _note_bad(notes: Notes, gross: Floats, entry: int) -> None:
    notes.bad_entry, notes.bad_value = entry, gross[entry]


@loop
def _too_negative(gross: Floats, slopes: RateJacobian, weight: Floats, leeway: Floats) -> int:
    """Return a negative rate that neither rounding nor the error in the state explains, or -1."""
    largest = least = 0.0
    for entry in range(len(gross) - 1):
        largest, least = max(largest, gross[entry]), min(least, gross[entry])
    if least >= -_ROUNDING * largest:
        return -1
    for k in range(len(leeway)):
        leeway[k] = _ROUNDING * largest
    start, transfer, value = slopes.by_unknown
    for j in range(len(weight)):
        for entry in range(start[j], start[j + 1]):
            leeway[transfer[entry]] += _LEEWAY * abs(value[entry]) / weight[j]
    for entry in range(len(gross) - 1):
        if gross[entry] < -leeway[entry // 2]:
            return entry
    return -1


@loop
def _combine(shares: Floats, factor: float, rows: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    for row in range(len(shares)):
        share = factor * shares[row]
        for i in range(len(out)):
            out[i] += share * rows[row, i]


@loop
def _sum_over_nodes(weights: Floats, length: float, rates: Floats, extents: Floats) -> None:
    """Add the integrals to the first spare row of rates, and keep their rounding in the second."""
    extra, remainders = rates[-2], rates[-1]
    for first in range(0, len(extents), LONGEST_RUN):
        block = range(np.uint64(first), np.uint64(min(first + LONGEST_RUN, len(extents))))
        for k in block:
            extents[k], remainders[k] = extra[k], 0.0
        for node in range(len(weights)):
            weight = length * weights[node]
            for k in block:
                extents[k], remainders[k] = add_product(
                    extents[k], remainders[k], weight, rates[node, k]
                )
