"""From a unit as real files spell it to what UDUNITS knows."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

import cf_units

from patankar.io.substances import split_substance

#: Names of the scale of practical salinity, and of parts per thousand.
PER_MILLE = re.compile(
    r"p\.?s\.?u\.?|pss[-_ ]?(19)?(78)?|practical[_ ]salinity([_ ](units?|scale))?"
    r"|ppt|ppth|‰|[o0]/[o0]{2}|(per[_ ]?|/)mill?e?|parts?[_ ]per[_ ]thousand",
    re.IGNORECASE,
)
_LONGEST = 200
_SCALE = re.compile(r"^(ITS-?90|IPTS-?68), ?| ?[(\[](ITS-?90|IPTS-?68|PSS-?78)[)\]]$")
_SCALED = re.compile(r"(0?\.0*1|1e-\d|10+) ?(\D.*)|(\D+?) ?([*/]) ?(10+)")
# The size of a degree in kelvin, and the degrees from absolute zero to its zero.
_ZEROS = {"degC": (1.0, 273.15), "degF": (5 / 9, 459.67)}
_DEGREES = r"(deg(ree)?s?\.?|°|o)?[ _]?"
_WHOLE = {
    "degC": rf"{_DEGREES}(c|celsius|celcius|centigrade)|its-?90|ipts-?68",
    "K": r"(deg(ree)?s?\.?|°)?[ _]?(k|kelvin)",
    "degF": rf"{_DEGREES}(f|fahrenheit)",
    "1e-3": PER_MILLE.pattern,
    "1": r"|-|none|nondim(ensional)?|dimensionless|unitless|fraction( of .*)?|\(?0 ?- ?1\)?",
    "%": r"pct|per ?ce?nt",
    "kg/kg": "msu",
    "knot": r"kts?|kn",
    "mile/hour": "mph",
    "km/hour": "kph|kmh",
    "m/s": "mps",
    "L/s": "lps",
    "1e6 gallon/day": "mgd",
    "gallon/minute": "gpm",
    "hPa": "hpa",
    "0.1": "tenths",
    "0.125": "o[ck]tas?",
    "dbar": "db|dbars?",
}
_RESPELLINGS = (
    (r"_per_", " per "),
    (r"^(/|per )", "1/"),
    (r"[{}$]", ""),
    (r"\^\((-?\d)\)", r"^\1"),
    (r"(?<=/)a$|(?<= )a(?=\^?-1$)", "year"),
    (r"\blbs\b", "lb"),
    (r"^kt(?=[ /])", "kilotonne"),
    (r"(?<=[a-z])Mol", "mol"),
    (r"(?i)\b(milli|micro|nano|pico)molar\b", r"(\1mol/L)"),
    (r"\b([munp])M\b", r"(\1mol/L)"),
    (r"\b(m|u|micro|milli)?([Ee]q|equivalents?)\b", r"\1mol"),
    (r"(?i)(?<=kg)[-_ ]?(sw|sea[_ ]?water|soln?)\b", ""),
    (r"\bmb\b", "mbar"),
    (r"\bgr\b", "g"),
    (r"\b([kM]?W)h\b", r"(\1 hour)"),
    (r"(?i)\bly\b", "langley"),
    (r"(?i)^x ?(?=10)", ""),
    (r"(?i)\bcubic (feet|foot)\b", "ft3"),
    (r"(?i)\bcubic met(er|re)s?\b", "m3"),
    (r"(?i)\bsquare met(er|re)\b", "m2"),
    (r"(?i)\bkcfs\b", "(1000 ft3/s)"),
    (r"\b(y|yrs)\b", "year"),
    (r"\bhrs\b", "hour"),
    (r"\bmins\b", "minute"),
    (r"\bSv\b", "(1e6 m3/s)"),
    (r"(?i)\bcumecs?\b|^cms$", "(m3/s)"),
    (r"(?i)\b(cfs|cusecs?)\b", "(ft3/s)"),
)
# Symbols with no space between them. To UDUNITS "ms-1" is per millisecond, so that comes first.
_RUN_TOGETHER = re.compile(
    r"\b(c?m(?:\^?[23])?(?=[sd]\^?-1)|(?:[WJ]|[mun]?mol|[mun]g)(?=(?:m|kg|[lL])\^?-\d))"
)


def plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("\u00ba", "°"))
    text = text.translate({0x3BC: "u", 0x2212: "-", 0x2013: "-", 0xB7: " ", 0x22C5: " ", 0: ""})
    # The name of a scale, as in "deg C (ITS-90)", adds nothing to a unit.
    text = _SCALE.sub("", text) or text
    # A gram-atom is a mole.
    return re.sub(r"\b([mun]?)g[-. ]?at(oms?)?\b\.?", r"\1mol", " ".join(text.split()))


@lru_cache(maxsize=1024)
def readings(text: str) -> tuple[Any, ...]:
    """Return the units that a `plain` text may mean, the most literal first."""
    if len(text) > _LONGEST:
        return ()
    part = _SCALED.fullmatch(text)
    for name, (size, zero) in _ZEROS.items():
        # UDUNITS would lose the offset. And "degC*10" may be tens of degrees, or tenths.
        if part and re.fullmatch(_WHOLE[name], part[2] or part[3], re.IGNORECASE):
            factor = float(part[1]) if part[1] else 1 / float(part[5])
            scaled = f"({factor * size!r} K) @ {zero / factor!r}"
            return () if part[4] == "*" else (cf_units.Unit(scaled),)
    whole = (unit for unit, names in _WHOLE.items() if re.fullmatch(names, text, re.IGNORECASE))
    # A kilotonne is as likely as a knot.
    spellings = [next(whole, split_substance(text)[0]), *["kilotonne"] * (text == "kt")]
    text = spellings[0]
    if text.isupper():
        # Old files are all in capitals, and M/S is not a mega-something per siemens.
        symbols = re.sub(r"\b[wjkn]\b", lambda match: match[0].upper(), text.lower())
        spellings.append(re.sub(r"\b(h|k)?pa\b", r"\1Pa", symbols))
    if text in ("UM", "NM"):
        spellings.append(f"{text[0].lower()}M")
    if _RUN_TOGETHER.search(text):
        spellings.append(_RUN_TOGETHER.sub(r"\1 ", text))
    units = []
    for spelling in spellings:
        for pattern, replacement in _RESPELLINGS:
            spelling = re.sub(pattern, replacement, spelling)
        try:
            with cf_units.suppress_errors():
                unit = cf_units.Unit(spelling)
        except ValueError:
            continue
        if unit.is_udunits() and not unit.is_time_reference():
            units.append(unit)
    return tuple(units)
