"""Bind a kernel to its arguments once, so that calling it costs next to nothing.

On a small grid, numba takes longer to unpack a kernel's named tuples than the kernel takes to run.
Here the arguments lie ready in memory, as the words that the machine code takes, and a few
instructions pass them on. The arrays must then stay where they are, or be held in a `Slot`.
"""

import ctypes
import struct
from collections.abc import Callable, Hashable
from functools import cache
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from patankar._compiled import kernel
from patankar._threads import in_parallel

Value = TypeVar("Value")

# A block of words begins with room for the result, and the address of the kernel.
_HEAD = 2
# What numba's machine code returns unless it has raised: for a value, and for None.
_RETURNED = 0, -2
_Entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_compiled: dict[Hashable, tuple[int, Any]] = {}
_engines: list[Any] = []


class BoundKernel:
    """A kernel that only a `Call` can run, which spares compiling its way in from Python."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher


def bound_kernel(function: Callable[..., Any], **options: Any) -> BoundKernel:
    """It may make no array, and returns an int or nothing."""
    return BoundKernel(kernel(function, **{"no_cpython_wrapper": True, "_nrt": False} | options))


def fast_bound_kernel(function: Callable[..., Any], **options: Any) -> BoundKernel:
    """Like `bound_kernel`, where a product and a sum may be one instruction."""
    return bound_kernel(function, fastmath={"contract"}, **options)


class Slot(Generic[Value]):
    """An argument that can be exchanged for another of its type, in every call that has it."""

    def __init__(self, value: Value) -> None:
        self.value, self._key = value, _lay_out(value, [])
        self.places: list[tuple[Any, int]] = []

    def set(self, value: Value) -> None:
        if value is self.value:
            return
        words: list[int] = []
        if _lay_out(value, words) != self._key:
            raise TypeError(f"{_kind(value)} cannot take the place of {_kind(self.value)}.")
        self.value = value
        for block, first in self.places:
            block[first : first + len(words)] = words


class Call:
    """With ``over``, this is the ``(count, values)`` of a kernel that `in_parallel` can share.

    ``otherwise`` is called if the kernel raises, since what it raised is not kept.
    """

    def __init__(
        self,
        kernel: Any,
        *arguments: Any,
        over: tuple[int, int] | None = None,
        otherwise: Callable[[], object] | None = None,
    ) -> None:
        self._dispatcher = kernel.dispatcher if isinstance(kernel, BoundKernel) else kernel
        self._arguments = (0, 0, *arguments) if over else arguments
        self._shared, (self.count, self._values) = bool(over), over or (0, 0)
        self.otherwise = otherwise or _out_of_memory
        words, keys, slots = [0] * _HEAD, [], []
        for argument in self._arguments:
            slots += [(argument, len(words))] if isinstance(argument, Slot) else []
            keys.append(_lay_out(_held(argument), words))
        self._key, self._block = tuple(keys), np.array(words, np.int64)
        for slot, first in slots:
            slot.places.append((self._block, first))
        self.address, self._entry, self._raised = self._block.ctypes.data, None, False
        #: holds what the kernel last returned
        self.result = self._block[:1]

    def __call__(self, count: int | None = None) -> int:
        """``count`` stops a shared kernel short."""
        if not self._shared:
            self._run(0, 0)
        elif count is None:
            in_parallel(self._run, self.count, self._values)
        else:
            in_parallel(self._run, count, self._values * count // self.count)
        if self._raised:
            self._raised = False
            self.otherwise()
        return int(self.result.item())

    def entry(self) -> Any:
        """Return a C function of the `address` and a range, which is zero unless this raises."""
        if self._entry is None:
            key = self._dispatcher, self._key, self._shared
            if key not in _compiled:
                kinds = tuple(_kind(_held(argument)) for argument in self._arguments)
                _compiled[key] = _compile(self._dispatcher, kinds, self._shared)
            self._block[1], self._entry = _compiled[key]
        return self._entry

    def _run(self, begin: int, end: int) -> None:
        if self._entry is None and numba.config.DISABLE_JIT:
            given = [_held(argument) for argument in self._arguments]
            given[: 2 * self._shared] = (begin, end) if self._shared else ()
            self.result[0] = self._dispatcher(*given) or 0
        elif (self._entry or self.entry())(self.address, begin, end):
            self._raised = True


def _out_of_memory() -> None:
    raise MemoryError("A kernel could not get the memory that it needs.")


def _held(argument: Any) -> Any:
    return argument.value if isinstance(argument, Slot) else argument


def _lay_out(value: Any, words: list[int]) -> Hashable:
    """Add the words of a value as numba passes them, and return a quick key for its type."""
    if isinstance(value, np.ndarray):
        words += 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        return value.dtype, value.ndim, value.flags.c_contiguous
    if isinstance(value, tuple):
        return type(value), *[_lay_out(item, words) for item in value]
    if isinstance(value, float):
        words += struct.unpack("q", struct.pack("d", value))
        return float
    if isinstance(value, int | np.integer):
        words.append(int(value))
        return int
    if isinstance(value, ctypes.Structure):  # The quick view of a record.
        words.append(ctypes.addressof(value))
        return type(value)
    return _lay_out(value.in_machine_code(), words)


def _kind(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        layout = "C" if value.flags.c_contiguous else "A"
        return types.Array(numba.from_dtype(value.dtype), value.ndim, layout)
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_kind(item) for item in value], type(value))
    if isinstance(value, float | int | np.integer):
        return types.float64 if isinstance(value, float) else types.int64
    if isinstance(value, ctypes.Structure):
        return numba.from_dtype(value.record_type)
    return _kind(value.in_machine_code())


def _compile(dispatcher: Any, kinds: tuple[Any, ...], shared: bool) -> tuple[int, Any]:
    with global_compiler_lock:
        dispatcher.compile(kinds)
        made = dispatcher.overloads[kinds]
        taken = made.target_context.call_conv.get_function_type(made.signature.return_type, kinds)
        # The first two are where the result goes, and where an exception does.
        floats = tuple(isinstance(word, ir.DoubleType) for word in taken.args[2:])
        address = made.library.get_pointer_to_function(made.fndesc.llvm_func_name)
        return address, _entry_for(floats, shared)


@cache
def _entry_for(floats: tuple[bool, ...], shared: bool) -> Any:
    """Compile a function that loads such words from a block, and calls the block's kernel."""
    word, status, module = ir.IntType(64), ir.IntType(32), ir.Module()
    entry = ir.Function(module, ir.FunctionType(status, [word] * 3), "entry")
    builder, (block, *span) = ir.IRBuilder(entry.append_basic_block()), entry.args

    def load(place: int, kind: Any) -> Any:
        address = builder.add(block, word(8 * place))
        return builder.load(builder.inttoptr(address, kind.as_pointer()))

    given = [load(_HEAD + k, ir.DoubleType() if real else word) for k, real in enumerate(floats)]
    given[: 2 * shared] = span if shared else []
    given = [block, builder.ptrtoint(builder.alloca(word), word), *given]
    callee = ir.FunctionType(status, [value.type for value in given]).as_pointer()
    code = builder.call(builder.inttoptr(load(1, word), callee), given)
    raised = [builder.icmp_signed("!=", code, status(fine)) for fine in _RETURNED]
    builder.ret(builder.zext(builder.and_(*raised), status))
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(opt=0, jit=True)
    _engines.append(binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine))
    _engines[-1].finalize_object()
    return _Entry(_engines[-1].get_function_address("entry"))
