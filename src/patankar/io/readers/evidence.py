"""Where each fact about an ocean comes from.

A fact is told by the case, else stated by the files, else derived from their data. Failing that it
is assumed, with a warning that names the key unless a wrong assumption is harmless.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

Topic: TypeAlias = Literal[
    "land", "layers", "sizes", "currents", "eddies", "frame", "seams", "coast", "ice", "dates"
]
Origin: TypeAlias = Literal["told", "stated", "derived", "assumed", "doubted"]
_ORDER: tuple[Origin, ...] = ("told", "stated", "derived", "assumed", "doubted")
Value = TypeVar("Value")


class Region(NamedTuple):
    """A part of the rim, in the grid's own degrees or metres."""

    box: Sequence[float] | None = None  #: west, east, south, north
    line: Sequence[Sequence[float]] | None = None  #: points as (x, y)


class Told(NamedTuple):
    """What a case says of its ocean, under the names of its keys."""

    open_edges: Collection[str] | Mapping[str, Region] | None = None
    periodic: Collection[str] | Mapping[str, float] | None = None  #: axes, or their periods
    north_fold: bool | None = None
    frame: str | Sequence[float] | None = None  #: "east", "grid", or the place of a pole
    eddy_flow: bool | None = None


class Fact(NamedTuple):
    topic: Topic
    origin: Origin
    text: str


class Offer(NamedTuple, Generic[Value]):
    """One answer that a reader has found to a question."""

    origin: Origin
    text: str
    value: Value


@dataclass
class Evidence:
    """The facts of one reading."""

    told: Told = field(default_factory=Told)
    #: the axes along which an earlier look at the currents found a channel
    channels: tuple[str, ...] = ()
    facts: list[Fact] = field(default_factory=list)

    def add(self, topic: Topic, origin: Origin, text: str) -> None:
        if (fact := Fact(topic, origin, text)) not in self.facts:
            self.facts.append(fact)

    def decide(self, topic: Topic, *offers: Offer[Value] | None) -> Value:
        """Return the answer with the best origin, of which there must be one, and record it."""
        best = min(filter(None, offers), key=lambda offer: _ORDER.index(offer.origin))
        self.add(topic, best.origin, best.text)
        return best.value

    def periodic(self, *found: str) -> tuple[str, ...]:
        """Return the periodic axes, given those that the grid itself shows."""
        told = self.told.periodic
        return tuple(a for a in "xy" if a in ((*found, *self.channels) if told is None else told))

    @property
    def notes(self) -> list[str]:
        """What a run should mention: all that was not simply read off."""
        return [fact.text for fact in self.facts if fact.origin in ("derived", "assumed")]

    @property
    def doubts(self) -> list[str]:
        return [fact.text for fact in self.facts if fact.origin == "doubted"]
