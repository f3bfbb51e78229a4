"""The ranks of a run under MPI."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import numpy as np

from patankar._arrays import Floats
from patankar._ranks import Ranks, Value
from patankar.ocean.partition import Halo, Selection
from patankar.parallel.link import Link

_NOTHING = np.empty(0)


class Team(Ranks):
    """Until a mesh is shared out there is no ``halo``. Only the leader has ``selections``."""

    halo: Halo

    def __init__(self, link: Link) -> None:
        self.link, self.count, self.leads = link, link.count, link.number == 0
        self.selections: Sequence[Selection] = ()

    def on_mesh(self, halo: Halo, selections: Sequence[Selection]) -> "Team":
        team = Team(self.link)
        team.halo, team.selections = halo, selections
        return team

    def own(self, values: Floats) -> Floats:
        return values[: len(values) // self.halo.cells * self.halo.own]

    def overall(self, size: int) -> int:
        return size // self.halo.cells * self.halo.overall

    def share(self, values: Floats) -> Floats:
        assert values.flags.c_contiguous
        rows = values.reshape(self.halo.cells, -1)
        self.link.swap(
            {rank: rows.take(cells, axis=0) for rank, cells in self.halo.send.items()},
            {rank: rows[cells] for rank, cells in self.halo.receive.items()},
        )
        return values

    def sum(self, values: Floats) -> Floats:
        return self.link.reduce(values, _NOTHING)[0]

    def combine(self, sums: Floats, peaks: Floats) -> tuple[Floats, Floats]:
        return self.link.reduce(sums, peaks)

    def most(self, value: float) -> float:
        return self.link.most(value)

    def gather(self, values: Floats) -> Floats:
        pieces = self.link.gather(np.ascontiguousarray(self.own(values)))
        if pieces is None:
            return values
        whole = np.empty((self.halo.overall, *values.shape[1:]))
        for selection, piece in zip(self.selections, pieces, strict=True):
            whole[selection.cells[: len(piece)]] = piece
        return whole

    def scatter(self, make: Callable[[], Floats]) -> Floats:
        return self.deal(make, lambda values, selection: values[selection.cells])

    def deal(self, make: Callable[[], Value], cut: Callable[[Value, Selection], Value]) -> Value:
        """Have the leader make something for the whole mesh, and cut each rank its piece."""
        pieces = None
        if self.leads:
            whole = make()
            pieces = [cut(whole, selection) for selection in self.selections]
        piece: Value = self.link.scatter(pieces)
        return piece

    def from_leader(self, make: Callable[[], Value]) -> Value:
        value: Value = self.link.broadcast(make() if self.leads else None)
        return value

    def together(self) -> AbstractContextManager[None]:
        return self.link.together()
