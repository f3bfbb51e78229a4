"""Code that runs in the interpreter for a large system, and wholly compiled for a small one.

A `portable` function is plain Python, which compiled code may call as well. A `loop` is the same,
except that the interpreter too gets its machine code. Neither may make an array, so numba counts
no references, which for a named tuple of arrays would take longer than a small system's step.
"""

import dataclasses
import functools
import types
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, overload_method, register_jitable

from patankar._compiled import QUICKLY, Function
from patankar._machine_code import kept_on_disk
from patankar._references import Reference
from patankar._threads import in_parallel

Value = TypeVar("Value")

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, **QUICKLY}
_methods: set[str] = set()


def portable(function: Function) -> Function:
    return cast(Function, register_jitable(**_OPTIONS)(function))


def loop(function: Function) -> Function:
    machine_code = program(function)
    either = functools.wraps(function)(lambda *arguments: machine_code(*arguments))
    overload(either, jit_options=_OPTIONS)(_chooser(function, lambda *kinds: function))
    return cast(Function, either)


def sliced(function: Callable[..., None]) -> Callable[..., None]:
    """Turn ``function(begin, end, ...)`` into ``function(0, size, ...)``, shared by threads."""
    machine_code = program(function)

    @functools.wraps(function)
    def either(begin: int, end: int, *arguments: Any) -> None:
        in_parallel(machine_code, end, end, *arguments)

    overload(either, jit_options=_OPTIONS)(_chooser(function, lambda *kinds: function))
    return either


def whole_program(function: Function, *example: Any) -> Function:
    """Compile a portable function with all that it calls, for arguments of exactly these types."""
    if numba.config.DISABLE_JIT:
        return function
    kinds = tuple(numba.typeof(argument) for argument in example)
    return cast(Function, program(function).compile(kinds))


def program(function: Callable[..., Any], **options: Any) -> Any:
    """Return a kernel of a portable function."""
    return kept_on_disk(numba.njit(nogil=True, **_OPTIONS, **options)(function))


def with_methods(kind: type[Value]) -> type[Value]:
    """Let compiled code call the methods of a named tuple. No field may have a method's name."""
    for name, member in vars(kind).items():
        if isinstance(member, types.FunctionType) and name[0] != "_" and name not in _methods:
            _methods.add(name)
            chooser = _chooser(member, functools.partial(_method, name))
            for owner in (numba.types.BaseNamedTuple, Reference):
                overload_method(owner, name, jit_options=_OPTIONS)(chooser)
    return kind


def as_record(instance: Value) -> Value:
    """Return a dataclass of numbers as a record, which compiled code can change in place."""
    values = dataclasses.astuple(cast(Any, instance))
    return cast(Value, np.array([values], _record_type(cast(Any, type(instance))))[0])


def as_instance(record: Value, kind: type[Value]) -> Value:
    """Return a copy of a record, as the dataclass that it was made from."""
    return kind(*(getattr(record, field.name) for field in dataclasses.fields(cast(Any, kind))))


def overwrite(record: Value, instance: Value) -> None:
    for name, value in dataclasses.asdict(cast(Any, instance)).items():
        setattr(record, name, value)


def quick_view(record: Value) -> Value:
    """Return the same memory, with fields that the interpreter reads a hundred times faster."""
    given: Any = record
    return cast(Value, _structure(given.dtype).from_buffer(given.base))


@functools.cache
def _structure(fields: Any) -> Any:
    structure: Any = np.ctypeslib.as_ctypes_type(fields)
    structure.record_type = fields
    return structure


@functools.cache
def _record_type(kind: Any) -> Any:
    fields = np.dtype([(field.name, field.type) for field in dataclasses.fields(kind)], align=True)
    return np.dtype((np.record, fields))


def _method(name: str, owner: Any, *kinds: Any) -> Any:
    return getattr(owner.instance_class, name, None)


def _chooser(function: Callable[..., Any], choose: Callable[..., Any]) -> Callable[..., Any]:
    """numba wants what chooses an implementation to have the signature of that implementation."""
    return functools.wraps(function)(lambda *kinds: choose(*kinds))
