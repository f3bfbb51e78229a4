"""Copy a law together with all that it uses, and name the copy after its content.

Compiled code holds the values of a law's globals and the code of its helpers. Numba's caches,
in memory and on disk, notice a change in neither. So numba is only ever shown copies that cannot
change, and two copies have the same name only if they compute the same.
"""

import hashlib
import sys
import uuid
from collections.abc import Sequence
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from patankar._compiled import QUICKLY
from patankar._fingerprint import codes_in, digest_of
from patankar.ecosystem.compile import exponential

_KNOWN_TO_NUMBA = {"numba", "numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic)
_copies: dict[str, FunctionType] = {}


class Frozen(NamedTuple):
    value: Any
    digest: str
    lasting: bool  #: whether the digest means the same in another process


def freeze(value: Any, names: Sequence[str] = (), within: tuple[int, ...] = ()) -> Frozen:
    """``names`` are the attributes that may be asked of a module, and ``within`` the callers."""
    function = getattr(value, "py_func", value) if callable(value) else value
    if id(function) in within:
        return _join(value, f"cycle {within.index(id(function))}")
    if _has_stand_in(value):
        return _join(exponential.STAND_INS[value], value.__name__ + digest_of(exponential.__name__))
    if isinstance(value, ModuleType):
        return _module(value, names, within)
    if isinstance(function, FunctionType) and not _is_known(function.__module__):
        return _function(function, within)
    if isinstance(value, np.ndarray):
        return _join(value.copy(), repr((value.shape, value.dtype, value.tobytes())))
    if isinstance(value, tuple):
        items = [freeze(item, names, within) for item in value]
        copy = getattr(value, "_make", tuple)(item.value for item in items)
        return _join(copy, repr(getattr(value, "_fields", None)), items)
    if isinstance(value, type) and hasattr(value, "_field_defaults"):
        return _join(value, repr((vars(value).get("_fields"), value._field_defaults)))
    if type(value) in _PLAIN or isinstance(value, np.generic | np.ufunc):
        return _join(value, repr(value))
    if hasattr(value, "__qualname__") and _is_known(getattr(value, "__module__", None)):
        return _join(value, f"{value.__module__}.{value.__qualname__}")
    # Nothing tells when such an object has changed, so its code is never used twice.
    return Frozen(value, uuid.uuid4().hex, False)


def _has_stand_in(value: Any) -> bool:
    return any(value is function for function in exponential.STAND_INS)


def _is_known(module: str | None) -> bool:
    return str(module).split(".")[0] in _KNOWN_TO_NUMBA


def _join(value: Any, text: str, parts: Sequence[Frozen] = ()) -> Frozen:
    digest = hashlib.sha256(" ".join([text, *(part.digest for part in parts)]).encode())
    return Frozen(value, digest.hexdigest()[:32], all(part.lasting for part in parts))


def _module(module: ModuleType, names: Sequence[str], within: tuple[int, ...]) -> Frozen:
    if _is_known(module.__name__):
        given = vars(module)
        used = {n: freeze(given[n]) for n in names if _has_stand_in(given.get(n))}
        if not used:
            return _join(module, module.__name__)
        copy = ModuleType(module.__name__)
        vars(copy).update(given | {name: part.value for name, part in used.items()})
        return _join(copy, module.__name__, list(used.values()))
    within = (*within, id(module))
    used = {n: freeze(getattr(module, n), names, within) for n in names if hasattr(module, n)}
    copy = ModuleType(module.__name__)
    vars(copy).update({name: part.value for name, part in used.items()})
    return _join(copy, repr(list(used)), list(used.values()))


def _function(function: FunctionType, within: tuple[int, ...]) -> Frozen:
    codes, within = list(codes_in(function.__code__)), (*within, id(function))
    names = list(dict.fromkeys(name for code in codes for name in code.co_names))
    scope = function.__globals__
    used = {name: freeze(scope[name], names, within) for name in names if name in scope}
    cells = [freeze(cell.cell_contents, names, within) for cell in function.__closure__ or ()]
    defaults = freeze(function.__defaults__, names, within)
    text = repr([list(used), function.__kwdefaults__, *map(_describe, codes)])
    _, digest, lasting = _join(None, text, [*used.values(), *cells, defaults])
    if digest not in _copies:
        scope = {"__name__": __name__} | {name: part.value for name, part in used.items()}
        closure = tuple(CellType(cell.value) for cell in cells)
        copy = FunctionType(function.__code__, scope, function.__name__, defaults.value, closure)
        copy.__kwdefaults__ = function.__kwdefaults__
        # Machine code is linked by name, and some of it comes from other processes.
        copy.__qualname__ = f"{function.__name__}_{digest}"
        # Unchecked, an index beyond a table would give whatever lies there as a rate.
        options: dict[str, Any] = {"error_model": "numpy", "boundscheck": True, "forceinline": True}
        _copies[digest] = register_jitable(**options, **QUICKLY)(copy)
    return Frozen(_copies[digest], digest, lasting)


def _describe(code: CodeType) -> tuple[object, ...]:
    constants = [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
    return code.co_name, code.co_code, code.co_argcount, code.co_names, code.co_varnames, constants
