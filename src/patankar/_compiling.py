"""Tell whoever waits for a first run that numba is compiling."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from patankar._machine_code import is_kept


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
        if is_kept(happening.data["dispatcher"]) and self._once.acquire(blocking=False):
            self.timer.start()

    def on_end(self, happening: Any) -> None:
        pass
