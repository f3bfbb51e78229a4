"""Measure runs across MPI ranks: python benchmarks/ranks.py [speed] [memory] [messages] [halos]."""

import gc
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from problems import global_case

import patankar as pk
from patankar.ocean.partition import partition
from patankar.parallel.launch import world

REPEATS = 3
# The global grid has 2.8 degrees, so this makes cells of 0.26.
REFINEMENT = 11


def write_band(path: Path, degrees: float) -> None:
    """Write an ocean of 15 levels from 80 S to 80 N, with jets and a patchy start."""
    axes = {
        "depth": (4000 * ((np.arange(15) + 0.5) / 15) ** 2, {"units": "m", "positive": "down"}),
        "latitude": (np.arange(degrees / 2 - 80, 80, degrees), {"units": "degrees_north"}),
        "longitude": (np.arange(degrees / 2, 360, degrees), {"units": "degrees_east"}),
    }
    depth, north, east = np.meshgrid(*(values for values, _ in axes.values()), indexing="ij")
    north, east = np.radians(north), np.radians(east)
    jets = 0.2 * np.sin(4 * north) * np.cos(north) * np.exp(-depth / 1000)
    variables = {
        "uo": (jets, {"units": "m s-1", "standard_name": "eastward_sea_water_velocity"}),
        "vo": (0 * jets, {"units": "m s-1", "standard_name": "northward_sea_water_velocity"}),
        "start": ((2 + np.sin(3 * east)) * (1 + depth / 200), {"units": "mmol m-3"}),
    }
    xr.Dataset(
        {name: (tuple(axes), *variable) for name, variable in variables.items()},
        {name: (name, *axis) for name, axis in axes.items()},
    ).to_netcdf(path)


def band(path: Path) -> pk.Case:
    mixing = {"horizontal_diffusivity": 100, "vertical_diffusivity": 1e-3}
    start = {"phytoplankton": 0.1, "zooplankton": 0.05, "detritus": 0}
    return pk.Case(
        ocean={"files": path, "advection": "upwind", **mixing},
        model="npzd",
        forcing={"shortwave": 150},
        initial={"nutrient": {"variable": "start"}, **start},
        time={"step": "6 h", "duration": "2 d"},
    )


def find_case(name: str, folder: Path) -> pk.Case:
    if name == "band":
        return band(folder / "fine.nc")
    case = global_case(rtol=1e-3)
    if name == "limited":
        ocean = case._settings.ocean.model_copy(update={"advection": "limited"})
        case._settings = case._settings.model_copy(update={"ocean": ocean})
    return case


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def work(name: str, folder: Path) -> None:
    """Step a case on this rank, with no compiling or writing on the clock."""
    ranks = world()
    with ranks.together():
        band(folder / "coarse.nc")._build_shared().integrator.step(1e9)
        idle = peak_megabytes()
        find_case(name, folder)._build_shared().integrator.step(3 * 86400.0)
        gc.collect()  # Or that first run would count in the peak of memory.
        simulation = find_case(name, folder)._build_shared()
        integrator, end = simulation.integrator, simulation.clock.duration
        traffic = ranks.link.traffic if ranks.count > 1 else {}
        traffic.clear()
        began = time.perf_counter()
        while integrator.time < end:
            integrator.step(end)
        seconds, done = time.perf_counter() - began, simulation.system.work
        report = {"seconds": seconds, "tries": done.steps + done.rejected, **traffic}
        report |= {"idle": idle, "peak": peak_megabytes(), "cells": simulation.mesh.cells}
        report["own"] = len(simulation.ranks.own(simulation.mesh.thickness))
        reports = ranks.link.gather(report) if ranks.count > 1 else [report]
    if ranks.leads:
        print(json.dumps(reports))


def launch(count: int, name: str) -> list[dict[str, float]]:
    places = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = shutil.which("mpiexec", path=places) or sys.exit("There is no mpiexec.")
    command = [launcher, "-n", str(count), sys.executable, __file__, "--work", name]
    one_thread = dict.fromkeys(["NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    with tempfile.TemporaryDirectory() as folder:
        write_band(Path(folder) / "coarse.nc", 10.0)
        if name == "band":
            write_band(Path(folder) / "fine.nc", 1.0)
        return json.loads(subprocess.check_output([*command, folder], env=os.environ | one_thread))


def speed() -> None:
    print("| Case | Wet cells | 1 rank, s | 2 ranks, s | Gain |\n|---|---|---|---|---|")
    for name in ("global", "band"):
        pairs = [[launch(count, name)[0] for count in (1, 2)] for _ in range(REPEATS)]
        one, two = np.min([[run["seconds"] for run in pair] for pair in pairs], axis=0)
        print(f"| {name} | {pairs[0][0]['own']:,} | {one:.2f} | {two:.2f} | {one / two:.2f} |")


def memory() -> None:
    print("| Ranks | Rank | Own cells | Peak, MB | Above an idle rank, MB |\n|---|---|---|---|---|")
    for count in (1, 4):
        for number, rank in enumerate(launch(count, "band")):
            peaks = f"{rank['peak']:.0f} | {rank['peak'] - rank['idle']:.0f}"
            print(f"| {count} | {number} | {rank['own']:,} | {peaks} |")


def messages() -> None:
    """Give the counts for each step tried, on the rank that has the most."""
    print("| Case | Ranks | Halo over own cells | Exchanges | Messages | kB sent | Reductions |")
    print("|---|---|---|---|---|---|---|")
    for name, count in (("global", 2), ("global", 4), ("limited", 4)):
        ranks = launch(count, name)
        halo = max(rank["cells"] / rank["own"] - 1 for rank in ranks)
        kinds = {"exchanges": 1, "messages": 1, "bytes": 1e3, "reductions": 1}
        counts = (max(r[kind] / r["tries"] for r in ranks) / unit for kind, unit in kinds.items())
        print(f"| {name} | {count} | {halo:.1%} | {' | '.join(f'{n:.1f}' for n in counts)} |")


def halos() -> None:
    """Cut the global ocean, with each column split into many, into 1,000 parts."""
    coarse = global_case()._build().mesh
    wet = np.isfinite(coarse.to_grid(coarse.thickness)).repeat(REFINEMENT, 1).repeat(REFINEMENT, 2)
    mesh = pk.rectangular_mesh(*map(np.ones, wet.shape[::-1]), wet=wet, periodic=["x"])
    print(f"{mesh.cells:,} wet cells in {mesh.columns:,} columns of up to {len(wet)} levels\n")
    print("| Depth | Most own cells over the mean | Halo, mean and most | Neighbours, likewise |")
    print("|---|---|---|---|")
    for depth in (1, 2):
        parts = [part.halo for part in partition(mesh, 1000, depth)]
        own, cells, near = np.array([(h.own, h.cells, len(h.receive)) for h in parts]).T
        halo = (cells - own) / own.mean()
        print(
            f"| {depth} | {own.max() / own.mean():.3f} | {halo.mean():.1%}, {halo.max():.1%} "
            f"| {near.mean():.1f}, {near.max()} |"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--work"]:
        work(sys.argv[2], Path(sys.argv[3]))
    else:
        measures = {measure.__name__: measure for measure in (speed, memory, messages, halos)}
        for word in sys.argv[1:] or measures:
            if word not in measures:
                sys.exit(f"There is no measure {word!r}. Choose from: {', '.join(measures)}.")
            measures[word]()
            print(flush=True)
