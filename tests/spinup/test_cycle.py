import numpy as np
import pytest
from seasonal_basin import THICKNESS, YEAR, basin, phosphate

import patankar as pk
from patankar.studies.spinup.driver import prepare
from patankar.studies.spinup.search import Search

TRACERS = ["phosphate", "dop", "pop"]
# Coarse steps keep the brute force short. Both ways have the same steps, and so the same cycle.
STEPS = {"step": "60 d"}


def distance(state, truth):
    return max(
        (abs(state[name] - truth[name]).max() / truth[name].max()).item() for name in TRACERS
    )


@pytest.mark.filterwarnings("ignore:Unable to decode time axis")
@pytest.mark.long
def test_the_cycle_is_that_of_brute_force_in_a_tenth_of_the_years():
    state = phosphate(basin(), time=STEPS).spin_up()
    time = STEPS | {"duration": "1800 years"}
    run = phosphate(basin(), time=time, output={"every": "100 years"}).run()
    truth = run.isel(time=-1)
    assert distance(run.isel(time=-2), truth) < 1e-5
    assert distance(state, truth) < 1e-4
    assert state.iterations <= 10
    assert distance(run.isel(time=1), truth) > 100 * 1e-4  # after ten times those ten years


def test_a_run_with_adaptive_steps_comes_back_to_the_state(tmp_path):
    state = phosphate(basin("limited")).spin_up(tmp_path / "state.nc")
    run = phosphate(basin("limited"), initial={"from": tmp_path / "state.nc"}).run()
    assert distance(run.isel(time=0), state) == 0
    assert distance(run.isel(time=-1), state) < 2e-3
    assert distance(run.sel(time=run.time[len(run.time) // 2]), state) > 0.1
    total = sum(state[name] * state.cell_volume for name in TRACERS).sum()
    assert (total / state.cell_volume.sum()).item() == pytest.approx(2, rel=1e-12)
    assert min(state[name].min() for name in TRACERS) >= 0


def test_a_drift_far_under_the_tolerance_is_not_taken_for_convergence():
    # The box follows its target in 5,000 years, so it moves by 2e-5 of itself in the first.
    def target(time):
        return 1.1 + np.sin(2 * np.pi * time / (YEAR / 2))

    state = pk.Case(
        ocean={"depth": 10},
        model="dye",
        initial={"dye": 1},
        relaxation={"dye": {"target": target, "rate": 1 / (5000 * 360)}},
        time={"duration": "1 d", "step": "5 d"},
        spin_up={"period": "180 d"},
    ).spin_up()
    assert state.dye.item() == pytest.approx(1.1, rel=2e-4)


def test_a_cycle_with_eddies_is_one_that_a_run_keeps():
    depth = (THICKNESS.cumsum() - THICKNESS / 2)[:, None, None]
    heat = 2 + (25 - 6 * np.arange(4))[:, None] * np.exp(-depth / 600) + np.zeros(4)
    eddies = {"isopycnal_diffusivity": 3e3, "thickness_diffusivity": 1e3}
    ocean = basin() | {"eddies": eddies | {"temperature": heat, "salinity": 35}}
    state = phosphate(ocean, time=STEPS).spin_up()
    assert state.iterations <= 10
    start = {name: state[name].values for name in TRACERS}
    time = STEPS | {"duration": "30 years"}
    run = phosphate(ocean, time=time, initial=start, output={"every": "30 years"}).run()
    assert distance(run.isel(time=-1), state) < 2e-4
    assert distance(phosphate(basin(), time=STEPS).spin_up(), state) > 0.02
    total = sum(state[name] * state.cell_volume for name in TRACERS).sum()
    assert (total / state.cell_volume.sum()).item() == pytest.approx(2, rel=1e-13)


def seasons(time):
    return 1 + 0.5 * np.sin(2 * np.pi * time / YEAR)


YEARLY = {"duration": "1 year", "calendar": "360_day", "step": "30 d"}


def test_basins_that_do_not_meet_each_keep_their_own_inventory():
    mesh = pk.rectangular_mesh(np.full(3, 1e4), [1e4], THICKNESS, wet=np.array([[1, 0, 1]], bool))
    start = {"phosphate": np.broadcast_to([0.01, 0, 8.0], (5, 1, 3))}
    state = phosphate({"mesh": mesh, "vertical_diffusivity": 1e-4}, initial=start).spin_up()
    total = THICKNESS @ sum(state[name] for name in TRACERS).values[:, 0] / THICKNESS.sum()
    np.testing.assert_allclose(total[::2], [0.01, 8], rtol=1e-14)
    assert min(state[name].min() for name in TRACERS) >= 0


def test_tracers_that_rise_from_nothing_change_sign_or_die_out_take_few_periods():
    model = pk.Model("linear")
    model.tracer("rising", initial=0)
    model.tracer("anomaly", signed=True, initial=1)
    model.tracer("dying", initial=1)
    targets = {"rising": lambda time: 50 * seasons(time), "anomaly": -3, "dying": 0}
    relaxation = {name: {"target": to, "rate": 1 / (700 * 360)} for name, to in targets.items()}
    state = pk.Case(ocean={"depth": 10}, model=model, relaxation=relaxation, time=YEARLY).spin_up()
    assert state.rising.item() == pytest.approx(50 * (1 - 0.5 / (2 * np.pi * 700)), rel=1e-4)
    assert state.anomaly.item() == pytest.approx(-3, rel=1e-4)
    assert 0 <= state.dying.item() < 1e-9
    assert state.iterations <= 15


def test_what_a_process_spreads_comes_back_by_mixing():
    model = pk.Model("export")
    model.tracer("food", elements={"P": 1}, initial=1)
    model.forcing("light", "1", surface=True)

    @model.process("food", "food", where="surface", spread={"food": lambda depth: 0.99**depth})
    def export(food, light):
        return 0.02 * light * food

    def tables(years):
        ocean = {"depth": 300, "levels": 6, "vertical_diffusivity": 1e-5}
        time = YEARLY | {"duration": f"{years} years", "step": "60 d"}
        return {"ocean": ocean, "forcing": {"light": seasons}, "time": time}

    state = pk.Case(model=model, **tables(1)).spin_up()
    run = pk.Case(model=model, output={"every": "200 years"}, **tables(200)).run()
    np.testing.assert_allclose(state.food, run.food[-1], rtol=2e-4)
    assert state.food.mean().item() == pytest.approx(1, rel=1e-14)
    assert state.iterations <= 6


def test_a_sink_that_runs_for_a_few_days_of_the_year_is_not_missed():
    model = pk.Model("harvest")
    model.tracer("stock", initial=1)

    @model.process("stock", loses="mass")
    def harvest(stock, time):
        return 2e-3 * stock if 40 < time < 45 else 0.0

    time = {"duration": "1 year", "calendar": "360_day", "t_stops": ["40 d", "45 d"]}
    state = pk.Case(
        ocean={"depth": 10}, model=model, deposition={"stock": 1e-3}, time=time
    ).spin_up()
    kept = np.exp(-0.01)
    exact = 1e-4 * (40 * kept + 5 * (1 - kept) / 0.01 + 315) / (1 - kept)
    assert state.stock.item() == pytest.approx(exact, rel=1e-3)


def test_a_source_with_no_sink_is_never_taken_for_a_cycle():
    tables = {"initial": {"dye": 1}, "deposition": {"dye": lambda time: 1e-6 * seasons(time)}}
    tables["spin_up"] = {"tolerance": 1e-2, "max_iterations": 40}
    with pytest.raises(pk.IntegrationError, match="no repeating cycle in 40 iterations"):
        pk.Case(ocean={"depth": 10}, model="dye", time=YEARLY, **tables).spin_up()


def test_a_search_that_slows_near_its_end_corrects_each_step_more_closely():
    def search_after(errors):
        case = phosphate(basin(), spin_up={"tolerance": 1e-3})
        search = Search(simulation := prepare(case._settings, case._folder, None))
        search.errors = errors
        search.adapt()
        search.iterate(lambda: None)
        return simulation.system.work.solves / simulation.system.work.steps, search.result

    quick, far, slowed = map(search_after, ([0.1, 0.03, 0.01, 3e-3], [0.5] * 4, [0.01] * 4))
    assert quick[0] == far[0] < slowed[0]
    np.testing.assert_allclose(slowed[1], quick[1], rtol=1e-2)
