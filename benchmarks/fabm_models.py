"""Run ERSEM in the North Sea or PISCES on the globe, and say how much of the time is FABM's.

    python benchmarks/fabm_models.py ersem REFERENCE_FOLDER [--days 365] [--euler]
    python benchmarks/fabm_models.py pisces REFERENCE_FOLDER [--days 30] [--euler]

With --euler it takes the steps of FABM's usual hosts instead, and counts what they would clip.
"""

import argparse
import time
from pathlib import Path
from unittest import mock

import numpy as np

import patankar
from patankar.ecosystem.fabm.block import Block

#: The days of each run, and the step in seconds of GOTM's North Sea case and of NEMO at 2 degrees.
RUNS = {"ersem": (365, 3600.0), "pisces": (30, 5400.0)}


def case(name: str, folder: Path, days: float, **transport: str) -> patankar.Case:
    if name == "ersem":
        files = str(folder / "north_sea/northern_north_sea_1998.nc")
        ocean = {"files": files, "vertical_diffusivity": {"variable": "nuh"}}
        forcing = {
            "shortwave": {"variable": "I_0"},
            "temperature": {"variable": "temp"},
            "practical_salinity": 35.1,
            "absorption_of_silt": 0.07,
            "bottom_stress": 0.02,
            "mole_fraction_of_carbon_dioxide_in_air": 366,
        }
    else:
        ocean = {
            "files": str(folder / "global/ocean.nc"),
            "horizontal_diffusivity": "1000 m2 s-1",
            "vertical_diffusivity": {"variable": "KAPPA"},
        }
        forcing = {
            "shortwave": {"variable": "SWDOWN"},
            "temperature": {"variable": "THETA"},
            "practical_salinity": {"variable": "SALT"},
            "surface_air_pressure": 101_325,
        }
    return patankar.Case(
        ocean=ocean | transport,
        model={"fabm": folder / f"fabm/{name}.yaml"},
        forcing=forcing | {"wind_speed": 7},
        time={"start": "1998-01-01", "duration": f"{days} d"},
    )


def measure(simulation) -> dict[str, float]:
    """Run to the end. Only the calls of FABM's library count as its time."""
    integrator, system, call = simulation.integrator, simulation.system, Block._call
    inside, least = 0.0, np.inf

    def timed(*arguments):
        nonlocal inside
        began = time.process_time()
        try:
            return call(*arguments)
        finally:
            inside += time.process_time() - began

    integrator.step(simulation.clock.duration)  # This one compiles.
    unsigned = [not tracer.signed for tracer in simulation.ecosystem.tracers.values()]
    Block._call, began = timed, time.process_time()
    try:
        while integrator.time < simulation.clock.duration:
            integrator.step(simulation.clock.duration)
            least = min(least, simulation.tracers()[:, unsigned].min())
    finally:
        Block._call = call
    whole = time.process_time() - began
    held = (system.inventory(integrator.time, integrator.y, gross=gross) for gross in (False, True))
    return {
        "steps": system.work.steps,
        "rejected": system.work.rejected,
        "evaluations": system.work.evaluations,
        "processor seconds": whole,
        "our share": 1 - inside / whole,
        "least value": least,
        "worst imbalance": np.abs(system.budget.relative_imbalance(*held)).max(),
        "share of cells weighted": system.weighted / (system.work.steps * system.shape[0]),
    }


def euler(simulation, step: float) -> dict[str, float]:
    """React by forward Euler, clip, and move the tracers by an implicit step, as hosts do."""
    system, ecosystem, stages = simulation.system, simulation.ecosystem, simulation.system.stages
    table, y = ecosystem.stoichiometry, simulation.integrator.y.reshape(system.shape).copy()
    unsigned = [not tracer.signed for tracer in ecosystem.tracers.values()]
    rates, speeds = np.empty((len(y), len(table.change))), np.empty(y.shape)
    count, negative = round(simulation.clock.duration / step), 0
    transport_alone = {
        "rates": lambda around, y, out: out.fill(0.0) is None,
        "speeds": lambda around, y, out: np.copyto(out, speeds) is None,
    }
    for start in step * np.arange(count):
        around, capacity = system.surroundings(start), system.capacity(start)
        ecosystem.rates(around, y, rates)
        ecosystem.speeds(around, y, speeds)
        if ecosystem.history:
            ecosystem.history.remember(around, y)
        values = table.to_tracers(y + step * rates @ table.change / capacity)
        # Rounding in a variable that is zero is not counted.
        negative += int((values < -1e-12 * np.abs(values).max(axis=0))[:, unsigned].sum())
        y = table.to_unknowns(np.where(unsigned, np.maximum(values, 0), values))

        stages.y[:] = stages.states[:] = y.ravel()
        system.step.begin(start, start + step, stages.y)
        with mock.patch.multiple(ecosystem, **transport_alone):
            for node, (state, moved) in enumerate(zip(stages.states, stages.rates, strict=True)):
                system.step.evaluate(node, start + step, state, moved)
        assert not system.at_nodes[0].processes.any()
        system.step.factor(step)
        stages.corrections[0] = step * stages.rates[0]
        system.step.solve(0, stages.corrections[0])
        y = np.maximum(y + stages.corrections[0].reshape(y.shape), 0)
    return {"steps": count, "negative values": negative}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name", choices=RUNS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=float)
    parser.add_argument("--euler", action="store_true")
    parser.add_argument("--step", type=float, help="hours, in place of the host's, with --euler")
    given = parser.parse_args()
    days, step = RUNS[given.name]
    step = 3600 * given.step if given.step else step
    # An implicit upwind step makes no negative value, so all that are counted are the reactions'.
    transport = {"advection": "upwind"} if given.euler else {}
    built = case(given.name, given.folder.absolute(), given.days or days, **transport)._build()
    for key, value in (euler(built, step) if given.euler else measure(built)).items():
        print(f"{key:<24}{value:.6g}")
