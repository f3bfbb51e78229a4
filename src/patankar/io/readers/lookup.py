"""Find the variables that a reader needs, under any of their names."""

import re
from collections.abc import Iterable, Sequence

from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.variable import Variable

FLOOR = "(model_)?sea_floor_depth(_below_(geoid|mean_sea_level|reference_.*|geopotential_.*))?"
_STANDARD_NAMES = {"h": FLOOR, "drF": "cell_z_size"}


def need(files: Files, purpose: str, *names: str) -> Variable:
    """Return the first of these variables, or say that a file is lacking."""
    variable = files.find(*names)
    if variable is None and len(names[0]) > 1:
        spelt = [name for name in files.names() if name.lower() in map(str.lower, names)]
        variable = files.find(*spelt)
    if variable is None and names[0] in _STANDARD_NAMES:
        variable = described(files, _STANDARD_NAMES[names[0]])
    if variable is None:
        raise InputError(
            f"{files.name}: {purpose}, {' or '.join(map(repr, names))}, is missing from {files}. "
            "Add the file that has it, which may be the model's grid file. If it has another "
            f'name, set ocean.variables.{names[0]} = "that name".'
        )
    return variable


def described(variables: Iterable[Variable], pattern: str) -> Variable | None:
    """Return the first variable whose standard name fits a pattern, or else whose name does."""
    found = [variable for variable in variables if variable.numeric]
    standard = (v for v in found if re.fullmatch(pattern, v.text("standard_name").lower()))
    return next(standard, None) or next(
        (v for v in found if re.fullmatch(pattern, v.name.lower())), None
    )


def told(files: Files, role: str) -> Variable | None:
    """Return the variable that the case names for a role."""
    return files.find(role) if role in files.aliases else None


def first_pair(files: Files, pairs: Sequence[tuple[str, str]], usual: int) -> tuple[str, str]:
    """Return the first pair of names that is complete, or else one to name in a message."""
    if {"u", "v"} & set(files.aliases):
        named = files.aliases.get("u", pairs[usual][0]), files.aliases.get("v", pairs[usual][1])
        return named
    for pair in pairs:
        if all(name in files for name in pair):
            return pair
    u, v = (
        described((c for c in files if len(c.shape) > 2), f"sea_water_{axis}_velocity(_at_.*)?")
        for axis in "xy"
    )
    begun = next((pair for pair in pairs if files.find(*pair)), pairs[usual])
    return (u.name, v.name) if u and v else begun


def one_component(u: Variable | None, v: Variable | None, names: tuple[str, str]) -> str | None:
    """Return the obstacle if only one component of the currents is there."""
    if (u is None) == (v is None):
        return None
    advice = "Add the file that has it, or name it in ocean.variables, as u or v."
    found, missing = (u, f"{names[1]}, along y") if v is None else (v, f"{names[0]}, along x")
    return f"The current {missing}, is missing: there is only {found}. {advice}"
