"""Mark functions for numba to compile, each kind with its options."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from patankar._machine_code import kept_on_disk
from patankar._quick_compiling import listen

listen()

Function = TypeVar("Function", bound=Callable[..., Any])

#: Options that leave out what is never used: a wrapper for C, and the fusing of array expressions.
QUICKLY: dict[str, Any] = {"no_cfunc_wrapper": True, "no_rewrites": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, keep the machine code on disk if possible, and release the GIL."""
    compiled = numba.njit(nogil=True, error_model="numpy", **QUICKLY, **options)(function)
    return cast(Function, kept_on_disk(compiled))


def fast_kernel(function: Function) -> Function:
    """Like `kernel`, where a product and a sum may be one instruction."""
    return kernel(function, fastmath={"contract"})


def summing_kernel(function: Function) -> Function:
    """Like `fast_kernel`, where sums may also be taken in any order."""
    return kernel(function, fastmath={"contract", "reassoc"})


def jitable(function: Function) -> Function:
    """Let compiled code call a plain function, and keep its signature for type checkers."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """Like `jitable`, for a piece of an inner loop, which must cost no call and make no array."""
    options: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(Function, register_jitable(**options, **QUICKLY)(function))
