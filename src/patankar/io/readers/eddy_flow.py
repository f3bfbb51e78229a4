"""The eddy-induced flow that a model stores beside its resolved one, or as a part of it."""

from collections.abc import Sequence

from patankar.errors import InputError
from patankar.io.files import Files
from patankar.io.readers import access, lookup
from patankar.io.readers.evidence import Evidence
from patankar.io.variable import Variable

Pairs = Sequence[tuple[str, str]]
_MASS_OR_VOLUME = ("umo", "uh")


def currents(
    files: Files, evidence: Evidence, whole: tuple[str, str], resolved: Pairs, usual: int
) -> tuple[str, str]:
    """Return the names of the currents, preferring the ``whole`` ones, which include the eddies."""
    unwanted = evidence.told.eddy_flow is False
    pairs = (*resolved, whole) if unwanted else (whole, *resolved)
    names = lookup.first_pair(files, pairs, usual + (not unwanted))
    for name in names if names[0] in _MASS_OR_VOLUME else ():
        for bare in (version for version in files.versions(name) if not version.units):
            raise InputError(
                f"{bare} has no unit, and models write it in either kg/s or m3/s. Give it one, as "
                f"with ncatted -a units,{name},o,c,kg/s."
            )
    if names == whole and unwanted:
        evidence.add(
            "eddies",
            "doubted",
            f"{whole[0]!r} includes the model's eddy-induced flow, which cannot be taken out. Add "
            f"{resolved[usual][0]!r}, or leave out the thickness_diffusivity that repeats it.",
        )
    elif names == whole:
        evidence.add("eddies", "stated", f"{whole[0]!r} includes any eddy-induced flow.")
    return names


def parts(
    files: Files, evidence: Evidence, u: Variable, *kinds: Pairs
) -> list[tuple[Variable, Variable]]:
    """Return the components to add to ``u`` and its partner.

    Each kind of eddy lists the forms in which it may be stored, and only one of them counts.
    """
    found = []
    for forms in kinds:
        pairs = ([_beside(files, name, u) for name in names] for names in forms)
        x, y = next((pair for pair in pairs if all(pair)), (None, None))
        if x is None or y is None:
            continue
        if evidence.told.eddy_flow is False:
            evidence.add("eddies", "told", f"The eddy-induced flow {x} is left out.")
            continue
        try:
            access.require_same_times(u, x, y)
        except InputError:
            text = f"The eddy-induced flow {x} is left out, since it lacks the times of {u}."
            evidence.add("eddies", "doubted", f"{text} Set ocean.eddy_flow = false to accept that.")
            continue
        text = (
            f"The eddy-induced flow {x} is added to the currents, unless ocean.eddy_flow = false."
        )
        evidence.add("eddies", "derived", text)
        found.append((x, y))
    if evidence.told.eddy_flow and not found:
        names = ", ".join(repr(forms[0][0]) for forms in kinds)
        raise InputError(f"ocean.eddy_flow: {files} has no {names} at the times of {u}.")
    return found


def _beside(files: Files, name: str, u: Variable) -> Variable | None:
    fields = [v for v in files.versions(name) if len(v.shape) == len(u.shape)]
    return max(
        fields, key=lambda v: (v.shape[0] == u.shape[0], v.records == u.records), default=None
    )
