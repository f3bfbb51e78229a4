"""Refuse at once what cannot fit in memory."""

import gc
import math
import os
from functools import cache
from pathlib import Path

from patankar.errors import InputError

# What a container or a batch job may use, under versions 2 and 1 of Linux's control groups.
_QUOTAS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# The bytes of runs that may have ended, above which they are looked for. That takes some 0.1 s.
_LITTER = 2e8
_taken = [0.0]


@cache
def total_memory() -> float:
    """Return the bytes that this process could use at most, or infinity if that is unknown."""
    limits = [math.inf]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for quota in _QUOTAS:
        try:
            limits.append(int(Path(quota).read_text()))
        except (OSError, ValueError):
            continue
    return min(limit for limit in limits if limit > 0)


def require_memory(need: float, what: str) -> None:
    if need > total_memory():
        raise InputError(
            f"{what} needs over {need / 1e9:,.0f} GB of memory, and there are "
            f"{total_memory() / 1e9:,.0f} GB. Cut out a smaller region first."
        )


def make_room(need: float, what: str) -> None:
    """Like `require_memory`, for a run. Its parts refer to each other, so only the collector frees
    it, and that counts objects and not their size.
    """
    require_memory(need, what)
    if _taken[0] > _LITTER:
        _taken[0] = 0.0
        gc.collect()
    _taken[0] += need
