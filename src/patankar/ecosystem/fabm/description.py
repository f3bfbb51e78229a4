"""What a configuration holds: what pyfabm lists, and what only trial states can show."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.ecosystem.fabm import library
from patankar.ecosystem.fabm.basis import Basis, choose_basis
from patankar.ecosystem.fabm.block import Block
from patankar.ecosystem.fabm.environment import FILLED, TYPICAL
from patankar.ecosystem.fabm.library import Configuration, written

Domain = Literal["water", "surface", "bottom", "column", "ocean"]

_SYMBOLS = {"carbon": "C", "nitrogen": "N", "phosphorus": "P", "silicate": "Si", "iron": "Fe"}
# Trial states lie within this share of the file's start, where solvers of pH still converge.
_SPREAD = 0.04
_TRIALS_PER_VARIABLE = 4


class Variable(NamedTuple):
    name: str  #: FABM's own, with slashes
    unit: str
    description: str
    domain: Domain
    value: float = 0.0  #: the start of a state variable, or the value of a parameter


@dataclass(frozen=True)
class Description:
    """Each table is by the names that FABM's hosts write."""

    variables: dict[str, Variable]
    parameters: dict[str, Variable]
    switches: frozenset[str]  #: the parameters that are no real numbers
    dependencies: dict[str, Variable]
    required: frozenset[str]
    diagnostics: dict[str, Variable]
    signed: frozenset[str]
    elements: dict[str, str]  #: the unit of each per unit volume
    content: Floats  #: (elements, variables)
    not_linear: tuple[str, ...]  #: conserved quantities that have no fixed content
    basis: Basis
    crossing: list[int]  #: the variables in the water that were seen to cross the surface
    remembers: bool  #: whether FABM carries anything from one call to the next
    iterates: bool  #: whether further calls at the same state go on changing the rates


@lru_cache(maxsize=8)
def describe(configuration: Configuration) -> Description:
    model = library.load(configuration, 1, 1)
    variables = (
        _listed(model.interior_state_variables, "water", True)
        | _listed(model.surface_state_variables, "surface", True)
        | _listed(model.bottom_state_variables, "bottom", True)
    )
    if not variables:
        raise configuration.error("there is no state variable.")
    if len(variables) < len(model.state_variables):
        raise configuration.error("two variables differ only by '/' for '_'. Rename an instance.")
    dependencies = (
        _listed(model.interior_dependencies, "water")
        | _listed(model.horizontal_dependencies, "column")
        | _listed(model.scalar_dependencies, "ocean")
    )
    diagnostics = _listed([v for v in model.interior_diagnostic_variables if v.output], "water")
    diagnostics |= _listed([v for v in model.horizontal_diagnostic_variables if v.output], "column")
    numbers = [parameter for parameter in model.parameters if isinstance(parameter.value, float)]
    required = frozenset(written(one.name) for one in model.dependencies if one.required)
    # A host gives what it has, so an optional dependency that needs no forcing is filled in too.
    required |= {name for name in dependencies if FILLED.get(name) == ()}
    names = [one.name.removeprefix("total_") for one in model.conserved_quantities]
    units = [one.units for one in model.conserved_quantities]

    start = np.array([variable.value for variable in variables.values()])
    in_water = np.array([variable.domain == "water" for variable in variables.values()])
    trials = _Trials(configuration, required, start, in_water)
    content, linear = trials.content()
    held = linear & content.any(axis=1)
    within, surface, floor, iterates = trials.rates()
    return Description(
        variables,
        _listed(numbers, "ocean", True),
        frozenset(written(one.name) for one in model.parameters if one not in numbers),
        dependencies,
        required,
        diagnostics,
        frozenset(np.array(list(variables))[trials.block.minima() < 0].tolist()),
        {_SYMBOLS.get(n, written(n)): u for n, u, ok in zip(names, units, held, strict=True) if ok},
        content[held],
        tuple(name for name, ok in zip(names, linear, strict=True) if not ok),
        choose_basis(content[held], within, floor, np.abs(start), in_water),
        np.flatnonzero(surface.any(axis=0) & in_water).tolist(),
        bool(trials.block.memory),
        iterates,
    )


def _listed(variables: Any, domain: Domain, valued: bool = False) -> dict[str, Variable]:
    return {
        written(one.name): Variable(
            one.name,
            one.units.strip() if one.units.strip() not in ("", "-") else "1",
            one.long_name,
            domain,
            float(np.ravel(one.value)[0]) if valued else 0.0,
        )
        for one in variables
    }


class _Trials:
    """Boxes one metre deep, side by side, in made-up water. They are the same on every rank."""

    def __init__(
        self, configuration: Configuration, needed: frozenset[str], start: Floats, in_water: Flags
    ) -> None:
        count, random = _TRIALS_PER_VARIABLE * len(start) + 32, np.random.default_rng(0)
        self.block, self._in_water = Block(configuration, (1, count), needed), in_water
        for name, target in self.block.inputs.items():
            target[:] = random.uniform(*TYPICAL.get(name, (0.1, 1.0)), target.shape)
        self._start = np.where(start != 0, start, 1e-3 * np.median(np.abs(start)) or 1.0)
        shares = random.uniform(1 - _SPREAD, 1 + _SPREAD, (len(start), 1, count))
        self._states = self._start[:, None, None] * shares

    def content(self) -> tuple[Floats, Flags]:
        """Return what a unit of each variable holds, and whether that explains each total."""
        count, states, sizes = len(self._start), self._states.copy(), np.abs(self._start)
        if not self.block.model.conserved_quantities:
            return np.empty((0, count)), np.empty(0, bool)
        # A step must show in a total that the largest variables make up.
        largest = [sizes.max(where=side, initial=0.0) for side in (self._in_water, ~self._in_water)]
        steps = np.maximum(_SPREAD * sizes, 1e-2 * np.where(self._in_water, *largest))
        states[:, 0, : count + 1] = self._start[:, None] + np.diag(np.append(steps, 0))[:count]
        fresh = [held.copy() for held in self.block.memory]
        self.block.set_state(states)
        self.block.sources(0.0)
        totals = self.block.totals()
        for held, before in zip(self.block.memory, fresh, strict=True):
            held[:] = before
        totals = totals - totals[:, count : count + 1]
        content, others = totals[:, :count] / steps, states[:, 0, count + 1 :]
        short = np.vectorize(lambda value: float(f"{value:.6g}"))(content)
        content = np.where(np.abs(short - content) <= 1e-10 * np.abs(content), short, content)
        gap = np.abs(content @ (others - self._start[:, None]) - totals[:, count + 1 :])
        linear = (gap <= 1e-9 * np.abs(content) @ np.abs(others)).all(axis=1)
        return content, linear

    def rates(self) -> tuple[Floats, Floats, Floats, bool]:
        """Return (trials, variables) in the water and at each end, and if they settle late."""
        self.block.set_state(self._states)
        self.block.thickness[:] = np.inf  # This leaves the fluxes out of the rates in the water.
        self.block.sources(0.0)
        first = [part.copy() for part in self.block.sources(0.0)]
        water, surface, floor = second = self.block.sources(0.0)
        pairs = zip(first, second, strict=True)
        iterates = not all(np.allclose(a, b, rtol=1e-6, atol=0, equal_nan=True) for a, b in pairs)
        within = np.zeros_like(floor)
        within[self._in_water] = water[:, 0]
        finite = np.isfinite(within).all(axis=0) & np.isfinite(floor).all(axis=0)
        return within.T[finite], surface.T[finite], floor.T[finite], iterates
