"""The Patankar stage of a production matrix, a source and a sink."""

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._compiled import kernel
from patankar.integrate.production import MatrixRates
from patankar.integrate.stages.system import System, oriented
from patankar.linear.choice import TIGHT, Solver, SolverName, make_solver
from patankar.linear.pattern import Pattern, Stage
from patankar.linear.rates import patankar_rate


class MatrixSystem(System):
    rates: MatrixRates

    def __init__(self, rates: MatrixRates, linear_solver: SolverName) -> None:
        super().__init__(rates)
        self._solver_name = linear_solver
        self._solver: Solver | None = None
        self._pairs = rates.pairs
        self._transfers = np.zeros((0, 0, 2))  # slot, pair, way
        self._exchanges = np.zeros((0, rates.size, 2))  # slot, unknown, source or sink

    def evaluate(self, slot: int, time: float, y: Floats) -> None:
        if slot >= len(self._transfers):
            more = [(0, slot + 1 - len(self._transfers)), (0, 0), (0, 0)]
            self._transfers = np.pad(self._transfers, more)
            self._exchanges = np.pad(self._exchanges, more)
        gross, pairs = self.read(time, y), self.rates.pairs
        if pairs is not self._pairs:
            transfers = np.zeros((len(self._transfers), len(pairs), 2))
            new, old = (known @ [len(y), 1] for known in (pairs, self._pairs))
            order = np.argsort(new)
            transfers[:, order[np.searchsorted(new, old, sorter=order)]] = self._transfers
            self._transfers, self._pairs, self._solver = transfers, pairs, None
        self._transfers[slot] = gross[: len(pairs)]
        if self.rates.is_open:
            self._exchanges[slot] = gross[len(pairs) :]

    def stage(
        self, weights: Floats, sigma: Floats, start: Floats, *, termwise: bool = False
    ) -> Floats:
        self.work.solves += 1
        if self._solver is None:
            pattern = Pattern.from_pairs(len(start), self._pairs)
            self._solver = make_solver(pattern, self._solver_name)
        rates = self._transfers, self._exchanges, self._pairs, self.rates.capacity
        *stage, guess = _assemble(weights, *rates, sigma, start, termwise)
        return self._solver.solve(Stage(*stage), guess, TIGHT)


@kernel
def _assemble(
    weights: Floats,
    transfers: Floats,
    exchanges: Floats,
    pairs: Indices,
    capacity: Floats,
    sigma: Floats,
    start: Floats,
    termwise: bool,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the stage, and a guess at its solution."""
    rates, excess, supply = np.empty((len(pairs), 2)), np.empty(len(sigma)), np.empty(len(sigma))
    for pair in range(len(pairs)):
        forth, back = oriented(weights, transfers[:, pair], termwise)
        first, second = pairs[pair, 0], pairs[pair, 1]
        rates[pair, 0] = patankar_rate(forth, sigma[first], capacity[first])
        rates[pair, 1] = patankar_rate(back, sigma[second], capacity[second])
    for k in range(len(sigma)):
        gain, loss = oriented(weights, exchanges[:, k], termwise)
        excess[k] = capacity[k] + patankar_rate(loss, sigma[k], capacity[k])
        supply[k] = capacity[k] * start[k] + gain
    # An extrapolated sigma can be far above anything that the mass allows.
    guess, mass = sigma.copy(), supply.sum()
    for k in range(len(sigma)):
        guess[k] = min(guess[k], mass / excess[k])
    return rates, excess, supply, guess
