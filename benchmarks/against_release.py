"""Time the reference cases at default settings, beside another checkout of patankar.

python benchmarks/against_release.py OTHER/src [elements] [global] [north_sea] [compiling]

Each run is a process of its own on one thread, and uses only the public interface. Its processor
time includes reading and writing. PATANKAR_REFERENCE_DATA names the folder of the cases.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

CASES = {
    "elements": "global/elements.toml",
    "global": "global/case.toml",
    "north_sea": "north_sea/case.toml",
}
TIMED = """
import json, sys, time, warnings
import patankar as pk
warnings.simplefilter("ignore")
case, output, changes, warm = sys.argv[1], sys.argv[2], json.loads(sys.argv[3]), sys.argv[4]
if warm:
    pk.load_case(case, {**changes, "time.duration": warm}).run(output, overwrite=True).close()
began = time.process_time()
pk.load_case(case, changes).run(output, overwrite=True).close()
print(time.process_time() - began)
"""


def seconds(source: Path, case: str, output: Path, changes="{}", warm="", **more: str) -> float:
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    path = Path(os.environ["PATANKAR_REFERENCE_DATA"]) / CASES[case]
    command = sys.executable, "-c", TIMED, str(path), str(output), changes, warm
    settings = os.environ | threads | more | {"PYTHONPATH": str(source)}
    return float(subprocess.run(command, env=settings, check=True, stdout=subprocess.PIPE).stdout)


def worst_error(path: Path, truth: Path) -> float:
    """Return the volume-weighted relative L2 difference of the worst tracer at the end."""
    ours, right = (xr.load_dataset(each).isel(time=-1) for each in (path, truth))
    errors = []
    for name, field in right.items():
        if field.attrs.get("role") == "tracer":
            weight = right.cell_volume if field.ndim == 3 else right.cell_area
            errors.append((weight * (ours[name] - field) ** 2).sum() / (weight * field**2).sum())
    return float(np.sqrt(max(errors)))


def main(other: Path, jobs: list[str], folder: Path) -> None:
    sources = {"this": Path(__file__).parents[1] / "src", "other": other}
    for job in jobs:
        times = {}
        for name, source in sources.items():
            output = folder / f"{job}_{name}.nc"
            if job == "compiling":
                empty = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(folder / name))
                short = '{"time.duration": "1 h"}'
                first, second = (
                    seconds(source, "elements", output, short, **empty) for _ in range(2)
                )
                print(f"{name}: a first run of 1 h takes {first:.1f} s, and the next {second:.1f}")
                times[name] = first - second
            else:
                # A column's step is compiled only for a long run.
                warm = "150 d" if job == "north_sea" else "2 d"
                times[name] = seconds(source, job, output, warm=warm)
        gain = times["other"] / times["this"]
        print(
            f"{job}: {times['this']:.2f} s against {times['other']:.2f} s, {gain:.2f} times as fast"
        )
        if job == "elements":
            seconds(sources["this"], job, folder / "tight.nc", '{"time.rtol": 2e-5}')
            errors = (worst_error(folder / f"{job}_{n}.nc", folder / "tight.nc") for n in sources)
            print("Errors of the worst tracer: {:.1e} against {:.1e}".format(*errors), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), sys.argv[2:] or [*CASES, "compiling"], Path(scratch))
