"""Reactions with several donors, in a box and on grids."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import patankar as pk
from patankar.run.loop import run as run_to_file

IRON, CARBON = 1e-3, 6.625
START = {"nitrate": 10.0, "iron": 2e-3, "carbon": 2000.0, "algae": 0.5}
HELD = {"N": ("nitrate", 1), "Fe": ("iron", IRON), "C": ("carbon", CARBON)}

model = pk.Model("iron")
model.parameter("half", 1e-3)
for element, (name, _) in HELD.items():
    model.tracer(name, elements={element: 1})
model.tracer("algae", elements={element: ratio for element, (_, ratio) in HELD.items()})


@model.process(dict(HELD.values()), "algae")
def growth(nitrate, iron, algae, half):
    return 2 * nitrate / (1 + nitrate) * iron / (half + iron) * algae


@model.process("algae", dict(HELD.values()))
def decay(algae):
    return 0.1 * algae


def reacting(y):
    net = growth(y[0], y[1], y[3], 1e-3) - decay(y[3])
    return np.multiply.outer([-1, -IRON, -CARBON, 1], net)


def run(days, ocean=None, initial=START, half=1e-3, **time):
    return pk.Case(
        ocean=ocean or {"depth": 1},
        model={"name": model, "parameters": {"half": half}},
        initial=initial,
        time={"duration": f"{days} d", **time},
        output={"every": f"{days} d"},
    ).run()


def assert_positive_and_conservative(output, rtol=1e-13):
    assert all(output[name].min() >= 0 for name in START)
    for name, ratio in HELD.values():
        amount = (output[name] + ratio * output.algae) * output.cell_volume
        totals = amount.values.reshape(len(output.time), -1).sum(axis=1)
        np.testing.assert_allclose(totals, totals[0], rtol=rtol)


@pytest.mark.parametrize("order", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("days", [30, 1000])
@pytest.mark.parametrize("half", [1e-3, 1e-9])
def test_a_box_that_exhausts_its_iron_in_one_step_keeps_every_element(order, days, half):
    output = run(days, half=half, step=f"{days} d", order=order)
    assert IRON * days * growth(10, 2e-3, 0.5, half) > 5 * START["iron"]
    assert_positive_and_conservative(output)
    assert output.iron[-1] < 0.5 * START["iron"]


@pytest.mark.parametrize("order", [1, 2, 5])
def test_rounding_grows_only_with_the_turnover_of_a_step(order):
    days = 5e4
    output = run(days, step=f"{days} d", order=order)
    assert_positive_and_conservative(output, rtol=1e-15 * decay(days))


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_short_steps_show_the_nominal_order_or_the_odd_one_above(order):
    start = list(START.values())
    truth = solve_ivp(lambda t, y: reacting(y), (0, 2), start, "DOP853", rtol=1e-13, atol=1e-18)
    errors = [
        abs(run(2, step=86400 / count, order=order).algae[-1].item() - truth.y[3, -1])
        for count in (64, 128)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order | 1, abs=0.25)


@pytest.mark.parametrize("solver", ["auto", "lu", "line", "amg"])
def test_every_solver_follows_scipy_on_a_grid(solver):
    shape, random = (3, 2, 5), np.random.default_rng(2)
    initial = {name: value * random.uniform(0, 2, shape) for name, value in START.items()}
    initial["iron"][0] = 0
    mesh = pk.rectangular_mesh([1e4] * 5, [1e4] * 2, [10] * 3, periodic="x")
    ocean = {"mesh": mesh, "u": 0.1, "vertical_diffusivity": 1e-3, "advection": "upwind"}

    def tendency(time, flat):
        y = flat.reshape(4, *shape)
        mixed = np.diff(np.pad(y, [(0, 0), (1, 1), (0, 0), (0, 0)], "edge"), 2, axis=1)
        return (reacting(y) + 0.864 * (np.roll(y, 1, axis=3) - y + mixed)).ravel()

    start = np.array(list(initial.values())).ravel()
    truth = solve_ivp(tendency, (0, 0.5), start, "DOP853", rtol=1e-10, atol=1e-14).y[:, -1]
    output = run(0.5, ocean, initial, step="1 h", order=4, linear_solver=solver)
    assert_positive_and_conservative(output)
    for name, values in zip(START, truth.reshape(4, *shape), strict=True):
        np.testing.assert_allclose(output[name][-1], values, rtol=1e-4)
    assert_positive_and_conservative(run(50, ocean, initial, step="50 d", linear_solver=solver))


@pytest.mark.parametrize("seed", [*range(4), 24, 25])
def test_values_of_any_size_stay_positive_and_conservative(seed):
    random = np.random.default_rng(seed)
    sizes = [0, 5e-324, 1e-310, 1e-200, 1e-20, 1e-3, 1, 1, 1e3]
    initial = {name: value * random.choice(sizes, 40) for name, value in START.items()}
    ocean = {"depth": 40, "levels": 40, "vertical_diffusivity": random.choice([0, 1e-9, 1e-3], 40)}
    assert_positive_and_conservative(run(20, ocean, initial, step="5 d", order=seed % 6 + 1))


@pytest.mark.parametrize("more", [1, 2])
def test_a_rate_that_ignores_its_donors_stops_when_one_or_both_run_out(more):
    pairing = pk.Model("pairing")
    pairing.tracer("a", elements={"A": 1})
    pairing.tracer("b", elements={"B": 1})
    pairing.tracer("ab", elements={"A": 1, "B": 1}, initial=0)

    @pairing.process({"a": 1, "b": 1}, "ab")
    def joining():
        return 1.0

    @pairing.process("ab", {"a": 1, "b": 1})
    def parting(ab):
        return 0.01 * ab

    start = np.array([1.0, 0, 3])
    output = pk.Case(
        ocean={"depth": 30, "levels": 3, "vertical_diffusivity": 1e-5},
        model=pairing,
        initial={"a": start, "b": more * start},
        time={"duration": "10 d", "step": "1 d", "order": 6},
    ).run()
    assert min(output.a.min(), output.b.min()) >= 0
    assert output.a[-1].max() < 1e-5
    np.testing.assert_allclose((output.a + output.ab).sum("depth"), 4, rtol=1e-13)
    np.testing.assert_allclose((output.b + output.ab).sum("depth"), 4 * more, rtol=1e-13)


def test_a_step_that_is_far_too_long_is_split_and_follows_scipy():
    shape, random = (2, 2, 16), np.random.default_rng(3)
    initial = {name: value * random.uniform(0.1, 2, shape) for name, value in START.items()}
    mesh = pk.rectangular_mesh([1e6] * 16, [1e6] * 2, [10] * 2, periodic="x")
    output = run(100, {"mesh": mesh, "u": 0.01, "advection": "upwind"}, initial, step="100 d")
    assert_positive_and_conservative(output)

    def tendency(time, flat):
        y = flat.reshape(4, *shape)
        return (reacting(y) + 8.64e-4 * (np.roll(y, 1, axis=3) - y)).ravel()

    start = np.array(list(initial.values())).ravel()
    truth = solve_ivp(tendency, (0, 100), start, "LSODA", rtol=1e-8, atol=1e-12).y[:, -1]
    for name, values in zip(START, truth.reshape(4, *shape), strict=True):
        np.testing.assert_allclose(output[name][-1], values, atol=0.01 * values.max())


@pytest.mark.long
def test_six_elements_on_the_global_flow_with_gases_sediment_and_a_river(reference):
    script = Path(__file__).parents[2] / "benchmarks" / "global_biogeochemistry.py"
    output = runpy.run_path(str(script))["make_case"](reference, 2).run()
    organic = sum(output[n] for n in ("phytoplankton", "diazotrophs", "zooplankton", "detritus"))
    in_water = ((output.nitrate + organic) * output.cell_volume).sum(["Z", "YC", "XC"])
    nitrogen = in_water + (output.sediment * output.cell_area).sum(["YC", "XC"])
    np.testing.assert_allclose(output.inventory_N, nitrogen, rtol=1e-13)
    assert output.flux_N_source_amazon[-1] == pytest.approx(15 * 2e5 * 2 * 86400)
    for element in ("N", "P", "Fe", "C", "alkalinity", "O2"):
        held = output[f"inventory_{element}"]
        crossed = sum(output[name][-1] for name in output if name.startswith(f"flux_{element}_"))
        assert abs(held[-1] - held[0] - crossed) < 1e-14 * held[0]
    fields = [name for name in output if output[name].ndim > 2]
    assert len(fields) >= 13
    assert all(output[name].min() >= 0 for name in fields)


@pytest.mark.parametrize("solver", ["lu", "line", "amg"])
def test_a_donor_may_die_away_past_the_smallest_float(solver):
    binding = pk.Model("binding")
    binding.tracer("a", elements={"A": 1}), binding.tracer("b", elements={"B": 1})
    binding.tracer("ab", elements={"A": 1, "B": 1}, initial=0)

    @binding.process({"a": 1, "b": 1}, "ab")
    def bind(a, b):
        return 200 * a * (1 + b)

    mesh, random = pk.rectangular_mesh([1e4] * 5, [1e4] * 5, [10] * 3), np.random.default_rng(0)
    ocean = {"mesh": mesh, "horizontal_diffusivity": 1000, "vertical_diffusivity": 1e-3}
    start = {"a": 1e-308 * random.random((3, 5, 5)), "b": 1 + random.random((3, 5, 5))}
    time = {"duration": "12 d", "step": "1 d", "linear_solver": solver}
    output = pk.Case(ocean=ocean, model=binding, initial=start, time=time).run()
    assert 0 <= output.a[-1].min() <= output.a[-1].max() < 1e-318
    assert output.ab[-1].sum() == pytest.approx(start["a"].sum(), rel=1e-9, abs=0)


def test_a_chain_of_donors_that_have_run_out_keeps_long_steps(tmp_path):
    """The second is short only once the first has got its weight."""
    chain = pk.Model("chain")
    for name, initial in {"store": 1, "a": 0.1, "b": 0.1, "end": 0}.items():
        chain.tracer(name, elements={"N": 1}, initial=initial)

    @chain.process("store", "b")
    def leaking(store):
        return 0.1 * store

    @chain.process("a", "b")
    def first():
        return 1.0

    @chain.process("b", "end")
    def second():
        return 1.0

    case = pk.Case(ocean={"depth": 10}, model=chain, time={"duration": "10 d"})
    assert run_to_file(case._build(), tmp_path / "out.nc").steps < 200
    output = xr.load_dataset(tmp_path / "out.nc")
    assert output.end[-1].item() == pytest.approx(1.2 - np.exp(-1), rel=2e-3)
