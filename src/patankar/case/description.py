"""A case as plain data: for the files that a run writes, and to tell two cases apart."""

import datetime
import hashlib
import inspect
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from patankar.case.keys.table import Table
from patankar.case.settings import Settings
from patankar.ecosystem.model import Model
from patankar.ecosystem.records import SHORTWAVE
from patankar.ocean.mesh import Mesh

# Inputs can be terabytes. Beyond this many bytes in all, evenly spaced samples stand for them.
_READ_IN_ALL, _SAMPLE = 2**25, 2**12
_MOST_VALUES = 2**22
# Older checkpoints hold no digest of these.
_UNREAD = [f"<{kind} {hashlib.sha256().hexdigest()[:16]}>" for kind in ("Series", "DataFrame")]


def case_text(settings: Settings) -> str:
    return json.dumps(plain(settings))


def plain(value: Any) -> Any:
    """Return what JSON can hold. An object of Python becomes its kind and a digest of it."""
    if isinstance(value, Table):
        # Defaults are left out, so a key that a later version adds changes no earlier case.
        pairs = (
            (key, plain(getattr(value, key)), plain(declared.default))
            for key, declared in type(value).model_fields.items()
        )
        return {key: given for key, given, default in pairs if given != default}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(str, value))
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return str(value)
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date | np.datetime64 | cftime.datetime):
        return str(value)
    digest = hashlib.sha256()
    for content in _contents(value):
        digest.update(content)
    kind = f"Model {value.name}" if isinstance(value, Model) else type(value).__name__
    return f"<{kind} {digest.hexdigest()[:16]}>"


def differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield each dotted key whose value differs, with both values. None is an absent one."""
    if isinstance(old, dict | None) and isinstance(new, dict | None) and (old or new):
        old, new = old or {}, new or {}
        for name in old | new:
            yield from differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new and not (old in _UNREAD and str(new).startswith(old.split()[0])):
        yield key, old, new


def changed_parameters(old: Any, new: Any) -> list[tuple[str, Any, Any]]:
    """Return the `differences` in the parameters that a model had both before and now."""
    return [found for found in differences(old, new, "model.parameters") if None not in found]


def in_words(key: str, old: Any, new: Any) -> str:
    """Put one of the `differences` into a message."""
    was, now = (
        "not set" if value is None else f"{json.dumps(value, ensure_ascii=False):.100}"
        for value in (old, new)
    )
    return f"{key} was {was} and is now {now}"


def changed_files(old: list[list[str]], new: list[list[str]]) -> list[str]:
    """Compare two results of `file_digests`, for a message. Files that are only new are fine."""
    present = set(map(tuple, new))
    gone = [name for name, digest in old if (name, digest) not in present]
    return [f"the input file {name} has changed or is gone" for name in gone]


def sample_size(files: int) -> int:
    """Return the number of bytes to read from each of so many files."""
    return max(_READ_IN_ALL // max(files, 1), 4 * _SAMPLE)


def file_digests(paths: Sequence[Path], allowance: int) -> list[list[str]]:
    """Return the name and a digest of each file. Neither changes when a folder is moved."""
    found = []
    for path in paths:
        size = path.stat().st_size
        digest = hashlib.sha256(str(size).encode())
        with path.open("rb") as file:
            if size <= allowance:
                digest.update(file.read())
            else:
                gaps = allowance // _SAMPLE - 1
                for sample in range(gaps + 1):
                    file.seek((size - _SAMPLE) * sample // gaps)
                    digest.update(file.read(_SAMPLE))
        found.append([path.name, digest.hexdigest()[:16]])
    return found


def _contents(value: Any) -> Iterator[bytes]:
    if isinstance(value, xr.DataArray):
        value = value.to_dataset(name="values")
    if isinstance(value, xr.Dataset):
        for name in sorted(value.variables, key=str):
            variable = value.variables[name]
            yield f"{name} {variable.dims} {variable.shape} {variable.attrs.get('units')}".encode()
            if variable.size > _MOST_VALUES:
                variable = variable[[0, -1]]
            yield from _contents(variable.values)
    elif isinstance(value, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(value)
        yield str([*frame.index.names, *frame.columns, value.attrs.get("units")]).encode()
        yield pd.util.hash_pandas_object(frame).to_numpy().tobytes()
    elif isinstance(value, np.ndarray):
        yield str(value.shape).encode()
        yield str(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
    elif isinstance(value, Mesh):
        arrays = value.layout.index, value.area, value.thickness, value.faces, value.openings.cell
        yield from (np.asarray(array, "<f8").tobytes() for array in arrays)
    elif isinstance(value, Model):
        for record in (record for table in value._tables for record in table.values()):
            # As with a case, an option that a later version adds changes no earlier model.
            pairs = ((getattr(record, f.name), f.default) for f in fields(record))
            kept = [plain(item) for item, default in pairs if item is not default]
            if record is SHORTWAVE:  # Its maximum is no part of what the user wrote.
                kept.pop()
            yield json.dumps(kept).encode()
    elif inspect.isfunction(function := getattr(value, "py_func", value)):
        try:
            yield inspect.getsource(function).encode()
        except OSError:  # Typed at a prompt.
            constants = [c for c in function.__code__.co_consts if not inspect.iscode(c)]
            yield function.__code__.co_code + json.dumps(plain(constants)).encode()
        try:
            seen = inspect.getclosurevars(function)
        except ValueError:  # It names a variable that has no value.
            return
        for name, item in sorted({**seen.globals, **seen.nonlocals}.items()):
            if isinstance(item, int | float | str | np.ndarray):
                yield f"{name} {plain(item)}".encode()
