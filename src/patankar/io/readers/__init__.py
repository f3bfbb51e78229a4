"""Read the grid and the currents of an ocean model, in whichever format its files have."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError, suggest
from patankar.io.clock import Clock
from patankar.io.files import Files
from patankar.io.memory import require_memory
from patankar.io.readers import (
    bgrid,
    cf,
    fvcom,
    gotm,
    matrix,
    mitgcm,
    mom6,
    nemo,
    roms,
    schism,
    ugrid,
)
from patankar.io.readers.evidence import Evidence, Told
from patankar.io.readers.reading import Reader, Reading, correction_note
from patankar.ocean.flow import Flow
from patankar.ocean.mesh import Mesh
from patankar.ocean.stored_flow import StoredFlow

# The more particular a format's marks, the earlier it is asked.
READERS: dict[str, Reader] = {
    "matrix": matrix,
    "fvcom": fvcom,
    "schism": schism,
    "ugrid": ugrid,
    "mitgcm": mitgcm,
    "roms": roms,
    "nemo": nemo,
    "mom6": mom6,
    "bgrid": bgrid,
    "gotm": gotm,
    "cf": cf,
}
_ALIASES = {"croco": "roms", "mom5": "bgrid", "pop": "bgrid", "cmems": "cf", "hycom": "cf"}
_ALIASES |= dict.fromkeys(["getm", "cmip6"], "cf")
_ALIASES |= dict.fromkeys(["fesom2", "adcirc", "dflow"], "ugrid")
# Reading a grid takes at least this much for each of its cells, land included.
_BYTES_PER_CELL = 100


class OceanFiles(NamedTuple):
    format: str
    mesh: Mesh
    flow: Flow
    notes: list[str]  #: what was assumed, in whole sentences
    #: m2/s on the interfaces. Only a transport matrix has this, and its flows are upwind.
    mixing: Floats | None = None


def read_ocean(
    files: Files,
    clock: Clock,
    format: str | None = None,
    *,
    repeat: bool = False,
    **told: Any,
) -> OceanFiles:
    """Return the mesh and the flow of a run.

    With ``repeat`` the records form a cycle. The other arguments are those of `Told`.
    """
    format, reading = read_grid(files, format, Told(**told))
    flow = reading.flow(clock, repeat=repeat, name=files.name)
    notes = reading.evidence.notes
    if isinstance(flow, StoredFlow) and len(reading.mesh.sides.width):
        notes.append(correction_note(flow.correction, "at the start"))
    return OceanFiles(format, reading.mesh, flow, notes, reading.mixing)


def detect(files: Files) -> str | None:
    return next((name for name, reader in READERS.items() if reader.recognises(files)), None)


def read_grid(
    files: Files, format: str | None = None, told: Told | None = None
) -> tuple[str, Reading]:
    """Return the name of the format, and what its reader finds."""
    if format is None:
        format = detect(files)
        if format is None:
            raise InputError(
                f"{files.name}: found no ocean grid or currents in {files}. The known formats are "
                f"{', '.join(READERS)}. Add the model's grid file, or set format."
            )
    elif (format := _ALIASES.get(format.lower(), format.lower())) not in READERS:
        raise InputError(f"ocean.format: {format!r} is not known. {suggest(format, READERS)}")
    cells = max((math.prod(variable.shape[-3:]) for variable in files), default=0)
    require_memory(cells * _BYTES_PER_CELL, f"{files.name}: a grid of {cells:,} cells")
    told = told or Told()
    try:
        reading = READERS[format].read(files, Evidence(told))
        if reading.channels and told.periodic is None and not told.open_edges:
            reading = READERS[format].read(files, Evidence(told, reading.channels))
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{files.name}: the arrays in {files} do not fit together as a {format} grid "
            f"({error}). They may come from different grids or cuts, or need another format."
        ) from error
    _conclude(reading, files)
    return format, reading


def _conclude(reading: Reading, files: Files) -> None:
    """Check the case's word against the mesh, and record what holds for every format."""
    evidence, mesh = reading.evidence, reading.mesh
    told, names = evidence.told, mesh.openings.names
    if reading.currents and (shut := [n for n in told.open_edges or () if n not in names]):
        if mesh.plan.topology is not None and not isinstance(told.open_edges, Mapping):
            raise InputError("ocean.open_edges: the files show no open face. Give a box or a line.")
        raise InputError(f"ocean.open_edges: the {shut[0]} edge is all land, or is periodic.")
    if len(mesh.plan.shape) != 2 and told.north_fold:
        raise InputError("ocean.north_fold: this needs a grid with rows and columns.")
    if told.periodic and mesh.plan.topology is None:
        if len(mesh.plan.shape) != 2:
            raise InputError("ocean.periodic: this needs rows and columns, or polygons.")
        if isinstance(told.periodic, Mapping):
            raise InputError(
                "ocean.periodic: the cells of this grid give its period, so list only the axes, "
                'as in ["x"].'
            )
    if names:
        text = f"Water crosses these open edges: {', '.join(names)}."
        evidence.add("coast", "derived" if told.open_edges is None else "told", text)
    if covered := np.count_nonzero(mesh.draft):
        text = f"{covered:,} columns lie under ice, whose draft reaches {mesh.draft.max():.4g} m."
        evidence.add("ice", "derived", text)
    axes = files.time_axes()
    if any(axis.origin is None and len(axis.seconds) > 1 for axis in axes):
        text = "The time axis has no origin, so the run starts at its first record."
        evidence.add("dates", "assumed", text)
    if dated := [axis for axis in axes if axis.origin is not None]:
        first = dated[0].label(dated[0].seconds[0])
        evidence.add("dates", "stated", f"The files have dates, such as {first}.")
    else:
        text = "The files give no date. Unless time.start does, the run starts on 2000-01-01."
        evidence.add("dates", "assumed", text)
