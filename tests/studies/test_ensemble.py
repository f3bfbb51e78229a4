"""Many runs in one call."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import patankar as pk
from patankar.case import inputs
from patankar.studies import workers as pools
from patankar.studies.ensemble import driver
from patankar.studies.ensemble.steps import shared_ends

model = pk.Model("decay")
model.tracer("dye", elements={"C": 1}, initial=1.0)
model.tracer("waste", elements={"C": 1}, initial=0.0)
model.parameter("rate", 0.5, "d-1")
model.parameter("limit", 10.0, "mmol m-3")


@model.process("dye", "waste")
def decay(dye, waste, rate, limit):
    return rate * dye if waste < limit else -1.0


def column(**tables):
    ocean = {"depth": 20, "levels": 4, "vertical_diffusivity": lambda time: 1e-4}
    time = {"duration": "4 d"}
    return pk.Case(**{"ocean": ocean, "model": model, "time": time, **tables})


@pytest.mark.parametrize("workers", [1, 2])
def test_members_are_the_runs_that_they_would_be_alone(workers):
    members = {"rate": [0.2, "7 week-1", None], "initial.dye": [1, 2, 3]}
    ensemble = column().ensemble(members, workers=workers)
    np.testing.assert_allclose(ensemble.rate, [0.2, 1, 0.5])
    for k, rate in enumerate(ensemble.rate.values):
        tables = {"model": {"name": model, "parameters": {"rate": rate}}, "initial": {"dye": k + 1}}
        np.testing.assert_array_equal(ensemble.dye[k], column(**tables).run().dye)
    left = pk.analysis.regional_mean(ensemble, "dye").isel(time=-1)
    np.testing.assert_allclose(left, ensemble.initial_dye * np.exp(-4 * ensemble.rate), rtol=1e-2)


def test_a_member_may_give_a_parameter_as_a_field():
    rates = np.array([0.1, 0.2, 0.3, 0.4])
    ensemble = column().ensemble([{"rate": 0.2}, {"rate": rates}], workers=1)
    alone = column(model={"name": model, "parameters": {"rate": rates}}).run()
    np.testing.assert_array_equal(ensemble.dye[1], alone.dye)
    np.testing.assert_array_equal(ensemble.rate, [0.2, np.nan])


def test_the_ocean_is_read_once(monkeypatch):
    opened, read = [], inputs.open_ocean
    monkeypatch.setattr(inputs, "open_ocean", lambda *given: opened.append(1) or read(*given))
    column().ensemble({"rate": [1, 2, 3]}, workers=1)
    assert opened == [1]


def test_a_member_that_fails_leaves_the_others():
    with pytest.warns(pk.PatankarWarning, match="1 of 2 members have failed"):
        ensemble = column().ensemble({"limit": [0.5, 10]}, workers=1)
    assert ensemble.dye[0].isnull().all() and ensemble.dye[1].notnull().all()
    assert [bool(text) for text in ensemble.failure.values] == [True, False]


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"rat": [1]}, "Did you mean 'rate'"),
        ({"rate": [1, "2 m"]}, "Member 1"),
        ({"ocean.depth": [1, 2]}, "the same for all members"),
        ({"rate": [1, 2], "limit": [1]}, "limit has 1"),
        ([], "at least one"),
    ],
)
def test_a_wrong_table_is_refused(members, words):
    with pytest.raises(pk.InputError, match=words):
        column().ensemble(members)


def test_shared_steps_are_the_shortest_of_any_member():
    ends = shared_ends([np.array([4.0, 8]), np.array([4.0, 5, 6, 8])], [np.array([1.0])])
    assert ends.tolist() == [1, 4, 5, 6, 8]


def test_on_shared_steps_a_tiny_difference_is_not_noise():
    """The third member needs shorter steps than its control, and gets them."""
    case = column(output={"every": "4 d"})
    ensemble = case.ensemble({"rate": [0.5, 0.5 + 1e-6, 0.5, 1.5]}, shared_steps=True, workers=1)
    last = ensemble.dye.isel(time=-1, depth=0).values
    assert (last[1] - last[0]) / 1e-6 == pytest.approx(-4 * np.exp(-2), rel=5e-3)
    assert last[2] == last[0] and last[3] == pytest.approx(np.exp(-6), rel=0.05)


def test_a_small_dose_beside_a_control_that_has_no_source():
    dose = {"load": {"dye": "2e-7 mmol d-1"}, "depth": 1}
    pair = column().ensemble([{}, {"sources.dose": dose}], shared_steps=True, workers=1)
    held = pk.analysis.inventory(pair, "dye").isel(time=-1).values
    assert held[1] - held[0] == pytest.approx(2e-7 / 0.5 * (1 - np.exp(-2)), rel=2e-3)
    assert pair.flux_C_source_dose.isel(time=-1).values.tolist() == [0, pytest.approx(8e-7)]


def test_a_stopped_ensemble_keeps_the_members_that_have_run(tmp_path, monkeypatch):
    started, run = [], driver.run

    def stop_at_the_second(simulation, *more):
        started.append(simulation.ecosystem.parameters["rate"])
        if len(started) == 2:
            raise KeyboardInterrupt
        return run(simulation, *more)

    monkeypatch.setattr(driver, "run", stop_at_the_second)
    case, path = column(output={"means": "2 d", "stations": {"a": {}}}), tmp_path / "all.nc"
    with pytest.raises(KeyboardInterrupt):
        case.ensemble({"rate": [1, 2]}, path, workers=1)
    with pytest.raises(pk.InputError, match="Cannot resume"):
        case.ensemble({"rate": [1, 3]}, path, resume=True)
    case.ensemble({"rate": [1, 2]}, path, workers=1, resume=True).close()
    assert started == [1, 2, 2]
    assert {file.name for file in tmp_path.iterdir()} == {
        "all.nc",
        "all.means.nc",
        "all.stations.nc",
    }
    assert xr.load_dataset(tmp_path / "all.means.nc").dye.shape == (2, 2, 4)
    assert xr.load_dataset(tmp_path / "all.stations.nc").station_name.item() == "a"


CASE = """model = "decaying_tracer"
ocean.depth = 1
initial.tracer = 1
time.duration = "2 d"
"""


def test_the_command_reads_a_table_with_names_and_units(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    (tmp_path / "members.csv").write_text("member,decay_rate (h-1)\nquick,0.02\nslow,0.01\n")
    command = [sys.executable, "-m", "patankar", "ensemble", "case.toml", "members.csv"]
    subprocess.run(command, cwd=tmp_path, check=True)
    last = xr.load_dataset(tmp_path / "case_ensemble.nc").tracer.isel(time=-1)
    exact = np.exp([-0.96, -0.48])
    np.testing.assert_allclose(last.sel(member=["quick", "slow"]), exact, rtol=1e-2)


def test_where_processes_cannot_fork_they_build_the_case_anew(monkeypatch):
    monkeypatch.setattr(pools, "_FORKS", False)
    tables = {"ocean": {"depth": 1}, "initial": {"tracer": 1}, "time": {"duration": "2 d"}}
    ensemble = pk.Case(model="decaying_tracer", **tables).ensemble(
        {"decay_rate": [1, 2]}, workers=2
    )
    np.testing.assert_allclose(ensemble.tracer[:, 1], np.exp([-0.2, -0.4]), rtol=1e-3)
