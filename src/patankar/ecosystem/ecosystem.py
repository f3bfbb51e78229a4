"""A model with its parameters set, ready to be evaluated on columns of cells."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np

from patankar._arrays import Flags, Floats, Indices
from patankar._calls import Call
from patankar._ranks import ALONE, Ranks
from patankar._routines import Action, new_flag
from patankar._threads import in_parallel
from patankar.ecosystem.compile.compiler import Loop, compile_laws
from patankar.ecosystem.compile.loop_source import Request
from patankar.ecosystem.compile.program import TIME, Term
from patankar.ecosystem.lowering import ATTENUATION_DEPTH, Check, Lowering
from patankar.ecosystem.lowering import Light as Light
from patankar.ecosystem.model import Model
from patankar.ecosystem.records import DATE, DAY, GEOGRAPHY, Forcing, parameters_of
from patankar.ecosystem.stoichiometry import Stoichiometry
from patankar.errors import InputError


class Surroundings(NamedTuple):
    """All that the laws see at one time, other than the tracers."""

    column_start: Indices  #: uint32
    area: Floats
    thickness: Floats
    draft: Floats  #: m of ice above each column, which shuts out light and air
    time: float  #: s
    forcings: Mapping[str, Floats]
    ranks: Ranks = ALONE  #: for sums over the whole ocean


class Passed(NamedTuple):
    """What passes between the compiled laws and their caller, beside the results."""

    clock: Floats  #: begins with the time, in place of that of the surroundings
    y: Floats
    fault: Indices  #: a flag, raised for a result that is not valid


class History(Protocol):
    """The past of a model whose rates depend on it, as through a running mean."""

    def remember(self, around: Surroundings, y: Floats) -> None:
        """Hear of the state at the end of a step."""

    def forget(self) -> None: ...

    def memory(self, around: Surroundings, y: Floats) -> Floats:
        """Return all of it as (cells, values)."""

    def resume(self, around: Surroundings, memory: Floats) -> None: ...


class Ecosystem:
    """``parameters`` are those that differ from the defaults, in their declared units.

    The parameters named in ``fields``, and `ATTENUATION_DEPTH` if it is there, become forcings of
    ``model``. ``processes`` are the columns of the stoichiometry. With ``open_floor`` they include
    the loss through the floor of each tracer whose speed is a law.
    """

    #: whether rates may be negative, so that a process can run backwards
    reversible = False
    #: whether rates are known to jump with the state, as those read from a table do
    jumps = False
    #: the unit of an element per unit volume, where no tracer's unit tells it
    element_units: Mapping[str, str] = {}
    #: what the rates owe to earlier steps, if they owe anything
    history: History | None = None
    #: whether a rate or a speed reads the day of the year, and so may have a short season
    uses_date = False
    #: whether the laws are one kernel, which needs no sum over the ocean made for it
    self_contained = False
    has_totals = False

    def __init__(
        self,
        model: Model,
        parameters: Mapping[str, float],
        light: Light,
        fields: Collection[str] = (),
        open_floor: bool = False,
    ) -> None:
        if not model._tracers:
            raise InputError(f"Model {model.name!r} has no tracers.")
        model._check_whole()
        self.model = model = _with_forcings(model, fields)
        self.light, self.tracers = light, dict(model._tracers)
        self.parameters = _parameters(model, parameters)
        lowered = Lowering(model, self.parameters, light, open_floor)
        self.processes, self.arrivals = lowered.columns, lowered.arrivals
        self.terms = [column.term for column in self.processes]
        table = Stoichiometry(model.name, self.tracers, self.processes, self.parameters)
        self.stoichiometry, self._program = table, lowered.program
        self.speed_laws = lowered.speeds  #: the term of each tracer whose speed is a law
        self._checks = lowered.checks
        self._rates = Request(tuple(lowered.rates), "rates", tuple(lowered.checks))
        self._speeds = self._speed_request()
        self._numbers = np.array(list(self._program.numbers.values()), float)
        self._loops: dict[Request, tuple[Loop, list[list[str]]]] = {}
        self._totals_held, self.has_totals = False, bool(self._program.totals)
        self.self_contained = not self.has_totals

        asked = self._program.needs(self.speed_laws.values(), through="ocean")
        self.has_speed_laws = bool(self.speed_laws)
        self.speeds_steady = not any(
            name == TIME or name in self._program.tracers for name in asked
        )
        self.speed_forcings = [name for name in asked if name in self._program.forcings]
        self.uses_time = TIME in self._needs(())
        self.uses_date = DATE in self.forcings()

    def for_sampling(self) -> "Ecosystem":
        """Return the same laws, for made-up states and times in the first columns alone."""
        return self

    def forcings(self, diagnostics: Sequence[str] = ()) -> list[str]:
        """Return the forcings that the processes, the speeds and these diagnostics need."""
        needed = self._needs(diagnostics)
        return [name for name in self._program.forcings if name in needed]

    def feeds(self) -> Flags:
        """Return (tracers, tracers): whether the first takes part in a rate that makes the second.

        That is within a cell, and leaves out signed tracers.
        """
        table = self.stoichiometry
        plain = [name not in table.deficit for name in table.names]
        needs = (self._program.needs([rate], through="cells") for rate in self._rates.outputs)
        reads = np.reshape([np.isin(table.names, names) for names in needs], (-1, len(plain)))
        return np.asarray(
            (reads.T @ (table.change[:, : len(plain)] > 0)) * np.outer(plain, plain), bool
        )

    def rates(self, around: Surroundings, y: Floats, out: Floats) -> bool:
        """Fill (cells, processes) with amounts per second. Return False if one is not valid."""
        return not self.processes or self._run(self._rates, around, y, out)

    def speeds(self, around: Surroundings, y: Floats, out: Floats) -> bool:
        """Fill (cells, unknowns) with m/s downwards. Return False if one is not finite."""
        return self._run(self._speeds, around, y, out)

    def bound(
        self, around: Surroundings, state: Passed, out: Floats, otherwise: Action, speeds: bool
    ) -> Call:
        """Return `rates` or `speeds` as a call. The ecosystem must be ``self_contained``."""
        loop = self._loop(self._speeds if speeds else self._rates)[0]
        arguments = self._arguments(loop, around, state, out)
        loop.run(0, 0, *arguments)  # This compiles, and names a law that cannot be compiled.
        over = len(around.area), state.y.size
        return Call(loop.kernel, *arguments, over=over, otherwise=otherwise)

    def diagnose(self, names: Sequence[str], around: Surroundings, y: Floats) -> Floats:
        """Return (cells, names) for any of the model's names, with zero outside their place."""
        out = np.empty((len(y), len(names)))
        if names:
            self._run(Request(tuple(names)), around, y, out)
        return out

    def totals(self) -> Floats | None:
        """Return the sums over the ocean as they last were, if there are any."""
        return self._numbers.copy() if self.has_totals else None

    @contextmanager
    def totals_held(self, totals: Floats | None = None) -> Iterator[None]:
        """Keep them so, or as they once were, so that ranks need not act together."""
        if totals is not None:
            self._numbers[:] = totals
        before, self._totals_held = self._totals_held, True
        try:
            yield
        finally:
            self._totals_held = before

    def fault(self, around: Surroundings, y: Floats, place: Callable[[int], str]) -> InputError:
        """Return the error for a state at which `rates` or `speeds` has just failed."""
        speeds = {
            term: Check(
                f"The sinking speed of {name!r}",
                term,
                parameters_of(self.tracers[name].sinking),
                "A speed must be finite.",
            )
            for name, term in self.speed_laws.items()
        }
        checks = speeds | self._checks
        with self.totals_held():
            values = self.diagnose(list(checks), around, y)
            bad = ~np.isfinite(values)
            bad[:, len(speeds) :] |= values[:, len(speeds) :] < 0
            cell, number = np.argwhere(bad)[0]
            subject, shown, arguments, advice = list(checks.values())[number]
            value, *given = self.diagnose([shown, *arguments], around, y)[cell]
        seen = ", ".join(f"{n} = {v:.6g}" for n, v in zip(arguments, given, strict=True))
        return InputError(
            f"{subject} is {value:.6g} at {place(int(cell))}{seen and ', with '}{seen}. {advice}"
        )

    def _needs(self, diagnostics: Sequence[str]) -> list[str]:
        wanted = [*self._rates.outputs, *self._checks, *self.speed_laws.values(), *diagnostics]
        return self._program.needs(wanted, through="ocean")

    def _speed_request(self) -> Request:
        table, program, outputs = self.stoichiometry, self._program, []
        for k, name in enumerate([*table.names, *table.deficit]):
            outputs.append(f"speed {k}")
            if name in self.speed_laws:
                program.terms[outputs[-1]] = Term(f"{{0}} / {DAY}", (self.speed_laws[name],))
            else:
                program.numbers[outputs[-1]] = table.sinking[k] / DAY
        return Request(tuple(outputs), "speeds")

    def _loop(self, request: Request) -> tuple[Loop, list[list[str]]]:
        if request not in self._loops:
            loop = compile_laws(self.model.name, self._program, request)
            self._loops[request] = loop, self._rounds([*request.outputs, *request.checks])
        return self._loops[request]

    def _arguments(
        self, loop: Loop, around: Surroundings, state: Passed, out: Floats
    ) -> tuple[Any, ...]:
        clock, y, fault = state
        fields = [around.forcings[name] for name in loop.forcings]
        return *around[:4], clock, y.ravel(), self._numbers, out.reshape(-1), fault, *fields

    def _run(self, request: Request, around: Surroundings, y: Floats, out: Floats) -> bool:
        loop, rounds = self._loop(request)
        for totals in () if self._totals_held else rounds:
            with self.totals_held():
                parts = self.diagnose([self._program.totals[name] for name in totals], around, y)
            sums = np.ascontiguousarray(around.ranks.own(parts).T).sum(axis=1)
            places = [list(self._program.numbers).index(name) for name in totals]
            self._numbers[places] = around.ranks.sum(sums)
        state = Passed(np.array([around.time], float), y, fault := new_flag())
        in_parallel(loop.run, len(around.area), y.size, *self._arguments(loop, around, state, out))
        return not fault[0]

    def _rounds(self, names: Sequence[str]) -> list[list[str]]:
        """Return the sums over the ocean that these need, each in a round after those it needs."""
        program = self._program
        level: dict[str, int] = {}
        for name in program.needs(names, through="ocean"):
            if name in program.totals:
                earlier = program.needs([program.totals[name]], through="columns")
                level[name] = 1 + max(level.get(other, 0) for other in earlier)
        return [[name for name in level if level[name] == n] for n in sorted({*level.values()})]


def _parameters(model: Model, given: Mapping[str, float]) -> dict[str, float]:
    values = {name: given.get(name, p.default) for name, p in model._parameters.items()}
    for name, value in values.items():
        declared = model._parameters[name]
        least = -math.inf if declared.minimum is None else declared.minimum
        most = math.inf if declared.maximum is None else declared.maximum
        if not (least <= value <= most and math.isfinite(value)):
            raise InputError(
                f"model.parameters.{name}: {value:g} {declared.unit} is out of range. It must "
                f"be a finite number from {least:g} to {most:g}."
            )
    return values


def _with_forcings(model: Model, fields: Collection[str]) -> Model:
    """Return a copy in which these fields, and the geography that it asks for, are forcings."""
    model = model._copy()
    for _, name in list(model._mentions()):
        if name in GEOGRAPHY and name not in model._names():
            model._forcings[name] = GEOGRAPHY[name]
    for name in fields:
        if name == ATTENUATION_DEPTH:
            words = "Depth over which clear water dims light by a factor of e"
            model._forcings[name] = Forcing(name, "m", words, False, None, 1e-6, key=name)
            continue
        key, old = f"model.parameters.{name}", model._parameters.pop(name)
        for tracer in model._tracers.values():
            for element, amount in tracer.elements.items():
                if name in parameters_of(amount):
                    raise InputError(
                        f"{key}: this sets the {element} in {tracer.name!r}, so it must be one "
                        f"number. As a field it would make or destroy {element} wherever the "
                        "water moved."
                    )
        limits = old.minimum, old.maximum
        model._forcings[name] = Forcing(name, old.unit, old.description, False, None, *limits, key)
    return model
