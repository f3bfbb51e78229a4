"""A configuration of FABM as an `Ecosystem`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from pathlib import Path

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.ecosystem.ecosystem import Ecosystem, Light, Surroundings, _with_forcings
from patankar.ecosystem.fabm.columns import Columns, Setup
from patankar.ecosystem.fabm.declaration import declare
from patankar.ecosystem.fabm.description import describe
from patankar.ecosystem.fabm.environment import DIFFUSIVITY, FILLED, PAR, SHORTWAVE
from patankar.ecosystem.fabm.layout import deficits, scatter_sinking
from patankar.ecosystem.fabm.library import Configuration
from patankar.ecosystem.fabm.reactions import Place, Reactions
from patankar.ecosystem.lowering import ATTENUATION_DEPTH
from patankar.ecosystem.records import DATE
from patankar.ecosystem.stoichiometry import Stoichiometry
from patankar.errors import InputError


class FabmEcosystem(Ecosystem):
    """``given`` names the forcings that the case has, which take the place of those filled in."""

    reversible = jumps = True

    def __init__(
        self, path: Path, parameters: Mapping[str, float], light: Light, given: Collection[str] = ()
    ) -> None:
        configuration = Configuration.read(path)
        own = describe(configuration).parameters
        changes = tuple((own[k].name, v) for k, v in parameters.items() if v != own[k].value)
        configuration = configuration._replace(changes=changes)
        self.description = description = describe(configuration)
        self._fields = [ATTENUATION_DEPTH] if ATTENUATION_DEPTH in given else []
        self.model = _with_forcings(declare(path.name, description), self._fields)
        self.light, self.tracers = light, dict(self.model._tracers)
        self.parameters = {key: one.value for key, one in description.parameters.items()}
        self._reactions = Reactions(description)
        self.processes, self.arrivals = self._reactions.columns, {}
        self.terms = [column.term for column in self.processes]
        self.stoichiometry = Stoichiometry(path.name, self.tracers, self.processes, {})
        self.element_units = description.elements
        self.history = self if description.remembers else None
        self.speed_laws = {key: key for key, one in self.tracers.items() if not one.sediment}
        self.has_speed_laws, self.speeds_steady = bool(self.speed_laws), False
        self.speed_forcings, self.uses_time, self._totals_held = [], False, False

        chosen = description.dependencies.keys() & given
        self._filled = sorted(description.required & FILLED.keys() - chosen)
        read = chosen | description.required - {*self._filled}
        #: whether the ocean's own vertical diffusivity must be among the forcings
        self.needs_diffusivity = DIFFUSIVITY in self._filled
        self._read = sorted(read)
        read |= {DIFFUSIVITY} if self.needs_diffusivity else set()
        deficit = deficits(self.stoichiometry)
        self._setup = Setup(configuration, description, light, frozenset(read), deficit)
        self._saved: set[str] = set()
        self._columns: Columns | None = None
        self._evaluated: tuple[Surroundings, Floats] | None = None
        self.uses_date = DATE in self.forcings()

    def for_sampling(self) -> "FabmEcosystem":
        """FABM is bound to its columns and remembers its calls, so this has its own instances."""
        twin = copy(self)
        twin._columns, twin._evaluated, twin._saved = None, None, set()
        return twin

    def forcings(self, diagnostics: Sequence[str] = ()) -> list[str]:
        sources = [name for filled in self._filled for name in FILLED[filled]]
        if f"surface_{SHORTWAVE}" in self._read:
            sources = [name for name in sources if name != "shortwave"]
        shown = [name for name in diagnostics if name in self.model._forcings]
        return list(dict.fromkeys([*self._read, *sources, *self._fields, *shown]))

    def feeds(self) -> Flags:
        """FABM does not tell."""
        return np.zeros((len(self.tracers),) * 2, bool)

    def expect(self, diagnostics: Collection[str]) -> None:
        """Hear of diagnostics that will be asked for, since FABM must know before it starts."""
        if new := (self.model._laws.keys() & diagnostics) - self._saved:
            self._saved |= new
            self._columns = self._evaluated = None

    def rates(self, around: Surroundings, y: Floats, out: Floats) -> bool:
        for (block, cells, columns), sources in self._on(around).sources(around, y):
            place = Place(cells, block.thickness, around.area[columns], around.draft[columns])
            self._reactions.fill(sources, place, out)
        self._evaluated = around, y
        return bool(np.isfinite(out.sum()))

    def speeds(self, around: Surroundings, y: Floats, out: Floats) -> bool:
        """These are cheap straight after `rates` at the same state."""
        last, self._evaluated = self._evaluated, None
        if last is None or last[0] is not around or last[1] is not y:
            self._evaluate(around, y)
        finite = True
        for block, cells, _ in self._on(around).groups:
            finite &= scatter_sinking(block.rising(), self._setup.deficit, cells, out)
        return finite

    def diagnose(self, names: Sequence[str], around: Surroundings, y: Floats) -> Floats:
        self.expect(names)
        if self._saved & {*names} or "par" in names:
            self._evaluate(around, y)
        out = np.zeros((len(y), len(names)))
        for k, name in enumerate(names):
            if name in self.tracers:
                out[:, k] = self.stoichiometry.to_tracers(y)[
                    :, self.stoichiometry.names.index(name)
                ]
            elif name in self.model._forcings:
                out[:, k] = self._forcing(name, around)
            else:
                for block, cells, _ in self._on(around).groups:
                    found = block.inputs.get(PAR) if name == "par" else block.diagnostics.get(name)
                    if found is None:
                        raise InputError(
                            f"output.diagnostics: FABM gives no {name!r} with {self.model.name}. "
                            "A model that has light of its own has its own diagnostic of it."
                        )
                    flat = name != "par" and self.model._laws[name].where != "water"
                    out[cells[-1] if flat else cells, k] = found[-1] if flat else found
        return out

    def fault(self, around: Surroundings, y: Floats, place: Callable[[int], str]) -> InputError:
        values = self.stoichiometry.to_tracers(y)
        found, names = np.zeros((2, *values.shape)), self.stoichiometry.names
        for (block, cells, _), (water, surface, floor) in self._on(around).sources(around, y):
            found[0][cells, : len(water)] = water.transpose(1, 2, 0)
            found[0][cells[0], len(water) :] = (surface + floor)[len(water) :].T
            found[1][cells, : len(water)] = block.rising().transpose(1, 2, 0)
        worst = np.nan_to_num(np.abs(found), nan=np.inf, posinf=np.inf).argmax()
        kind, cell, k = (int(index) for index in np.unravel_index(worst, found.shape))
        seen = [f"{names[k]} = {values[cell, k]:.6g}"]
        seen += [f"{name} = {self._forcing(name, around)[cell]:.6g}" for name in self.forcings()]
        return InputError(
            f"FABM's {('rate', 'vertical speed')[kind]} of {names[k]!r} in {self.model.name} is "
            f"{found[kind, cell, k]:.6g} at {place(cell)}, with {', '.join(seen)}. It must be "
            "finite. Check the start, the parameters and the forcings."
        )

    def remember(self, around: Surroundings, y: Floats) -> None:
        self._evaluated = None
        self._on(around).remember(around, y)

    def forget(self) -> None:
        if self._columns is not None:
            self._columns.forget()

    def memory(self, around: Surroundings, y: Floats) -> Floats:
        self._evaluate(around, y)
        return self._on(around).memory()

    def resume(self, around: Surroundings, memory: Floats) -> None:
        self._on(around).resume(around.time, memory)

    def _on(self, around: Surroundings) -> Columns:
        if self._columns is None:
            starts = around.column_start[: len(around.area) + 1]
            self._columns = Columns(self._setup, starts, self._saved)
        return self._columns

    def _evaluate(self, around: Surroundings, y: Floats) -> None:
        self._evaluated = None
        for _ in self._on(around).sources(around, y):
            pass

    def _forcing(self, name: str, around: Surroundings) -> Floats:
        lengths = np.asarray(np.diff(around.column_start), np.intp)
        values = around.forcings[name]
        return np.repeat(values, lengths) if self.model._forcings[name].surface else values
