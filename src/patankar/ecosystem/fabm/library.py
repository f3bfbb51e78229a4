"""Find FABM, which is optional, and load a configuration in it."""

import codecs
import logging
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from patankar.ecosystem.fabm import rehearsal
from patankar.errors import InputError

KEY = "model.fabm"
INSTALL = "conda install -c conda-forge pyfabm pygetm"
# Characters of what FABM printed last that go into an error.
_PRINTED = 600


class Configuration(NamedTuple):
    path: Path
    text: bytes
    #: the parameters that differ from the file's, by FABM's names
    changes: tuple[tuple[str, float], ...] = ()

    @classmethod
    def read(cls, path: Path) -> "Configuration":
        if not path.is_file():
            raise InputError(f"{KEY}: there is no file {path}.")
        return cls(path, path.read_bytes().removeprefix(codecs.BOM_UTF8))

    def error(self, words: object) -> InputError:
        return InputError(f"{KEY}: in {self.path}: {' '.join(str(words).split())}")


def pyfabm() -> Any:
    try:
        module: Any = import_module("pyfabm")
    except ImportError:
        module = None
    # The package of that name on PyPI is another, and has none of this.
    if not hasattr(getattr(module, "DiagnosticVariable", None), "part_of_state"):
        raise InputError(
            f"{KEY}: this needs pyfabm 3 or later, which pip cannot install. Run: {INSTALL}"
        )
    module.logger = module.logger or logging.getLogger("pyfabm")
    return module


@cache
def with_depth_axis() -> str | None:
    """Return the library that pygetm ships, which is indexed (level from the floor up, y, x)."""
    spec = find_spec("pygetm")
    for folder in (spec and spec.submodule_search_locations) or ():
        for path in sorted(Path(folder).glob("*fabm.*")):
            if path.suffix in (".so", ".dylib", ".dll"):
                return str(path)
    return None


def library_for(configuration: Configuration) -> str | None:
    """Return the library with a depth axis if that loads this file, or else None for pyfabm's own.

    They are separate builds, so one may hold a model that the other lacks, or crashes on.
    """
    library = with_depth_axis()
    if library and load_error(configuration, library) is None:
        return library
    if words := load_error(configuration, None):
        raise configuration.error(words)
    return None


def load_error(configuration: Configuration, library: str | None) -> str | None:
    """Return why a file does not load, as found where that cannot end this process."""
    return _rehearse(configuration._replace(changes=()), library)


def load(configuration: Configuration, levels: int, columns: int) -> Any:
    """Return a model that has not started. With no depth axis, its cells lie in one row."""
    module, library = pyfabm(), library_for(configuration)
    clear_errors()  # The user may have met one with pyfabm itself.
    shape = (levels, 1, columns) if library else (levels * columns,)
    with _copied(configuration) as copy:
        try:
            model = module.Model(str(copy), shape=shape, libname=library)
            for name, value in configuration.changes:
                model.parameters[name].value = value
                if module.hasError():
                    raise module.FABMException(f"with {name} = {value:g}: {module.getError()}")
        except (module.FABMException, UnicodeError) as error:
            clear_errors()
            raise configuration.error(
                str(error).replace(str(copy), configuration.path.name)
            ) from None
    if model.fabm.mask_type:
        model.mask = 1
    return model


@contextmanager
def _copied(configuration: Configuration) -> Iterator[Path]:
    """FABM opens only a path of ASCII, and the user's file may change while a study goes on."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "fabm.yaml")
        copy.write_bytes(configuration.text)
        yield copy


@lru_cache(maxsize=8)
def _rehearse(configuration: Configuration, library: str | None) -> str | None:
    with _copied(configuration) as copy:
        verdict = copy.with_name("verdict")
        command = [sys.executable, "-P", rehearsal.__file__, str(copy), str(verdict)]
        try:
            printed = subprocess.run(
                [*command, library] if library else command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                check=False,
            ).stdout
            words = verdict.read_text(encoding="utf-8")
        except OSError:
            return None  # No Python with pyfabm could be started, which says nothing of the file.
    if words == rehearsal.LOADED:
        return None
    words = (words or "FABM ends the process while it loads this").rstrip(". ") + "."
    if last := " ".join(printed.decode(errors="replace").split())[-_PRINTED:]:
        words += f" It printed: {last}"
    return words.replace(str(copy), configuration.path.name)


def clear_errors() -> None:
    """FABM keeps an error for the whole process, and would report it of every later call."""
    for library in pyfabm().name2lib.values():
        library.reset_error_state()


def written(name: str) -> str:
    """Return a name as FABM's hosts write it."""
    return re.sub(r"\W", "_", name)
