"""Twin experiments, and fits whose answers are known from the textbook."""

import json
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import patankar as pk
from patankar.studies.fitting.trials import Trials

model = pk.Model("chain")
for name, start in {"first": 1.0, "second": 0.0, "third": 0.0}.items():
    model.tracer(name, elements={"C": 1}, initial=start)
for name, default in {"a": 0.3, "b": 0.3, "factor": 1.0, "idle": 1.0, "most": 100.0}.items():
    model.parameter(name, default, "d-1" if len(name) == 1 else "1")


@model.process("first", "second")
def one(first, a, factor, most):
    return a * factor * first if a < most else -1.0


@model.process("second", "third")
def two(second, b, idle):
    return b * second + 0 * idle


DAYS = np.linspace(0.25, 6, 24)


def second(days, a=1.0, b=0.4):
    return a / (b - a) * (np.exp(-a * days) - np.exp(-b * days))


def box(bounds, noise=0.0, parameters=None, observed=None, **fit):
    values = second(DAYS) + noise * np.random.default_rng(0).normal(size=len(DAYS))
    table = pd.DataFrame({"time (days since 2001-01-01)": DAYS, "second (mmol m-3)": values})
    observations = {"second": {"files": table, **(observed or {})}}
    case = pk.Case(
        ocean={"depth": 1},
        model={"name": model, "parameters": parameters or {}},
        time={"start": "2001-01-01", "duration": "6 d"},
        fit={"parameters": bounds, "observations": observations, **fit},
    )
    return case, values


BOTH = {"a": [0.1, 5], "b": [0, "14 week-1"]}


@pytest.mark.parametrize("error", [None, 0.05])
def test_values_errors_and_correlation_are_those_of_the_exact_curve(error):
    case, values = box(BOTH, noise=0.01, observed={"error": error})
    found = case.fit(workers=1)
    sigma = {"sigma": np.full(24, error), "absolute_sigma": True} if error else {}
    best, covariance = curve_fit(second, DAYS, values, (1, 0.4), **sigma)
    errors = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(list(found.parameters.values()), best, rtol=2e-3)
    np.testing.assert_allclose(list(found.standard_errors.values()), errors, rtol=0.02)
    assert found.correlations["a"]["b"] == pytest.approx(covariance[0, 1] / errors.prod(), abs=0.01)
    assert found.converged and not found.unconstrained and not found.on_bound


def test_what_the_data_cannot_tell_and_what_ends_on_a_bound_are_named():
    bounds = {"a": [0.1, 5], "factor": [0.5, 2], "idle": [0, 2], "b": [0.1, 0.35]}
    found = box(bounds)[0].fit(workers=2)
    assert found.unconstrained == ["a", "factor", "idle"] and found.on_bound == {"b": "upper"}
    assert found.parameters["idle"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("bounds", [[0, 100], [0, 1e5]])
def test_bounds_that_dwarf_the_start_do_not_end_the_search(bounds):
    found = box({"b": bounds}, parameters={"a": 1.0})[0].fit(workers=1)
    assert found.parameters["b"] == pytest.approx(0.4, rel=2e-3) and not found.on_bound
    narrow = box({"b": [0, 1]}, 0.01, {"a": 1.0})[0].fit(workers=1).standard_errors["b"]
    wide = box({"b": bounds}, 0.01, {"a": 1.0})[0].fit(workers=1).standard_errors["b"]
    assert wide == pytest.approx(narrow, rel=0.02)


def test_trials_that_fail_are_logged_and_passed_by(tmp_path):
    found = box(BOTH, parameters={"most": 1.005})[0].fit(tmp_path / "fit", workers=1)
    assert found.parameters == pytest.approx({"a": 1, "b": 0.4}, rel=5e-3)
    log = pd.read_csv(tmp_path / "fit.trials.csv")
    assert len(log) == found.runs and log.failure.count() == found.failures > 0


def test_a_stopped_fit_goes_on_to_the_same_end_and_repeats_no_trial(tmp_path, monkeypatch):
    whole, calls, call = box(BOTH)[0].fit(workers=1), [], Trials.__call__

    def stop_at_the_sixth(trials, request):
        calls.append(request)
        if len(calls) == 6:
            raise KeyboardInterrupt
        return call(trials, request)

    monkeypatch.setattr(Trials, "__call__", stop_at_the_sixth)
    with pytest.raises(KeyboardInterrupt):
        box(BOTH)[0].fit(tmp_path / "fit", workers=1)
    with pytest.raises(pk.InputError, match="Cannot resume"):
        box(BOTH, noise=0.1)[0].fit(tmp_path / "fit", resume=True)
    assert box(BOTH)[0].fit(tmp_path / "fit", workers=1, resume=True) == whole
    assert len(calls) == whole.runs + 1


def test_the_runs_are_bounded():
    with pytest.warns(pk.PatankarWarning, match="not converged"):
        found = box(BOTH, max_runs=8)[0].fit(workers=1)
    assert found.runs <= 8 and found.misfit < found.first_misfit


@pytest.mark.parametrize(
    ("bounds", "observed", "words"),
    [
        ({"factr": [0, 2]}, {}, "fit.parameters.factr.*Did you mean 'factor'"),
        ({"a": [1, 2]}, {}, "0.3 d-1, which is outside the bounds"),
        ({"a": [2, 0.1]}, {}, "must be under"),
        ({}, {}, "fit.parameters: this is missing"),
        (BOTH, {"variable": "no3"}, "no file has 'no3'"),
        (
            BOTH,
            {"files": pd.DataFrame({"date": ["1990-01-01"], "second (mmol m-3)": [1]})},
            "no observation overlaps.*1 outside the span",
        ),
    ],
)
def test_mistakes_are_found_before_anything_runs(tmp_path, monkeypatch, bounds, observed, words):
    monkeypatch.delattr(Trials, "__call__")
    with pytest.raises(pk.InputError, match=words):
        box(bounds, observed=observed)[0].fit(tmp_path / "fit")
    assert not list(tmp_path.iterdir())


COLUMN = """# A spring bloom
model = "npzd"
ocean = { depth = 100, levels = 10, latitude = 50, vertical_diffusivity = 1e-4 }
light.sun = "daily"
initial = { nutrient = 8, phytoplankton = 0.05, zooplankton = 0.05, detritus = 0 }

[time]
start = 2001-03-01
duration = "60 d"

[fit.parameters]
max_growth_rate = [0.3, 3]  # Wide
max_grazing_rate = [0.05, 2]
remineralization_rate = [0.001, 0.5]

[fit.observations]
nutrient = { files = "bottles.csv", variable = "no3" }
phytoplankton = "bottles.csv"
"""


def test_the_command_recovers_three_parameters_of_a_column(tmp_path):
    true = {"max_growth_rate": 1.4, "max_grazing_rate": 0.3, "remineralization_rate": 0.08}
    (tmp_path / "case.toml").write_text(COLUMN)
    changes = {"model.parameters": true, "output.every": "5 d", "time.rtol": 1e-5}
    with pk.load_case(tmp_path / "case.toml", changes).run() as twin:
        bottles = twin[["nutrient", "phytoplankton"]].reset_coords(drop=True).to_dataframe()
    bottles.columns = "no3 (mmol m-3)", "phytoplankton (mmol m-3)"
    bottles.to_csv(tmp_path / "bottles.csv")
    command = [sys.executable, "-m", "patankar", "fit", "case.toml", "--json"]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert found["parameters"] == pytest.approx(true, rel=0.01) and found["runs"] < 60
    text = (tmp_path / "case_fitted.toml").read_text()
    assert tomllib.loads(text)["model"] == {"name": "npzd", "parameters": found["parameters"]}
    assert "# Wide" in text


@pytest.mark.parametrize("light", [{"forcing": {"shortwave": 150}}, {"light": {"sun": "daily"}}])
def test_an_equilibrium_gives_back_its_parameters(light):
    ocean = {"depth": 1000, "levels": 8, "latitude": 40, "vertical_diffusivity": 3e-4}
    tables = {"ocean": ocean, "time": {"duration": "1 year", "step": "10 d"}, **light}
    true = {"dissolved_fraction": 0.4, "max_uptake": 0.01}
    twin = tables | {"model": {"name": "phosphate", "parameters": true}}
    state = pk.Case(**twin, initial={"phosphate": 2}).spin_up()
    start = {name: state[name].values for name in ("phosphate", "dop", "pop")}
    year = pk.Case(**twin, initial=start, output={"every": "3 months"}).run()
    bounds = {"dissolved_fraction": [0.1, 0.9], "max_uptake": [0.001, 0.05]}
    fit = {
        "parameters": bounds,
        "observations": {"phosphate": year, "dop": year},
        "state": "spin_up",
    }
    found = pk.Case(**tables, model="phosphate", initial={"phosphate": 2}, fit=fit).fit(workers=1)
    assert found.parameters == pytest.approx(true, rel=0.02)


def test_a_cycle_is_fitted_to_annual_means_with_no_further_year(monkeypatch):
    ocean = {"depth": 1000, "levels": 8, "latitude": 40, "vertical_diffusivity": 3e-4}
    time = {"duration": "1 year", "step": "10 d"}
    tables = {"ocean": ocean, "time": time, "light": {"sun": "daily"}}
    twin = tables | {"model": {"name": "phosphate", "parameters": {"max_uptake": 0.01}}}
    state = pk.Case(**twin, initial={"phosphate": 2}).spin_up()
    start = {name: state[name].values for name in ("phosphate", "dop", "pop")}
    year = pk.Case(**twin, initial=start, output={"every": "5 d"}).run()
    mean = year.phosphate.values[1:].mean(axis=0).ravel()
    means = pd.DataFrame({"depth (m)": year.depth.values, "phosphate (mmol m-3)": mean})
    fit = {
        "parameters": {"max_uptake": [0.001, 0.05]},
        "observations": {"phosphate": means},
        "state": "spin_up",
    }
    monkeypatch.delattr("patankar.studies.fitting.trials.Trials._run")
    found = pk.Case(**tables, model="phosphate", initial={"phosphate": 2}, fit=fit).fit(workers=1)
    assert found.parameters["max_uptake"] == pytest.approx(0.01, rel=0.01)
