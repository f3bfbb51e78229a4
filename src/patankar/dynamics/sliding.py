"""Corrections for a state that slides along a jump in a rate law, or along an infinite slope.

There no state has the rate that the step needs, which lies between those of the two sides
(Filippov, 1988), so plain corrections go to and fro. Here each cell first makes its correction
alone, which stops at the corner. The laws are then linearised there, and not at the iterate. That
move is zero only if the rate needed is one that the law has at the iterate, so no slope, however
steep, can hold a state on a corner that it should leave.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from patankar._arrays import Flags, Floats
from patankar.dynamics.capacities import Capacities
from patankar.dynamics.corners import Corners, Laws, Node, Search
from patankar.dynamics.rates import OceanRates
from patankar.dynamics.stiffness import Stiffness
from patankar.dynamics.transfers import Transfers
from patankar.integrate.collocation import Collocation
from patankar.integrate.corrections import Stages

# Other slopes are taken this many tolerances beyond a corner, where no nudge crosses it.
_ASIDE = 0.3
# Failures have other causes too. So after this many, some plain steps are watched for corners, and
# only if one is met does sliding get a spell of so many steps.
_FAILURES, _WATCHED, _SPELL = 8, 4, 16
# It gets another if each stood for so many plain steps, which cost far less.
_WORTH = 8.0
# If not, it waits for twice as many steps as last time, up to this many.
_LONGEST_WAIT = 4096


@dataclass
class Spells:
    """Chooses the steps that slide."""

    left: float = 0.0  #: steps of this spell. Between spells, minus those still to wait
    wait: float = _SPELL  #: steps, if the next spell does not pay
    worth: float = 0.0  #: of this spell so far, in plain steps
    met: float = 0.0  #: whether it slides. Until then it only watches

    def note(self, worth: float, streak: int) -> None:
        """Hear of a step, and of the streak of failures that it leaves."""
        if self.left <= 0:
            self.left = self.left + 1 if self.left else _WATCHED * (streak >= _FAILURES)
        elif worth and not self.met:
            self.left, self.met = _SPELL, 1.0
        else:
            self.left, self.worth = self.left - 1, self.worth + worth
            if self.left:
                return
            if self.worth > _WORTH * _SPELL:
                self.left = self.wait = _SPELL
            else:
                self.left, self.wait, self.met = -self.wait, min(2 * self.wait, _LONGEST_WAIT), 0.0
            self.worth = 0.0


class Sliding:
    """``jumps`` is how far the steps in the rates, at the corners last met, would move the state.

    A plain step can be no longer than makes that one tolerance.
    """

    def __init__(
        self,
        rates: OceanRates,
        rule: Collocation,
        stages: Stages,
        at_nodes: Sequence[Transfers],
        capacities: Capacities,
        stiffness: Stiffness,
    ) -> None:
        self._rule, self._stages, self._at_nodes = rule, stages, at_nodes
        self._capacities, self._stiffness = capacities, stiffness
        self._ranks, self._change = rates.ranks, rates.parties.change
        self._spread = list(rates.ecosystem.arrivals.values())
        self._states = stages.states.reshape(-1, *rates.shape)
        self.jumps, self.met = np.empty(0), False
        self._last: tuple[Floats, list[Corners]] = self._states, []

    def watch(self, laws: Sequence[Laws], length: float, weights: Floats, empty: Flags) -> None:
        """Note in ``met`` whether any cell runs into a corner, and change nothing."""
        self.met = self.met or any(
            c.jumps.any() for c in self._search(laws, length, weights, empty)
        )

    def worth(self, slid: bool, norm: Callable[[Floats], float]) -> float:
        """Return the plain steps that the last stood for, or 1 if it watched and met a corner."""
        met, self.met = self.met, False
        return norm(self.jumps) if slid else self._ranks.most(float(met))

    def relinearise(
        self,
        laws: Sequence[Laws],
        linearise: Callable[[Floats], None],
        length: float,
        weights: Floats,
        empty: Flags,
    ) -> None:
        """Replace the Jacobian, and the rates of all nodes in the cells that run into a corner.

        ``laws`` are those of each node, and ``linearise`` takes plain slopes at the last one.
        A cell with an ``empty`` donor is left alone, since its rates are not those of the laws.
        """
        capacity, found = self._capacities.at_end, self._search(laws, length, weights, empty)
        rates = [transfers.processes for transfers in self._at_nodes]
        moved, gains = np.zeros_like(self._states), np.zeros((len(rates), *rates[0].shape))
        aside, self.jumps = np.zeros((2, *capacity.shape))
        self._last = self._states.copy(), found
        for (cells, _, directions, _), distances, gain, jumps, *_ in found:
            self.jumps[cells] += jumps[:, None] / self._rule.gamma * directions
            moved[:, cells] += distances[:, :, None] * directions
            gains[:, cells] += gain
            more = np.copysign(_ASIDE / (abs(directions) * weights).max(axis=1), distances[-1])
            aside[cells] += more[:, None] * directions
        linearise(np.maximum(self._states[-1] + moved[-1] + aside, 0.0))
        self._stiffness.steepen([corners.ways for corners in found])
        for node, gain in enumerate(gains):
            gain -= self._stiffness.times(moved[node])
            rates[node] += gain
            tendency = np.einsum("cp,pk->ck", gain, self._change) / capacity
            self._stages.rates[node] += tendency.reshape(-1)

    def blend(self, node: int, diagnose: Callable[[Floats], Floats], values: Floats) -> None:
        """Give the cells that slid at a node the values between the two sides of their corners."""
        iterates, found = self._last
        y, unmet = iterates[node], np.ones(len(values), bool)
        plain = diagnose(y)
        for corners in found:
            ended = np.isfinite(corners.shares[node])
            cells, far = corners.ways.cells[ended], corners.shares[node, ended, None]
            first = cells[unmet[cells]]
            values[first], unmet[first] = plain[first], False
            for distances, share in zip(corners.sides[node], (1 - far, far), strict=True):
                there = y.copy()
                there[cells] += (distances[:, None] * corners.ways.directions)[ended]
                values[cells] += share * (diagnose(np.maximum(there, 0.0)) - plain)[cells]

    def _search(
        self, laws: Sequence[Laws], length: float, weights: Floats, empty: Flags
    ) -> list[Corners]:
        capacity, wanted = self._capacities.at_end, np.asarray(~empty.any(axis=1))
        wanted[len(self._ranks.own(capacity)) :] = False
        rates = [transfers.processes for transfers in self._at_nodes]
        nodes = list(map(Node, laws, self._states, rates, self._pushes(length)))
        reach = self._rule.gamma * length / capacity
        return Search(nodes, self._change, reach, weights, self._spread).corners(wanted)

    def _pushes(self, length: float) -> Floats:
        """Return the shift, times what the rates at each node exceed those that its state needs."""
        stages, shares, rule = self._stages, self._capacities.shares, self._rule
        if len(shares):
            gained = shares[1:] * stages.states - shares[0] * stages.y
        else:
            gained = stages.states - stages.y
        needed = np.einsum("mk,ki->mi", np.linalg.inv(rule.weights), gained)
        return np.reshape(rule.gamma * (length * stages.rates - needed), self._states.shape)
