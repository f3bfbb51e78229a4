"""All the tracers of a cell as one value in a kernel, so that one instruction serves them all.

numba vectorises long loops only, and a loop over a cell's tracers is short. Here a row of an
array becomes a few LLVM vectors, with arithmetic and `abs`. The plain functions say what each
operation means. A row's length must be known when it is compiled, so it travels as the length of
a tuple, and a kernel is compiled once for each number of tracers.
"""

import operator
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from patankar._arrays import Floats

Width: TypeAlias = tuple[int, ...]
Index: TypeAlias = int | np.unsignedinteger[Any]


def width_of(count: int) -> Width:
    return (0,) * count


def load(width: Width, array: Floats, index: Any) -> Floats:
    """Return a row of an array whose last two axes are contiguous. No index is negative."""
    return np.array(array[index])


def store(array: Floats, index: Any, row: Floats) -> None:
    array[index] = row


def zeros(width: Width) -> Floats:
    return np.zeros(len(width))


def larger(a: Floats, b: Floats | float) -> Floats:
    return np.where(a > b, a, b)


def smaller(a: Floats, b: Floats | float) -> Floats:
    return np.where(b > a, a, b)


class _Row(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.count = count
        # LLVM makes slow code for a vector whose length is not a power of two.
        lengths = [1 << bit for bit in reversed(range(count.bit_length())) if count >> bit & 1]
        self.pieces = [ir.VectorType(ir.DoubleType(), length) for length in lengths]
        super().__init__(name=f"Row({count})")


@register_model(_Row)
class _RowModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, row: _Row) -> None:
        super().__init__(manager, row, ir.LiteralStructType(row.pieces))


def _addresses(context: Any, builder: Any, kinds: Any, values: Any, row: _Row) -> Iterator[Any]:
    """Yield a pointer to each piece of a row."""
    (array, index), (array_value, index_value) = kinds, values
    parts = [(index, index_value)]
    if isinstance(index, types.BaseTuple):
        parts = list(zip(index, cgutils.unpack_tuple(builder, index_value), strict=True))
    place = [context.cast(builder, value, kind, types.intp) for kind, value in parts]
    unpacked = context.make_array(array)(context, builder, array_value)
    zero = context.get_constant(types.intp, 0)
    block = cgutils.get_item_pointer(context, builder, array, unpacked, [*place[:-1], zero, zero])
    # A stride that is known when compiling saves a multiplication for every row.
    offset = builder.mul(place[-1], context.get_constant(types.intp, row.count))
    for piece in row.pieces:
        yield builder.bitcast(builder.gep(block, [offset]), piece.as_pointer())
        offset = builder.add(offset, context.get_constant(types.intp, piece.count))


def _holds_rows(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64


type_callable(load)(lambda _: lambda w, a, i: _Row(len(w)) if _holds_rows(a) else None)
type_callable(store)(lambda _: lambda a, i, row: types.none if _holds_rows(a) else None)
type_callable(zeros)(lambda _: lambda w: _Row(len(w)))


@lower_builtin(load, types.BaseTuple, types.Array, types.Any)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    addresses = _addresses(context, builder, signature.args[1:], values[1:], signature.return_type)
    return cgutils.pack_struct(builder, [builder.load(address, align=8) for address in addresses])


@lower_builtin(store, types.Array, types.Any, _Row)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    addresses = _addresses(context, builder, signature.args[:2], values[:2], signature.args[2])
    for place, address in enumerate(addresses):
        builder.store(builder.extract_value(values[2], place), address, align=8)
    return context.get_dummy_value()


@lower_builtin(zeros, types.BaseTuple)  # type: ignore[untyped-decorator]
def _zeros(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return ir.Constant(context.get_value_type(signature.return_type), None)


def _pieces(context: Any, builder: Any, row: _Row, kind: Any, value: Any) -> Iterator[Any]:
    """Yield the vectors of a row, or those of a row that is one number throughout."""
    for place, piece in enumerate(row.pieces):
        if isinstance(kind, _Row):
            yield builder.extract_value(value, place)
            continue
        number, vector = context.cast(builder, value, kind, types.float64), piece(None)
        for lane in range(piece.count):
            vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
        yield vector


def _elementwise(function: Any, count: int, build: Callable[..., Any]) -> None:
    """Compile a function for any mix of rows and numbers that has a row in it."""

    def first_row(*kinds: Any) -> _Row | None:
        return next((kind for kind in kinds if isinstance(kind, _Row)), None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row, given = signature.return_type, zip(signature.args, values, strict=True)
        operands = [_pieces(context, builder, row, kind, value) for kind, value in given]
        results = [build(builder, *pieces) for pieces in zip(*operands, strict=True)]
        return cgutils.pack_struct(builder, results)

    typers = {1: lambda a: first_row(a), 2: lambda a, b: first_row(a, b)}
    type_callable(function)(lambda _: typers[count])
    for place in range(count):
        kinds = [types.Number] * place + [_Row] + [types.Any] * (count - place - 1)
        lower_builtin(function, *kinds)(lower)


def _select(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


_elementwise(larger, 2, lambda builder, a, b: _select(builder, a, b, a, b))
_elementwise(smaller, 2, lambda builder, a, b: _select(builder, b, a, a, b))
_elementwise(abs, 1, lambda builder, a: _select(builder, a, builder.fneg(a), a, builder.fneg(a)))
for _name, _build in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _elementwise(getattr(operator, _prefix + _name), 2, getattr(ir.IRBuilder, _build))
