"""Choose a linear solver, by name or by how each one behaves."""

from contextlib import suppress
from functools import cached_property
from typing import Literal, Protocol, TypeAlias, get_args

from patankar._arrays import Floats
from patankar.errors import InputError, suggest
from patankar.linear.direct import DirectSolver, band_ordering
from patankar.linear.lines import LineSolver
from patankar.linear.multigrid import MultigridSolver
from patankar.linear.pattern import Pattern, Stage, StalledError

SolverName: TypeAlias = Literal["auto", "lu", "amg", "line"]

#: The share of the mass that an iterative solve may leave out of place, unless told otherwise.
TIGHT = 1e-13

# Operations an unknown, in a band. Under the first LU beats a few sweeps, and under the second
# it beats multigrid.
_BEATS_LINES = 300
_BEATS_MULTIGRID = 30_000
_ALWAYS_CHEAP = 1_000_000
# About the cost of one multigrid solve.
_SWEEPS = 150


class Solver(Protocol):
    def solve(self, stage: Stage, guess: Floats, tolerance: float) -> Floats:
        """Return a new array that is nowhere negative and conserves to rounding.

        ``guess`` is not negative. ``tolerance`` is the share of the mass that may be out of
        place. Raise `StalledError` if that cannot be had.
        """


def check_solver_name(name: str) -> None:
    if name not in get_args(SolverName):
        hint = suggest(str(name), get_args(SolverName))
        raise InputError(f"linear_solver: there is no solver {name!r}. {hint}")


def make_solver(pattern: Pattern, name: SolverName) -> Solver:
    check_solver_name(name)
    if name == "lu":
        return DirectSolver(pattern)
    if name == "line":
        return LineSolver(pattern)
    if name == "amg":
        return MultigridSolver(pattern)
    return AutomaticSolver(pattern)


class AutomaticSolver:
    """LU where it is cheap. Otherwise lines, then multigrid, then LU, as each one stalls.

    The choice rests on counts and never on a clock, so a run repeats bit for bit.
    """

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self._rest = 0  # Solves until lines get another try.
        self._stalls = 0

    def solve(self, stage: Stage, guess: Floats, tolerance: float) -> Floats:
        if self._direct_from_the_start:
            return self._direct.solve(stage, guess, tolerance)
        if self._rest:
            self._rest -= 1
        else:
            try:
                x = self._lines.solve(stage, guess, tolerance)
            except StalledError:
                self._rest = 2 ** min(self._stalls, 6)
                self._stalls += 1
            else:
                self._stalls = 0
                return x
        if self._band_work > _BEATS_MULTIGRID * self.pattern.size:
            with suppress(StalledError):
                return self._multigrid.solve(stage, guess, tolerance)
        try:
            return self._direct.solve(stage, guess, tolerance)
        except StalledError:
            raise StalledError(
                "Neither line relaxation nor multigrid converges on this stage, and the system is "
                "too large for LU. Take shorter steps."
            ) from None

    @cached_property
    def _direct_from_the_start(self) -> bool:
        return self._band_work <= max(_BEATS_LINES * self.pattern.size, _ALWAYS_CHEAP)

    @cached_property
    def _band_work(self) -> float:
        return band_ordering(self.pattern.graph())[1]

    @cached_property
    def _direct(self) -> DirectSolver:
        return DirectSolver(self.pattern)

    @cached_property
    def _lines(self) -> LineSolver:
        return LineSolver(self.pattern, _SWEEPS)

    @cached_property
    def _multigrid(self) -> MultigridSolver:
        return MultigridSolver(self.pattern)
