"""Find FABM, which is optional, and load a configuration in it."""

import logging
import re
import tempfile
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from patankar.errors import InputError

KEY = "model.fabm"
INSTALL = "conda install -c conda-forge pyfabm pygetm"


class Configuration(NamedTuple):
    path: Path
    text: bytes
    #: the parameters that differ from the file's, by FABM's names
    changes: tuple[tuple[str, float], ...] = ()

    @classmethod
    def read(cls, path: Path) -> "Configuration":
        if not path.is_file():
            raise InputError(f"{KEY}: there is no file {path}.")
        return cls(path, path.read_bytes())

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


def load(configuration: Configuration, levels: int, columns: int) -> Any:
    """Return a model that has not started. With no depth axis, its cells lie in one row."""
    module, library = pyfabm(), with_depth_axis()
    clear_errors()  # The user may have met one with pyfabm itself.
    shape = (levels, 1, columns) if library else (levels * columns,)
    # FABM opens only a path of ASCII, and the user's file may change while a study goes on.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "fabm.yaml")
        copy.write_bytes(configuration.text)
        try:
            model = module.Model(str(copy), shape=shape, libname=library)
            for name, value in configuration.changes:
                model.parameters[name].value = value
                if module.hasError():
                    raise module.FABMException(f"with {name} = {value:g}: {module.getError()}")
        except (module.FABMException, UnicodeError) as error:
            words = str(error).replace(f"An error occurred while parsing {copy}:", "")
            if "invalid configuration" in words:
                words += ". FABM prints the settings that it does not know, or that are missing."
            clear_errors()
            raise configuration.error(words.replace(str(copy), configuration.path.name)) from None
    if model.fabm.mask_type:
        model.mask = 1
    return model


def clear_errors() -> None:
    """FABM keeps an error for the whole process, and would report it of every later call."""
    for library in pyfabm().name2lib.values():
        library.reset_error_state()


def written(name: str) -> str:
    """Return a name as FABM's hosts write it."""
    return re.sub(r"\W", "_", name)
