"""Name all that goes into a kernel's machine code.

numba notices a change only in a kernel's own file, and its machine code outlives an upgrade. But
that code also holds the functions that the kernel calls, however indirectly, the values of their
constants, and the order of the fields and the methods of the named tuples that it is given.
"""

import hashlib
import inspect
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

_STARTED = time.time()
_NUMBERS = (type(None), int, float, complex, str, bytes, np.generic, np.dtype)


def fingerprint(function: FunctionType, kinds: Iterable[Any]) -> str:
    """Return a digest of all that a function reaches in this package, given these numba types."""
    reached = _Reached()
    reached.add_function(function)
    for kind in kinds:
        reached.add_type(kind)
    reached.add_methods()
    return hashlib.sha256("\n".join(sorted(reached.facts)).encode()).hexdigest()[:16]


@cache
def digest_of(*modules: str) -> str:
    """Return a short name for the source that these modules were imported from."""
    digest = hashlib.sha256()
    for module in modules:
        try:
            path = Path(getattr(find_spec(module), "origin", None) or module)
            if _STARTED < path.stat().st_mtime <= time.time():  # It may not be what is running.
                return uuid.uuid4().hex[:8]
            digest.update(path.read_bytes())
        except OSError:  # The package is in an archive.
            digest.update(sys.modules["patankar"].__version__.encode())
    return digest.hexdigest()[:8]


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """Yield the code of a function, and that of the functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


class _Reached:
    """A function counts with its whole file, which also holds whatever numba is told about it."""

    def __init__(self) -> None:
        self.facts: set[str] = set()
        self._seen: set[Any] = set()
        self._names: set[str] = set()
        self._methods: set[FunctionType] = set()

    def add_function(self, function: FunctionType) -> None:
        if function in self._seen:
            return
        self._seen.add(function)
        home, scope = function.__module__, function.__globals__
        if _is_ours(home):
            self.facts.add(f"{home} {digest_of(home)}")
        names = sorted({name for code in codes_in(function.__code__) for name in code.co_names})
        self._names.update(names)
        used = [(name, scope[name]) for name in names if name in scope]
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        values = [(name, self._describe(value, names)) for name, value in used]
        bound = self._describe((cells, function.__defaults__), names)
        self.facts.add(f"{home}.{function.__qualname__} {values} {bound}")

    def add_type(self, kind: Any) -> None:
        if isinstance(kind, types.BaseNamedTuple):
            self.facts.add(self._describe_tuple(kind.instance_class))
        if isinstance(kind, types.BaseTuple):
            for item in kind.types:
                self.add_type(item)

    def add_methods(self) -> None:
        """Which method a name stands for rests on types, so take each that it could be."""
        while called := [m for m in self._methods - self._seen if m.__name__ in self._names]:
            for method in called:
                self.add_function(method)

    def _describe(self, value: Any, names: list[str]) -> str:
        """``names`` are the attributes that may be asked of a module."""
        if isinstance(value, _NUMBERS):
            return repr(value)
        if isinstance(value, np.ndarray):
            return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, tuple):
            items = [self._describe(item, names) for item in value]
            return f"{self._describe_tuple(type(value))} {items}"
        if isinstance(value, type) and issubclass(value, tuple):
            return self._describe_tuple(value)
        if isinstance(value, ModuleType):
            asked = [name for name in names if _is_ours(value.__name__) and name in vars(value)]
            return str([value.__name__, *(self._describe(vars(value)[n], []) for n in asked)])
        function = inspect.unwrap(value) if callable(value) else value
        if isinstance(function, FunctionType) and _is_ours(function.__module__):
            self.add_function(function)
        return str(getattr(function, "__qualname__", type(function).__name__))

    def _describe_tuple(self, kind: type) -> str:
        members = vars(kind)
        self._methods.update(m for m in members.values() if isinstance(m, FunctionType))
        return f"{kind.__name__} {members.get('_fields')} {members.get('_field_defaults')}"


def _is_ours(module: str | None) -> bool:
    return str(module).startswith("patankar.")
