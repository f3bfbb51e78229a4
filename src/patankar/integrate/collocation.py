"""Radau collocation, with the tables that let one matrix serve all of its nodes.

The corrections solve ``Y = y + h Q f(Y)`` by the single-Newton iteration of González-Pinto,
González-Concepción and Montijano (1994). It puts a matrix T with the one eigenvalue gamma in the
place of Q. Here ``Q = S C U / S`` and ``T = S C / S``, with Crout's factors C and U, and S is
chosen to make all of C's pivots equal. So the error of a very stiff unknown is gone after one
correction for each node.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from patankar._arrays import Floats
from patankar._portable import portable
from patankar.integrate.quadrature import integration_weights, make_nodes

#: With more, a correction need not shrink the error. This many have order 15.
MOST_NODES = 8


class Collocation(NamedTuple):
    """A correction solves ``(I - gamma h J) E = to_basis R + lower E``, and adds ``basis E``."""

    knots: Floats  #: zero, and then the nodes
    weights: Floats  #: Q, whose row m integrates from the start to node m
    gamma: float
    to_basis: Floats
    weights_in_basis: Floats  #: ``to_basis Q``
    lower: Floats
    basis: Floats
    implicit: Floats  #: a correction moves ``gamma h implicit J E`` more than the rates do
    #: The slope of the curve through the knots at its start and at its end, as weights of the
    #: knots. They are scaled so that a jump in slope gives the error of that curve between knots.
    slopes: Floats
    slope_scale: float


@cache
def radau(count: int) -> Collocation:
    nodes = make_nodes("radau", count)
    weights, identity = integration_weights(nodes), np.eye(count)
    gamma = float(np.linalg.det(weights) ** (1 / count))

    def factor(shears: Floats) -> tuple[Floats, Floats]:
        inverse = identity + np.diag(shears, 1)
        return inverse, _crout(inverse @ weights @ np.linalg.inv(inverse))

    shears = np.zeros(count - 1)
    if count > 1:
        shears = _root(lambda x: np.diag(factor(x)[1])[:-1] / gamma - 1, shears)
    inverse, crout = factor(shears)
    lower = np.tril(identity - gamma * np.linalg.inv(crout), -1)
    to_basis, knots = (identity - lower) @ inverse, np.append(0.0, nodes)

    ripple = Polynomial.fromroots(knots)
    scale = float(np.abs(ripple(np.linspace(0, 1, 201))).max() / abs(ripple.deriv()(0)))
    others = [Polynomial.fromroots(np.delete(knots, k)) for k in range(count + 1)]
    slopes = [
        [p.deriv()(x) / p(knot) for p, knot in zip(others, knots, strict=True)] for x in (0, 1)
    ]
    return Collocation(
        knots=knots,
        weights=weights,
        gamma=gamma,
        to_basis=to_basis,
        weights_in_basis=to_basis @ weights,
        lower=lower,
        basis=np.linalg.inv(inverse).astype(float),
        implicit=np.linalg.inv(to_basis).astype(float),
        slopes=scale * np.array(slopes),
        slope_scale=scale,
    )


@portable
def lagrange(knots: Floats, k: int, place: float) -> float:
    """Return the weight of one knot in the curve through them all."""
    weight = 1.0
    for other in range(len(knots)):
        if other != k:
            weight *= (place - knots[other]) / (knots[k] - knots[other])
    return weight


def _root(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Newton's method. Importing SciPy's would add a third of a second to every run."""
    for _ in range(12):
        miss = function(x)
        slopes = np.array([function(x + step) - miss for step in 1e-7 * np.eye(len(x))]).T / 1e-7
        x = x - np.linalg.solve(slopes, miss)
    return x


def _crout(matrix: Floats) -> Floats:
    lower = np.zeros_like(matrix)
    for k in range(len(matrix)):
        lower[k:, k] = matrix[k:, k]
        matrix = matrix - np.outer(matrix[:, k], matrix[k] / matrix[k, k])
    return lower
