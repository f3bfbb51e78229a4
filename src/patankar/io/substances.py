"""What a unit or a name says is being measured, and how much a mole of it weighs."""

import re
from typing import NamedTuple


class Substance(NamedTuple):
    counts: str  #: the element, or the gas, of which a mole holds one
    molar_mass: float | None  #: g mol-1
    names: str


#: From the conventional atomic weights of IUPAC. A formula stands before those that it begins with.
SUBSTANCES = {
    "NO3": Substance("N", 62.004, r"N[O0]3(?:-(?![\w]))?|[Nn]itrate"),
    "NO2": Substance("N", 46.005, r"NO2(?:-(?![\w]))?|[Nn]itrite"),
    "NH4": Substance("N", 18.039, r"NH4\+?|[Aa]mmonium"),
    "N2O": Substance("N2O", 44.013, "N2O"),
    "N2": Substance("N2", 28.014, "N2"),
    "N": Substance("N", 14.007, "N|[Nn]itrogen"),
    "PO4": Substance("P", 94.970, "PO4(?: ?3-)?|[Pp]hosphate"),
    "P": Substance("P", 30.974, "P|[Pp]hosphorus"),
    "CaCO3": Substance("C", 100.086, "CaCO3"),
    "CO2": Substance("C", 44.009, "CO2"),
    "Chl": Substance("Chl", None, "[Cc]hl(?:orophyll)?(?:[-_ ]?a)?|CHL"),
    "C": Substance("C", 12.011, "C|[Cc]arbon|DIC"),
    "SiO2": Substance("Si", 60.083, "SiO2|[Ss]ilica"),
    "SiO3": Substance("Si", 76.082, "SiO3"),
    "SiO4": Substance("Si", 92.081, "SiO4"),
    "silicate": Substance("Si", None, "[Ss]ilicate"),
    "Si": Substance("Si", 28.085, "Si|[Ss]ilicon"),
    "Fe": Substance("Fe", 55.845, "Fe|[Ii]ron"),
    "O2": Substance("O2", 31.998, "O_?2|[Oo]xygen"),
}
_ANY = "|".join(f"(?P<{symbol}>{known.names})" for symbol, known in SUBSTANCES.items())
# Monitoring writes "NO3-N" for nitrate that is weighed as its nitrogen.
_ION = (
    r"(?:(?:NO[23] ?\+ ?)?NO[23x]|NH[34]|PO4|SiO[234]|CO2"
    r"|(?i:nitr[ai]te?|ammoni(?:a|um)|phosphate?|silicate))[-_ ]"
)
_AFTER_AMOUNT = re.compile(
    rf"((?i:moles?|mol|grams?|tonnes?)|\b[kMG]?t(?= )|\b[kmunpMGTP]?g|\b[KMUN]G|\bm[lL]|\blbs?)"
    rf"[-_ ]?(?:of )?([({{])?(?:{_ION})?(?:{_ANY})"
    r"(?(2)[)}])(?![A-Za-z0-9])"
)
_AT_THE_END = re.compile(
    rf"^((?i:[kmun]?g|[mun]?mol|(?:milli|micro)(?:gram|mole)s?)\b.*?[^ ,]|[mun]M)(?:,? |(?<=M)-)"
    rf"(\()?(?:as |of )?(?:{_ION})?(?:{_ANY})(?(2)\))$"
)
_WEIGHED_AS = re.compile(rf"(?:{_ION}|\bT|[Tt]otal[-_ ])(N|P|C|Si)(?![A-Za-z0-9])")
_SAID_AS = re.compile(rf"(?:\b[Aa]s[ _]|_as_)(?:{_ION})?(?:{_ANY})(?![A-Za-z0-9])")
_STANDARD_MASS = re.compile(
    rf"(?:expressed_as_|mass_concentration_of_(?!.*_as_))(?:{_ANY})(?:_in_|$)"
)
_NUTRIENTS = {
    "N": "nitrate|nitrite|ammonium|no3|nh4",
    "P": "phosphate|po4",
    "Si": "silicate|sio[234]",
}
_IN_NAMES = {
    "salt": r"\b(salinity|salt|p?sal|sss|ctdsal|salnty)($| (at|of|in|on)\b)|^so$|\.so$",
    "CO2": r"carbon dioxide|\bx?co2\b",
    "alkalinity": r"alkalinity|\bt?alk\b",
    "O2": r"oxygen|\b(o2|d?oxy|ctdoxy)\b",
}


def split_substance(unit: str) -> tuple[str, str | None]:
    """Take the substance out of a unit. UDUNITS would read the N of "mmol N m-3" as newtons."""
    for pattern in (_AFTER_AMOUNT, _AT_THE_END):
        if match := pattern.search(unit):
            return pattern.sub(r"\1", unit), match.lastgroup
    return unit, None


def is_ratio(unit: str) -> bool:
    """Tell whether a unit names two substances, as "mg C/mmol N" does."""
    return len(_AFTER_AMOUNT.findall(unit)) > 1


def substance_in(*names: str) -> str | None:
    """Return "salt", "alkalinity", "CO2" or "O2" from the first name that speaks of one."""
    for name in names:
        words = name.lower().replace("_", " ")
        for substance, pattern in _IN_NAMES.items():
            if re.search(pattern, words):
                return substance
    return None


def nutrient_as_carbon(unit: str, words: str) -> str | None:
    """Return the element of a nutrient that is counted as the carbon that it can help to fix."""
    if split_substance(unit)[1] != "C":
        return None
    names = set(re.findall(r"[a-z\d]+", words.lower()))
    return next((key for key, known in _NUTRIENTS.items() if names & {*known.split("|")}), None)


def weighed_as(name: str) -> str | None:
    """Return what is weighed, by a name such as "NO3-N" or by a standard name of CF."""
    if standard := _STANDARD_MASS.search(name) or _SAID_AS.search(name):
        return standard.lastgroup
    match = _WEIGHED_AS.search(name)
    return match[1] if match else None
