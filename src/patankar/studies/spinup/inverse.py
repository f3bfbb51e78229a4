"""Approximate inverses of the matrix of a long step, for right-hand sides of either sign."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from patankar._arrays import Floats
from patankar.linear.pattern import StalledError

Inverse: TypeAlias = Callable[[Floats], Floats]

_ITERATIONS, _REDUCTION = 60, 1e-6
# Cells. The factors of 53,000 have 17 million entries.
_MOST_FACTORED = 120_000
# What a few trial iterations may leave of a residual, for water columns alone and for multigrid.
# A cycle may raise the residual for a while and still serve, but one that diverges explodes.
_TRIALS, _COLUMNS_LEAVE, _CYCLE_LEAVES = 4, 0.05, 10.0


def by_factors(matrix: sparse.csr_array) -> Inverse:
    diagonal = matrix.diagonal()
    try:
        factors = splu(sparse.csc_array(sparse.diags_array(1 / diagonal) @ matrix))
    except RuntimeError:
        raise StalledError("The matrix of a long step is singular to rounding.") from None
    return lambda defect: np.asarray(factors.solve(defect / diagonal))


def by_tracers(matrix: sparse.csr_array, upwind: sparse.csr_array, width: int) -> Inverse:
    """GMRES, over a sweep through the tracers. One hierarchy for all of them does not converge.

    ``upwind`` is the matrix without the eddies' fluxes across gradients.
    """
    scale = matrix.diagonal()
    rows = [matrix[tracer::width] for tracer in range(width)]
    with _quietly():
        own = [part[:, tracer::width] for tracer, part in enumerate(rows)]
        blocks = [
            _by_columns(block)
            or (_by_thin_factors(block) if upwind is not matrix else None)
            or _by_multigrid(block if upwind is matrix else upwind[tracer::width][:, tracer::width])
            for tracer, block in enumerate(own)
        ]

    def sweep(scaled: Floats) -> Floats:
        defect, x = scaled * scale, np.zeros_like(scaled)
        for tracer, (part, block) in enumerate(zip(rows, blocks, strict=True)):
            x[tracer::width] = block(defect[tracer::width] - part @ x)
        return x

    # With the sweep on the right, GMRES sees the true residual.
    operator = LinearOperator(matrix.shape, lambda v: matrix @ sweep(v) / scale, dtype=float)

    def solve(defect: Floats) -> Floats:
        size = np.abs(defect / scale).max() or 1.0
        with _quietly():
            wanted = defect / scale / size
            found = gmres(operator, wanted, rtol=_REDUCTION, restart=_ITERATIONS, maxiter=1)[0]
            return np.asarray(sweep(found) * size)

    return solve


def _by_columns(matrix: sparse.csr_array) -> Inverse | None:
    with suppress(StalledError):
        bands = [matrix.diagonal(offset) for offset in (-1, 0, 1)]
        columns = by_factors(sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr"))
        if _left_by(columns, matrix) < _COLUMNS_LEAVE:
            return columns
    return None


def _by_thin_factors(matrix: sparse.csr_array) -> Inverse | None:
    """Multigrid cannot be trusted with the eddies' negative entries, but an ocean is thin."""
    if matrix.shape[0] <= _MOST_FACTORED:
        with suppress(RuntimeError):
            ordering = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
            solve: Inverse = splu(sparse.csc_array(matrix), diag_pivot_thresh=0, **ordering).solve
            if _left_by(solve, matrix) < _COLUMNS_LEAVE:
                return solve
    return None


def _by_multigrid(matrix: sparse.csr_array) -> Inverse:
    """Return Ruge-Stüben's cycle, or AIR's if that diverges."""
    import pyamg

    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    diagonal = matrix.diagonal()
    coarsest = {"coarse_solver": "splu", "max_coarse": 300}
    with suppress(RuntimeError, ValueError):
        # Unscaled rows are amounts, so the coarse levels conserve too.
        splitting = "RS", {"second_pass": True}
        levels = pyamg.ruge_stuben_solver(matrix, CF=splitting, interpolation="direct", **coarsest)
        cycle: Inverse = levels.aspreconditioner().matvec
        if _left_by(cycle, matrix) < _CYCLE_LEAVES:
            return cycle
    with suppress(RuntimeError, ValueError):
        scaled = sparse.csr_array(sparse.diags_array(1 / diagonal) @ matrix)
        air = pyamg.air_solver(scaled, **coarsest).aspreconditioner()
        if np.isfinite(air @ np.ones_like(diagonal)).all():
            return lambda defect: np.asarray(air @ (defect / diagonal))
    raise StalledError("Algebraic multigrid fails on the matrix of a long step.")


def _left_by(inverse: Inverse, matrix: sparse.csr_array) -> float:
    defect = np.ones(matrix.shape[0])
    for _ in range(_TRIALS):
        defect = defect - matrix @ inverse(defect)
    return float(np.abs(defect).mean())


@contextmanager
def _quietly() -> Iterator[None]:
    """Hide the overflows of an attempt that fails, since its result is checked."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
