"""Line relaxation: each line is solved exactly, and the rest comes from the sweep before.

A donor pays for a lagged transfer at its new value, while the receiver got the old one. Handing
the difference back to the donor makes every sweep conservative, however far from converged.
"""

import math
from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._compiled import kernel
from patankar._threads import in_parallel
from patankar.linear.pattern import UNDERFLOW, Pattern, Stage, StalledError
from patankar.linear.settle import settle

# Sweeps that a converged iterate gets to become positive, before a new start from zero.
_PATIENCE = 6
# Sweeps that it gets to converge in its worst cell too, which rounding may not allow.
_MOST_POLISH = 30
# Sweeps between looks at the rate of convergence.
_WINDOW = 10
# A sweep rounds every lagged transfer, which shows once they are this many times the mass.
_MOST_TURNOVER = 50
_UNKNOWNS_PER_BLOCK = 4096


class Lines(NamedTuple):
    """A line is a run of unknowns, each joined to the next."""

    block_start: Indices  #: in lines. Sums go block by block, whatever the threads
    line_start: Indices
    next_pair: Indices  #: from each unknown to the next of its line
    start: Indices  #: of each unknown's exchanges with other lines
    neighbour: Indices
    outward: Indices  #: the place of each among the flattened rates; the inward one is beside it

    @classmethod
    def of(cls, pattern: Pattern) -> "Lines":
        size, ends = pattern
        along = ends[:, 1] == ends[:, 0] + 1
        joined, next_pair = np.zeros(size + 1, bool), np.zeros(size, np.uint32)
        joined[ends[along, 1]], next_pair[ends[along, 0]] = True, np.flatnonzero(along)
        line_start = np.flatnonzero(~joined)
        marks = np.append(np.arange(0, size, _UNKNOWNS_PER_BLOCK), size)
        places, unknown = np.flatnonzero(np.repeat(~along, 2)), ends.ravel()
        places = places[np.argsort(unknown[places], kind="stable")]
        start = np.append(0, np.bincount(unknown[places], minlength=size).cumsum())
        blocks = np.unique(np.searchsorted(line_start, marks))
        parts = blocks, line_start, next_pair, start, unknown[places ^ 1], places
        return cls(*(part.astype(np.uint32) for part in parts))


class LineSolver:
    """Sweeps until the mass that is still out of place is within the tolerance."""

    def __init__(self, pattern: Pattern, most_sweeps: int = 5000) -> None:
        self.pattern, self.most_sweeps, self._lines = pattern, most_sweeps, Lines.of(pattern)
        self._iterates, self._scratch = np.empty((2, pattern.size)), np.empty((3, pattern.size))
        self._sums = np.empty((len(self._lines.block_start) - 1, 6))

    def solve(self, stage: Stage, guess: Floats, tolerance: float) -> Floats:
        (size, ends), sums = self.pattern, self._sums
        given = self._lines, stage.rates.ravel(), stage.excess, stage.supply, self._scratch
        old, result, earlier, waited, polished = guess, np.empty(size), math.inf, 0, 0
        for sweep in range(self.most_sweeps):
            new = self._iterates[sweep % 2]
            in_parallel(_sweep, len(sums), size, *given, old, new, result, sums)
            old = new
            misplaced, mass, turnover, negatives = sums[:, :4].sum(axis=0)
            most_owed, peak = sums[:, 4:].max(axis=0)
            mass, peak = max(mass, UNDERFLOW), max(peak, UNDERFLOW)
            if misplaced <= tolerance * mass:
                # A thin cell holds too little mass to show in the sum, however wrong it is.
                if polished < _MOST_POLISH and not most_owed <= tolerance * peak:
                    polished += 1
                    continue
                if turnover > _MOST_TURNOVER * mass:
                    if (settled := settle(stage, ends, new, tolerance)) is not None:
                        return settled
                elif not negatives:
                    return result
                waited += 1
                if waited == _PATIENCE:
                    # From zero the iterates only rise, so all that is handed back is positive.
                    old, earlier = np.zeros(size), math.inf
                elif waited > 10 * _PATIENCE:
                    break
            elif sweep % _WINDOW == _WINDOW - 1:
                share = float(misplaced / mass)
                if self._hopeless(sweep, share / earlier, tolerance / share):
                    break
                earlier = share
        raise StalledError(
            f"Line relaxation cannot converge within {self.most_sweeps:,} sweeps, because the "
            "exchange between lines is too stiff. Use the linear solver 'auto', 'amg' or 'lu', or "
            "take shorter steps."
        )

    def _hopeless(self, sweep: int, gain_per_window: float, gain_needed: float) -> bool:
        # Mass that is passed down a chain shows no gain until it arrives, so judge late.
        if sweep < self.most_sweeps // 5:
            return False
        windows = (self.most_sweeps - sweep) / _WINDOW
        return not min(gain_per_window, 1.0) ** windows <= gain_needed


@kernel
def _sweep(
    begin: int,
    end: int,
    lines: Lines,
    rates: Floats,
    excess: Floats,
    supply: Floats,
    scratch: Floats,
    old: Floats,
    new: Floats,
    result: Floats,
    sums: Floats,
) -> None:
    """A line is factored in every sweep, while it is in the cache."""
    lagged, gained, up = scratch[0], scratch[1], scratch[2]
    for block in range(begin, end):
        misplaced = mass = turnover = negatives = most_owed = peak = 0.0
        for line in range(lines.block_start[block], lines.block_start[block + 1]):
            first, last = np.int64(lines.line_start[line]), np.int64(lines.line_start[line + 1]) - 1
            returned = passed = value = 0.0
            for i in range(first, last + 1):
                arriving, leaving, forth, back = supply[i], 0.0, 0.0, 0.0
                for entry in range(lines.start[i], lines.start[i + 1]):
                    arriving += rates[lines.outward[entry] ^ 1] * old[lines.neighbour[entry]]
                    leaving += rates[lines.outward[entry]]
                if i < last:
                    forth, back = rates[2 * lines.next_pair[i]], rates[2 * lines.next_pair[i] + 1]
                # Factor without subtracting.
                held, arriving = excess[i] + leaving + returned, arriving + passed
                inverse = 1.0 / (held + forth)
                returned, passed = back * held * inverse, arriving * (forth * inverse)
                lagged[i], gained[i], up[i] = leaving, arriving * inverse, back * inverse
            for i in range(last, first - 1, -1):
                new[i] = value = gained[i] + up[i] * value
                # Hand back to each donor what it paid and nobody got.
                owed = lagged[i] * (value - old[i]) / excess[i]
                result[i] = value + owed
                misplaced += lagged[i] * abs(value - old[i])
                mass += excess[i] * value
                turnover += lagged[i] * max(value, old[i])
                negatives += result[i] < 0.0
                most_owed, peak = max(most_owed, abs(owed)), max(peak, value)
        for kind, total in enumerate((misplaced, mass, turnover, negatives, most_owed, peak)):
            sums[block, kind] = total
