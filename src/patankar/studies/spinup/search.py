"""The iteration towards a fixed point, and the measure of how far away that still is."""

from collections.abc import Callable

import numpy as np

from patankar._arrays import Floats
from patankar.errors import IntegrationError
from patankar.run.simulation import Simulation
from patankar.studies.spinup.acceleration import Anderson
from patankar.studies.spinup.obstacles import Obstacles
from patankar.studies.spinup.period_map import PeriodMap
from patankar.studies.spinup.steady_map import SteadyMap

# The search has stalled when this many iterations have not halved its error.
_PATIENCE = 15
# If this many have not, and it is under this size, it may be the noise of the time steps.
_SLOWING, _NOISE = 3, 0.03
# The radius of trust at first, its growth when it has been used, and the share of a leap that the
# next step may undo.
_ANY, _WIDER, _UNDONE = 1e100, 1.5, 0.5


class Search:
    """``result`` is the latest state, and ``errors`` has the error of each such state so far."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, system = simulation, simulation.system
        self.steady = system.autonomous
        self.map = SteadyMap(simulation) if self.steady else PeriodMap(simulation)
        self.anderson = Anderson(self.map.memory)
        self.result = self.next = simulation.tracers()
        #: of the region in which a cycle's steps are trusted
        self.radius = _ANY
        self.errors: list[float] = []
        self.worst = ""  #: the tracer and the place of the last error
        self.obstacles = Obstacles(simulation)
        capacity = system.capacity(0.0)[:, : self.result.shape[1]]
        self._weight = np.sqrt(capacity / capacity.sum(axis=0))

    def iterate(self, check: Callable[[], None]) -> None:
        """``check`` is called often. If it raises, the search is as it was before."""
        state = self.next
        reached, step, to_come, size, after, comparable = self.map(state, check)
        if not np.isfinite(to_come).all():
            raise IntegrationError(f"The spin-up overflows in iteration {len(self.errors) + 1}.")
        weight, drift = self._weight / size, reached - state
        if not self.steady:
            comparable &= self._trusts(step * weight, (state - self.result) * weight)
            if not comparable:
                self.anderson.forget()
        move = self.anderson.move(state, step, weight)
        if self.steady and self._wipes_out(state, step, move):
            move, comparable = step, False
        if self.steady and not comparable:
            self.anderson.forget()
        # The map knows the slow transport, and the history knows what else has been slow.
        error = np.maximum(np.abs(to_come), np.abs(move)) / size
        cell, tracer = np.unravel_index(error.argmax(), error.shape)
        name = list(self._simulation.ecosystem.tracers)[tracer]
        self.worst = f"{name} at {self._simulation.mesh.place(int(cell))}"
        self.errors.append(float(error.max()))
        leap = move - drift
        if (length := float(np.linalg.norm(leap * weight))) > self.radius:
            leap, self.radius = leap * (self.radius / length), self.radius * _WIDER
        self.result, self.next = reached, after(leap)
        if self.adapt():
            self.anderson.forget()
        self.obstacles.watch(reached, step if self.steady else drift)

    def adapt(self) -> bool:
        """Spend more on each iteration if the errors call for it, and say if that is new."""
        best = np.minimum.accumulate(self.errors)
        changed = bool(_not_halved(best, _PATIENCE).size) and self.map.take_care()
        slowed = (_not_halved(best, _SLOWING) < _NOISE).any()
        if slowed and isinstance(self.map, PeriodMap) and not self.map.quiet:
            changed = self.map.quiet = True
        return changed

    def _wipes_out(self, state: Floats, step: Floats, move: Floats) -> bool:
        """Return whether a move takes most of a population that the step finds growing.

        Its absence is a fixed point too, and Anderson's method cannot tell that it is unstable.
        """
        held, grown, moved = ((self._weight**2 * x).sum(axis=0) for x in (state, step, move))
        return bool(((state.min(axis=0) >= 0) & (grown > 0) & (moved < -held / 2)).any())

    def _trusts(self, step: Floats, leap: Floats) -> bool:
        """Narrow the radius if ``step`` undoes the last leap, which then crossed a threshold.

        Fixation that has stopped has no slope, so the step from there knows no end.
        """
        length = float(np.linalg.norm(leap))
        if -np.vdot(step, leap) > _UNDONE * length**2:
            # A leap that happened to be tiny must not hold back all later ones.
            self.radius = max(length / 2, min(self.radius, float(np.linalg.norm(step))) / 4)
            return False
        return True


def _not_halved(best: Floats, count: int) -> Floats:
    """Return those of the least errors so far that ``count`` iterations have failed to halve."""
    return np.asarray(best[count:][best[count:] > best[:-count] / 2])
