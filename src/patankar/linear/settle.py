"""Turn a nearly right solution into one that conserves to rounding."""

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._compiled import kernel
from patankar.linear.doubled import add
from patankar.linear.pattern import UNDERFLOW, Stage

_ROUNDING = 8 * np.finfo(float).eps
# Rounding is an excuse for a residual only up to this share of the mass.
_MOST_NOISE = 1e-7


def settle(stage: Stage, ends: Indices, x: Floats, tolerance: float) -> Floats | None:
    """Pay every transfer at the rate that ``x`` gives it, and return what each unknown has left.

    Return None unless that is nowhere negative, and is within the tolerance of ``x``.
    """
    left, turnover = _pay(*stage, ends, x)
    moved, mass = np.abs(left - stage.excess * x).sum(), max(np.abs(left).sum(), UNDERFLOW)
    allowed = tolerance * mass + min(_ROUNDING * turnover.sum(), _MOST_NOISE * mass)
    return left / stage.excess if left.min() >= 0 and moved <= allowed else None


def residual(stage: Stage, ends: Indices, x: Floats) -> tuple[Floats, Floats]:
    """Return each unknown's residual, and the size of the rounding errors in it."""
    left, turnover = _pay(*stage, ends, x)
    return left - stage.excess * x, _ROUNDING * turnover


@kernel
def _pay(
    rates: Floats, excess: Floats, supply: Floats, ends: Indices, x: Floats
) -> tuple[Floats, Floats]:
    # Transfers can dwarf what is left, so the sums keep their rounding errors.
    left, lost, turnover = supply.copy(), np.zeros(len(x)), supply.copy()
    for pair in range(len(ends)):
        forth, back = rates[pair, 0] * x[ends[pair, 0]], rates[pair, 1] * x[ends[pair, 1]]
        for end in range(2):
            unknown = ends[pair, end]
            gain = forth - back if end else back - forth
            left[unknown], lost[unknown] = add(left[unknown], lost[unknown], gain)
            turnover[unknown] += abs(forth) + abs(back)
    return left + lost, turnover
