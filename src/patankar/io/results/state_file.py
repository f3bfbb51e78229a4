"""The file that holds a state, which is also a checkpoint when it says how far a run has come.

It is classic NetCDF. Cells are listed by their index in the user's own flattened array, in
increasing order, so the file does not depend on how a run numbers its cells or shares them out.
The result of a spin-up also has its fields on the grid, for people to look at.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from patankar import __version__
from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io.results.durable import replacing
from patankar.io.results.record_file import CLASSIC, first_offset
from patankar.ocean.mesh import Layout

#: Format 1 lacks the curve of the last step, and its progress has `next_step` for `stepping`.
STATE_FORMAT = 2
_HEADER_BYTES = 120  # for a variable


@dataclass
class State:
    """Each array has one value for every wet cell, in the order of the mesh."""

    tracers: dict[str, Floats]
    units: dict[str, str]
    date: str
    case: str  #: as JSON
    sums: dict[str, Floats] = field(default_factory=dict)  #: over time, for unfinished means
    progress: dict[str, Any] | None = None  #: of the run, in a checkpoint
    version: str = __version__
    #: (knots, cells, unknowns) of the last step, from which a checkpoint's next one is predicted
    curve: Floats | None = None


def write_state_file(
    path: Path,
    state: State,
    layout: Layout,
    add_grid: Callable[[netCDF4.Dataset], None] = lambda file: None,
) -> None:
    order = np.argsort(layout.index)
    arrays = {"cell_index": layout.index[order].astype(float)}
    arrays |= {f"tracer_{name}": values[order] for name, values in state.tracers.items()}
    arrays |= {f"sum_{name}": values[order] for name, values in state.sums.items()}
    if state.curve is not None:
        for knot, values in enumerate(state.curve):
            rows = values.take(order, axis=0).T.copy()
            arrays |= {f"curve_{knot}_{unknown}": row for unknown, row in enumerate(rows)}
    texts = {
        "patankar_version": state.version,
        "patankar_case": state.case,
        "date": state.date,
        "grid_shape": json.dumps([int(size) for size in layout.shape]),
        "progress": json.dumps(state.progress),
    }
    # In memory, so that a full disk is an ordinary error of an ordinary write.
    room = sum(array.nbytes for array in arrays.values())
    file = netCDF4.Dataset("state", "w", format=CLASSIC, memory=room + 1)
    file.set_fill_off()
    file.setncatts({"patankar_state_format": np.int32(STATE_FORMAT), **texts})
    add_grid(file)
    file.set_auto_maskandscale(False)
    for name in arrays.keys() & file.variables.keys():
        file.renameVariable(name, f"gridded_{name}")
    shown = {name: variable[...] for name, variable in file.variables.items()}
    file.checksum = _checksum(arrays | shown, texts["progress"])
    cell = "wet_cell" if "cell" in file.dimensions else "cell"
    file.createDimension(cell, len(order))
    # A header that grows moves all the data. One that shrinks leaves its room behind.
    file.room = " " * sum(len(name) + _HEADER_BYTES for name in arrays)
    for name in arrays:
        variable = file.createVariable(name, "f8", (cell,))
        if "room" in file.ncattrs():
            file.delncattr("room")
        if name.startswith("tracer_"):
            variable.units = state.units[name.removeprefix("tracer_")]
    for name, values in arrays.items():
        file[name][:] = values
    content = bytes(file.close())
    size = first_offset(content) + sum(array.nbytes for array in (arrays | shown).values())
    with replacing(path) as draft:
        draft.write_bytes(memoryview(content)[:size])


def read_state_file(path: Path, layout: Layout, key: str) -> State:
    """``key`` starts each message."""
    attributes, arrays, units = _load(path, key)
    order, shape = np.argsort(layout.index), tuple(json.loads(attributes["grid_shape"]))
    if shape != layout.shape or not np.array_equal(arrays["cell_index"], layout.index[order]):
        raise InputError(
            f"{key}: {path} is of another ocean. It has {len(arrays['cell_index']):,} wet cells in "
            f"a grid of {shape}, and this case has {len(order):,} in {layout.shape}"
            + (", in other places." if len(order) == len(arrays["cell_index"]) else ".")
        )
    rank = np.argsort(order)

    def group(prefix: str) -> dict[str, Floats]:
        names = [name for name in arrays if name.startswith(prefix)]
        return {name.removeprefix(prefix): arrays[name][rank] for name in names}

    knots = takewhile(len, (group(f"curve_{knot}_") for knot in count()))
    curve = [np.column_stack([knot[str(k)] for k in range(len(knot))]) for knot in knots]
    return State(
        group("tracer_"),
        {name.removeprefix("tracer_"): unit for name, unit in units.items()},
        attributes["date"],
        attributes["patankar_case"],
        group("sum_"),
        json.loads(attributes["progress"]),
        attributes["patankar_version"],
        np.array(curve) if curve else None,
    )


def read_progress(path: Path, key: str) -> dict[str, Any] | None:
    progress: dict[str, Any] | None = json.loads(_load(path, key)[0]["progress"])
    return progress


def is_plain_state(path: Path) -> bool:
    """Say whether this is a state file that is whole, and is no checkpoint."""
    try:
        return read_progress(path, "") is None
    except InputError:
        return False


def _load(path: Path, key: str) -> tuple[dict[str, Any], dict[str, Floats], dict[str, str]]:
    if not path.is_file():
        raise InputError(f"{key}: there is no file {path}.")
    damaged = InputError(f"{key}: {path} is damaged, or is no checkpoint or state file.")
    try:
        with netCDF4.Dataset(path) as file:
            attributes = dict(file.__dict__)
            version = attributes.get("patankar_state_format")
            if version is None:
                raise InputError(
                    f"{key}: {path} is not a checkpoint or a state file. To start from other "
                    "NetCDF files, give each tracer as { files, variable }."
                )
            if version not in range(1, STATE_FORMAT + 1):
                raise InputError(
                    f"{key}: {path} has format {version}, from patankar "
                    f"{attributes.get('patankar_version')}, and patankar {__version__} reads "
                    f"formats up to {STATE_FORMAT}. Upgrade it."
                )
            file.set_auto_maskandscale(False)
            arrays = {name: np.asarray(v[:], float) for name, v in file.variables.items()}
            listed = {
                name: variable
                for name, variable in file.variables.items()
                if variable.dimensions == file["cell_index"].dimensions
            }
            units = {name: v.units for name, v in listed.items() if "units" in v.ncattrs()}
    except PermissionError:
        raise InputError(f"{key}: there is no permission to read {path}.") from None
    except (OSError, RuntimeError, UnicodeError, IndexError):
        raise damaged from None
    # The library reads the missing end of a classic file as zeros, with no complaint.
    if attributes.get("checksum") != _checksum(arrays, str(attributes.get("progress"))):
        raise damaged
    return attributes, {name: arrays[name] for name in listed}, units


def _checksum(arrays: dict[str, Floats], progress: str) -> str:
    digest = hashlib.sha256(progress.encode())
    for name in sorted(arrays):
        digest.update(name.encode() + np.asarray(arrays[name], "<f8").tobytes())
    return digest.hexdigest()
