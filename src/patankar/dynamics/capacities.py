"""What each unknown is multiplied by to give an amount, through one step."""

import numpy as np

from patankar._arrays import Floats
from patankar.dynamics.rates import OceanRates


class Capacities:
    """The arrays stay where they are. Within a step, layers move at a steady rate."""

    def __init__(self, rates: OceanRates, knots: Floats) -> None:
        self._rates, self._knots, self.steady = rates, knots, rates.flow.thickness.steady
        first = rates.capacity(0.0)
        self.at_nodes = [first if self.steady else first.copy() for _ in knots[1:]]
        self.at_end = self.at_nodes[-1]
        #: (knots, unknowns), over those at the end. If they are steady, it has no rows.
        self.shares = np.ones((0 if self.steady else len(knots), first.size))

    def move(self, start: float, end: float) -> None:
        self.at_end[:] = self._rates.capacity(end)
        first = (self._rates.capacity(start) / self.at_end).reshape(-1)
        self.shares[:-1] = first + self._knots[:-1, None] * (1 - first)
        for capacity, share in zip(self.at_nodes[:-1], self.shares[1:-1], strict=True):
            np.multiply(share.reshape(capacity.shape), self.at_end, out=capacity)
