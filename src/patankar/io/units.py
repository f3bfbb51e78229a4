"""Convert units by what they mean."""

import datetime
import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import cf_units
import numpy as np
from numpy.typing import ArrayLike

from patankar._arrays import Floats
from patankar.errors import InputError, UnitError
from patankar.io.spellings import PER_MILLE, plain, readings
from patankar.io.substances import SUBSTANCES, is_ratio, split_substance, substance_in

#: kg m-3, which turns an amount per kilogram of sea water into one per volume
SEA_WATER_DENSITY = 1025.0
# The molar volume of oxygen is 22.392 litres (Garcia and Gordon 1992).
_OXYGEN_PER_VOLUME = "44.6596 mmol L-1"
_DRY_AIR = 28.9647  # g mol-1

_GRAMS = r"(?:[km]?g|(?:kilo)?gram(?:me)?s?|kilo|tonnes?)"
_PER_MASS = re.compile(rf"(?:/|per[ _]) ?\(?{_GRAMS}|{_GRAMS}(?:\^|\*\*)?[({{]?-1", re.IGNORECASE)
_PARTS = re.compile(r"pp[mbt]|parts?[_ ]per[_ ]\w+", re.IGNORECASE)
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")


def convert(
    values: ArrayLike, have: str, want: str, *, name: str, substance: str | None = None
) -> Floats:
    """Return values that are in the unit ``have`` in the unit ``want``."""
    scale, offset = conversion(have, want, name=name, substance=substance)
    return np.asarray(np.asarray(values, dtype=np.float64) * scale + offset)


def quantity(value: float | str, want: str, *, name: str, substance: str | None = None) -> float:
    """Return a number that is in ``want`` already, or convert a string such as "5 m d-1"."""
    number, unit = split_quantity(value, want, name=name)
    return float(convert(number, unit, want, name=name, substance=substance))


def split_quantity(value: float | str, default: str, *, name: str) -> tuple[float, str]:
    """Return the number and the unit of a quantity."""
    number, unit = math.nan, ""
    if isinstance(value, str):
        match = _NUMBER_AND_UNIT.fullmatch(plain(value))
        if match and not re.match(r"[\d,.]", match[2].removeprefix("1/").removeprefix("1e-3")):
            number, unit = float(match[1]), match[2]
    elif isinstance(value, datetime.timedelta):
        number, unit = value.total_seconds(), "s"
    elif isinstance(value, np.timedelta64):  # To NumPy it is an integer, in a unit of its own.
        unit = "months" if np.datetime_data(value.dtype)[0] in ("Y", "M") else "s"
        number = float(value / np.timedelta64(1, "M" if unit == "months" else "s"))
    elif isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool):
        number = float(value) if abs(value) < 1e308 else math.inf
    if not math.isfinite(number):
        raise InputError(
            f"{name}: {value!r} is not a finite number with a unit. "
            f'Write it as 1.5 or as "1.5 {default}".'
        )
    return number, unit or default


def is_unit(text: str) -> bool:
    return bool(readings(plain(text)))


def cf_spelling(text: str) -> str:
    """Return a unit as CF software must see it, for which "mmol N m-3" would hold newtons."""
    return next((" ".join(str(unit).split()) for unit in readings(plain(text))), text)


def same_unit(one: str, other: str) -> bool:
    """Tell whether two spellings mean the same."""
    if not convertible(one, other):
        return False
    scale, offset = conversion(one, other, name="")
    return math.isclose(scale, 1.0) and not offset


def convertible(have: str, want: str, substance: str | None = None) -> bool:
    try:
        conversion(have, want, name="", substance=substance)
    except InputError:
        return False
    return True


@lru_cache(maxsize=256)
def conversion(
    have: str, want: str, *, name: str, substance: str | None = None
) -> tuple[float, float]:
    """Return the scale and the offset that take a value from one unit to another.

    ``substance`` is "salt" or one of `SUBSTANCES`, for units that do not say what they measure.
    Without it, ``name`` may tell.
    """
    if have == want:
        return 1.0, 0.0
    source, target = plain(have), plain(want)
    for text, spelling in ((have, source), (want, target)):
        if not readings(spelling):
            raise InputError(
                f"{name}: {text[:80]!r} is not a known unit. Give one such as {want[:80]!r}."
            )
    ours, theirs = split_substance(target)[1], split_substance(source)[1]
    if ours and theirs and SUBSTANCES[ours].counts != SUBSTANCES[theirs].counts:
        raise _other_element(name, have, theirs, repr(want))
    substance = substance or substance_in(name.partition(":")[0])
    try:
        with cf_units.suppress_errors():
            found = _of_ratios(source, target, substance, name)
            found = found or _of_amounts(source, target, substance, name)
    except ValueError as error:  # UDUNITS cannot multiply a logarithm.
        if isinstance(error, InputError):
            raise
        found = None
    if found and found[0] and np.isfinite(found).all():
        return found
    advice = "Give a quantity of that kind, or correct the unit."
    if not theirs and substance != "N" and convertible(have, want, "N"):
        advice = 'Say in the unit what is weighed, as in "mg N/l" or "mg NO3/l".'
    raise UnitError(f"{name}: the unit {have!r} cannot be converted to {want!r}. {advice}")


def doubt(have: str, want: str, substance: str | None) -> str | None:
    """Return what a conversion has to assume, where another reading is as likely."""
    source, target = plain(have), plain(want)
    theirs, known = split_substance(source)[1], SUBSTANCES.get(substance or "")
    if ton := re.search(r"(?<![\w-])(?<!metric )(tons?|mt)\b", source):
        meant = "a kilogram" if ton[0] == "mt" else "the 907 kg of a short ton"
        return f'has {ton[0]!r}, which is taken as {meant}, and not as "tonne"'
    if theirs and known and SUBSTANCES[theirs].counts != known.counts and "mol" in target:
        return f"counts {SUBSTANCES[theirs].counts}, and is taken mole for mole as {substance}"
    if substance in ("N", "P", "Si", "C") and not theirs and not convertible(have, want):
        return f"is taken as the mass of {substance} alone, and not of a compound"
    if substance or _size(source) is None or _size(target) is None:
        return None
    if _ratio_of(source) == "kg" and _PARTS.fullmatch(target):
        return f"is taken as {want} by mass, which for a gas is not its mole fraction"
    if source == "1" and _size(target) == 1e-3 and _ratio_of(target) == "kg":
        return "is multiplied by 1000, which is wrong if it is a salinity"
    if target == "1" and _size(source) == 1e-3 and not PER_MILLE.fullmatch(source):
        return "is divided by 1000, which is wrong if it is a salinity"
    return None


def _size(text: str) -> float | None:
    """Return the pure number that a unit is, if it is one."""
    pure = (unit for unit in readings(text) if unit.is_convertible("1"))
    return next((float(f"{unit.convert(1.0, '1'):.12g}") for unit in pure), None)


def _ratio_of(text: str) -> str | None:
    """Return "kg", "mol" or "m3" for a pure number that is a ratio of two such amounts."""
    if re.fullmatch("pp[mbt]v", text, re.IGNORECASE):
        return "m3"
    if text.lower() == "msu":  # POP's salinity, in grams per gram
        return "kg"
    first = re.search(r"(?<![\d.])[A-Za-z]+(\^?3)?", split_substance(text)[0])
    units = readings(first[0].lower()) if first else ()
    return next((k for k in ("kg", "mol", "m3") for u in units if u.is_convertible(k)), None)


def _of_ratios(
    source: str, target: str, substance: str | None, name: str
) -> tuple[float, float] | None:
    """Convert between pure numbers, which UDUNITS takes to be all of one kind."""
    sizes = _size(source), _size(target)
    if sizes[0] is None or not sizes[1]:
        return None
    have, want, kinds = sizes[0], sizes[1], (_ratio_of(source), _ratio_of(target))
    of_gas = [
        kind in ("mol", "m3") or bool(_PARTS.fullmatch(text) and not PER_MILLE.fullmatch(text))
        for kind, text in zip(kinds, (source, target), strict=True)
    ]
    if substance != "salt" and "ppt" in (source.lower(), target.lower()) and any(of_gas):
        # Beside another mole fraction it is parts per trillion.
        have, want = (1e-12, want) if of_gas[1] else (have, 1e-12)
    elif (
        substance == "salt"
        or any(map(PER_MILLE.fullmatch, (source, target)))
        or ("salin" in name.partition(":")[0].lower() and {have, want} == {1, 1e-3})
    ):
        # Practical salinity is labelled 1, and is about as many grams in a kilogram.
        have, want = (
            1e-3 if size == 1 and not kind else size
            for size, kind in zip((have, want), kinds, strict=True)
        )
    elif "kg" in kinds and any(of_gas):
        gas = split_substance(source)[1] or split_substance(target)[1] or substance
        if gas in ("CO2", "O2"):
            heavier = float(SUBSTANCES[gas].molar_mass or 0) / _DRY_AIR
            have *= 1 / heavier if kinds[0] == "kg" else heavier
        elif all(kinds):
            raise InputError(
                f"{name}: one of {source!r} and {target!r} is a fraction by mass, and the other by "
                "moles. Set unit and scale, with the molar masses of the gas and of air."
            )
    return have / want, 0.0


def _of_amounts(
    source: str, target: str, substance: str | None, name: str
) -> tuple[float, float] | None:
    goal = readings(target)[0]
    ours, theirs = split_substance(target)[1], split_substance(source)[1]
    for unit, weighed in _equivalents(source, target, substance):
        # UDUNITS also converts a unit to its reciprocal, which here is always a mistake.
        if not (unit.is_convertible(goal) and (unit / goal).is_dimensionless()):
            continue
        needed = SUBSTANCES.get(substance or "")
        if weighed and theirs and needed and SUBSTANCES[theirs].counts != needed.counts:
            raise _other_element(name, source, theirs, needed.counts)
        offset = float(unit.convert(0.0, goal))
        scale = float(unit.convert(1.0, goal)) - offset
        if ours and theirs and not weighed and "mol" not in goal.definition:
            # Both are masses, as of nitrate and of the nitrogen in it.
            scale *= (SUBSTANCES[ours].molar_mass or 1) / (SUBSTANCES[theirs].molar_mass or 1)
        if substance == "alkalinity" and theirs == "CaCO3" and not ours:
            scale *= 2  # A mole of carbonate takes up two of acid.
        return scale, offset
    return None


def _equivalents(source: str, target: str, substance: str | None) -> Iterator[tuple[Any, bool]]:
    """Yield what a unit may stand for in sea water, and whether that took a molar mass."""
    units, density = list(readings(source)), cf_units.Unit(f"{SEA_WATER_DENSITY} kg m-3")
    ours, theirs = split_substance(target)[1], split_substance(source)[1]
    yield from ((unit, False) for unit in units)
    if "O2" in (theirs or substance, ours) and re.match("(?i)ml|millil|cm\\^?3|cc", source):
        # In capitals, the last reading is that of millilitres.
        units += [units[-1] * cf_units.Unit(_OXYGEN_PER_VOLUME)]
    if _PER_MASS.search(source):
        units += [unit * density for unit in units]
    elif _PER_MASS.search(target):
        units += [unit / density for unit in units]
    yield from ((unit, False) for unit in units)
    to_moles = "mol" in readings(target)[0].definition
    # A mass of carbon dioxide is as often given as that of its carbon.
    implied = None if substance == "CO2" else substance
    known = SUBSTANCES.get((theirs or ours if to_moles else ours or theirs) or implied or "")
    if known and known.molar_mass and not (is_ratio(source) or is_ratio(target)):
        mass = cf_units.Unit(f"{known.molar_mass} g mol-1")
        yield from ((unit / mass if to_moles else unit * mass, True) for unit in units)


def _other_element(name: str, have: str, substance: str, needed: str) -> InputError:
    return InputError(
        f"{name}: {have!r} counts {SUBSTANCES[substance].counts}, but {needed} is needed. "
        "Set unit, and scale to the ratio of your choice."
    )


def times_length(unit: str, power: int) -> str:
    """Multiply a unit by a power of metres, and keep it readable: "mmol m-3" becomes "mmol"."""
    found = re.fullmatch(r"(.*?) ?\bm-(\d)", unit)
    stem, power = (found[1], power - int(found[2])) if found else (unit, power)
    metres = {0: "", 1: "m"}.get(power, f"m{power}")
    return f"{'' if stem == '1' else stem} {metres}".strip() or "1"
