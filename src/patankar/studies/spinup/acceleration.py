"""Anderson acceleration, with moves that keep every value positive and every inventory."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from patankar._arrays import Flags, Floats, Indices
from patankar.ocean.mesh import Mesh

# Directions that the history holds more weakly than this are rounding.
_WEAKEST = 1e-7
# Without a bound, a tracer that grows for ever would leap so far that its growth looked small.
_FURTHEST = 20.0
# A cell gives up at most this share of what it holds, so that no population is wiped out.
_MOST_GIVEN = 0.99


class Anderson:
    """Combines the last iterates so as to cancel their steps (Anderson, 1965).

    The weights sum to one, so the combination has any inventory that all the iterates share.
    """

    def __init__(self, memory: int = 30) -> None:
        self._memory = memory
        self.states: list[Floats] = []
        self.steps: list[Floats] = []

    def forget(self) -> None:
        self.states, self.steps = [], []

    def move(self, state: Floats, step: Floats, weight: Floats) -> Floats:
        """Return a better move from ``state`` than ``step``. ``weight`` makes values comparable."""
        self.states = [*self.states[-self._memory :], state]
        self.steps = [*self.steps[-self._memory :], step]
        if len(self.steps) == 1:
            return step
        turns = np.diff(self.steps, axis=0)
        columns = (turns * weight).reshape(len(turns), -1)
        lengths = np.linalg.norm(columns, axis=1)
        lengths[lengths == 0] = 1.0
        wanted = (step * weight).ravel()
        shares = np.linalg.lstsq(columns.T / lengths, wanted, rcond=_WEAKEST)[0] / lengths
        extra = -np.tensordot(shares, np.diff(self.states, axis=0) + turns, 1)
        reach, allowed = np.linalg.norm(extra * weight), _FURTHEST * np.linalg.norm(wanted)
        return np.asarray(step + (extra if reach <= allowed else extra * (allowed / reach)))


class Shortening:
    """Shortens a move of (cells, tracers) until no cell gives more than it has.

    One factor for the whole move would be zero, since some cell is always as good as empty. So a
    cell's loss is shortened by itself, and the gains of that tracer in the same basin by as much
    in all. The net changes of all tracers in a basin then share one factor, and so the move keeps
    each inventory that it kept before.
    """

    def __init__(self, mesh: Mesh, capacity: Floats, signed: Flags) -> None:
        self._basin, self._members = basins_of(mesh)
        self._capacity, self._signed = capacity, signed

    def __call__(self, state: Floats, move: Floats) -> Floats:
        """Return the state after the shortened move."""
        gain, asked = np.maximum(move, 0), np.maximum(-move, 0)
        loss = np.where(self._signed, asked, np.minimum(asked, _MOST_GIVEN * state))
        if np.array_equal(loss, asked):
            return np.asarray(state + move)
        gained, lost, net = self._totals(gain), self._totals(loss), self._totals(move)
        net *= _share(lost, -net).min(axis=1, keepdims=True)
        of_gain = _share(np.maximum(lost + net, 0), gained)
        of_loss = _share(np.maximum(gained - net, 0), lost)
        return np.asarray(state + of_gain[self._basin] * gain - of_loss[self._basin] * loss)

    def _totals(self, values: Floats) -> Floats:
        amounts = self._capacity * values
        return np.array([np.ascontiguousarray(amounts[m].T).sum(axis=1) for m in self._members])


def basins_of(mesh: Mesh) -> tuple[Indices, list[Indices]]:
    """Return the connected basin of each cell, and the cells of each basin."""
    links = np.ones(len(mesh.faces)), tuple(mesh.faces.T.astype(np.int64))
    basin = connected_components(sparse.coo_array(links, (mesh.cells,) * 2), directed=False)[1]
    return basin, np.split(np.argsort(basin, kind="stable"), np.bincount(basin).cumsum()[:-1])


def _share(part: Floats, whole: Floats) -> Floats:
    """Return ``part / whole``, and one wherever the part is enough."""
    return np.asarray(np.divide(part, whole, out=np.ones_like(part), where=whole > part))
