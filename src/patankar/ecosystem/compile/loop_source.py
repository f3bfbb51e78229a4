"""Write out the loop that calls a model's laws, so that numba can inline them.

No text of the model's goes into the source: its names become numbers. Columns are taken in
batches. First come sweeps down each column, for what depends on other cells of it. In the next
loop no cell depends on another, so several are computed at once, if the laws are plain arithmetic.
Rates at the surface and the floor would spoil that, so they come last, column by column.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from textwrap import indent
from typing import Literal, NamedTuple

from patankar.ecosystem.compile.program import AREA, AT, BEYOND, DRAFT, THICKNESS, TIME, Program
from patankar.ecosystem.compile.results import CELLS
from patankar.ecosystem.records import DAY, SHORTWAVE

_COLUMNS_PER_BATCH = 32

# Indices are unsigned, with the stride written out, so that neighbouring cells load together.
_TEMPLATE = """\
import numpy as np
from patankar._layers import nearest_water
from patankar.ecosystem.compile.exponential import exp
from patankar.ecosystem.compile.results import all_finite, keep, real, store

{unsigned}

def loop(begin, end, column_start, area, thickness, draft, clock, y, numbers, out, fault{fields}):
{constants}
    fine, room = True, 0
    for lead in range(begin, end, {batch}):
        room = max(room, np.int64(column_start[min(lead + {batch}, end)] - column_start[lead]))
    kept, found = np.empty(({rows}, room)), np.empty(({results}, {cells}))
    for first in range(begin, end, {batch}):
        last, base = min(first + {batch}, end), np.uint64(column_start[first])
{sweeps}
        for part in range(base, np.uint64(column_start[last]), np.uint64({cells})):
            size = min(np.uint64(column_start[last]) - part, np.uint64({cells}))
            for place in range(size):
                cell = part + place
                k = cell - base
{apart}
            for each in range(size):
                store(out, part + each, found, each, "{pattern}")
{ends}
    if not fine:
        fault[0] = 1
"""
_SWEEP = """\
for column{n} in range(first, last):
    top{n}, stop{n} = np.uint64(column_start[column{n}]), np.uint64(column_start[column{n} + 1])
{before}
    for cell{n} in range(top{n}, stop{n}):
        k{n} = cell{n} - base
{within}
{after}"""
_END = """\
for column{n} in range(first, last):
    top{n}, stop{n} = np.uint64(column_start[column{n}]), np.uint64(column_start[column{n} + 1])
{before}
    cell{n} = {place}{n}
    k{n} = cell{n} - base
    if {open}:
{within}"""


class Request(NamedTuple):
    """What a loop computes. It reports a fault for a rate or a check that is negative or not
    finite, and for a speed that is not finite."""

    outputs: tuple[str, ...]
    kind: Literal["rates", "speeds", "values"] = "values"
    checks: tuple[str, ...] = ()


class LoopSource:
    """``text`` is a module whose ``loop`` calls ``law0`` and so on, for the terms in ``laws``.

    The loop takes the ``forcings`` last. ``y`` and ``out`` are flat.
    """

    def __init__(self, program: Program, request: Request) -> None:
        self._program, terms = program, program.terms
        wanted = [*request.outputs, *request.checks]
        needed = program.needs(wanted, through="columns")
        self.forcings = [name for name in program.forcings if name in needed]
        self.laws = [name for name in needed if name in terms and callable(terms[name].formula)]
        # Output reads the outermost cells, so there a value must reach those that have vanished.
        self._places = AT if request.kind == "rates" else BEYOND
        flags = [*AT.values(), *BEYOND.values()]
        self._number = {name: k for k, name in enumerate([*needed, *flags])}
        self._of_column = [AREA, DRAFT, *flags, *filter(program.forcings.get, self.forcings)]

        level: dict[str, int] = {}
        for name in needed:
            term = terms.get(name)
            below = max((level[argument] for argument in term.arguments), default=0) if term else 0
            level[name] = below + bool(term and term.down)
        sums = [name for name in needed if name in terms and terms[name].down]
        rates = request.kind == "rates"
        at_ends = {n: terms[n].where for n in wanted if rates and terms[n].where != "water"}
        wanted = [name for name in wanted if name not in at_ends]
        handed = [name for name in self._local(wanted) if name in self._of_column]
        results = [name for name in request.outputs if name not in at_ends]
        self._row = {name: row for row, name in enumerate([*sums, *handed])}
        sweeps = [
            self._sweep(n, [name for name in sums if level[name] == n], handed if n == 1 else [])
            for n in range(1, max([*level.values(), bool(handed)]) + 1)
        ]

        def row(names: Iterable[str]) -> str:
            return _tuple(self._symbol(name, "") for name in names if name not in at_ends)

        apart = [*self._compute(wanted, ""), f"keep(found, place, {row(results)})"]
        if request.kind == "speeds":
            apart.append(f"fine &= all_finite({row(request.outputs)}, {-sys.float_info.max})")
        elif request.checks:
            apart.append(f"fine &= all_finite({row(request.checks)}, 0.0)")
        ends = [
            self._end(place, [name for name in at_ends if at_ends[name] == place], request)
            for place in AT
            if place in at_ends.values()
        ]
        constants = [
            f"{self._symbol(name, '')} = numbers[u{k}]"
            for k, name in enumerate(program.numbers)
            if name in needed
        ]
        if TIME in needed:
            constants.append(f"{self._symbol(TIME, '')} = clock[0] / {DAY}")
        most = max(program.width, len(self._row), len(program.numbers), 1)
        self.text = _TEMPLATE.format(
            unsigned="\n".join(f"u{k} = np.uint64({k})" for k in range(most + 1)),
            fields="".join(f", f{k}" for k in range(len(self.forcings))),
            constants=_block(constants, 1),
            sweeps=_block(sweeps, 2),
            apart=_block(apart, 4),
            ends=_block(ends, 2),
            batch=_COLUMNS_PER_BATCH,
            rows=len(self._row),
            results=len(results),
            cells=CELLS,
            pattern="".join(str(int(name not in at_ends)) for name in request.outputs),
        )

    def _symbol(self, name: str, loop: int | str) -> str:
        # A variable that is assigned in one place only is quicker to compile.
        constant = name in self._program.numbers or name == TIME
        return f"v{self._number[name]}_{'' if constant else loop}"

    def _local(self, names: Iterable[str]) -> list[str]:
        """Return what one cell must compute or load for these names, in order."""
        terms, local = self._program.terms, self._program.needs(names, through="cells")
        places = {terms[name].where for name in local if name in terms and not terms[name].down}
        flags = (flag for place, flag in self._places.items() if place in places)
        return list(dict.fromkeys([*flags, *local]))

    def _sweep(self, n: int, sums: Sequence[str], handed: Sequence[str]) -> str:
        terms = self._program.terms
        wanted = [*handed, *(argument for name in sums for argument in terms[name].arguments)]
        before, within, after = self._find_ends(wanted, n), list(self._compute(wanted, n)), []
        within += [f"kept[u{self._row[name]}, k{n}] = {self._symbol(name, n)}" for name in handed]
        for name in sums:
            row, term = self._row[name], terms[name]
            total, own, kept = f"total{row}", f"own{row}", f"kept[u{row}, k{n}]"
            before.append(f"{total} = 0.0")
            if term.down == "falling":
                source, passing, leaving = (self._symbol(a, n) for a in term.arguments)
                within += [
                    f"{own} = {total} * (1.0 - {passing}) + {source} * (1.0 - {leaving})",
                    f"{total} = {total} * {passing} + {source} * {leaving}",
                    f"{kept} = {own}",
                ]
                continue
            within.append(f"{own} = {self._expression(name, n)}")
            if term.down == "above":
                within.append(f"{kept} = {total} + {own} / 2")
            else:
                after.append(f"for each{row} in range(top{n} - base, stop{n} - base):")
                after.append(f"    kept[u{row}, each{row}] = {total}")
            within.append(f"{total} += {own}")
        blocks = {
            "before": _block(before, 1),
            "within": _block(within, 2),
            "after": _block(after, 1),
        }
        return _SWEEP.format(n=n, **blocks)

    def _end(self, place: str, names: Sequence[str], request: Request) -> str:
        """Return the loop that stores and checks these results, at one end of each column."""
        n, count = place[0], len(request.outputs)
        within = list(self._compute(names, n, place))
        within += [
            f"out[cell{n} * np.uint64({count}) + np.uint64({k})] = {self._symbol(name, n)}"
            for k, name in enumerate(request.outputs)
            if name in names
        ]
        if checks := [self._symbol(name, n) for name in request.checks if name in names]:
            within.append(f"fine &= all_finite({_tuple(checks)}, 0.0)")
        blocks = {"before": _block(self._find_ends(names, n), 1), "within": _block(within, 2)}
        open_ = f"draft[column{n}] <= 0.0" if place == "surface" else "True"
        return _END.format(n=n, place=place, open=open_, **blocks)

    def _find_ends(self, names: Iterable[str], n: int | str) -> list[str]:
        """Return the lines that find the cells at the ends of a column, if these need them."""
        local, ends = self._local(names), (f"np.int64(top{n})", f"np.int64(stop{n}) - 1")
        lines = []
        for place, (start, end) in (("surface", ends), ("bottom", ends[::-1])):
            if AT[place] in local or BEYOND[place] in local:
                last = place == "bottom" and self._program.sediment
                cell = start if last else f"nearest_water(thickness, {start}, {end})"
                lines.append(f"{place}{n} = np.uint64({cell})")
        return lines

    def _compute(self, names: Iterable[str], n: int | str, at: str = "water") -> Iterator[str]:
        """Yield the lines for one cell in the loop ``n``, which is empty for that over all cells.

        ``at`` is where the cell is known to lie.
        """
        program = self._program
        yield f"state{n} = cell{n} * u{program.width}"
        for name in self._local(names):
            term = program.terms.get(name)
            if name in program.numbers or name == TIME:
                continue
            if name in self._row and (not n or name not in self._of_column):
                value = f"kept[u{self._row[name]}, k{n}]"
            elif name in program.tracers:
                value = " - ".join(f"y[state{n} + u{k}]" for k in program.tracers[name])
            elif name in program.forcings:
                index = "column" if program.forcings[name] else "cell"
                value = f"f{self.forcings.index(name)}[{index}{n}]"
                if name == SHORTWAVE.name:
                    value += f" * (draft[column{n}] <= 0.0)"
            elif term is None:
                value = {
                    AREA: f"area[column{n}]",
                    THICKNESS: f"thickness[cell{n}]",
                    DRAFT: f"draft[column{n}]",
                    AT["surface"]: f"(draft[column{n}] <= 0.0) & (cell{n} == surface{n})",
                    BEYOND["surface"]: f"(draft[column{n}] <= 0.0) & (cell{n} <= surface{n})",
                    AT["bottom"]: f"cell{n} == bottom{n}",
                    BEYOND["bottom"]: f"cell{n} >= bottom{n}",
                }[name]
            else:
                value = self._expression(name, n)
                if term.where not in ("water", at):
                    value = f"({value}) if {self._symbol(self._places[term.where], n)} else 0.0"
            yield f"{self._symbol(name, n)} = {value}"

    def _expression(self, name: str, n: int | str) -> str:
        term = self._program.terms[name]
        arguments = [self._symbol(argument, n) for argument in term.arguments]
        if isinstance(term.formula, str):
            return term.formula.format(*arguments)
        return f"real(law{self.laws.index(name)}({', '.join(arguments)}))"


def _tuple(items: Iterable[str]) -> str:
    return f"({''.join(item + ', ' for item in items)})"


def _block(lines: Iterable[str], depth: int) -> str:
    return indent("\n".join(lines), "    " * depth)
