"""Spare numba some repeated work while it compiles one of our kernels, and at no other time."""

import gc
from contextlib import ExitStack
from typing import Any

from numba import types
from numba.core import event

_RESOLVE = types.Function.get_call_type
# numba compiles these anew for each set of options, though none of ours changes them.
_SAME_FOR_ALL = max, min, int
_resolved: dict[tuple[Any, ...], tuple[Any, Any]] = {}


def _resolve_once(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """numba tries every template of an operator at every use, in each pass over a function.

    What is compiled from Python is not kept, since that depends on the caller's options.
    """
    key = function, *arguments
    if not keywords and key in _resolved:
        signature, implementation = _resolved[key]
        if function.get_impl_key(signature) is implementation:  # Someone else's may have come.
            return signature
    signature = _RESOLVE(function, context, arguments, keywords)
    implementation, name = function.get_impl_key(signature), function.typing_key
    if not keywords and (implementation is name or name in _SAME_FOR_ALL):
        _resolved[key] = signature, implementation
    return signature


class _Listener(event.Listener):  # type: ignore[misc]
    """Its calls nest, and come under numba's lock."""

    def __init__(self) -> None:
        self._undoing: list[ExitStack] = []

    def on_start(self, happening: Any) -> None:
        self._undoing.append(undo := ExitStack())
        if not str(happening.data["dispatcher"].py_func.__module__).startswith("patankar"):
            return
        if gc.isenabled():  # It would keep searching millions of objects that last.
            gc.disable()
            undo.callback(gc.enable)
        if types.Function.get_call_type is _RESOLVE:
            types.Function.get_call_type = _resolve_once
            undo.callback(setattr, types.Function, "get_call_type", _RESOLVE)

    def on_end(self, happening: Any) -> None:
        if self._undoing:
            self._undoing.pop().close()


def listen() -> None:
    event.register("numba:compile", _Listener())
