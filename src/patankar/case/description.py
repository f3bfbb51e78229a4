"""A case as plain data, for the files that a run writes."""

import datetime
import hashlib
import inspect
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import fields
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

_MOST_VALUES = 2**22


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
