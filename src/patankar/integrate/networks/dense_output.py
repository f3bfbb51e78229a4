"""The state within a step, from the curve through the transfers, finished as a step is."""

from typing import NamedTuple

from patankar._arrays import Floats
from patankar._portable import loop, portable
from patankar.integrate.collocation import Collocation, lagrange
from patankar.integrate.network import Network
from patankar.integrate.networks.finish import Scratch, any_negative, finish
from patankar.integrate.networks.system import NetworkSystem


class Piece(NamedTuple):
    """All that is needed to give any state of one step."""

    knots: Floats
    y: Floats  #: at the start
    held: Floats  #: at each node, before the finish
    extents: Floats
    network: Network
    scratch: Scratch
    spare: Floats  #: one for each transfer

    def kept(self) -> "Piece":
        """Return a piece that later steps leave alone."""
        held = self.held[: len(self.extents)].copy()
        return self._replace(y=self.y.copy(), held=held, extents=self.extents.copy())


@portable
def last_piece(
    system: NetworkSystem, rule: Collocation, corrections: Floats, length: float, shift: float
) -> Piece:
    for node in range(len(system.extents) - 1):
        system.integrate(rule, corrections, node, length, shift)
    arrays = system.stock, system.held, system.extents
    return Piece(rule.knots, *arrays, system.network, system.scratch, system.rates[-1])


@loop
def interpolate(piece: Piece, place: float, out: Floats) -> None:
    """Find the state at a share of the step. It is never negative, and keeps every invariant."""
    knots, y, held, extents, network, scratch, spare = piece
    for i in range(len(y)):
        out[i] = y[i]
    for node in range(len(extents)):
        share = lagrange(knots, node + 1, place)
        for i in range(len(y)):
            out[i] += share * (held[node, i] - y[i])
    if any_negative(out):
        for k in range(len(spare)):
            spare[k] = 0.0
        for node in range(len(extents)):
            share = lagrange(knots, node + 1, place)
            for k in range(len(spare)):
                spare[k] += share * extents[node, k]
        finish(network, spare, out, scratch)
