"""The table of an ensemble, as one case for each of its rows."""

import csv
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from patankar.case.biology import make_ecosystem
from patankar.case.case_file import override, parse_assignment
from patankar.case.description import plain
from patankar.case.keys.table import parse
from patankar.case.settings import Settings
from patankar.errors import InputError, suggest
from patankar.io.tables.headings import name_and_unit
from patankar.io.text import read_text

_KEY = "members"
# What the members have in common is read once: the grid, the currents, the clock and the laws.
_OWN = (
    *("model.parameters.", "light.", "forcing.", "initial.", "boundaries.", "sources."),
    *("deposition.", "relaxation.", "time.step", "time.rtol", "time.atol", "time.order"),
    *("ocean.horizontal_diffusivity", "ocean.vertical_diffusivity", "ocean.advection"),
)


class Members(NamedTuple):
    settings: list[Settings]
    #: the value of each column for each member, and its attributes
    labels: dict[str, tuple[Sequence[Any], dict[str, str]]]


def read_members(given: Any, tables: Mapping[str, Any], folder: Path) -> Members:
    rows, base = _rows(given), make_ecosystem(parse(Settings, tables), folder)
    declared = base.model._parameters
    names = list(dict.fromkeys(name for row in rows for name in row if name != "member"))
    keys = {name: f"model.parameters.{name}" if name in declared else name for name in names}
    for name, key in keys.items():
        if "." not in key:
            raise InputError(f"{_KEY}: there is no parameter {name!r}. {suggest(name, declared)}")
        if not key.startswith(_OWN):
            raise InputError(
                f"{_KEY}: {name} must be the same for all members, which share an ocean, a model, "
                "a span of time and an output. Run such cases one by one."
            )
    settings, parameters, changed = [], [], []
    for number, row in enumerate(rows):
        changes = {keys[n]: value for n, value in row.items() if n in keys and not _is_blank(value)}
        try:
            changed.append(override(tables, changes))
            settings.append(parse(Settings, changed[-1]))
            parameters.append(make_ecosystem(settings[-1], folder).parameters)
        except InputError as error:
            raise InputError(f"Member {number}: {error}") from None
    own = [row.get("member", number) for number, row in enumerate(rows)]
    if len(set(map(str, own))) < len(own):
        raise InputError(f"{_KEY}: two rows have the same name in the column 'member'.")
    labels: dict[str, tuple[Sequence[Any], dict[str, str]]] = {}
    labels["member"] = own, {"long_name": "member of the ensemble"}
    for key in keys.values():
        if (name := key.removeprefix("model.parameters.")) in declared:
            words = {"long_name": declared[name].description or name, "units": declared[name].unit}
            # A member that gives it as a field has no one value.
            labels[name] = [each.get(name, np.nan) for each in parameters], words
        else:
            label = "".join(letter if letter.isalnum() else "_" for letter in key)
            labels[label] = [plain(_at(each, key)) for each in changed], {"long_name": key}
    return Members(settings, labels)


def _rows(given: Any) -> list[dict[str, Any]]:
    if isinstance(given, str | os.PathLike):
        given = _read(Path(given).expanduser())
    if isinstance(given, pd.DataFrame):
        given = (given.reset_index() if given.index.name == "member" else given).to_dict("list")
    if isinstance(given, Mapping):
        lists = {n: list(v) for n, v in given.items() if np.iterable(v) and not isinstance(v, str)}
        if len({len(values) for values in lists.values()}) > 1:
            counts = ", ".join(f"{name} has {len(values)}" for name, values in lists.items())
            raise InputError(f"{_KEY}: each column needs a value for every member, but {counts}.")
        rows = zip(*lists.values(), strict=True)
        given = [{**given, **dict(zip(lists, row, strict=True))} for row in rows]
    if not (isinstance(given, Sequence) and given and all(isinstance(r, Mapping) for r in given)):
        raise InputError(
            f"{_KEY}: give a CSV file, a DataFrame, a dictionary of lists or a list of "
            "dictionaries, with at least one member."
        )
    return [
        {str(name): v.item() if isinstance(v, np.number) else v for name, v in row.items()}
        for row in given
    ]


def _read(path: Path) -> dict[str, list[Any]]:
    """Each cell is a value as ``--set`` takes it, so this is no table of data, with its times."""
    lines = read_text(path, name=_KEY).splitlines()
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    delimiter = max(",;\t", key="".join(lines[:1]).count)
    try:
        headings, *rows = csv.reader(lines or [""], delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(f"{_KEY}: {path} is not a CSV file: {error}.") from None
    for number, row in enumerate(rows):
        if len(row) != len(headings):
            raise InputError(
                f"{_KEY}: {path} has {len(headings)} headings, and {len(row)} cells for member "
                f"{number}."
            )
    columns: dict[str, list[Any]] = {}
    for k, (name, unit) in enumerate(name_and_unit(heading.strip()) for heading in headings):
        if name in columns:
            raise InputError(f"{_KEY}: {path} has two columns named {name!r}.")
        cells = [parse_assignment(f"cell={row[k]}")[1] for row in rows]
        if name:  # pandas writes its index with no name.
            columns[name] = [f"{cell} {unit}" if unit and cell != "" else cell for cell in cells]
    return columns


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str | float) and (value == "" or value != value))


def _at(tables: Any, key: str) -> Any:
    for part in key.split("."):
        tables = tables.get(part) if isinstance(tables, Mapping) else None
    return tables
