"""Each built-in model against an exact answer, or against its equations written out for SciPy."""

import gsw
import numpy as np
import PyCO2SYS
import pytest
from oceans import deep_column
from scipy.integrate import solve_ivp

import patankar as pk
from patankar import seawater
from patankar.ecosystem.models import built_in, built_in_names

SEA = {
    "nitrate": 8,
    "phosphate": 0.6,
    "iron": 0.3,
    "dic": 2100,
    "alkalinity": 2350,
    "oxygen": 220,
    "phytoplankton": 0.4,
    "diazotrophs": 0.1,
    "zooplankton": 0.2,
    "detritus": 0.3,
    "calcite": 0.1,
    "sediment": 20,
    "sediment_calcite": 30,
}
WEATHER = {"shortwave": 200, "temperature": 22, "wind_speed": 6}


def box(model, initial, days, forcing=None, depth=20, diagnostics=(), **time):
    return pk.Case(
        ocean={"depth": depth},
        model=model,
        initial=initial,
        forcing=forcing or {},
        time={"duration": f"{days} d", **(time or {"rtol": 1e-9})},
        output={"diagnostics": list(diagnostics)},
    ).run()


def assert_follows(output, initial, tendency, days):
    times, start = np.linspace(0, days, 11), list(initial.values())
    truth = solve_ivp(tendency, (0, days), start, "LSODA", times, rtol=1e-11, atol=1e-14).y
    for name, values in zip(initial, truth, strict=True):
        np.testing.assert_allclose(output[name], values, atol=1e-6 * values.max(), err_msg=name)


def test_decay_is_exponential_and_booked():
    output = box("decaying_tracer", {"tracer": 3}, 10)
    exact = 3 * np.exp(-0.1 * np.arange(11))
    np.testing.assert_allclose(output.tracer, exact, rtol=1e-8)
    np.testing.assert_allclose(output.flux_tracer_process_decay, 20 * (exact - 3), rtol=1e-7)


def test_ideal_age_in_a_mixed_column_is_a_parabola():
    ocean = {"depth": 1000, "levels": 10, "vertical_diffusivity": 1e-2}
    output = pk.Case(ocean=ocean, model="ideal_age", time={"duration": "20000 d"}).run()
    below = output.depth.values - 50
    exact = below * (2 * 950 - below) / (2 * 1e-2 * 365 * 86400)
    np.testing.assert_allclose(output.age[-1], exact, rtol=1e-5, atol=1e-7)


def test_phosphate_follows_its_equations():
    def tendency(time, y):
        phosphate, dop, pop = y
        light = 0.42 * 200 * np.exp(-10 / 23)
        uptake = 2 / 360 * light / (light + 30) * phosphate / (phosphate + 0.5)
        decay = 0.9 * 50 / 100 * pop
        return dop / 180 + decay - uptake, 0.67 * uptake - dop / 180, 0.33 * uptake - decay

    initial = {"phosphate": 0.5, "dop": 0, "pop": 0}
    assert_follows(box("phosphate", initial, 300, {"shortwave": 200}), initial, tendency, 300)


def test_the_flux_of_phosphorus_falls_by_martins_law_below_the_light():
    output = deep_column(output={"diagnostics": ["export_flux"]}).run()
    flux = output.export_flux[-1].sel(depth=slice(400, 1900))
    np.testing.assert_allclose(flux / flux[0], (flux.depth / flux.depth[0]) ** -0.9, rtol=1e-3)


def test_fasham_follows_its_equations():
    def tendency(time, y):
        n, a, don, p, z, b, d = y
        light = 0.065 * 0.42 * 200 * np.exp(-10 * (1 / 23 + 0.03 * p))
        uptake = 1.5 * light / np.hypot(1.5, light) * p / (1 + n / 0.2 + a / 0.8)
        new, old = uptake * n / 0.2, uptake * a / 0.8
        prey, liking = np.array([p, b, d]), np.array([0.55, 0.4, 0.05])
        eaten = z * liking * prey**2 / (liking @ prey + liking @ prey**2)
        dead, lost = 0.05 * p**2 / (0.2 + p), 0.3 * z**2 / (0.2 + z)
        usable = min(a, 0.6 * don)
        feeding = 1.2 * b / (0.5 + usable + don)
        return (
            -new,
            -old - feeding * usable + 0.15 * b + 0.7 * lost,
            0.05 * (new + old) + 0.02 * d + 0.1 * lost - feeding * don,
            0.95 * (new + old) - dead - eaten[0],
            0.625 * eaten.sum() - lost,
            feeding * (usable + don) - 0.15 * b - eaten[1],
            dead + 0.375 * eaten.sum() - eaten[2] - 0.02 * d + 0.2 * lost,
        )

    initial = {"nitrate": 8, "ammonium": 0.2, "don": 0.1, "phytoplankton": 0.1}
    initial |= {"zooplankton": 0.05, "bacteria": 0.05, "detritus": 0.4}
    model = {"name": "fasham", "parameters": {"ammonium_to_don_uptake": 0.6}}
    assert_follows(box(model, initial, 30, {"shortwave": 200}), initial, tendency, 30)


@pytest.mark.parametrize(("oxygen", "ice"), [(220, 0.25), (12, 0.999)])
def test_biogeochemistry_follows_its_equations(oxygen, ice):
    def tendency(time, y):
        no3, po4, fe, dic, alkalinity, o2, p, dia, z, d, calcite, mud, chalk = y
        warm, light = 1.066**22, 0.1 * 0.42 * 200 * np.exp(-10 * (1 / 23 + 0.047 * p))
        minerals = min(po4 / (po4 + 0.7 / 16), fe / (fe + 0.12))
        fast, slow = 0.11 * warm, 0.5 * 0.11 * (warm - 2.6)
        grown = p * fast * min(light / np.hypot(light, fast), minerals, no3 / (no3 + 0.7))
        fixed = dia * slow * min(light / np.hypot(light, slow), minerals)
        eaten = [1.575 * 1.6 * prey**2 / (1.575 + 1.6 * prey**2) * z for prey in (p, dia)]
        oxic, oxic_mud, nitric = (c**2 / (c**2 + k**2) for c, k in ((o2, 4), (o2, 50), (no3, 4)))
        decay, mud_decay = 0.048 * warm * d, 0.01 * warm * mud / 20
        breathed = oxic * (warm * (0.02 * p + 0.01 * z) + decay) + oxic_mud * mud_decay
        anoxic, anoxic_mud = (1 - oxic) * nitric * decay, (1 - oxic_mud) * nitric * mud_decay
        released = breathed + anoxic + anoxic_mud - grown - fixed
        dead = 0.025 * p**2 + 0.34 * z**2
        formed = 0.07 * 117 / 16 * dead
        dissolved = calcite / 35 + 0.002 * chalk / 20 - formed
        free = np.roots([100, 1 + 100 * (1 - fe), -fe]).max()
        speed = 0.251 * 0.24 * 36 * (1 - ice) * np.sqrt(660) / 20
        co2 = seawater.carbonate_system(dic, alkalinity, 22, 35, po4).co2
        carbon_in = (seawater.co2_saturation(22, 35, 278) - co2) * speed
        oxygen_in = (seawater.oxygen_saturation(22, 35) - o2) * speed
        nitrate = breathed - grown - 120 / 16 * (anoxic + anoxic_mud)
        return (
            nitrate,
            released / 16,
            released * 0.468 / 16 - 0.19 / 360 * free,
            released * 117 / 16 + dissolved + carbon_in / seawater.co2_schmidt_number(22) ** 0.5,
            2 * dissolved - nitrate - released / 16,
            (170 * (grown - breathed) + 150 * fixed) / 16
            + oxygen_in / seawater.oxygen_schmidt_number(22) ** 0.5,
            grown - eaten[0] - 0.025 * p**2 - 0.02 * warm * oxic * p,
            fixed - eaten[1] - 0.02 * warm * dia,
            0.925 * sum(eaten) - 0.34 * z**2 - 0.01 * warm * oxic * z,
            0.075 * sum(eaten) + dead + 0.02 * warm * dia - oxic * decay - anoxic - d,
            formed - calcite / 35 - 5 * calcite,
            20 * (d - oxic_mud * mud_decay - anoxic_mud) - 0.001 * mud,
            100 * calcite - 0.003 * chalk,
        )

    initial = SEA | {"oxygen": oxygen}
    output = box("biogeochemistry", initial, 10, WEATHER | {"ice_cover": ice}, rtol=1e-7)
    assert_follows(output, initial, tendency, 10)
    assert output.flux_N_process_sediment_denitrification[-1] < 0
    assert output.flux_N_process_fixation[-1] > 0


def test_a_lifeless_box_relaxes_to_saturation_at_the_transfer_velocity():
    dead = ("phytoplankton", "diazotrophs", "zooplankton", "detritus", "calcite", "sediment")
    initial = SEA | dict.fromkeys([*dead, "sediment_calcite"], 0) | {"oxygen": 0}
    weather = WEATHER | {"temperature": 20, "ice_cover": 0.5, "atmospheric_co2": 420}
    output = box("biogeochemistry", initial, 30, weather, rtol=1e-6)
    saturation = 1.025 * gsw.O2sol_SP_pt(35, 20)
    # 568 is Wanninkhof's Schmidt number at 20 °C.
    rate = 0.5 * 0.251 * 0.24 * 6**2 * np.sqrt(660 / 568) / 20
    exact = saturation * -np.expm1(-rate * np.arange(0, 31, 3))
    np.testing.assert_allclose(output.oxygen, exact, rtol=3e-4)

    output = box("biogeochemistry", initial, 6000, weather, 20, DIAGNOSTICS, step="100 d")
    output = output.isel(time=-1)
    truth = PyCO2SYS.sys(
        2350 / 1.025, 420, 1, 9, temperature=20, salinity=35, total_phosphate=0.6 / 1.025
    )
    assert output.dic.item() == pytest.approx(1.025 * truth["dic"], rel=1e-5)
    assert output.ph.item() == pytest.approx(truth["pH"], abs=1e-4)
    assert output.pco2.item() == pytest.approx(truth["pCO2"], rel=1e-4)


DIAGNOSTICS = ["primary_production", "chlorophyll", "export_flux", "ph", "pco2"]
OCEANS = {
    "box": {"depth": 30},
    "column": {"depth": 200, "levels": 8, "vertical_diffusivity": 1e-3},
    "grid": {
        "mesh": pk.rectangular_mesh([5e4] * 4, [5e4] * 3, [20, 30, 80], periodic="x"),
        "u": 0.2,
        "horizontal_diffusivity": 100,
        "vertical_diffusivity": 1e-3,
    },
}


@pytest.mark.parametrize("ocean", OCEANS)
@pytest.mark.parametrize("name", built_in_names())
def test_every_model_runs_in_every_ocean_from_a_start_with_empty_cells(name, ocean):
    model, random = built_in(name), np.random.default_rng(1)
    shape = {"box": (), "column": (8,), "grid": (3, 3, 4)}[ocean]
    initial = {
        key: SEA.get(key, 1) * (1 if tracer.sediment else random.integers(3, size=shape) / 2)
        for key, tracer in model._tracers.items()
    }
    output = pk.Case(
        ocean=OCEANS[ocean],
        model=name,
        initial=initial,
        forcing={key: value for key, value in WEATHER.items() if key in model._forcings}
        | ({"day_length": 0.5} if name == "mops" else {}),
        time={"duration": "10 d", "step": "1 d"},
    ).run()
    assert all(output[tracer].min() >= 0 for tracer in model._tracers)
    elements = {element for tracer in model._tracers.values() for element in tracer.elements}
    for element in elements:
        books = [
            key for key in output if key.startswith((f"flux_{element}_", f"inventory_{element}"))
        ]
        largest = max(abs(output[key]).max() for key in books)
        assert abs(output[f"imbalance_{element}"]).max() <= 1e-13 * largest


def test_npzd_reports_chlorophyll_light_and_production_with_self_shading():
    output = pk.Case(
        ocean={"depth": 20, "levels": 2},
        model="npzd",
        forcing={"shortwave": 200},
        initial={"nutrient": 0.3, "phytoplankton": [2, 1], "zooplankton": 0, "detritus": 0},
        time={"duration": "1 h"},
        output={"diagnostics": ["chlorophyll", "par", "primary_production", "export_flux"]},
    ).run()
    first, seeded = output.isel(time=0), np.array([2.0225, 1.0225])
    dimming = 10 * (1 / 23 + 0.03 * seeded)
    par = 84 * np.exp(dimming / 2 - dimming.cumsum())
    np.testing.assert_allclose(first.par, par)
    np.testing.assert_allclose(first.primary_production, par / 100 * np.exp(1 - par / 50) * seeded)
    np.testing.assert_allclose(first.chlorophyll, [3.18, 1.59])
    np.testing.assert_allclose(first.export_flux, [2, 1])
