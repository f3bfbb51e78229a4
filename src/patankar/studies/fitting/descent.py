"""Bounded least squares by SciPy's trust-region reflective method, on trials that may fail."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy  # Its optimisers are slow to import, and so come only when a fit asks.

from patankar._arrays import Floats
from patankar.errors import IntegrationError
from patankar.studies.fitting.bounds import Bounds
from patankar.studies.fitting.journal import Journal, misfit
from patankar.studies.fitting.trials import Outcome, Request
from patankar.studies.workers import Workers

# SciPy's first trust region is as large as the start is far from zero, so zero is kept outside.
_OFFSET = 0.25
# SciPy moves at random what the data do not feel. So each parameter is tied to its start, by this
# share of the first residuals over the whole of its range.
_TIE = 1e-6
# A slope is faint under this share of the steepest.
_FAINT = 1e-2


class _SpentError(Exception):
    """The runs that are left are needed for the standard errors."""


class Descent:
    """``position`` is the best so far, and ``best`` its outcome.

    ``share`` is the relative change of a parameter in a finite difference.
    """

    def __init__(
        self,
        bounds: Bounds,
        workers: Workers,
        journal: Journal,
        share: float,
        report: Callable[[str], None],
    ) -> None:
        self._bounds, self._workers, self._journal = bounds, workers, journal
        self._share, self._report = share, report
        self.runs = self.failures = 0
        self.position = self._measured_at = bounds.start
        (self.best,) = self._run("search", [bounds.start], None)
        if self.best.failure:
            raise IntegrationError(
                f"The fit cannot start from the case's values. {self.best.failure}"
            )
        self.first_misfit = misfit(self.best)
        self._latest = bounds.start, self.best
        self._sides: dict[tuple[int, int], Floats | None] = {}
        self._twin: tuple[Outcome | None, Outcome] = None, self.best
        self._spare_until = 0

    def descend(self, tolerance: float, most_runs: int) -> bool:
        """Search, and say whether that has converged."""
        self._spare_until = most_runs - 2 * len(self.position)
        tie, start = _TIE * np.linalg.norm(self.best.residuals), self.position

        def residuals(shifted: Floats) -> Floats:
            position = shifted - _OFFSET
            if not np.allclose(position, self.position, rtol=0, atol=1e-9):
                if self.runs + 1 + 2 * len(position) > most_runs:
                    raise _SpentError
                self._latest = position, self._run("search", [position], self.best)[0]
            else:
                self._latest = self.position, self.best
            # SciPy answers infinity with a shorter step.
            if self._latest[1].failure:
                return np.full(len(self.best.residuals) + len(start), np.inf)
            return np.append(self._latest[1].residuals, tie * (position - start))

        def slopes(shifted: Floats) -> Floats:
            """SciPy asks for these only at the latest trial, and only if it accepts that."""
            self.position, self.best = self._latest
            # Slopes that were measured within their own length of here are as good as new ones.
            reach = self._bounds.differences(self.position, self._share)
            if (np.abs(self.position - self._measured_at) > reach).any():
                self._measured_at, self._sides = self.position, {}
            return np.vstack([self.jacobian(central=False), tie * np.eye(len(start))])

        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                scipy.optimize.least_squares(
                    residuals,
                    self.position + _OFFSET,
                    slopes,
                    (_OFFSET, 1 + _OFFSET),
                    xtol=tolerance,
                    ftol=tolerance / 10,
                    gtol=1e-12,
                    x_scale=1.0,
                    max_nfev=10 * most_runs,
                )
        except _SpentError:
            return False
        return True

    def jacobian(self, central: bool) -> Floats:
        """A column is from the other side where one fails or is out of bounds, and else is zero."""
        position, sides = self.position, self._sides
        moves, unit = self._bounds.differences(position, self._share), np.eye(len(position))
        for sign in (1, -1):
            wanted = [
                k
                for k, move in enumerate(moves)
                if (k, sign) not in sides
                and 0 <= position[k] + sign * move <= 1
                and (central or sides.get((k, -sign)) is None)
            ]
            places = [position + sign * moves[k] * unit[k] for k in wanted]
            outcomes = self._run("slope", places, self.best)
            base = self._base([outcome.residuals for outcome in outcomes if not outcome.failure])
            for k, outcome in zip(wanted, outcomes, strict=True):
                change = None if outcome.failure else outcome.residuals - base
                sides[k, sign] = None if change is None else change / (sign * moves[k])
        columns = np.zeros((len(self.best.residuals), len(position)))
        for k in range(len(position)):
            if found := [s for sign in (1, -1) if (s := sides.get((k, sign))) is not None]:
                columns[:, k] = np.mean(found, axis=0)
        return columns

    def _base(self, found: Sequence[Floats]) -> Floats:
        """Return the residuals from which these have changed.

        A trial that follows the steps of the best differs from it a little, even with the same
        values. Where that could pass for a faint slope, such a trial is made.
        """
        sizes = [float(np.linalg.norm(each - self.best.residuals)) for each in found]
        if self._twin[0] is not self.best:
            if not sizes or min(sizes) >= _FAINT * max(sizes) or self.runs >= self._spare_until:
                return self.best.residuals
            self._twin = self.best, self._run("slope", [self.position], self.best)[0]
        return self.best.residuals if self._twin[1].failure else self._twin[1].residuals

    def _run(self, purpose: str, places: Sequence[Floats], near: Outcome | None) -> list[Outcome]:
        values = [self._bounds.values(place) for place in places]
        known = {k: self._journal.find(purpose, each) for k, each in enumerate(values)}
        outcomes = {k: outcome for k, outcome in known.items() if outcome is not None}
        self.runs += len(outcomes)
        left = [k for k in known if k not in outcomes]
        requests = [Request(values[k], near, purpose == "slope") for k in left]
        for number, outcome in self._workers.each(requests):
            k, self.runs = left[number], self.runs + 1
            outcomes[k] = outcome
            self._journal.add(purpose, values[k], outcome)
            score = "failed" if outcome.failure else f"misfit {misfit(outcome):.5g}"
            named = zip(self._bounds.names, values[k], strict=True)
            words = "  ".join(f"{name} {value:.5g}" for name, value in named)
            self._report(f"{self.runs:>4}  {purpose:<6}  {score:<17}  {words}")
        self.failures += sum(bool(outcome.failure) for outcome in outcomes.values())
        return [outcomes[k] for k in known]
