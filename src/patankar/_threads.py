"""Share a kernel's work between threads.

These are Python's threads and not numba's, which take far longer to compile and do not survive a
fork. Waking a thread can take as long as a kernel, so one that has finished stays awake for a
moment, and gives way to anything else that wants its core.
"""

import os
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numba
import numpy as np

from patankar._arrays import Indices
from patankar._compiled import kernel

# Below this many values, handing work to a thread takes longer than the work.
_VALUES_PER_THREAD = 20_000
# Times that a thread gives way before it sleeps: a few milliseconds.
_PATIENCE = 5000
# Times that it gives way after work is posted, while the poster still holds the GIL.
_COURTESY = 30

_give_way = numba.types.ExternalFunction("sched_yield", numba.int32())


def in_parallel(function: Callable[..., object], count: int, values: int, *arguments: Any) -> None:
    """Call ``function(begin, end, *arguments)`` on slices that together make ``range(count)``.

    ``values`` is the size of the whole job. No item may depend on another, which makes the
    result the same for any number of threads.
    """
    threads = min(values // _VALUES_PER_THREAD, count, numba.config.NUMBA_NUM_THREADS)
    if threads > 1:
        threads = min(threads, numba.get_num_threads())
    if threads <= 1:
        function(0, count, *arguments)
        return
    edges = [count * part // threads for part in range(threads + 1)]
    parts = [_Part(function, edges[k], edges[k + 1], *arguments) for k in range(1, threads)]
    _team.post(parts)
    try:
        function(0, edges[1], *arguments)
    finally:
        for part in parts:
            part.try_to_do()
        for part in parts:
            part.wait()
    for part in parts:
        if part.error is not None:
            raise part.error


class _Part:
    """A call that the first thread to reach it makes."""

    def __init__(self, *call: Any) -> None:
        self.error: Exception | None = None
        self.left = np.zeros(1, np.int64)  #: 1 once that thread has let go of the GIL again
        self._calls, self._busy = [call], threading.Lock()
        self._busy.acquire()
        self._owner = 0

    def try_to_do(self) -> bool:
        try:
            function, *arguments = self._calls.pop()
        except IndexError:
            return False
        self._owner = threading.get_ident()
        try:
            function(*arguments)
        except Exception as error:
            self.error = error
        finally:
            self._busy.release()
        return True

    def wait(self) -> None:
        if self._owner != threading.get_ident():
            _stay_awake(np.zeros(1, np.int64), self.left, 0, 0)
        self._busy.acquire()


class _Team:
    def __init__(self) -> None:
        self._parts: SimpleQueue[_Part] = SimpleQueue()
        self._posts = np.zeros(1, np.int64)
        self._size = 0

    def post(self, parts: list[_Part]) -> None:
        while self._size < len(parts):
            _stay_awake(np.zeros(1, np.int64), self._posts, -1, 0)  # This compiles.
            threading.Thread(target=self._work, name="patankar", daemon=True).start()
            self._size += 1
        for part in parts:
            self._parts.put(part)
        self._posts[0] += 1

    def _work(self) -> None:
        while True:
            part = self._parts.get()
            posts = int(self._posts[0])
            if part.try_to_do() or self._parts.empty():
                _stay_awake(part.left, self._posts, posts, _COURTESY)


def _stay_awake(left: Indices, watched: Indices, known: int, courtesy: int) -> None:
    if hasattr(os, "sched_yield"):
        _watch(left, watched, known, courtesy)


@kernel
def _watch(left: Indices, watched: Indices, known: int, courtesy: int) -> None:
    """Set ``left``, and return soon after ``watched`` has changed, or once patience is out."""
    left[0] = 1
    for _ in range(_PATIENCE):
        if watched[0] != known:
            break
        _give_way()
    for _ in range(courtesy):
        _give_way()


_team = _Team()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Team.__init__(_team))
