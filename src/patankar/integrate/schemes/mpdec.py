"""Modified Patankar deferred correction."""

from typing import get_args

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError, suggest
from patankar.integrate.collocation import MOST_NODES
from patankar.integrate.quadrature import (
    Family,
    integration_weights,
    lagrange_basis,
    make_nodes,
    order_of,
)
from patankar.integrate.stages.system import Scheme, System, Trial

_HIGHEST = 100


class MPDeC(Scheme):
    """Modified Patankar deferred correction of any order: positive and conservative at any step.

    Adaptive steps on Radau nodes correct the residual with one matrix, and apply Patankar's weights
    once, to the donors that run out. Otherwise every correction is a Patankar stage, as in Öffner
    and Torlo (2020), except that each transfer is summed over the nodes before its direction is
    decided. `MPDeC.published` is their scheme exactly.

    Parameters
    ----------
    order
        The order of accuracy.
    nodes
        "radau", "lobatto" or "equispaced".
    node_count
        The number of nodes, counting those at the ends. By default, enough for the order.
    corrections
        The number in every step. By default it is the order, except that adaptive steps on up to
        eight Radau nodes correct until they have converged. With fewer nodes or corrections than
        the order needs, the attribute ``order`` is the lower one that they reach.
    """

    def __init__(
        self,
        order: int,
        *,
        nodes: Family = "radau",
        node_count: int | None = None,
        corrections: int | None = None,
    ) -> None:
        if nodes not in get_args(Family):
            raise InputError(f"nodes: {nodes!r} is unknown. {suggest(nodes, get_args(Family))}")
        _check_count("order", order, 1)
        given = {"node_count": node_count, "corrections": corrections}
        words = [str(order)] + [f"nodes={nodes!r}"] * (nodes != "radau")
        words += [f"{name}={value}" for name, value in given.items() if value is not None]
        self._name = f"MPDeC({', '.join(words)})"
        if node_count is None:
            enough = {"radau": order // 2 + 1, "lobatto": (order + 3) // 2}
            node_count = enough.get(nodes, max(order, 2))
        _check_count("node_count", node_count, 1 if nodes == "radau" else 2)
        self._corrections = order if corrections is None else corrections
        _check_count("corrections", self._corrections, 1)
        self.order = min(order, self._corrections, order_of(nodes, node_count))
        converges = nodes == "radau" and corrections is None and order > 1
        #: The nodes of adaptive steps that correct the residual, or zero if they take true stages.
        self._radau_nodes = node_count if converges and node_count <= MOST_NODES else 0
        self._termwise = False
        self._nodes = make_nodes(nodes, node_count)
        self._theta = integration_weights(self._nodes)
        self._moving = np.flatnonzero(self._nodes > 0).tolist()

        # A rule of higher order, for the part of the error that corrections cannot see.
        self._probes = make_nodes("lobatto", order_of(nodes, node_count) // 2 + 2)
        self._to_probes = lagrange_basis(np.append(0, self._nodes[self._moving]), self._probes)
        rule = integration_weights(self._probes)[-1]
        self._probe_weights = np.concatenate([np.zeros(node_count - 1), rule[-1:], rule[:-1]])

    @classmethod
    def published(cls, order: int) -> "MPDeC":
        """Return the scheme exactly as in Öffner and Torlo (2020), on equispaced nodes."""
        scheme = cls(order, nodes="equispaced")
        scheme._termwise = True
        scheme._name = f"MPDeC.published({order})"
        return scheme

    def __repr__(self) -> str:
        return self._name

    def _step(self, system: System, start: float, end: float, y: Floats, estimate: bool) -> Trial:
        length, last = end - start, len(self._nodes) - 1
        times = [*(start + length * self._nodes[:-1]).tolist(), end]
        theta = length * self._theta
        states = [y] * len(times)
        for correction in range(self._corrections):
            for node in self._moving if correction else range(len(times)):
                system.evaluate(node, times[node], states[node])
            earlier, states = states, states.copy()
            for node in [last] if correction == self._corrections - 1 else self._moving[::-1]:
                states[node] = system.stage(theta[node], earlier[node], y, termwise=self._termwise)
        if self._corrections == 1:
            return Trial(states[last])
        if not estimate:
            return Trial(states[last], (earlier[last],))
        system.evaluate(len(times), start, y)
        return Trial(states[last], (earlier[last], self._by_probes(system, start, end, y, earlier)))

    def _by_probes(
        self, system: System, start: float, end: float, y: Floats, states: list[Floats]
    ) -> Floats:
        """Repeat the last correction with the finer rule, along the curve through the nodes.

        Corrections agree however badly a forcing, or a jump in a rate law, is integrated.
        """
        knots = np.array([y, *(states[node] for node in self._moving)])
        for probe, place in enumerate(self._probes[1:-1].tolist(), 1):
            # Rates are undefined below zero. This state serves only the estimate.
            between = np.maximum(self._to_probes[probe] @ knots, 0.0)
            system.evaluate(len(states) + probe, start + (end - start) * place, between)
        return system.stage((end - start) * self._probe_weights, states[-1], y)


def _check_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, int | np.integer) or not least <= value <= _HIGHEST:
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {_HIGHEST}.")
