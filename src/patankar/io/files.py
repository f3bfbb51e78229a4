"""A set of input files, seen as one collection of variables."""

import glob
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from patankar.errors import InputError, suggest
from patankar.io import mds, schism_parts, tiles
from patankar.io.fresh import open_afresh
from patankar.io.tables.table import Table
from patankar.io.time_axis import TimeAxis
from patankar.io.units import is_unit, same_unit
from patankar.io.variable import Source, Variable

FileSource: TypeAlias = str | os.PathLike[str] | xr.Dataset
MOST_FILES = 50_000
_SIGNATURES = (b"CDF", b"\x89HDF")
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".h5")


class Files:
    """NetCDF files, tables and datasets. Paths and globs are relative to ``folder``.

    ``name`` is the key of the case that names them, for messages.
    """

    def __init__(
        self,
        sources: FileSource | Sequence[FileSource],
        *,
        folder: Path = Path(),
        name: str = "files",
    ) -> None:
        self.name = name
        self.paths: list[Path] = []
        self.sources: list[Source] = []
        self.tables: list[Table] = []  #: their columns are no variables until a field picks one
        self.aliases: dict[str, str] = {}  #: the user's variable for a name that a reader seeks
        self._variables: dict[str, list[Variable]] = {}
        single = isinstance(sources, str | os.PathLike | xr.Dataset | pd.DataFrame | pd.Series)
        items: list[Any] = [sources] if single else list(sources)  # type: ignore[arg-type]
        if not items:
            raise InputError(f"{name}: no file is named.")
        for item in items:
            if isinstance(item, xr.Dataset):
                self.sources.append(Source(item, "the dataset", name))
            elif isinstance(item, pd.DataFrame | pd.Series):
                self._add_table(Table.from_pandas(item, name))
            elif isinstance(item, str | os.PathLike):
                self.paths += expand(os.fspath(item), folder, name)
            else:
                raise InputError(
                    f"{name}: {item!r:.60} is no path, xarray.Dataset or pandas.DataFrame."
                )
        self.paths = [p.with_suffix(".data") if mds.is_binary(p) else p for p in self.paths]
        self.paths = list({path.resolve(): path for path in self.paths}.values())
        if len(self.paths) > MOST_FILES:
            raise InputError(
                f"{name}: {len(self.paths):,} files exceed the limit of {MOST_FILES:,}."
            )
        for path in self.paths:
            if not schism_parts.is_map(path):
                self._open(path)
        self.sources, maps = schism_parts.joined(tiles.joined(self.sources))
        self.paths = list(dict.fromkeys(self.paths + maps))
        if not self.sources:
            raise InputError(f"{name}: add the schout files that go with {self.paths[0].name}.")

    def __str__(self) -> str:
        labels = [source.label for source in self.sources]
        return ", ".join(labels) if len(labels) < 5 else f"{labels[0]} and {len(labels) - 1} more"

    def __contains__(self, name: str) -> bool:
        name = self.aliases.get(name, name)
        return any(name in source.dataset.variables for source in self.sources)

    def __iter__(self) -> Iterator[Variable]:
        return (self._series(name)[0] for name in self.names())

    def names(self) -> list[str]:
        return list({str(name): None for s in self.sources for name in s.dataset.variables})

    def versions(self, name: str) -> list[Variable]:
        """Return each series of this name: means, snapshots and other grids are kept apart."""
        return self._series(self.aliases.get(name, name))

    def set_timing(self, **stated: Any) -> None:
        """Take the case's word for some of the fields of `Timing`."""
        for source in self.sources:
            source.timing = replace(source.timing, **stated)
        timing = self.sources[0].timing
        for table in self.tables:
            table.calendar = timing.calendar if timing.overrides else None
        self._variables.clear()

    def _series(self, name: str) -> list[Variable]:
        if name not in self._variables:
            groups: dict[tuple[object, str], list[Source]] = {}
            for source in self.sources:
                if one := source.get(name):
                    sizes = frozenset(zip(one.dimensions, one.shape, strict=True))
                    kind = (sizes, one.is_mean, one.time_dimension is None)
                    unit = one.units
                    # Each file may count time from its own date, and those are too many to compare.
                    if groups and (kind, unit) not in groups and is_unit(unit):
                        unit = next((u for _, u in groups if same_unit(unit, u)), unit)
                    groups.setdefault((kind, unit), []).append(source)
            self._variables[name] = [Variable(name, group) for group in groups.values()]
        return self._variables[name]

    def find(self, *names: str) -> Variable | None:
        """Return the first of these variables that the files hold."""
        return next((version for name in names for version in self.versions(name)), None)

    def require(self, name: str, key: str | None = None) -> Variable:
        versions = self._series(name)
        if not versions:
            fields = [
                v.name
                for v in self
                if v.name not in (*v.dimensions, v.time_dimension, "time_bounds")
            ]
            raise InputError(
                f"{key or self.name}: there is no variable {name!r} in {self}. "
                + suggest(name, fields)
            )
        first = versions[0]
        for other in versions[1:]:
            if other.shape == first.shape and same_unit(other.units, first.units):
                continue
            raise InputError(
                f"{key or self.name}: {first} and {other} differ in shape or unit. "
                "Name only the files that you mean."
            )
        return max(versions, key=lambda version: version.records)

    def time_axes(self) -> list[TimeAxis]:
        """Return the axes of all fields that have one."""
        axes: dict[object, TimeAxis | None] = {}
        for name in self.names():
            for variable in self._series(name):
                timed = variable.time_dimension or variable.stamped
                if timed and variable.dimensions and variable.numeric:
                    key = (variable.time_dimension, variable.is_instant, *variable.sources)
                    if key not in axes and _is_field(variable):
                        axes[key] = variable.axis
        found = [axis for axis in axes.values() if axis is not None]
        if self.sources[0].timing.spacing:
            # A part of the grid that is in two files is no series of two records.
            most = max((len(axis.seconds) for axis in found), default=0)
            found = [axis for axis in found if axis.origin or len(axis.seconds) == most]
        return found

    def close(self) -> None:
        """Let go of the files. They open again if they are read."""
        for source in self.sources:
            source.release()

    def _add_table(self, table: Table) -> None:
        self.tables.append(table)
        self.sources.append(Source(xr.Dataset(), table.label, self.name))

    def _open(self, path: Path) -> None:
        try:
            if mds.is_binary(path):
                self.sources.append(
                    Source(mds.open_binary(path, self.name), path.name, self.name, stored=True)
                )
                return
            with path.open("rb") as file:
                head = file.read(4)
            if not head.startswith(_SIGNATURES) and path.suffix.lower() not in _NETCDF_SUFFIXES:
                self._add_table(Table.read(path, self.name))
                return
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                dataset = open_afresh(
                    path,
                    cache=False,
                    mask_and_scale=False,
                    decode_times=False,
                    decode_timedelta=False,
                    decode_coords=False,
                )
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"{self.name}: cannot read {path}: {reason}.") from None
        source = Source(dataset, path.name, self.name, stored=True, release=dataset.close)
        if head.startswith(b"CDF"):
            _refuse_if_cut_short(path, dataset, self.name)
        if self.sources:
            source.release()
        self.sources.append(source)


def _is_field(variable: Variable) -> bool:
    """Tell fields from the bounds of a time axis, which every file of a set has."""
    return len(variable.dimensions) > 1 or variable.shape != (2,)


def _refuse_if_cut_short(path: Path, dataset: xr.Dataset, name: str) -> None:
    # The library reads zeros past the end of a classic file, and says nothing.
    numbers = [v for v in dataset.variables.values() if v.dtype.kind in "fiu"]
    if path.stat().st_size < sum(variable.nbytes for variable in numbers):
        dataset.close()
        raise InputError(f"{name}: {path} is cut short. Copy or download it again.")


def expand(pattern: str, folder: Path, name: str) -> list[Path]:
    if "://" in pattern:
        raise InputError(f"{name}: {pattern} is not a local file. Download it first.")
    if "\\" in pattern and not (folder / pattern).exists():
        pattern = pattern.replace("\\", "/")
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (Path raises for an unknown user)
    path = folder / pattern
    if path.is_dir():
        # On a shared disk macOS puts a hidden ._name.nc beside each file.
        visible = (p for p in path.iterdir() if not p.name.startswith("."))
        found = sorted(p for p in visible if _is_model_output(p))
    elif path.exists():
        found = [path]
    else:
        matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (may be absolute)
        found = sorted(folder / match for match in matches if (folder / match).is_file())
    if not found:
        hint = ""
        if path.parent.is_dir() and not path.is_dir():
            hint = suggest(path.name, (near.name for near in path.parent.iterdir()))
        hint = f" {hint}" if hint.startswith("Did") else ""
        raise InputError(f"{name}: there is no file {path}.{hint}")
    return sorted((match.absolute() for match in found), key=_by_number)


def _is_model_output(path: Path) -> bool:
    # FMS puts the number of a tile after the suffix.
    tile = path.suffix[1:].isdigit() and path.stem.endswith(".nc")
    return path.suffix.lower() in _NETCDF_SUFFIXES or tile or mds.is_binary(path)


def _by_number(path: Path) -> list[str]:
    """Put day_9 before day_10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]
