"""Arithmetic in twice the usual precision (Dekker, 1971), and a sparse LU that uses it.

A number is held as a complex one, whose real part is the value and whose imaginary part is its
rounding error. In a kernel, `plus`, `times` and `over` take two of those or two plain floats, so
that one source serves both precisions.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from patankar._arrays import Indices
from patankar._compiled import Function, inlined, kernel

Doubled: TypeAlias = NDArray[np.complex128]
Structure: TypeAlias = tuple[Indices, Indices, Indices, Indices, Indices]


def _or_plainly(operation: Callable[[float, float], float]) -> Callable[[Function], Function]:
    """Make a function of doubled numbers callable in kernels, and this operation for floats."""

    def register(doubled: Function) -> Function:
        def choose(a: complex, b: complex) -> Any:
            return doubled if isinstance(a, types.Complex) else lambda a, b: operation(a, b)

        overload(doubled, jit_options={"error_model": "numpy"}, strict=False)(choose)
        return doubled

    return register


@intrinsic  # type: ignore[untyped-decorator]
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """In a kernel, ``a b + c`` with one rounding."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, signature, values: builder.fma(*values)


@inlined
def add(total: float, lost: float, term: float) -> tuple[float, float]:
    """Add a term to a sum, and the rounding error of that to ``lost`` (Knuth's two-sum)."""
    after = total + term
    taken = after - total
    return after, lost + ((total - (after - taken)) + (term - taken))


@inlined
def add_product(total: float, lost: float, a: float, b: float) -> tuple[float, float]:
    """The same for a term ``a b``, with its own rounding error (Ogita, Rump and Oishi, 2005)."""
    after, error = add(total, -0.0, a * b)
    return after, lost + (error + fma(a, b, -(a * b)))


@inlined
def _exact_sum(a: float, b: float) -> complex:
    return complex(*add(a, -0.0, b))


@_or_plainly(operator.add)
def plus(a: complex, b: complex) -> complex:
    total = _exact_sum(a.real, b.real)
    return _exact_sum(total.real, total.imag + (a.imag + b.imag))


@_or_plainly(operator.mul)
def times(a: complex, b: complex) -> complex:
    product = a.real * b.real
    error = fma(a.real, b.real, -product)
    return _exact_sum(product, error + (a.real * b.imag + a.imag * b.real))


@_or_plainly(operator.truediv)
def over(a: complex, b: complex) -> complex:
    quotient = a.real / b.real
    return _exact_sum(quotient, plus(a, times(complex(-quotient), b)).real / b.real)


@kernel
def solve_in_place(diagonal: Doubled, entries: Doubled, x: Doubled, structure: Structure) -> None:
    """Turn the right-hand side ``x`` into the solution, and the matrix into its factors.

    This is for reactions with several donors, where elimination has to subtract. With 32 digits,
    the 1 on the diagonal still survives beside a rate of 1e17.

    Unknowns are in the order of elimination. ``entries[:, 0]`` lie below the diagonal, as the
    structure of a `Fill` lists them, and ``entries[:, 1]`` are their mirror images. Pivots stay on
    the diagonal, so a singular leading block gives values that are not finite.
    """
    column_start, rows, row_start, columns, places = structure
    gathered = np.zeros((len(x), 2), np.complex128)
    for j in range(len(x)):
        for entry in range(row_start[j], row_start[j + 1]):
            k, here = columns[entry], np.int64(places[entry])
            lower, upper = -entries[here, 0], -entries[here, 1]
            diagonal[j] = plus(diagonal[j], times(lower, entries[here, 1]))
            x[j] = plus(x[j], times(lower, x[k]))
            for below in range(here + 1, column_start[k + 1]):
                row = rows[below]
                gathered[row, 0] = plus(gathered[row, 0], times(upper, entries[below, 0]))
                gathered[row, 1] = plus(gathered[row, 1], times(lower, entries[below, 1]))
        for entry in range(column_start[j], column_start[j + 1]):
            row = rows[entry]
            entries[entry, 0] = over(plus(entries[entry, 0], gathered[row, 0]), diagonal[j])
            entries[entry, 1] = plus(entries[entry, 1], gathered[row, 1])
            gathered[row, 0] = gathered[row, 1] = 0.0
    for j in range(len(x) - 1, -1, -1):
        for entry in range(column_start[j], column_start[j + 1]):
            x[j] = plus(x[j], times(-entries[entry, 1], x[rows[entry]]))
        x[j] = over(x[j], diagonal[j])
