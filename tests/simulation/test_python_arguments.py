"""What Python users pass by habit is taken, and what they pass by mistake is named."""

import datetime

import numpy as np
import pytest

import patankar as pk
from patankar import analysis


def dye(**tables):
    usual = {"ocean": {"depth": 10}, "initial": {"dye": 1}, "time": {"duration": "1 d"}}
    return pk.Case(model="dye", **(usual | tables))


def test_numpy_integers_and_flags_count_as_plain_ones():
    output = dye(
        ocean={"mesh": pk.rectangular_mesh([1, 1], [1], [1])},
        initial={"dye": 0},
        sources={"pipe": {"index": np.array([0, 1]), "load": {"dye": 2}}},
        time={"duration": "1 d", "order": np.int64(2)},
        output={"yearly": np.False_},
    ).run()
    assert output.dye[-1].values.ravel() == pytest.approx([0, 2])


@pytest.mark.parametrize(
    ("span", "days"),
    [
        (datetime.timedelta(days=2), 2),
        (np.timedelta64(2, "D"), 2),
        (np.timedelta64(2, "D").astype("timedelta64[ns]"), 2),
        (np.timedelta64(2, "M"), 60),
    ],
)
def test_a_timedelta_keeps_its_unit(span, days):
    time = dye(time={"duration": span}).run().time.values
    assert time[-1] - time[0] == np.timedelta64(days, "D")


def test_resuming_sees_a_changed_timedelta(tmp_path):
    def run(hours):
        time = {"duration": "1 d", "step": datetime.timedelta(hours=hours)}
        dye(time=time).run(tmp_path / "out.nc", resume=True).close()

    run(6)
    with pytest.raises(pk.InputError, match=r"time\.step was"):
        run(3)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: pk.load_case({"model": "dye"}), "path is .* Give the path of a file"),
        (lambda: pk.load_case("case.toml", ["time.rtol=1e-4"]), "changes is"),
        (lambda: dye().run(True), "output is True"),
        (lambda: dye(ocean={"depth": 1, "levels": np.True_}), "ocean.levels"),
        (lambda: dye(ocean={"depth": 1, "levels": np.int64(2_000_000)}), "ocean.levels"),
        (lambda: dye(initial={"dye": np.inf}).run(), "initial.dye: .* not finite"),
        (lambda: pk.solve_pds(lambda t, y: [[0]], (0, 1), [1], step=1e-300), "too short"),
        (lambda: pk.box_mesh("10 m"), "depth must be a number"),
        (lambda: pk.rectangular_mesh([1], [1], ["1 m"]), "dz must be a number"),
        (lambda: pk.rectangular_mesh([1], [1], [1], periodic=True), "periodic: True"),
        (lambda: pk.spherical_mesh(["0E", "1E"], [0, 1], [1]), "longitude_edges must"),
        (lambda: pk.transport_matrix("matrix.npz", [1]), "matrix must be"),
        (lambda: pk.Model("m").tracer("a", 0.1), "has the unit 0.1"),
        (lambda: pk.Model("m").parameter("a", 1, minimum="0"), "has minimum='0'"),
        (lambda: analysis.budget("out.nc", "N"), "open_dataset"),
        (lambda: analysis.inventory(dye().run(), ["dye"]), "no variable"),
    ],
)
def test_a_mistake_is_named(mistake, words):
    with pytest.raises(pk.InputError, match=words):
        mistake()


def test_a_model_file_may_lie_under_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "ink.py").write_text(
        "import patankar\nmodel = patankar.Model('ink')\nmodel.tracer('ink', initial=3)\n"
    )
    model = {"name": "ink", "file": "~/ink.py"}
    output = pk.Case(ocean={"depth": 1}, model=model, time={"duration": 1}).run()
    assert output.ink[-1].item() == pytest.approx(3)


def test_a_path_given_to_case_points_to_load_case():
    with pytest.raises(pk.InputError, match=r"'case\.toml'.*load_case"):
        pk.Case("case.toml")


def test_an_order_beyond_the_highest_runs_as_that_one_and_says_so(recwarn):
    def run(order):
        time = {"duration": "1 d", "step": "1 d", "order": order}
        start = {"tracer": 1}
        return pk.Case(ocean={"depth": 1}, model="decaying_tracer", initial=start, time=time).run()

    highest = run(15)
    assert not [caught for caught in recwarn if "time.order" in str(caught.message)]
    with pytest.warns(pk.PatankarWarning, match="time.order: 16 runs as 15"):
        np.testing.assert_array_equal(run(16).tracer, highest.tracer)
