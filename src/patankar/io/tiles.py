"""Join the files that the processes of a model wrote, each for its own tile of the grid.

NEMO places a tile by its DOMAIN attributes, FMS by the domain_decomposition of each axis, and
MITgcm in its .meta file or by its tile_number, as MITgcmutils.mnc reads that.
"""

import re
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.io.lazy import lazy_variable
from patankar.io.packing import unpack, unpacked_attributes
from patankar.io.variable import Source

#: An attribute of a dataset that gives the fields of a `Span` for each dimension that is split.
PLACE = "place_of_tile"
_NUMBER = re.compile(
    r"_\d{4,}(?=\.nc$)|\.t\d{3,}(?=\.nc$)|(?<=\.nc)\.\d{4,}$|\.\d{3,}\.\d{3,}(?=\.data$)"
)


class Span(NamedTuple):
    start: int
    whole: int
    halo_before: int = 0
    halo_after: int = 0


def joined(sources: list[Source]) -> list[Source]:
    """Return the sources, with one in place of each set of tiles. A lone tile is a grid too."""
    groups: dict[object, list[tuple[Source, dict[str, Span]]]] = {}
    for source in sources:
        spans, key = {}, object()
        # Tools that join tiles leave attributes such as tile_number = "global".
        with suppress(ValueError, TypeError, IndexError, ZeroDivisionError):
            spans = _spans(source.dataset)
        if spans:
            clocks = (source.dataset.variables.get(name) for name in ("T", "time", "time_counter"))
            times = tuple(c.values.tobytes() for c in clocks if c is not None and c.ndim == 1)
            key = (_NUMBER.sub("", source.label), frozenset(source.dataset.variables), times)
        groups.setdefault(key, []).append((source, spans))
    found = []
    fullest: dict[object, tuple[str, set[tuple[Span, ...]]]] = {}
    for group in groups.values():
        places = {tuple(spans.values()) for _, spans in group}
        label, names = _NUMBER.sub("*", group[0][0].label), frozenset(group[0][0].dataset.variables)
        other, theirs = fullest.setdefault(names, (label, places))
        if places < theirs or theirs < places:
            raise InputError(
                f"{group[0][0].key}: the tiles of {label} number {len(places)}, and those of "
                f"{other} {len(theirs)}, for the same variables. A file is missing."
            )
        found += [_join(group)] if len(places) > 1 else [source for source, _ in group]
    return found


def _spans(dataset: xr.Dataset) -> dict[str, Span]:
    stated = dataset.attrs
    if PLACE in stated:
        return {name: Span(*span) for name, span in stated[PLACE].items()}
    found = {}
    for name, size in ((str(name), size) for name, size in dataset.sizes.items()):
        axis, index = dataset.variables.get(name), "xy".find(name[:1].lower())
        if axis is not None and np.size(split := axis.attrs.get("domain_decomposition", ())) == 4:
            found[name] = Span(int(split[2] - split[0]), int(split[1] - split[0]) + 1)
        elif "DOMAIN_position_first" in stated and re.fullmatch("[xy](_.*)?", name):
            first, whole, local, before, after = (
                int(stated.get(f"DOMAIN_{part}", (0, 0))[index])
                for part in (
                    "position_first",
                    "size_global",
                    "size_local",
                    "halo_size_start",
                    "halo_size_end",
                )
            )
            if size == local:
                found[name] = Span(first - 1, whole, before, after)
        elif {"tile_number", "sNx", "sNy", "Nx", "Ny"} <= set(stated) and re.fullmatch(
            "[XY](p1)?", name
        ):
            number = divmod(int(stated["tile_number"]) - 1, int(stated["Nx"] // stated["sNx"]))
            local, whole = (int(stated[prefix + "xy"[index]]) for prefix in ("sN", "N"))
            found[name] = Span(number[1 - index] * local, whole + size - local)
    split = any(span.whole > dataset.sizes[name] for name, span in found.items())
    return found if split else {}


def _join(tiles: list[tuple[Source, dict[str, Span]]]) -> Source:
    first, spans = tiles[0]
    label = _NUMBER.sub("*", first.label)
    expected = first.dataset.attrs.get(
        "DOMAIN_number_total", first.dataset.attrs.get("NumFilesInSet", 0)
    )
    if len(tiles) < expected:
        raise InputError(
            f"{first.key}: {label} has {expected} tiles, but only {len(tiles)} are named."
        )
    if len({str(source.dataset.attrs.get("exch2_myFace")) for source, _ in tiles}) > 1:
        raise InputError(
            f"{first.key}: {label} is on a cubed-sphere or LLC grid with several faces, which "
            "cannot be read. Cut out one face, or interpolate to longitude and latitude."
        )
    variables = {}
    for name, variable in first.dataset.variables.items():
        if variable.dtype.kind not in "fiub" or not set(variable.dims) & set(spans):
            variables[name] = variable
            continue
        sizes = {str(d): spans[d].whole if d in spans else n for d, n in variable.sizes.items()}
        pieces = [(source.dataset.variables[name], place) for source, place in tiles]
        for (piece, place), (source, _) in zip(pieces, tiles, strict=True):
            fits = piece.dims == variable.dims and all(
                0 <= place[d].start <= sizes[d] - n + place[d].halo_after
                if d in place
                else n == sizes[d]
                for d, n in zip(sizes, piece.shape, strict=True)
            )
            if not fits:
                raise InputError(
                    f"{source.key}: {name!r} in {source.label} does not fit the tile {first.label}."
                )
        attributes = unpacked_attributes(variable.attrs)
        variables[name] = lazy_variable(sizes, partial(_block, pieces), attributes)

    def release() -> None:
        for source, _ in tiles:
            source.release()

    dataset = xr.Dataset(variables, attrs=first.dataset.attrs)
    release()
    return Source(dataset, label, first.key, stored=True, release=release)


def _block(pieces: list[tuple[xr.Variable, dict[str, Span]]], block: tuple[slice, ...]) -> Floats:
    """Where a model left out a tile that is all land, the values are missing."""
    values = np.full([part.stop - part.start for part in block], np.nan)
    for piece, place in pieces:
        here, there = [], []
        for (name, size), part in zip(piece.sizes.items(), block, strict=True):
            start, _, before, after = place.get(str(name), Span(0, size))
            low = max(part.start, start + before)
            high = max(low, min(part.stop, start + size - after))
            here.append(slice(low - part.start, high - part.start))
            there.append(slice(low - start, high - start))
        if all(part.stop > part.start for part in here):
            values[tuple(here)] = unpack(piece[tuple(there)].values, piece.attrs)
    return values
