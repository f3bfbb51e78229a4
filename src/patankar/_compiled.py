"""Compile kernels, and keep their machine code for as long as it is right."""

import gc
import hashlib
import inspect
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

#: Options that leave out what is never used: a wrapper for C, and the fusing of array expressions.
QUICKLY: dict[str, Any] = {"no_cfunc_wrapper": True, "no_rewrites": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, keep the machine code on disk if possible, and release the GIL."""
    # numba notices a change only in a kernel's own file, and its machine code outlives an upgrade.
    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    homes = {getattr(value, "__module__", "") for value in used if callable(value)}
    ours = sorted(home for home in homes if str(home).startswith("patankar."))
    function.__qualname__ += f"_{digest_of(*ours)}"
    compiled = numba.njit(nogil=True, error_model="numpy", **QUICKLY, **options)(function)
    return cast(Function, kept_on_disk(compiled))


def fast_kernel(function: Function) -> Function:
    """Like `kernel`, where a product and a sum may be one instruction."""
    return kernel(function, fastmath={"contract"})


def summing_kernel(function: Function) -> Function:
    """Like `fast_kernel`, where sums may also be taken in any order."""
    return kernel(function, fastmath={"contract", "reassoc"})


def kept_on_disk(compiled: Any) -> Any:
    """Do as numba's ``cache=True``, in a way that processes can share from their first moment."""
    # There may be no folder that can be written, as in a read-only container.
    with suppress(RuntimeError):
        if not numba.config.DISABLE_JIT:
            compiled._cache = _SharedCache(compiled.py_func)
    return compiled


class _NoCollection(event.Listener):  # type: ignore[misc]
    """numba makes millions of objects that last, and the collector would keep searching them."""

    def __init__(self) -> None:
        self._paused: list[bool] = []

    def on_start(self, happening: Any) -> None:
        dispatcher = happening.data["dispatcher"]
        ours = str(dispatcher.py_func.__module__).startswith("patankar")
        self._paused.append(ours and gc.isenabled())
        if ours:
            gc.disable()

    def on_end(self, happening: Any) -> None:
        if self._paused and self._paused.pop():
            gc.enable()


event.register("numba:compile", _NoCollection())


class _SharedCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _FileForEachSignature(self.cache_path, self._impl.filename_base, stamp)


class _FileForEachSignature(IndexDataCacheFile):  # type: ignore[misc]
    """numba numbers its files through an index that it does not lock.

    Two processes that compile for different arguments then take one number, and a third loads the
    wrong machine code. Here a file is named for what it holds, and says so inside too.
    """

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs only the next compilation.
            self._save_data(self._name(key), (key, self._source_stamp, data))

    def load(self, key: Any) -> Any:
        try:
            saved, stamp, data = self._load_data(self._name(key))
        except (OSError, EOFError, pickle.UnpicklingError, ImportError, AttributeError):
            return None
        return data if (saved, stamp) == (key, self._source_stamp) else None

    def _name(self, key: Any) -> str:
        digest = hashlib.sha256(repr((self._version, key)).encode()).hexdigest()
        return str(self._data_name(int(digest[:12], 16)))


@contextmanager
def compiling_shown(after: float = 1.0, *, if_watched: bool = False) -> Iterator[None]:
    """Say once, on the standard error, that numba is compiling, unless all is over at once.

    With ``if_watched``, do so only at a terminal or in a notebook, so that scripts stay silent.
    """
    if if_watched and not ("ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())):
        yield
        return
    words = "Compiling machine code, as a first run must. It is kept for later runs."
    listener = _FirstCompilation(threading.Timer(after, lambda: print(words, file=sys.stderr)))
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        listener.timer.cancel()


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, timer: threading.Timer) -> None:
        self.timer, self._once = timer, threading.Lock()

    def on_start(self, happening: Any) -> None:
        # What is kept nowhere is compiled by every run, and is no news.
        kept = isinstance(getattr(happening.data["dispatcher"], "_cache", None), _SharedCache)
        if kept and self._once.acquire(blocking=False):
            self.timer.start()

    def on_end(self, happening: Any) -> None:
        pass


def jitable(function: Function) -> Function:
    """Let compiled code call a plain function, and keep its signature for type checkers."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """Like `jitable`, for a piece of an inner loop, which must cost no call and make no array."""
    options: dict[str, Any] = {"error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(Function, register_jitable(**options, **QUICKLY)(function))


@cache
def digest_of(*modules: str) -> str:
    """Return a short name for the present source of these modules."""
    try:
        sources = "".join(inspect.getsource(sys.modules[module]) for module in modules)
    except OSError:  # Only bytecode is installed.
        sources = sys.modules["patankar"].__version__
    return hashlib.sha256(sources.encode()).hexdigest()[:8]
