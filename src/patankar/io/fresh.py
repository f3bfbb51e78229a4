"""Open a NetCDF file as it is now.

xarray 2026.12 shares one handle among all datasets of a path. While an earlier one is open, a file
that has been replaced would show its old values. It shares none that comes with a lock of its own.
"""

from pathlib import Path
from typing import Any

import xarray as xr
from xarray.backends.locks import combine_locks
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

# It holds the same locks as xarray's own.
_LOCK = combine_locks([NETCDF4_PYTHON_LOCK])


def open_afresh(path: Path, **options: Any) -> xr.Dataset:
    return xr.open_dataset(path, engine="netcdf4", lock=_LOCK, **options)
