"""All that is computed for a model, as terms that each depend on others by name."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from patankar.ecosystem.records import Where

#: Names that the loop itself supplies. Those with a space can be no name of a user's.
AREA, DRAFT, THICKNESS, TIME = "the area", "the draft", "thickness", "time"
#: Whether a cell is the one that meets the air, or the floor.
AT = {"surface": "at the surface", "bottom": "at the bottom"}
#: Whether it is that cell, or a layer beyond it that has vanished.
BEYOND = {"surface": "up to the surface", "bottom": "down to the bottom"}


class Term(NamedTuple):
    """A value in each cell, which is zero outside its place."""

    #: a law, or an expression of ours in which {0} is the first argument
    formula: Callable[..., float] | str
    arguments: tuple[str, ...] = ()
    where: Where = "water"
    #: With "above" and "column", the formula is per unit area and the value is its sum. With
    #: "falling", the arguments are a source per unit area, and the shares that leave the cell of
    #: what enters it from above and of that source. The value is what stays, per unit area.
    down: Literal["above", "column", "falling"] | None = None


@dataclass
class Program:
    width: int  #: unknowns in a cell
    #: whether some lie in the last cell, which is then the floor even if it vanishes
    sediment: bool
    tracers: dict[str, tuple[int, ...]] = field(default_factory=dict)  #: its unknown, its deficit
    numbers: dict[str, float] = field(default_factory=dict)  #: the same in every cell
    forcings: dict[str, bool] = field(default_factory=dict)  #: whether it has one value a column
    terms: dict[str, Term] = field(default_factory=dict)
    #: numbers that are the sum over the whole ocean of some term
    totals: dict[str, str] = field(default_factory=dict)

    def needs(
        self, names: Iterable[str], *, through: Literal["cells", "columns", "ocean"]
    ) -> list[str]:
        """Return these names and what they depend on, each after its own arguments.

        The search passes through sums down a column, and over the ocean, only if it is told to.
        """
        found: dict[str, None] = {}

        def visit(name: str) -> None:
            if name in found:
                return
            term = self.terms.get(name)
            if term and (term.down is None or through != "cells"):
                for argument in term.arguments:
                    visit(argument)
            elif name in self.totals and through == "ocean":
                visit(self.totals[name])
            found[name] = None

        for name in names:
            visit(name)
        return list(found)
