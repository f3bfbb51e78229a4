"""What every source of observations gives, and what it is told."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from patankar._arrays import Flags, Floats, Indices
from patankar.errors import InputError, PatankarWarning
from patankar.io.observations.frame import Frame, ModelField
from patankar.io.observations.names import substance_of
from patankar.io.substances import nutrient_as_carbon, split_substance
from patankar.io.time_axis import TimeAxis
from patankar.io.units import cf_spelling, conversion, convertible


class UnitError(InputError):
    """An observed variable is not of the same kind as the model's."""


@dataclass(frozen=True)
class Reading:
    """What the user says of a source."""

    unit: str | None = None
    flags: Sequence[int] | None = None  #: those that mark good values
    error: str | None = None  #: the variable that holds each value's standard error
    missing: Sequence[float | str] | None = None
    date_order: str | None = None
    rows: Mapping[str, Any] = field(default_factory=dict)


class Observed(NamedTuple):
    """One variable at points, in the model's unit. A value is NaN where nothing was measured."""

    values: Floats
    flagged: Flags
    times: TimeAxis | None = None  #: of each point, and NaN where one has none
    depth: Floats | None = None
    place: tuple[Floats, Floats] | None = None  #: degrees east and north, or x and y if flat
    columns: Indices | None = None  #: where the source knows them, so that ``place`` is not sought
    size: Floats | None = None  #: the volume or the area that each point of an atlas stands for
    errors: Floats | None = None


class Source(Protocol):
    label: str

    def variables(self) -> dict[str, str]:
        """Return the standard name, or else "", of each variable that may be an observation."""

    def find(self, name: str) -> str | None:
        """Return the source's own spelling of a name that the user has given."""

    def read(self, name: str, wanted: ModelField, frame: Frame, reading: Reading) -> Observed: ...


def to_model_unit(unit: str, wanted: ModelField, where: str) -> tuple[float, float]:
    """Return the scale and the offset that take a source's values to the model's unit."""
    if not unit and wanted.unit not in ("", "1"):
        warnings.warn(
            f"{where} states no unit, and is taken to be in the model's, {wanted.unit}. If it is "
            "not, state its unit in the file, or with --unit (unit = ... in a case).",
            PatankarWarning,
            stacklevel=2,
        )
    if not unit:
        return 1.0, 0.0
    want = _counted(unit, wanted, where)
    try:
        return conversion(unit, want, name=where, substance=substance_of(wanted))
    except InputError as error:
        raise UnitError(str(error)) from None


def _counted(unit: str, wanted: ModelField, where: str) -> str:
    """Some models count nitrate as carbon. Only another run of theirs does so too."""
    declared, theirs = wanted.declared or wanted.unit, split_substance(unit)[1]
    element = nutrient_as_carbon(declared, f"{wanted.name} {wanted.description}")
    if not element or theirs == "C" or unit == cf_spelling(declared):
        return declared
    if wanted.equivalent:
        return wanted.equivalent
    words = (
        f"{where}: the model counts {wanted.name} as carbon, in {declared}, and states no ratio of "
        f"C to {element}. Put that in the unit of the observations, with --unit (unit = ... in a "
        'case). At 106 to 16, nitrate in mmol m-3 is in "6.625 mmol C m-3".'
    )
    if theirs or not convertible(unit, cf_spelling(declared)):
        raise UnitError(words)
    warnings.warn(words, PatankarWarning, stacklevel=3)
    return declared
