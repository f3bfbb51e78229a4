"""Read a case file into tables, and change keys in them."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from patankar.errors import InputError
from patankar.io.text import read_text

# Setting one way of choosing the step, or the end, withdraws the other.
_DISPLACES = {"time.step": ("rtol", "atol"), "time.rtol": ("step",), "time.atol": ("step",)}
_DISPLACES |= {"time.end": ("duration",), "time.duration": ("end",)}
#: The last parts of the keys that name files to read, relative to the case file.
INPUT_KEYS = ("files", "file", "from", "fabm")


def read_tables(path: Path) -> dict[str, Any]:
    text = read_text(path, name="The case file")
    if not text.strip():
        raise InputError(f"{path} is empty. patankar init writes a first case.")
    try:
        tables = tomllib.loads(text)
        _check_paths(tables, "")
    except tomllib.TOMLDecodeError as error:
        # The escapes of repr show what an editor hides, such as a no-break space.
        place = re.search(r"at line (\d+), column \d+\)$", str(error))
        line = ", in " + repr(text.split("\n")[int(place[1]) - 1][:80]) if place else ""
        raise InputError(
            f"{path} is not valid TOML: {error}{line}. Text needs straight quotes, and so does "
            'a number with a unit, as in step = "1 h". Write Windows paths with / or in \'single '
            "quotes'."
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} holds a value that is too long or too deep to read.") from error
    return tables


def check_path(path: Any, key: str) -> None:
    """Refuse a path in which a backslash has turned the next letter into a control character."""
    if isinstance(path, str) and re.search("[\a\b\t\n\v\f\r\0]", path):
        raise InputError(
            f"{key}: in {path!r:.200} a backslash was read as an escape. Write Windows paths with "
            "/, or in TOML in 'single quotes'."
        )
    drive = isinstance(path, str) and re.match(r"[A-Za-z]:[/\\]", path)
    if drive and os.name != "nt":
        raise InputError(
            f"{key}: {path!r:.200} is a Windows path, and this machine has no such drive. Give "
            "the path as it is here, or relative to the case file."
        )


def _check_paths(value: Any, key: str) -> None:
    if isinstance(value, dict):
        for name, item in value.items():
            _check_paths(item, f"{key}.{name}".lstrip("."))
    elif key.rpartition(".")[2] in (*INPUT_KEYS, "path"):
        for item in value if isinstance(value, list) else [value]:
            check_path(item, key)


def override(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the tables with dotted keys, such as "time.rtol", set. None removes a key."""
    result = dict(tables)
    for key, value in changes.items():
        *path, last = key.split(".")
        table = result
        for part in path:
            inner = table.get(part, {})
            if table is result and part == "model" and not isinstance(inner, Mapping):
                inner = {"name": inner}
            table[part] = dict(inner) if isinstance(inner, Mapping) else {}
            table = table[part]
        if value is None:
            table.pop(last, None)
            continue
        table[last] = value
        for other in _DISPLACES.get(key, ()):
            if f"time.{other}" not in changes:
                table.pop(other, None)
    return result


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split "time.rtol=1e-4". A value that is not TOML is a string, so it needs no quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not all(key.split(".")):
        raise InputError(f"--set {text}: write it as table.key=value, such as time.rtol=1e-4.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value
