"""A script that loads a configuration, in a process that can be spared.

FABM goes on after an error in the file, and may then crash. Some models end the process themselves.
The arguments are the file, a file for the verdict, and the library if it is not pyfabm's own.
The verdict is made empty as loading begins, and ends as FABM's error or as `LOADED`.
"""

import ctypes
import logging
import os
import signal
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

LOADED = "loaded"


def rehearse(path: str, verdict: str, library: str | None = None) -> None:
    pyfabm: Any = import_module("pyfabm")
    pyfabm.logger = logging.getLogger("pyfabm")

    def report() -> None:
        Path(verdict).write_text(pyfabm.getError() or "", encoding="utf-8")

    # Python's own handlers run only once the call has returned, which it never does.
    @ctypes.CFUNCTYPE(None, ctypes.c_int)  # type: ignore[untyped-decorator]
    def crashed(_: int) -> None:
        try:
            report()
        finally:
            os._exit(1)

    if os.name == "posix":
        ctypes.CDLL(None).signal(int(signal.SIGSEGV), crashed)
    Path(verdict).touch()
    try:
        pyfabm.Model(path, shape=(1, 1, 1) if library else (1,), libname=library)
    except (pyfabm.FABMException, OSError):  # On Windows, a crash is the second.
        report()
    except UnicodeError as error:
        Path(verdict).write_text(str(error), encoding="utf-8")
    else:
        Path(verdict).write_text(LOADED, encoding="utf-8")


if __name__ == "__main__":
    rehearse(*sys.argv[1:])
