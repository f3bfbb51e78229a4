"""Open the yearly files of a run as one dataset, whose values stay on disk until they are used."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from patankar.io.fresh import open_afresh


def open_joined(paths: Sequence[Path]) -> xr.Dataset:
    with warnings.catch_warnings():
        # Dates that NumPy cannot hold become cftime objects, as a long run needs.
        warnings.filterwarnings("ignore", "Unable to decode time axis", xr.SerializationWarning)
        return _open(paths)


def _open(paths: Sequence[Path]) -> xr.Dataset:
    if len(paths) == 1:
        return open_afresh(paths[0], decode_timedelta=False)
    counts = []
    for path in paths:
        with netCDF4.Dataset(path) as file:
            counts.append(len(file.dimensions["time"]))
    variables = {}
    with open_afresh(paths[0], decode_cf=False) as first:
        for name, variable in first.variables.items():
            if "time" in variable.dims:
                joined = indexing.LazilyIndexedArray(_Joined(paths, counts, str(name), variable))
                variables[name] = xr.Variable(variable.dims, joined, variable.attrs)
            else:
                variables[name] = variable.load()
    return xr.decode_cf(xr.Dataset(variables, attrs=first.attrs), decode_timedelta=False)


class _Joined(BackendArray):
    def __init__(
        self, paths: Sequence[Path], counts: Sequence[int], name: str, first: xr.Variable
    ) -> None:
        self._paths, self._name = [path.absolute() for path in paths], name
        self._starts = np.append(0, np.cumsum(counts))
        self.shape, self.dtype = (sum(counts), *first.shape[1:]), first.dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        records = np.atleast_1d(np.arange(self.shape[0])[key[0]])
        owners = np.searchsorted(self._starts, records, "right") - 1
        shape = np.broadcast_to(0, self.shape)[key].shape
        pieces = [np.empty(0, self.dtype)]
        for owner in np.unique(owners):
            own = records[owners == owner] - self._starts[owner]
            span = slice(own[0], own[-1] + 1, getattr(key[0], "step", None))
            with netCDF4.Dataset(self._paths[owner]) as file:
                file.set_auto_maskandscale(False)
                pieces.append(np.ravel(file[self._name][(span, *key[1:])]))
        return np.concatenate(pieces).reshape(shape)
