"""Write a case again with its fitted parameters, keeping its comments."""

import tomllib
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from patankar.case.case_file import INPUT_KEYS, override
from patankar.errors import InputError
from patankar.io.text import read_text


def fitted_text(
    case_file: Path, tables: Mapping[str, Any], values: Mapping[str, float], path: Path
) -> str:
    """``tables`` are those of the file with the user's changes, and ``path`` is the new file."""
    fitted = override(tables, {f"model.parameters.{name}": v for name, v in values.items()})
    if not path.parent.samefile(case_file.parent):
        for name, given in fitted.get("fit", {}).get("observations", {}).items():
            if isinstance(given, str) or (isinstance(given, list) and isinstance(given[0], str)):
                fitted = override(fitted, {f"fit.observations.{name}": {"files": given}})
        fitted = _anchored(fitted, case_file.parent)
    with suppress(TOMLKitError, tomllib.TOMLDecodeError, InputError):
        document = tomlkit.parse(read_text(case_file, name="The case file"))
        _update(document, tomllib.loads(document.as_string()), fitted)
        if tomllib.loads(text := document.as_string()) == fitted:
            return text
    try:
        return tomlkit.dumps(fitted)
    except TOMLKitError as error:
        raise InputError(
            f"{path} could not hold the case as it has been changed: {error}"
        ) from None


def _update(
    document: MutableMapping[str, Any], old: Mapping[str, Any], new: Mapping[str, Any]
) -> None:
    for key in old.keys() - new.keys():
        del document[key]
    for key, value in new.items():
        if isinstance(value, Mapping) and isinstance(old.get(key), Mapping):
            _update(document[key], old[key], value)
        elif key not in old or old[key] != value:
            document[key] = value


def _anchored(value: Any, folder: Path, is_path: bool = False) -> Any:
    """Paths are relative to their case file, so in another folder they must be whole."""
    if isinstance(value, Mapping):
        return {key: _anchored(item, folder, key in INPUT_KEYS) for key, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, folder, is_path) for item in value]
    if is_path and isinstance(value, str) and not value.startswith("~"):
        return str(folder / value)
    return value
