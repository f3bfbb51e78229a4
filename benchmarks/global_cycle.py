"""Find the seasonal cycle of a full model on the global ocean with eddies, and run on from it.

The ocean and the atlas are in the folder that PATANKAR_REFERENCE_DATA names. After a stop, the same
command goes on from its progress.
"""

import argparse
import os
import time
from functools import partial
from pathlib import Path

import numpy as np

import patankar as pk
from patankar.studies.spinup.driver import prepare, spin_up

# `biogeochemistry` has no cycle on this ocean. Nothing returns what it buries, and with no burial
# its sediment piles up where the rain outruns the oxygen and nitrate. So here the sediment is
# stirred up again, at the rate at which it would be buried.
stirred = pk.Model("stirred", base="biogeochemistry")


@stirred.process("sediment", "detritus", where="bottom")
def resuspension(sediment):
    return 1e-3 * sediment


MODELS = {
    "mops": {"model": "mops", "initial": {"phytoplankton": 1e-3, "zooplankton": 1e-3}},
    "biogeochemistry": {
        "model": {"name": stirred, "parameters": {"burial_rate": 0}},
        "deposition": {"iron": 0.05},
        "initial": {"iron": 0.6, "dic": 2300, "alkalinity": 2420}
        | {"phytoplankton": 0.02, "diazotrophs": 0.002, "zooplankton": 0.02},
    },
}


def make_case(reference: Path, model: str, advection: str, **changes) -> pk.Case:
    def monthly(name):
        return {"variable": name, "repeat": True}

    atlas = {"files": reference / "observations" / "woa09_2deg.nc", "fill": "nearest"}
    observed = {name: atlas | {"variable": name} for name in ("phosphate", "nitrate", "oxygen")}
    tables = MODELS[model] | {
        "ocean": {
            "files": reference / "seasonal" / "ocean.nc",
            "repeat": True,
            "advection": advection,
            "horizontal_diffusivity": 1000,
            "vertical_diffusivity": monthly("KAPPA"),
            "mixing_tensor": {f"z{axis}": monthly(f"GM_Kw{axis}") for axis in "xyz"},
        },
        "light": {"sun": "daily"},
        "forcing": {
            "temperature": {"variable": "THETA"},
            "salinity": {"variable": "SALT"},
            "wind_speed": monthly("WIND"),
            "ice_cover": monthly("ICE"),
        },
        "initial": MODELS[model]["initial"] | observed,
        "spin_up": {"tolerance": 1e-3, "max_iterations": 60},
        # "1 year" would fall on 1 January, and this ocean starts on the 16th.
        "output": {"every": "360 d", "checkpoint_minutes": 0.1},
    }
    return pk.Case(**tables | changes)


def find_cycle(case: pk.Case, path: Path) -> None:
    simulation = prepare(case._settings, case._folder, None)
    system, table = simulation.system, simulation.ecosystem.stoichiometry

    def report(search):
        print(
            f"{len(search.errors):3} years {time.process_time():6.0f} s {system.work.steps:4} steps"
            f"  error {search.errors[-1]:.1e}  {search.worst}",
            flush=True,
        )

    search = spin_up(simulation, path, resume=True, report=report)
    print(f"Least value: {search.result.min():.3g}")
    held = system.inventory(0.0, table.to_unknowns(search.result))
    for element, now, first in zip(table.elements, held, system.budget.initial, strict=True):
        print(f"{element:12} changed by {now / first - 1:9.1e} of its inventory", flush=True)


def run_on(case: pk.Case, path: Path) -> None:
    def show(name, *rows):
        print(f"{name:22}" + "  |".join("".join(f"{v:9.1e}" for v in row[1:]) for row in rows))

    with case.run(path, resume=True) as run:
        print("Change by the end of each year: worst cell over largest value | root mean square")
        for name in case._build().ecosystem.tracers:
            values = run[name].values.reshape(len(run.time), -1)
            values = values[:, np.isfinite(values[0])]
            change = values - values[0]
            worst = np.abs(change).max(axis=1) / np.abs(values[0]).max()
            show(name, worst, np.linalg.norm(change, axis=1) / np.linalg.norm(values[0]))
        for name in map(str, run.data_vars):
            if name.startswith("inventory_"):
                show(name, run[name].values / run[name].values[0] - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("folder", type=Path, help="for the state and the progress")
    parser.add_argument("--years", type=int, default=2, help="how long to run on")
    parser.add_argument("--advection", choices=["limited", "upwind"], default="limited")
    parser.add_argument("--start", type=Path, help="a state or progress, in place of the atlas")
    asked = parser.parse_args()
    case = partial(
        make_case, Path(os.environ["PATANKAR_REFERENCE_DATA"]), asked.model, asked.advection
    )
    asked.folder.mkdir(parents=True, exist_ok=True)
    state = asked.folder / f"{asked.model}.nc"
    start = {"initial": {"from": asked.start}} if asked.start else {}
    find_cycle(case(time={"duration": "1 year"}, **start), state)
    if years := asked.years:
        later = case(initial={"from": state}, time={"duration": f"{years} years"})
        run_on(later, state.with_name(f"{asked.model}_{years}_years.nc"))


if __name__ == "__main__":
    main()
