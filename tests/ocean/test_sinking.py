"""Sinking under limited advection, on layers as coarse as those of a global model."""

import numpy as np
import pytest
from scipy.special import erf

import patankar as pk

LAYERS = np.array([50, 70, 100, 140, 190, 240, 290, 340, 390, 440.0])
FLOORS = LAYERS.cumsum()
CENTRES = FLOORS - LAYERS / 2


def rain(speed, decay, made):
    """Run particles that are made at a steady rate in each layer, in a column with no floor."""
    model = pk.Model("rain")
    model.tracer("snow", sinking=speed, initial=0.0)
    model.parameter("made", 0, "mmol m-3 d-1", "Source")

    @model.process(produces="snow", gains="mass")
    def making(made):
        return made

    @model.process("snow", loses="mass")
    def decaying(snow):
        return decay * snow

    return pk.Case(
        ocean={"mesh": pk.column_mesh(LAYERS), "sea_floor": "open"},
        model={"name": model, "parameters": {"made": np.pad(made, (0, len(LAYERS) - len(made)))}},
        time={"duration": "1000 d", "rtol": 1e-6},
    ).run()


@pytest.mark.parametrize("second_layer", [0, 0.05])
def test_a_steady_source_gives_a_steady_rain_that_follows_martins_law(second_layer):
    snow = rain(lambda depth: 0.05 / 0.858 * depth, 0.05, [1, second_layer]).snow.values
    assert np.ptp(snow[-4:], axis=0).max() < 1e-6 * snow.max()
    made = LAYERS[0] + second_layer * LAYERS[1]
    flux = (made - np.cumsum(0.05 * snow[-1] * LAYERS))[1:-1]
    np.testing.assert_allclose(flux / flux[0], (FLOORS[1:-1] / FLOORS[1]) ** -0.858, rtol=0.03)


def test_a_flux_that_nothing_takes_from_is_the_same_in_every_layer():
    snow = rain(lambda depth: 5 + 0.05 * depth, 0.0, [1]).snow[-1]
    np.testing.assert_allclose(snow * (5 + 0.05 * CENTRES), LAYERS[0], rtol=1e-5)


@pytest.mark.parametrize("speed", [1, -1])
def test_a_peak_sinks_or_rises_through_uneven_layers_at_over_second_order(speed):
    def error(count):
        even = np.linspace(0, 1, count + 1)
        edges = 100 * (even + 0.4 * np.sin(2 * np.pi * even) / (2 * np.pi))
        layers = np.diff(edges)
        start, end = (np.diff(erf((edges - 50 - speed * way) / 8)) / layers for way in (-15, 15))
        output = pk.Case(
            ocean={"mesh": pk.column_mesh(layers)},
            model={"name": "dye", "parameters": {"sinking": speed}},
            initial={"dye": start},
            time={"duration": "30 d", "rtol": 1e-6},
        ).run()
        return np.abs(output.dye[-1].values - end) @ layers

    assert (-np.diff(np.log2([error(count) for count in (80, 160, 320)])) > 2).all()
