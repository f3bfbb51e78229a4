"""The exponentials and roots of rate laws, as plain arithmetic that a loop can vectorise.

A call into the C library keeps a loop to one cell at a time. These are within two roundings of
it, over the whole range of floats. The reduction is that of Cody and Waite (1980).
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from patankar._compiled import QUICKLY, inlined

# ln 2 in two parts, the first so short that its product with any exponent is exact.
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)
_LN2_LOW = -4.2009150726810846e-11
# Adding this rounds to a whole number, and leaves that number in the last bits.
_SHIFT = 1.5 * 2.0**52
_TAYLOR = tuple(1 / math.factorial(power) for power in range(2, 14))


def exp(x: Any, out: Any = None) -> Any:
    return np.exp(x, out)


def expm1(x: Any, out: Any = None) -> Any:
    return np.expm1(x, out)


def sqrt(x: Any, out: Any = None) -> Any:
    return np.sqrt(x, out)


#: What a law is given in place of each function that it names.
STAND_INS: dict[Any, Any] = {
    getattr(module, stand_in.__name__): stand_in
    for module in (math, np)
    for stand_in in (exp, expm1, sqrt)
}


@inlined
def _exp(x: float) -> float:
    rest, first, second = _reduce(x)
    return (1.0 + rest) * first * second


@inlined
def _expm1(x: float) -> float:
    rest, first, second = _reduce(x)
    scale = first * second
    return (1.0 + rest) * first * second if x > 40.0 else _multiply_add(rest, scale, scale - 1.0)


@inlined
def _reduce(x: float) -> tuple[float, float, float]:
    """Return r and two powers of two, whose product with 1 + r is exp(x). A NaN stays in r."""
    x = -750.0 if x < -750.0 else 750.0 if x > 750.0 else x
    twos = (x * (1 / math.log(2)) + _SHIFT) - _SHIFT
    r = (x - twos * _LN2_HIGH) - twos * _LN2_LOW
    square, even, odd = r * r, 0.0, 0.0
    for k in range(len(_TAYLOR) - 2, -1, -2):
        even = _multiply_add(even, square, _TAYLOR[k])
        odd = _multiply_add(odd, square, _TAYLOR[k + 1])
    half = (twos * 0.5 + _SHIFT) - _SHIFT
    rest = _multiply_add(square, _multiply_add(odd, r, even), r)
    return rest, _two_to(half), _two_to(twos - half)


@inlined
def _two_to(power: float) -> float:
    exponent = np.float64(power + (_SHIFT + 1023)).view(np.int64)
    return np.int64(exponent << 52).view(np.float64)


@intrinsic  # type: ignore[untyped-decorator]
def _multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c``, in one instruction where the processor has one."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * 3)
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), values
        )

    return types.float64(types.float64, types.float64, types.float64), lower


@intrinsic  # type: ignore[untyped-decorator]
def _sqrt(typing: Any, x: Any) -> Any:
    """That of the C library may set an error code, so it stays a call."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(
            builder.module.declare_intrinsic("llvm.sqrt", [ir.DoubleType()]), values
        )

    return types.float64(types.float64), lower


def _compile_as(stand_in: Any, of_float: Any, of_others: Any) -> None:
    def choose(x: Any, out: Any = None) -> Any:
        if isinstance(out, types.Array):
            return lambda x, out=None: of_others(x, out)
        function = of_float if x == types.float64 else of_others
        return lambda x, out=None: function(x)

    overload(stand_in, jit_options={"forceinline": True, **QUICKLY}, strict=False)(choose)


_compile_as(exp, _exp, np.exp)
_compile_as(expm1, _expm1, np.expm1)
_compile_as(sqrt, _sqrt, np.sqrt)
