"""Draw error against time for patankar and its peers: python benchmarks/against_peers.py."""

import argparse
import multiprocessing
import time
from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path

import numba
import numpy as np
from matplotlib.figure import Figure
from peers import Peers
from problems import global_case, global_truth, reference_folder, relative_error, timed_run

from patankar._arrays import Floats

Run = Callable[[], tuple[float, Floats]]
Curve = list[tuple[float, float]]  # error and seconds
TARGETS = 1e-3, 1e-5
OURS = 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 5e-5, 2e-5
CVODE = 1e-3, 3e-4, 1e-4, 1e-5, 3e-6, 1e-6, 3e-7


def ours(threads: int, rtol: float) -> tuple[float, Floats]:
    numba.set_num_threads(threads)
    seconds, simulation = timed_run(global_case(rtol=rtol))
    return seconds, simulation.tracers()


def clocked(
    function: Callable[..., Floats], *arguments: float, **options: int
) -> tuple[float, Floats]:
    began = time.perf_counter()
    y = function(*arguments, **options)
    return time.perf_counter() - began, y


def seconds_for(curve: Curve, target: float) -> float:
    """Return the least time for an error, on a run or between two, or NaN if none reaches it."""
    found = [seconds for error, seconds in curve if error <= target]
    ordered = sorted(curve, key=lambda point: point[1])
    for (worse, quick), (better, slow) in zip(ordered, ordered[1:], strict=False):  # noqa: RUF007
        if better <= target < worse:
            found.append(
                quick * (slow / quick) ** (np.log(worse / target) / np.log(worse / better))
            )
    return min(found, default=np.nan)


def draw(curves: dict[str, Curve], path: Path) -> None:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for name, curve in curves.items():
        errors, seconds = np.array(curve).T
        axes.loglog(
            seconds, errors, "o-" if "patankar" in name else "s--", label=name, markersize=4
        )
    axes.set(xlabel="Time (s)", ylabel="Error at day 30", title="NPZD, 30 days")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, default=Path("against_peers.png"))
    parser.add_argument("--repeats", type=int, default=3, help="the quickest one counts")
    parser.add_argument("--limit", type=float, default=30, help="seconds for SciPy's BDF")
    options = parser.parse_args()

    simulation = global_case(rtol=1e-3)._build()
    peers, mesh = Peers(simulation), simulation.mesh
    peers.cvode(1e-3), peers.split(1)  # These compile.
    folder = reference_folder()
    truth = peers.cvode(1e-9) if folder is None else global_truth(folder, simulation)

    runs: dict[str, list[Run]] = {
        "patankar, 2 threads": [partial(ours, 2, rtol) for rtol in OURS],
        "patankar, 1 thread": [partial(ours, 1, rtol) for rtol in OURS],
        "CVODE": [partial(clocked, peers.cvode, rtol) for rtol in CVODE],
        "CVODE, order 3 at most": [
            partial(clocked, peers.cvode, r, max_order=3) for r in CVODE[:3]
        ],
        "Split Euler": [partial(clocked, peers.split, steps) for steps in (500, 1000, 2000)],
    }
    curves: dict[str, Curve] = {name: [] for name in runs}
    # Repeats lie far apart, so that a slow spell of the machine does not fall on one solver.
    rounds = [{run: run() for run in chain(*runs.values())} for _ in range(options.repeats)]
    for name, series in runs.items():
        for run in series:
            seconds, y = min((each[run] for each in rounds), key=lambda done: done[0])
            curves[name].append((relative_error(y, truth, mesh.volume), seconds))
            print(
                f"{name:24} error {curves[name][-1][0]:.2e} {seconds:6.2f} s  least {y.min():.1e}"
            )
    draw(curves, options.picture)

    print(f"\n{'Seconds for an error of':24}" + "".join(f"{target:8.0e}" for target in TARGETS))
    for name, curve in curves.items():
        print(f"{name:24}" + "".join(f"{seconds_for(curve, target):8.2f}" for target in TARGETS))

    error, seconds = curves["patankar, 1 thread"][OURS.index(1e-3)]
    rival = np.nanmin([seconds_for(curves[name], error) for name in curves if "CVODE" in name])
    print(f"By default on one thread: {error:.1e} in {seconds:.2f} s. CVODE needs {rival:.2f} s")

    process = multiprocessing.get_context("spawn").Process(target=peers.scipy_bdf, args=(1e-3,))
    began = time.perf_counter()
    process.start()
    process.join(options.limit)
    outcome = "unfinished" if process.is_alive() else "failed" if process.exitcode else "done"
    print(f"SciPy's BDF at rtol 1e-3: {outcome} after {time.perf_counter() - began:.0f} s")
    process.kill()


if __name__ == "__main__":
    main()
