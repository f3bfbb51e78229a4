"""Lists of things to do, which the interpreter or machine code can go through.

Machine code runs the bound kernels of a list by itself, and calls back for the Python functions.
So one compiled loop serves every ocean, and only what is unusual in one is interpreted.
"""

import ctypes
import threading
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from patankar._arrays import Indices
from patankar._calls import Call

Action: TypeAlias = Callable[[], object]

# A table has the callback and the count of rows, and then these words for each action.
_ENTRY, _BLOCK, _COUNT, _FLAG, _FUNCTION, _ROW = range(6)
_Callback = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.py_object)
_raised = threading.local()


def new_flag() -> Indices:
    return np.zeros(1, np.int64)


@dataclass(frozen=True, slots=True)
class When:
    """An action that is due only if a flag is not zero."""

    flag: Indices
    action: Action

    def __call__(self) -> None:
        if self.flag[0]:
            self.action()


class Routine:
    """Actions in order. One that is None is left out."""

    def __init__(self, *actions: Action | None) -> None:
        self.actions: list[Action] = []
        for action in actions:
            if action is not None:
                self.actions += action.actions if isinstance(action, Routine) else [action]
        self._table: Indices | None = None

    def __call__(self) -> None:
        for action in self.actions:
            action()

    def in_machine_code(self) -> int:
        """Return the address of its table."""
        if self._table is None:
            next(server := _serve())
            self._callback = _Callback(server.send)
            rows = [word for action in self.actions for word in _row(action)]
            self._table = np.array([_address(self._callback), len(self.actions), *rows], np.int64)
        return int(self._table.ctypes.data)


class Routines:
    """A routine for each node, or for each of any other things."""

    def __init__(self, routines: Iterable[Routine]) -> None:
        self._routines = list(routines)
        self._addresses = np.zeros(len(self._routines), np.int64)

    def __getitem__(self, number: int) -> Routine:
        return self._routines[number]

    def in_machine_code(self) -> Indices:
        self._addresses[:] = [routine.in_machine_code() for routine in self._routines]
        return self._addresses


def perform(routine: Routine) -> None:
    """Go through a routine, in portable code."""
    routine()


def raise_again() -> None:
    """Raise what a Python function raised when machine code called it, which ended that code."""
    raise vars(_raised).pop("error")


def _row(action: Action) -> tuple[int, ...]:
    if isinstance(action, Call):
        return _address(action.entry()), action.address, action.count, 0, id(action.otherwise)
    if isinstance(action, When):
        return 0, 0, 0, action.flag.ctypes.data, id(action.action)
    return 0, 0, 0, 0, id(action)


def _address(function: Any) -> int:
    return int(ctypes.cast(function, ctypes.c_void_p).value or 0)


def _serve() -> Generator[int, Action, None]:
    # An interrupt that came during machine code is raised as Python resumes. At the entry of a
    # plain function that is outside any `try`, and it would be lost.
    failed = 0
    while True:
        try:
            while True:
                (yield failed)()
                failed = 0
        except GeneratorExit:
            return
        except BaseException as error:  # It cannot pass through machine code.
            _raised.error, failed = error, 1


@overload(perform, jit_options={"_nrt": False})  # type: ignore[untyped-decorator]
def _perform(routine: Any) -> Callable[[Any], None]:
    def go_through(routine: Any) -> None:
        for number in range(_word(routine, 1)):
            row = routine + 8 * (2 + _ROW * number)
            entry, flag = _word(row, _ENTRY), _word(row, _FLAG)
            if entry:
                due = call_address(entry, (_word(row, _BLOCK), 0, _word(row, _COUNT))) != 0
            else:
                due = flag == 0 or _word(flag, 0) != 0
            if due and call_address(_word(routine, 0), (_word(row, _FUNCTION),)):
                raise RuntimeError

    return go_through


@intrinsic  # type: ignore[untyped-decorator]
def _word(typing: Any, address: Any, place: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        words = builder.inttoptr(given[0], given[0].type.as_pointer())
        return builder.load(builder.gep(words, [given[1]]))

    return types.int64(types.int64, types.int64), lower


@intrinsic  # type: ignore[untyped-decorator]
def call_address(typing: Any, address: Any, words: Any) -> Any:
    """Call a C function that takes these integers or addresses, and returns an int."""

    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        arguments = cgutils.unpack_tuple(builder, given[1])
        kind = ir.FunctionType(ir.IntType(32), [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), arguments)

    return types.intc(types.int64, types.UniTuple(types.int64, len(words))), lower
