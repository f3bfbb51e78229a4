"""Cycles of models that fix nitrogen and denitrify, in a basin with eddies."""

import numpy as np
import pytest
from seasonal_basin import THICKNESS, basin, sunshine

import patankar as pk

DEPTH = (THICKNESS.cumsum() - THICKNESS / 2)[:, None, None]
HEAT = 2 + (25 - 6 * np.arange(4))[:, None] * np.exp(-DEPTH / 600) + np.zeros(4)
START = {
    "phosphate": 2.17,
    "nitrate": 31,
    "oxygen": 170,
    "phytoplankton": 0.01,
    "zooplankton": 0.01,
}
# With less phosphate, mops keeps too much oxygen to denitrify, and any excess of nitrogen stays.
RICH = START | {"phosphate": 3.2, "nitrate": 46}
WEATHER = {"shortwave": sunshine, "temperature": HEAT, "wind_speed": 7}
MOPS = {"model": "mops", "forcing": WEATHER | {"day_length": 0.5}}


def case(tables, initial, years=1):
    eddies = {"isopycnal_diffusivity": 1e3, "thickness_diffusivity": 1e3}
    eddies |= {"temperature": HEAT, "salinity": 35}
    return pk.Case(
        ocean=basin("limited") | {"eddies": eddies, "horizontal_diffusivity": 0},
        initial=initial,
        time={"duration": f"{years} years", "calendar": "360_day"},
        output={"every": "1 year"},
        spin_up={"tolerance": 1e-3, "max_iterations": 40},
        **tables,
    )


def check_by_running_on(tables, start, path, closed):
    state = case(tables, start).spin_up(path)
    first, run = case(tables, start).run(), case(tables, {"from": path}, years=3).run()
    for name in start:
        assert state[name].min() >= 0
        assert abs(run[name][-1] - state[name]).max() < 5e-3 * state[name].max(), name
    for name in closed:
        assert run[name][0].item() == pytest.approx(first[name][0].item(), rel=1e-14)
    # The nitrogen has moved by far more than these years could show, and now stays.
    assert abs(run.inventory_N[0] / first.inventory_N[0] - 1) > 0.05
    assert abs(run.inventory_N[-1] / run.inventory_N[0] - 1) < 1e-5
    return state


def test_mops_settles_where_fixation_all_but_stops(tmp_path):
    state = check_by_running_on(MOPS, RICH, tmp_path / "state.nc", ["inventory_P"])
    assert state.oxygen.min() < 37


@pytest.mark.long
def test_mops_comes_to_the_same_cycle_from_too_much_nitrogen():
    state = case(MOPS, RICH).spin_up()
    other = case(MOPS, RICH | {"nitrate": 66}).spin_up()
    for name in START:
        assert abs(other[name] - state[name]).max() < 5e-3 * state[name].max(), name


@pytest.mark.long
def test_biogeochemistry_settles_and_keeps_its_closed_elements(tmp_path):
    tables = {
        "model": {"name": "biogeochemistry", "parameters": {"burial_rate": 0}},
        "forcing": WEATHER,
        "deposition": {"iron": 0.05},
    }
    start = START | {"iron": 0.6, "diazotrophs": 0.002, "dic": 2300, "alkalinity": 2420}
    closed = ["inventory_P", "inventory_alkalinity"]
    assert check_by_running_on(tables, start, tmp_path / "state.nc", closed).iterations <= 15
