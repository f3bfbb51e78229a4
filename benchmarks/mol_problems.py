"""Seven method-of-lines problems on fixed domains, at any number of unknowns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import exprel

import patankar as pk
from patankar._arrays import Floats, Indices

Function = Callable[[float, Floats], Any]


@dataclass
class Problem:
    """Transfers of ``constants * y[donors] ** power``, and what else a subclass adds."""

    end: float
    y0: Floats
    donors: Indices
    receivers: Indices
    constants: Floats
    power: int = 1

    def __post_init__(self) -> None:
        self.shape = len(self.y0), len(self.y0)
        self.places = self.receivers.astype(np.int32), self.donors.astype(np.int32)

    def solve(self, **options: Any) -> pk.Solution:
        given = self.production, (0, self.end), self.y0
        return pk.solve_pds(*given, t_eval=[self.end], **self.edges(), **options)

    def as_fluxes(self) -> Callable[..., pk.Solution]:
        """Return a `solve` for the same system, as one net flux for each face."""
        size, faces = len(self.y0), np.arange(len(self.donors) // 2, dtype=np.int32)
        places, signs = (
            (np.tile(faces, 2), self.donors.astype(np.int32)),
            np.repeat([1, -1], len(faces)),
        )
        gradient = sparse.csr_array((signs * self.constants, places), (len(faces), size))
        divergence = sparse.csr_array((-signs, places), gradient.shape).T
        table, local = self.in_cells()

        def rates(t: float, y: Floats) -> Floats:
            flux = gradient @ (y if self.power == 1 else y * y)
            return np.concatenate([flux, *local(t, y)]) if table else flux

        given = sparse.hstack([divergence, *table], "csc"), rates, (0, self.end), self.y0
        return partial(pk.solve_reactions, *given, signed=True, t_eval=[self.end])

    def in_cells(self) -> tuple[list[Any], Function]:
        """Return the stoichiometry and the rates of what happens within cells."""
        return [], lambda t, y: []

    def production(self, t: float, y: Floats) -> Any:
        flux = self.constants * (y if self.power == 1 else y * y)[self.donors]
        return sparse.coo_array((flux, self.places), self.shape)

    def edges(self) -> dict[str, Function]:
        return {}

    def for_rivals(self) -> tuple[Function, Function]:
        """Return a right-hand side that is one sparse product, and its exact Jacobian."""
        count = len(self.donors)
        places = self.places[0][:count], self.places[1][:count]
        gains = sparse.coo_array((self.constants, places), self.shape)
        matrix = sparse.csr_array(gains - sparse.diags_array(gains.sum(axis=0)))
        if self.power == 1:
            return (lambda t, y: matrix @ y), lambda t, y: matrix
        return (lambda t, y: matrix @ (y * y)), lambda t, y: matrix @ sparse.diags_array(2 * y)


class Fisher(Problem):
    def edges(self) -> dict[str, Function]:
        return {"source": lambda t, y: y * (1 - y)}

    def in_cells(self) -> tuple[list[Any], Function]:
        return [sparse.eye_array(len(self.y0))], lambda t, y: [y * (1 - y)]

    def for_rivals(self) -> tuple[Function, Function]:
        spread, matrix = super().for_rivals()
        return (
            lambda t, y: spread(t, y) + y * (1 - y),
            lambda t, y: matrix(t, y) + sparse.diags_array(1 - 2 * y),
        )


class GrayScott(Problem):
    feed, kill = 0.04, 0.06

    def __post_init__(self) -> None:
        super().__post_init__()
        u, v = np.arange(len(self.y0), dtype=np.int32).reshape(2, -1)
        self.places = np.append(self.places[0], v), np.append(self.places[1], u)
        self.washout = np.repeat([self.feed, self.feed + self.kill], len(u))
        self.inflow = np.repeat([self.feed, 0], len(u))

    def production(self, t: float, y: Floats) -> Any:
        u, v = y.reshape(2, -1)
        flux = np.append(self.constants * y[self.donors], u * v * v)
        return sparse.coo_array((flux, self.places), self.shape)

    def edges(self) -> dict[str, Function]:
        return {"source": lambda t, y: self.inflow, "sink": lambda t, y: self.washout * y}

    def in_cells(self) -> tuple[list[Any], Function]:
        def rates(t: float, y: Floats) -> list[Floats]:
            u, v = y.reshape(2, -1)
            return [u * v * v, self.inflow - self.washout * y]

        cells = sparse.eye_array(len(self.y0) // 2)
        return [sparse.vstack([-cells, cells]), sparse.eye_array(len(self.y0))], rates

    def for_rivals(self) -> tuple[Function, Function]:
        linear = super().for_rivals()[1](0, self.y0) - sparse.diags_array(self.washout)

        def slope(t: float, y: Floats) -> Floats:
            (u, v), result = y.reshape(2, -1), linear @ y + self.inflow
            made = u * v * v
            result[: len(u)] -= made
            result[len(u) :] += made
            return result

        def jacobian(t: float, y: Floats) -> Any:
            u, v = y.reshape(2, -1)
            row = sparse.hstack([sparse.diags_array(v * v), sparse.diags_array(2 * u * v)])
            return linear + sparse.vstack([-row, row])

        return slope, jacobian


def _grid(size: float, axes: int = 2) -> tuple[int, Floats, Indices, Indices, Indices]:
    """Return the side of a unit box, its centres, and each face's two cells and axis."""
    side = round(size ** (1 / axes))
    cells = np.arange(side**axes).reshape([side] * axes)
    near, far = (
        np.concatenate([np.delete(cells, end, axis).ravel() for axis in range(axes)])
        for end in (-1, 0)
    )
    centres = (np.indices(cells.shape).reshape(axes, -1) + 0.5) / side
    return side, centres, near, far, np.repeat(np.arange(axes), len(near) // axes)


def _both_ways(near: Indices, far: Indices, forth: Any, back: Any) -> tuple[Any, ...]:
    constants = np.append(forth + 0.0 * near, back + 0.0 * near)
    return np.append(near, far), np.append(far, near), constants


def _hill(centres: Floats, middle: list[float], width: float) -> Floats:
    return np.exp(-((centres.T - middle) ** 2).sum(axis=1) / width**2)


def heat(size: float) -> Problem:
    side, centres, near, far, _ = _grid(size)
    return Problem(0.02, _hill(centres, [0.4, 0.5], 0.1), *_both_ways(near, far, side**2, side**2))


def porous_medium(size: float) -> Problem:
    side, centres, near, far, _ = _grid(size)
    start = np.maximum(1 - ((centres - 0.5) ** 2).sum(axis=0) / 0.2**2, 0)
    return Problem(0.02, start, *_both_ways(near, far, side**2, side**2), power=2)


def fisher_kpp(size: float) -> Problem:
    side, centres, near, far, _ = _grid(size)
    start, mixing = 1.0 * (centres[0] + 0.3 * centres[1] < 0.3), 1e-3 * side**2
    return Fisher(6.0, start, *_both_ways(near, far, mixing, mixing))


def fokker_planck(size: float) -> Problem:
    """A double well with rotation, by the fluxes of Scharfetter and Gummel."""
    side, centres, near, far, axis = _grid(size)
    x, y = 2 * (centres[:, near] + centres[:, far]) - 2
    drift, noise, spacing = np.where(axis == 0, x - x**3 - y, x / 2 - y), 0.1, 4 / side
    ways = (noise / spacing**2 / exprel(sign * drift * spacing / noise) for sign in (-1, 1))
    return Problem(3.0, _hill(centres, [0.6, 0.7], 0.06), *_both_ways(near, far, *ways))


def master_equation(size: float) -> Problem:
    """A genetic toggle switch, from no molecules at all."""
    side, centres, near, far, axis = _grid(size)
    counts = centres * side - 0.5
    births = 0.6 * side / (1 + (counts[1 - axis, near] / (0.2 * side)) ** 2)
    start = 1.0 * (np.arange(side**2) == 0)
    return Problem(5.0, start, *_both_ways(near, far, births, counts[axis, far]))


def two_fields(size: float) -> Problem:
    side, centres, near, far, _ = _grid(size / 2)
    seed = _hill(centres, [0.45, 0.5], 0.1)
    near, far = np.append(near, near + side**2), np.append(far, far + side**2)
    mixing = np.repeat([2e-5, 1e-5], len(near) // 2) * side**2
    return GrayScott(
        200.0, np.append(1 - seed / 2, seed / 4), *_both_ways(near, far, mixing, mixing)
    )


def advection_diffusion_3d(size: float) -> Problem:
    side, centres, near, far, axis = _grid(size, 3)
    x, y, _ = np.pi * (centres[:, near] + centres[:, far]) / 2
    speed = side * np.choose(axis, [np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y), 0.1])
    ways = (0.01 * side**2 + np.maximum(sign * speed, 0) for sign in (1, -1))
    return Problem(1.0, _hill(centres, [0.3, 0.5, 0.4], 0.1), *_both_ways(near, far, *ways))


PROBLEMS = {
    make.__name__: make
    for make in (
        heat,
        porous_medium,
        fisher_kpp,
        fokker_planck,
        master_equation,
        two_fields,
        advection_diffusion_3d,
    )
}
