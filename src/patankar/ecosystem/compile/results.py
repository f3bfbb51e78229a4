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

#: Cells whose results are kept side by side, before they go to their rows.
CELLS = 128
# Values in one store, which fill a line of the cache.
_LANES = 8


@intrinsic  # type: ignore[untyped-decorator]
def keep(typing: Any, kept: Any, place: Any, values: Any) -> Any:
    """Put a tuple of floats at one place in each row of an array that is `CELLS` wide."""

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        array = context.make_array(kept)(context, builder, given[0])
        for row, value in enumerate(cgutils.unpack_tuple(builder, given[2])):
            builder.store(value, _address(builder, array, row, given[1]))
        return context.get_dummy_value()

    return types.none(kept, types.uint64, types.UniTuple(types.float64, len(values))), lower


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def store(typing: Any, out: Any, cell: Any, kept: Any, place: Any, pattern: Any) -> Any:
    """Fill a cell's row of a flat array: with what was kept for each 1 of a string, else zero.

    These are stores of vectors, which LLVM leaves alone. Of single floats it would make scatters,
    and they take longer than the laws.
    """

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        data = context.make_array(out)(context, builder, given[0]).data
        array, marks = context.make_array(kept)(context, builder, given[2]), pattern.literal_value
        data = builder.gep(data, [builder.mul(given[1], given[1].type(len(marks)))], True)
        for first in range(0, len(marks), _LANES):
            lanes = range(first, min(first + _LANES, len(marks)))
            vector = ir.VectorType(ir.DoubleType(), len(lanes))(None)
            for k in (k for k in lanes if marks[k] == "1"):
                value = builder.load(_address(builder, array, marks.count("1", 0, k), given[3]))
                vector = builder.insert_element(vector, value, ir.IntType(32)(k - first))
            target = builder.gep(data, [given[1].type(first)], True)
            builder.store(vector, builder.bitcast(target, vector.type.as_pointer()), align=8)
        return context.get_dummy_value()

    signature = types.none(out, types.uint64, kept, types.uint64, pattern)
    return (signature, lower) if isinstance(pattern, types.StringLiteral) else None


def _address(builder: Any, array: Any, row: int, place: Any) -> Any:
    return builder.gep(array.data, [builder.add(place, place.type(row * CELLS))], True)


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
