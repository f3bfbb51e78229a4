"""Algebraic multigrid, for coupling that is stiff in every direction."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab

from patankar._arrays import Floats
from patankar.linear.lines import LineSolver
from patankar.linear.pattern import Pattern, Stage, StalledError
from patankar.linear.settle import residual, settle

_ITERATIONS = 40
_REFINEMENTS = 5
# A hierarchy serves later stages too, until a solve with it takes this many iterations.
_STALE = 15
# A row that its unit diagonal dominates sums to at most 2 in size. This leaves a margin.
_DOMINANT = 4


class MultigridSolver:
    """BiCGStab with pyamg's Ruge-Stüben hierarchy, or with its AIR hierarchy where that fails."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.ends = pattern.ends
        self._cycle: LinearOperator | None = None

    def solve(self, stage: Stage, guess: Floats, tolerance: float) -> Floats:
        largest = float((stage.supply / stage.excess).max())
        if largest == 0:
            return np.zeros_like(guess)
        # pyamg and BiCGStab have absolute thresholds. A power of two scales without rounding.
        unit = 2.0 ** int(np.log2(largest))
        matrix = stage.matrix(self.ends)
        diagonal = matrix.diagonal()
        matrix = sparse.csr_array(sparse.diags_array(1 / diagonal) @ matrix)
        for kind in ("earlier", "classical", "air"):
            with quietly():
                if kind != "earlier":
                    self._cycle = multigrid_cycle(matrix, kind)
                if self._cycle is None:
                    continue
                limit = _STALE if kind == "earlier" else _ITERATIONS
                x = self._refine(stage, matrix, diagonal * unit, unit, guess, tolerance, limit)
            if x is not None:
                return x
        self._cycle = None
        raise StalledError(
            "Algebraic multigrid cannot converge to a positive, conservative solution of this "
            "stage. Use the linear solver 'auto' or 'lu', or take shorter steps."
        )

    def _refine(
        self,
        stage: Stage,
        matrix: sparse.csr_array,
        scale: Floats,
        unit: float,
        x: Floats,
        tolerance: float,
        limit: int,
    ) -> Floats | None:
        def correction(defect: Floats, rtol: float) -> Floats | None:
            size = np.abs(defect / scale).max()
            if size == 0:
                return np.zeros_like(defect)
            change, failed = bicgstab(
                matrix, defect / scale / size, rtol=rtol, maxiter=limit, M=self._cycle
            )
            return None if failed > 0 or not np.isfinite(change).all() else change * size * unit

        for _ in range(_REFINEMENTS):
            defect, _ = residual(stage, self.ends, x)
            wanted = tolerance * stage.supply.sum() / np.abs(defect).sum()
            change = correction(defect, float(np.clip(np.nan_to_num(wanted / 10), 1e-10, 0.1)))
            if change is None:
                return None
            x = x + change
            if (settled := settle(stage, self.ends, x, tolerance)) is not None:
                return settled
            defect, noise = residual(stage, self.ends, x)
            if np.abs(defect).sum() > 0.1 * tolerance * stage.supply.sum() + noise.sum():
                continue
            # Converged, but cells that are nearly empty hold noise of either sign. Step down to
            # a start that owes more than it holds nowhere. From there relaxation only rises.
            margin = np.maximum(-defect, 0) + noise
            if (drop := correction(2 * margin + 1e-3 * margin.max(), 1e-6)) is not None:
                try:
                    start = np.maximum(x - drop, 0)
                    slack = max(tolerance, 2 * float(stage.excess @ drop / stage.supply.sum()))
                    if slack < 1e-7:
                        return LineSolver(self.pattern, 50).solve(stage, start, 10 * slack)
                except StalledError:
                    continue
        return None


def multigrid_cycle(matrix: sparse.csr_array, kind: str) -> Any:
    import pyamg

    build = pyamg.ruge_stuben_solver if kind == "classical" else pyamg.air_solver
    options = {}
    if kind == "classical" and abs(matrix).sum(axis=1).max() > _DOMINANT:
        # Beside a nearly empty donor, classical interpolation divides by zero and prints from C.
        options["interpolation"] = "direct"
    try:
        cycle = build(matrix, coarse_solver="splu", max_coarse=100, **options).aspreconditioner()
        cycle @ np.ones(matrix.shape[0])  # The coarsest level is factored on first use.
    except (RuntimeError, ValueError):  # Singular to rounding.
        return None
    return cycle


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the overflows of an attempt that fails, since its result is checked."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
