"""Store and check all the results of a cell at once.

Numba takes as long over each statement of a loop as over a small law. These are written straight
as machine instructions, so a model of many processes compiles sooner.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic  # type: ignore[untyped-decorator]
def store(typing: Any, out: Any, cell: Any, values: Any) -> Any:
    """Put a tuple of floats in its row of a flat, contiguous array."""

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        data = context.make_array(out)(context, builder, given[0]).data
        first = builder.mul(given[1], given[1].type(len(values)))
        for k, value in enumerate(cgutils.unpack_tuple(builder, given[2])):
            builder.store(value, builder.gep(data, [builder.add(first, first.type(k))], True))
        return context.get_dummy_value()

    wanted = types.UniTuple(types.float64, len(values))
    return types.none(out, types.uint64, wanted), lower


@intrinsic  # type: ignore[untyped-decorator]
def all_finite(typing: Any, values: Any, least: Any) -> Any:
    """Say whether every float of a tuple is finite and at least this."""

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        fine, infinity = cgutils.true_bit, ir.DoubleType()(math.inf)
        for value in cgutils.unpack_tuple(builder, given[0]):
            fine = builder.and_(fine, builder.fcmp_ordered(">=", value, given[1]))
            fine = builder.and_(fine, builder.fcmp_ordered("<", value, infinity))
        return fine

    return types.boolean(types.UniTuple(types.float64, len(values)), types.float64), lower


@intrinsic  # type: ignore[untyped-decorator]
def real(typing: Any, value: Any) -> Any:
    """Return what a law gave as a float. Anything but one real number does not compile."""

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return given[0]

    is_real = isinstance(value, types.Float | types.Integer | types.Boolean)
    return (types.float64(types.float64), lower) if is_real else None
