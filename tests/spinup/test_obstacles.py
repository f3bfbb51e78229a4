"""A case with no equilibrium worth the name is told why."""

import numpy as np
import pytest
from seasonal_basin import sunshine

import patankar as pk

pytestmark = pytest.mark.filterwarnings("error::patankar.errors.PatankarWarning")
YEARLY = {"duration": "1 year", "calendar": "360_day", "step": "20 d"}


def biogeochemistry(**parameters):
    start = {"nitrate": 30, "phosphate": 2.1, "iron": 0.6, "oxygen": 200, "dic": 2250}
    start |= {"alkalinity": 2400, "phytoplankton": 0.1, "diazotrophs": 0.01, "zooplankton": 0.1}
    return pk.Case(
        ocean={"depth": 300, "levels": 3, "vertical_diffusivity": 1e-3},
        model={"name": "biogeochemistry", "parameters": parameters},
        forcing={"shortwave": sunshine, "temperature": 20, "wind_speed": 7},
        deposition={"iron": 0.05},
        initial=start,
        time=YEARLY,
        spin_up={"max_iterations": 1},
    )


def test_burial_that_nothing_returns_is_named_after_the_first_year():
    words = r"loses alkalinity and P by burial and calcite_burial, .*\(see burial_rate\)"
    with (
        pytest.warns(pk.PatankarWarning, match=words),
        pytest.raises(pk.IntegrationError, match=words),
    ):
        biogeochemistry().spin_up()
    with pytest.raises(pk.IntegrationError, match="a source has no sink"):
        biogeochemistry(burial_rate=0).spin_up()


def mud(supply, seasons, **parameters):
    """Mud rains on three basins at 1 mmol m-2 d-1, and each has its supply of the oxygen for it."""
    model = pk.Model("mud")
    model.tracer("oxygen", elements={"O": 1}, initial=10)
    model.tracer("mud", unit="mmol m-2", elements={"C": 1}, sediment=True, initial=0.0)
    model.parameter("burial_rate", 0, "d-1", "Burial")
    model.parameter("supply", 0, "mmol m-2 d-1", "Oxygen that arrives")
    model.forcing("season", "1", "Factor on the rain")

    @model.process(produces="mud", where="bottom", gains="C")
    def rain(season):
        return season

    @model.process(produces="oxygen", where="bottom", gains="O")
    def invasion(supply):
        return supply

    @model.process("oxygen", where="bottom", loses="O")
    def evasion(supply, oxygen):
        return supply * oxygen / 10

    @model.process({"mud": 1, "oxygen": 1}, where="bottom", loses=["C", "O"])
    def decay(mud, oxygen):
        return 0.01 * mud * oxygen / (oxygen + 1)

    @model.process("mud", where="bottom", loses="C")
    def burial(mud, burial_rate):
        return burial_rate * mud

    return pk.Case(
        ocean={"mesh": pk.rectangular_mesh(np.ones(3), [1], [10])},
        model={"name": model, "parameters": {"supply": np.array([[supply]]), **parameters}},
        forcing={"season": (lambda time: sunshine(time) / 150) if seasons else 1},
        time=YEARLY,
        spin_up={"tolerance": 1e-3, "max_iterations": 30},
    )


@pytest.mark.parametrize("seasons", [True, False])
def test_a_pool_whose_rain_outruns_its_oxygen_is_named_with_its_cells_and_the_remedy(seasons):
    words = r"mud keeps piling up in 2 cells, most at .*x=2.*run out of oxygen.*burial_rate = 0"
    with (
        pytest.warns(pk.PatankarWarning, match=words) as heard,
        pytest.raises(pk.IntegrationError, match=words),
    ):
        mud([5, 0.3, 0.2], seasons).spin_up()
    assert len(heard) == 1


@pytest.mark.parametrize("seasons", [True, False])
def test_that_pool_settles_in_silence_with_burial_or_with_enough_oxygen(seasons):
    buried = mud([5, 0.3, 0.2], seasons, burial_rate=1e-3).spin_up()
    assert buried.mud.values.ravel()[2] == pytest.approx((1 - 0.2) / 1e-3, rel=0.02)
    assert mud([5, 4, 3], seasons).spin_up().mud.max() < 200
