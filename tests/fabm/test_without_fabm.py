"""What needs no pyfabm."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from fabm.configurations import case, written

import patankar as pk
from patankar.ecosystem.fabm.basis import choose_basis
from patankar.ecosystem.fabm.block import Sources
from patankar.ecosystem.fabm.layout import gather
from patankar.ecosystem.fabm.reactions import Place, Reactions


def test_a_case_gets_the_command_that_installs_pyfabm(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyfabm", None)
    with pytest.raises(pk.InputError, match="conda install -c conda-forge pyfabm"):
        case(written(tmp_path)).run()


def test_a_model_has_a_name_or_a_configuration_and_not_both():
    for model, words in [({}, "model.name is missing"), ({"name": "npzd", "fabm": "a"}, "both")]:
        with pytest.raises(pk.InputError, match=words):
            pk.Case(ocean={"depth": 1}, model=model, time={"duration": "1 d"})


@pytest.mark.parametrize("declared", [0, 1, 3])
def test_each_reaction_keeps_every_invariant_whether_declared_or_not(declared):
    random = np.random.default_rng(declared)
    units = 10.0 ** random.integers(-9, 4, 9)
    content = np.hstack([np.eye(3), random.integers(0, 9, (3, 6))])
    processes = np.hstack([-content[:, 3:].T, np.eye(6)]) * units
    content = content / units
    rates = random.normal(size=(40, 6)) @ processes
    basis = choose_basis(content[:declared], rates, 0 * rates, units, np.ones(9, bool))
    pivots = basis.declared + basis.found
    assert len(pivots) == 3
    others = np.delete(basis.change, pivots, axis=0)
    assert (np.abs(others @ content.T) <= 1e-11 * np.abs(others) @ content.T).all()
    # Rates that do not balance come back as they are too.
    net = random.normal(size=9) * units
    np.testing.assert_allclose(basis.extent @ net @ basis.change, net, rtol=1e-9)


def test_pools_at_the_surface_and_on_the_floor_feed_on_the_cells_that_they_touch():
    cells, names = np.array([[2], [1], [0]]), ["water", "ice", "mud"]
    y = np.array([[1.0, 0, 0], [2, 0, 0], [3, 5, 7]])
    states = np.zeros((1, 3, 1)), np.zeros((1, 1, 1)), np.zeros((1, 1, 1))
    gather(y, np.full(3, -1), cells, states)
    assert [state.ravel().tolist() for state in states] == [[3, 2, 1], [5], [7]]

    content, none = np.ones((1, 3)), np.empty((0, 3))
    basis = choose_basis(content, none, none, np.ones(3), np.array([True, False, False]))
    held = {"content": content, "elements": {"N": "mmol m-3"}, "signed": (), "crossing": [0]}
    reactions = Reactions(SimpleNamespace(basis=basis, variables=names, **held))
    surface, floor = np.array([[-4.0], [4], [0]]), np.array([[-1.0], [0], [1]])
    water = np.array([-1 / 10, 0, -4 / 10]).reshape(1, 3, 1)
    place = Place(cells, np.full((3, 1), 10.0), np.array([2.0]), np.zeros(1))
    reactions.fill(Sources(water, surface, floor), place, out := np.zeros((3, 5)))
    change = [[column.change.get(name, 0) for name in names] for column in reactions.columns]
    np.testing.assert_allclose(out @ change, [[-8, 0, 0], [0, 0, 0], [-2, 8, 2]], atol=1e-14)
    gains = out.sum(axis=0) * [column.gain["N"] for column in reactions.columns]
    np.testing.assert_allclose(gains, 0, atol=1e-14)
