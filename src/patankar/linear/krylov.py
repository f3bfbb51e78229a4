"""BiCGStab (van der Vorst, 1992), preconditioned on the right so that it sees the true residual."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from patankar._arrays import Floats
from patankar._compiled import summing_kernel

Operator: TypeAlias = Callable[[Floats, Floats], None]


class BiCGStab:
    """SciPy's has one norm, and makes new arrays for every sum, which doubles the time here."""

    def __init__(self, size: int) -> None:
        self.given, self.residual, self._weight, *self._vectors = np.zeros((7, size))
        self.applications = 0  #: of the preconditioner, in the last solve
        self._rho = self._size = 0.0

    def start(self, values: Floats, mass: Floats, weight: Floats) -> float:
        """Take ``mass values`` as the right-hand side. Return the weighted size of the values."""
        self._rho, self._size = _start(values, mass, weight, self.given, self._weight)
        if not self._size < math.inf:  # Some unknown is allowed no error, as in an empty system.
            with np.errstate(all="ignore"):
                weight = np.minimum(weight, mass * (1e6 / np.abs(self.given).max()))
            self._rho, self._size = _start(values, mass, weight, self.given, self._weight)
        return self._size

    def solve(
        self, product: Operator, precondition: Operator, x: Floats, tolerance: float, most: int
    ) -> bool:
        """Put the solution in ``x``, to a weighted residual of this size."""
        (direction, image, solved, second), residual, shadow = (
            self._vectors,
            self.residual,
            self.given,
        )
        rho, size, weight, self.applications = self._rho, self._size, self._weight, 0
        if not size > tolerance:
            x[:], residual[:] = 0.0, shadow
        while size > tolerance and self.applications < most:
            precondition(direction if self.applications else shadow, solved)
            product(solved, image)
            alpha = _ratio(rho, _products(shadow, image, weight)[0])
            vectors = solved, image, shadow, weight, x, residual
            size = _move(alpha, not self.applications, *vectors)[1]
            self.applications += 1
            if not size > tolerance:
                break
            precondition(residual, solved)
            product(solved, second)
            omega = _ratio(*_products(residual, second, weight))
            earlier, (rho, size) = rho, _move(omega, False, solved, second, *vectors[2:])
            self.applications += 1
            if size > tolerance:
                beta, again = _ratio(rho * alpha, earlier * omega), self.applications > 2
                _turn(beta, omega, residual, image, shadow, again, direction)
        return size <= tolerance < math.inf


def _ratio(a: float, b: float) -> float:
    return a / b if b else math.nan


@summing_kernel
def _start(
    values: Floats, mass: Floats, weight: Floats, given: Floats, scaled: Floats
) -> tuple[float, float]:
    squares = fourths = 0.0
    for i in range(len(values)):
        given[i], scaled[i] = values[i] * mass[i], weight[i] / mass[i]
        square = (given[i] * scaled[i]) ** 2
        squares, fourths = squares + square, fourths + square * square
    return squares, math.sqrt(fourths / squares) if squares else 0.0


@summing_kernel
def _products(a: Floats, b: Floats, weight: Floats) -> tuple[float, float]:
    mixed = square = 0.0
    for i in range(len(a)):
        weighted = b[i] * weight[i]
        mixed, square = mixed + a[i] * weight[i] * weighted, square + weighted * weighted
    return mixed, square


@summing_kernel
def _move(
    step: float,
    first: bool,
    solved: Floats,
    image: Floats,
    shadow: Floats,
    weight: Floats,
    x: Floats,
    residual: Floats,
) -> tuple[float, float]:
    """Return the product with the shadow, and a mean of the residual that ignores idle unknowns."""
    rho = squares = fourths = 0.0
    for i in range(len(x)):
        x[i] = step * solved[i] + (0.0 if first else x[i])
        residual[i] = (shadow[i] if first else residual[i]) - step * image[i]
        weighted = residual[i] * weight[i]
        rho += weighted * (shadow[i] * weight[i])
        squares, fourths = squares + weighted**2, fourths + weighted**4
    return rho, math.sqrt(fourths / squares) if squares else 0.0


@summing_kernel
def _turn(
    beta: float,
    omega: float,
    residual: Floats,
    image: Floats,
    shadow: Floats,
    again: bool,
    direction: Floats,
) -> None:
    for i in range(len(residual)):
        last = direction[i] if again else shadow[i]
        direction[i] = residual[i] + beta * (last - omega * image[i])
