"""The state at a node of a step, formed from the transfers and so conserving every element."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._calls import Call, bound_kernel
from patankar._routines import Action, Routine, When, new_flag
from patankar.dynamics.capacities import Capacities
from patankar.dynamics.finish import Finish
from patankar.dynamics.operator import Operator
from patankar.dynamics.pools import Pools
from patankar.dynamics.ranges import Ranges
from patankar.dynamics.rates import Conditions, OceanRates
from patankar.dynamics.step import Shared
from patankar.dynamics.transfers import Transfers, adding_up, weighted_sum
from patankar.integrate.collocation import Collocation


class Ingredients(NamedTuple):
    """All that a step leaves behind, and all that can put a weight on it."""

    rates: OceanRates
    rule: Collocation
    shared: Shared
    transfers: Transfers  #: their rates at all the nodes
    extents: Transfers  #: room for their integrals
    corrections: Floats  #: the last of each node
    conditions: Sequence[Conditions]
    operators: Sequence[Operator]
    capacities: Capacities
    finish: Finish
    ranges: Ranges
    pools: Pools


class Outcome:
    """`integrating` fills ``y`` from ``start``, and `weighting` then applies Patankar's weights.

    Either sets the shared status if ``y`` is not finite.
    """

    def __init__(self, given: Ingredients, node: int, start: Floats, y: Floats) -> None:
        self._given, self._node, self.start, self.y = given, node, start, y
        rates, rule, shared, transfers, extents, corrections = given[:6]
        self._capacity, shares = given.capacities.at_nodes[node], given.capacities.shares
        short, flat = new_flag(), y.reshape(-1)
        adding = start.reshape(-1), shares, node + 1, flat, short, shared.status
        self._balancing = Routine(
            adding_up(rates.transport, rates.parties, extents, self._capacity, y),
            Call(_add_start, *adding, over=(y.size, y.size)),
        )
        implicit = rule.implicit[node]
        moved: list[Action]
        if len(given.operators) == 1:
            moved = [
                weighted_sum(implicit, np.ones(1), corrections, flat),
                given.operators[0].adding_transfers(1.0, y, extents),
            ]
        else:
            moved = [
                operator.adding_transfers(float(share), x.reshape(y.shape), extents)
                for operator, share, x in zip(given.operators, implicit, corrections, strict=True)
            ]
        self.integrating = Routine(
            transfers.integrating(rule.weights[node], shared.length, extents),
            *moved,
            self._balancing,
        )
        always = given.ranges or given.pools or rates.ranks.count > 1
        self.weighting = self._weight if always else When(short, self._weight)
        self._short = short

    def _weight(self) -> None:
        given, y, capacity = self._given, self.y, self._capacity
        extents, ranks = given.extents, given.rates.ranks
        if given.ranges:
            seconds = given.shared.length * given.rule.weights[self._node]
            water = given.ranges.water(seconds, given.conditions)
            bounds = given.ranges(self.start, given.conditions)
            given.finish.keep_within(bounds, water, extents, capacity, y)
        if given.pools:

            def again(changed: bool) -> Floats:
                if changed:
                    self._balancing()
                given.finish.keep_positive(extents, capacity, y)
                return y

            given.pools.settle(extents.processes, capacity, again)
        else:
            given.finish.keep_positive(extents, capacity, y)
            ranks.share(y)
        self._short[0] = 0
        given.shared.status[0] = ranks.most(not math.isfinite(y.sum()))


@bound_kernel
def _add_start(
    begin: int,
    end: int,
    start: Floats,
    shares: Floats,
    knot: int,
    y: Floats,
    short: Indices,
    not_finite: Indices,
) -> None:
    """Raise these flags for what ``y`` then holds."""
    negative = bad = False
    for i in range(np.uint64(begin), np.uint64(end)):
        y[i] += start[i] * (shares[0, i] / shares[knot, i]) if len(shares) else start[i]
        negative |= y[i] < 0.0
        bad |= not abs(y[i]) < math.inf
    if negative:
        short[0] = 1
    if bad:
        not_finite[0] = 1
