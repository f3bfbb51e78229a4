"""Tracers that are tiny beside the others, or beside what they once were."""

import numpy as np
import pytest
from seasonal_basin import YEAR

import patankar as pk

BOX = {
    "ocean": {"depth": 10},
    "time": {"duration": "1 year", "calendar": "360_day", "step": "10 d"},
}
either_search = pytest.mark.parametrize("seasonal", [False, True], ids=["steady", "cycle"])


def towards(mean, years, seasonal):
    def target(time):
        return mean * (1 + 0.5 * np.sin(2 * np.pi * time / YEAR))

    return {"target": target if seasonal else mean, "rate": 1 / (360 * years)}


@either_search
def test_the_unit_of_a_tracer_does_not_matter(seasonal):
    model = pk.Model("two")
    model.tracer("plenty", initial=2000)
    model.tracer("trace", initial=0)
    relaxation = {"plenty": towards(2000, 1, False), "trace": towards(1e-15, 700, seasonal)}
    state = pk.Case(model=model, relaxation=relaxation, **BOX).spin_up()
    assert state.trace.item() / 1e-15 == pytest.approx(1, abs=3e-4)


FAMINE = pk.Model("famine")
FAMINE.tracer("food", initial=0)
FAMINE.tracer("grazer")
FAMINE.tracer("scent", initial=0)


@FAMINE.process("food", "grazer")
def eating(food, grazer):
    return 0.11 * food * grazer


@FAMINE.process("grazer", "scent")
def death(grazer):
    return 0.1 * grazer + grazer**2


@FAMINE.process("scent", loses="mass")
def fading(scent):
    return 0.05 * scent


def famine(supply, grazer, seasonal, **tables):
    tables |= {"initial": {"grazer": grazer}, "relaxation": {"food": towards(supply, 30, seasonal)}}
    return pk.Case(model=FAMINE, **BOX, **tables)


@pytest.mark.parametrize(("seasonal", "first"), [(False, 1e-6), (True, 1)])
def test_a_population_that_is_scarce_at_first_is_not_given_up(seasonal, first):
    state = famine(1, first, seasonal).spin_up()
    # The grazers hold the food at 1 / 1.1, and eat what the relaxation then brings.
    assert state.food.item() == pytest.approx(1 / 1.1, rel=5e-3)
    assert state.grazer.item() == pytest.approx((1 - 1 / 1.1) / (30 * 360) / 0.1, rel=2e-2)


@either_search
@pytest.mark.parametrize("first", [0, 1e-300, 1])
def test_what_dies_out_or_is_absent_does_not_hold_the_search_up(seasonal, first):
    state = famine(0.5, first, seasonal).spin_up()
    assert state.food.item() == pytest.approx(0.5, rel=5e-3)
    assert 0 <= state.grazer.item() <= (first and max(1e-9 * first, 1e-280))
    assert state.iterations <= 20


def test_a_resumed_search_remembers_how_large_a_dying_tracer_has_been(tmp_path):
    unbroken = famine(0.5, 1, False).spin_up()
    cut_short = famine(0.5, 1, False, spin_up={"max_iterations": unbroken.iterations - 1})
    with pytest.raises(pk.IntegrationError):
        cut_short.spin_up(tmp_path / "state.nc")
    assert famine(0.5, 1, False).spin_up(tmp_path / "state.nc", resume=True).identical(unbroken)
