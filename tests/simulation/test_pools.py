"""The weights of spreads and reservoirs, over a slow and obvious finish for each cell."""

import numpy as np
import pytest

import patankar as pk
from patankar._ranks import ALONE
from patankar.dynamics.pools import Pools
from patankar.ecosystem.ecosystem import Ecosystem, Light


def ecosystem():
    model = pk.Model("pools")
    model.tracer("a")
    model.tracer("b")
    model.reservoir("air")
    model.reservoir("mud")
    sides = [("a", "b"), ("b", "a"), ("a", "air"), ("air", "mud"), ("mud", "b"), ("air", "a")]
    for k, (donor, receiver) in enumerate(sides):

        def law():
            return 1.0

        law.__name__ = f"law{k}"
        model.process(donor, receiver, spread=(lambda depth: 1 / depth) if k < 2 else None)(law)
    return Ecosystem(model, {}, Light(1, 1))


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
def test_any_extents_leave_nothing_negative_and_conserve(size):
    mesh, system = pk.rectangular_mesh([1.0, 2, 3], [1.0], [1.0, 2, 4]), ecosystem()
    table, random = system.stoichiometry, np.random.default_rng(4)
    capacity = np.where(table.sediment, mesh.area[mesh.column, None], mesh.volume[:, None])
    for _ in range(30):
        start = random.uniform(0, 1, capacity.shape) * random.integers(2, size=capacity.shape)
        start[:, 4:] = 0

        asked = size * random.uniform(0, 1, (mesh.cells, len(table.change))) ** 4
        y, applied = np.empty_like(start), asked.copy()

        def finish(changed, start=start, y=y, extents=applied):
            while (np.add(start, extents @ table.change / capacity, out=y) < 0).any():
                extents[(y < 0) @ (table.change < 0).T] *= 0.5
            return y

        Pools(system, mesh, ALONE).settle(applied, capacity, finish)
        assert y.min() >= 0
        held = [(capacity * state @ table.content).sum() for state in (start, y)]
        assert abs(held[1] - held[0]) <= 1e-14 * (held[0] + applied.sum())
        assert np.ptp(y[mesh.bottom_cells, 2:], axis=0).max() == 0
        if size < 1:
            np.testing.assert_array_equal(applied[:, 5:7], asked[:, 5:7])
