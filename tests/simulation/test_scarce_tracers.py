"""What breeds is followed however scarce it is, and what dies out does not hold the step down."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import patankar as pk

DAY = 86400.0


@pytest.fixture(scope="module")
def model():
    model = pk.Model("algae")
    for name in ("nutrient", "algae", "taken"):
        model.tracer(name, elements={"N": 1})
    for name in ("seeding", "winter", "harvest", "switch", "root"):
        model.parameter(name, 0.0, "1")

    @model.process("nutrient", "algae")
    def growth(nutrient, algae, seeding):
        return nutrient / (nutrient + 0.5) * algae + seeding

    @model.process("algae", "taken")
    def loss(algae, time, winter, harvest, switch, root):
        cold = winter / (1 + math.exp(time - 15))
        return cold * algae + harvest + root * math.sqrt(algae) + (switch if algae > 0 else 0.0)

    return model


def end(model, start, days, levels=1, steps_under=1000, **parameters):
    simulation = pk.Case(
        ocean={"depth": 10, "levels": levels, "vertical_diffusivity": 1e-5},
        model={"name": model, "parameters": parameters},
        initial={"nutrient": 10, "algae": start * np.linspace(1, 0.2, levels), "taken": 0},
        time={"duration": f"{days} d"},
    )._build()
    while simulation.integrator.time < days * DAY:
        simulation.integrator.step(days * DAY)
        assert simulation.system.work.steps < steps_under
    return simulation.tracers()


@pytest.mark.parametrize(
    ("start", "days", "seeding", "winter"), [(1e-25, 59, 0, 0), (0, 38, 1e-16, 0), (1, 47, 0, 3)]
)
def test_a_bloom_from_next_to_nothing_comes_on_time(model, start, days, seeding, winter):
    def slopes(time, y):
        growth = y[0] / (y[0] + 0.5) * y[1] + seeding
        return -growth, growth - winter / (1 + math.exp(time - 15)) * y[1]

    exact = solve_ivp(slopes, (0, days), [10, start], rtol=1e-10, atol=1e-50, first_step=1e-6).y
    assert exact[1].min() < 1e-10 and 0.1 < exact[1, -1] < 5
    found = end(model, start, days, seeding=seeding, winter=winter)
    # Each factor of e adds an error of about half the tolerance.
    assert found[0, 1] == pytest.approx(exact[1, -1], rel=0.04)


@pytest.mark.parametrize("levels", [1, 5])
@pytest.mark.parametrize("start", [0, 0.5])
@pytest.mark.parametrize("how", ["harvest", "switch"])
def test_algae_that_are_all_taken_pass_on_what_seeds_them(model, how, start, levels):
    early, late = (
        end(model, start, days, levels, 200, seeding=0.01, **{how: 2.0}) for days in (10, 60)
    )
    assert late[:, 1].max() < 1e-6
    assert (late - early)[:, 2].mean() == pytest.approx(0.5, rel=1e-5)
