"""Join the files that SCHISM's processes write with OLDIO, as its combine_output11 would.

Each schout_RANK_STACK.nc holds the nodes, elements and sides of one process. The text file
local_to_global_RANK beside it has their global numbers, the date and that part of the mesh
(src/Utility/Combining_Scripts/combine_output11.f90, https://github.com/schism-dev/schism).
"""

import re
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.io.lazy import lazy_variable
from patankar.io.memory import require_memory
from patankar.io.packing import unpack, unpacked_attributes
from patankar.io.variable import Source

_PART = re.compile(r"schout_(\d{4,})_(\d+)\.nc")
_FACE, _NODE, _EDGE = (f"nSCHISM_hgrid_{kind}" for kind in ("face", "node", "edge"))
_WORDS = re.compile(r"^.*[a-z]{4}.*$", re.IGNORECASE | re.MULTILINE)


class _Map(NamedTuple):
    """What a local_to_global file says."""

    sizes: dict[str, int]  #: of the whole mesh
    processes: int
    numbers: dict[str, Indices]  #: from 0, in the whole mesh
    start: Floats  #: year, month, day, hour, and hours behind UTC
    spherical: bool
    nodes: Floats  #: (nodes, 4): x, y, depth and bottom level
    corners: Indices  #: (faces, 4), as numbers in the whole mesh, or -1


def is_map(path: Path) -> bool:
    return bool(re.fullmatch(r"local_to_global_\d+", path.name))


def joined(sources: list[Source]) -> tuple[list[Source], list[Path]]:
    """Return the sources with one in place of the parts of each stack, and the maps' paths."""
    paths = [Path(source.dataset.encoding.get("source", "")) for source in sources]
    found: list[Source] = []
    stacks: dict[Path, dict[Path, Source]] = {}
    for source, path in zip(sources, paths, strict=True):
        if (match := _PART.fullmatch(path.name)) and _NODE in source.dataset.sizes:
            parts = stacks.setdefault(path.with_name(f"schout_{match[2]}.nc"), {})
            parts[path.with_name(f"local_to_global_{match[1]}")] = source
        else:
            found.append(source)
    maps: dict[Path, _Map] = {}
    meshes: dict[Path, xr.Dataset] = {}
    for combined, parts in stacks.items():
        if combined in paths:
            continue
        key = next(iter(parts.values())).key
        maps |= {path: _read_map(path, key) for path in parts if path not in maps}
        pieces = [(source, maps[path]) for path, source in parts.items()]
        label = combined.name.replace("_", "_*_")
        ranks = {int(path.name.rpartition("_")[2]) for path in parts}
        _check(pieces, ranks, f"{key}: {label}")
        if combined.parent not in meshes:
            meshes[combined.parent] = _mesh([part for _, part in pieces], f"{key}: {label}")
        found.append(_join(pieces, meshes[combined.parent], label))
    return found, list(maps)


def _read_map(path: Path, key: str) -> _Map:
    try:
        head, lists, rest = _WORDS.split(path.read_text(encoding="latin-1"))
        edges, faces, nodes, _, processes = map(int, head.split()[:5])
        values, numbers = np.array(lists.split(), int), {}
        for dimension in (_FACE, _NODE, _EDGE):
            end = 1 + 2 * values[0]
            numbers[dimension], values = values[2:end:2] - 1, values[end:]
        header = np.array(rest.split(), float)
        # The date and 11 settings, a height or a sigma for each level, and two counts.
        begin = 16 + int(header[8]) + 2
        end = begin + 4 * len(numbers[_NODE])
        table, at = header[end:].astype(int).tolist(), 0
        corners = np.full((len(numbers[_FACE]), 4), -1)
        for face in corners:
            sides = table[at]
            face[:sides] = numbers[_NODE][np.array(table[at + 1 : at + 1 + sides]) - 1]
            at += sides + 1
        sizes = {_FACE: faces, _NODE: nodes, _EDGE: edges}
        if any(n.min() < 0 or n.max() >= sizes[d] for d, n in numbers.items()):
            raise ValueError("a number lies outside the mesh")
        places = header[begin:end].reshape(-1, 4)
        return _Map(sizes, processes, numbers, header[:5], header[15] == 2, places, corners)
    except OSError as error:
        raise InputError(
            f"{key}: cannot read {path}: {error.strerror}. SCHISM writes it beside the files of "
            "its processes, and they cannot be joined without it."
        ) from None
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{key}: {path} is cut short, or is not laid out as SCHISM writes it ({error})."
        ) from None


def _check(pieces: list[tuple[Source, _Map]], ranks: set[int], where: str) -> None:
    first, whole = pieces[0]
    if len(pieces) != whole.processes:
        odd = next(k for k in count() if (k in ranks) != (k < whole.processes))
        raise InputError(
            f"{where} is from {whole.processes} processes, but {len(pieces)} files are named. "
            f"That of process {odd} is {'from another run' if odd in ranks else 'missing'}."
        )
    for source, part in pieces:
        wanted = dict(first.dataset.sizes) | {d: len(n) for d, n in part.numbers.items()}
        for dimension, size in source.dataset.sizes.items():
            if size != wanted.get(dimension, size) or part.sizes != whole.sizes:
                raise InputError(
                    f"{where}: {source.label} has {size} along {dimension!r}, which does not fit "
                    "its local_to_global file or the other processes. It may be cut short, or be "
                    "from another run. If the model was stopped, leave out its last stack."
                )
        if lacking := set(first.dataset.variables) - set(source.dataset.variables):
            raise InputError(f"{where}: {source.label} lacks {min(map(str, lacking))!r}.")


def _mesh(maps: list[_Map], where: str) -> xr.Dataset:
    sizes = maps[0].sizes
    require_memory(32 * sum(sizes.values()), f"{where}: its mesh")
    nodes, corners = np.full((sizes[_NODE], 4), np.nan), np.full((sizes[_FACE], 4), -1)
    for part in maps:
        nodes[part.numbers[_NODE]], corners[part.numbers[_FACE]] = part.nodes, part.corners
    x, y = ("degrees_east", "degrees_north") if maps[0].spherical else "mm"
    topology = {
        "cf_role": "mesh_topology",
        "node_coordinates": "SCHISM_hgrid_node_x SCHISM_hgrid_node_y",
        "face_node_connectivity": "SCHISM_hgrid_face_nodes",
        "face_dimension": _FACE,
    }
    table = (_FACE, "nMaxSCHISM_hgrid_face_nodes")
    return xr.Dataset(
        {
            "SCHISM_hgrid": ((), 0, topology),
            "SCHISM_hgrid_face_nodes": (table, corners, {"start_index": 0}),
            "SCHISM_hgrid_node_x": (_NODE, nodes[:, 0], {"units": x}),
            "SCHISM_hgrid_node_y": (_NODE, nodes[:, 1], {"units": y}),
            "depth": (_NODE, nodes[:, 2], {"units": "m", "positive": "down"}),
            "node_bottom_index": (_NODE, nodes[:, 3]),
        }
    )


def _join(pieces: list[tuple[Source, _Map]], mesh: xr.Dataset, label: str) -> Source:
    first, whole = pieces[0]
    variables = dict(mesh.variables)
    for name, variable in first.dataset.variables.items():
        # Later versions describe each process's own mesh too, in its own numbers.
        if name in variables or str(name).startswith("SCHISM_hgrid"):
            continue
        if not set(variable.dims) & set(whole.sizes):
            variables[name] = variable.copy(deep=False)
            continue
        sizes = {str(d): whole.sizes.get(str(d), size) for d, size in variable.sizes.items()}
        read = partial(_block, pieces, str(name))
        variables[name] = lazy_variable(sizes, read, unpacked_attributes(variable.attrs))
    if "time" in variables:
        date = "{:04.0f} {:.0f} {:.0f} {:f} {:f}".format(*whole.start)
        variables["time"].attrs = {"base_date": date} | variables["time"].attrs

    def release() -> None:
        for source, _ in pieces:
            source.release()

    return Source(xr.Dataset(variables), label, first.key, stored=True, release=release)


def _block(pieces: list[tuple[Source, _Map]], name: str, block: tuple[slice, ...]) -> Floats:
    values = np.full([part.stop - part.start for part in block], np.nan)
    for source, part in pieces:
        stored = source.dataset.variables[name]
        axis = next(k for k, dimension in enumerate(stored.dims) if dimension in part.numbers)
        own = stored[(*block[:axis], slice(None), *block[axis + 1 :])].values
        place = part.numbers[str(stored.dims[axis])] - block[axis].start
        inside = (place >= 0) & (place < values.shape[axis])
        own = np.moveaxis(unpack(own, stored.attrs), axis, 0)
        np.moveaxis(values, axis, 0)[place[inside]] = own[inside]
    return values
