"""Time solve_pds on seven method-of-lines problems, in processor seconds on one thread.

python benchmarks/method_of_lines.py rivals    # beside CVODE and SciPy's BDF, at equal error
python benchmarks/method_of_lines.py solvers   # "auto" beside each named linear solver
python benchmarks/method_of_lines.py growth    # default settings, up to a million unknowns
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from copy import copy
from functools import partial
from itertools import product
from statistics import geometric_mean

import numpy as np
from equal_error import clocked, seconds_for
from mol_problems import PROBLEMS, Problem
from scipy.integrate import solve_ivp

from patankar._arrays import Floats

ERROR = 1e-4  # of the largest value
LIMIT = 20.0  # Seconds after which a run of SciPy's BDF or of a named solver is given up.


def limited(function):
    """Return the same function, which raises TimeoutError once the limit has passed from now."""
    deadline = time.process_time() + LIMIT

    def call(*arguments):
        if time.process_time() > deadline:
            raise TimeoutError
        return function(*arguments)

    return call


def within_limit(measure) -> float:
    try:
        return measure()
    except TimeoutError:
        return LIMIT


def shown(times: list[float]) -> str:
    return " | ".join(f"over {LIMIT:g}" if each == LIMIT else f"{each:.2f}" for each in times)


def ours(solve, rtol: float) -> Floats:
    return solve(rtol=rtol).y[:, -1]


def cvode(problem: Problem, slope, rtol: float) -> Floats:
    from sksundae.cvode import CVODE

    def fill(t: float, y: Floats, out: Floats) -> None:
        out[:] = slope(t, y)

    solver = CVODE(fill, rtol=rtol, atol=rtol / 100, linsolver="gmres", max_num_steps=10**6)
    solver.init_step(0.0, problem.y0)
    return solver.step(problem.end, tstop=problem.end).y


def bdf(problem: Problem, slope, jacobian, rtol: float) -> Floats:
    options = {"jac": jacobian, "rtol": rtol, "atol": rtol / 100, "t_eval": [problem.end]}
    return solve_ivp(limited(slope), (0, problem.end), problem.y0, "BDF", **options).y[:, -1]


def rivals(names: list[str], size: float) -> None:
    """Ours is timed with a net flux for each face, and with a new production matrix each call."""
    print("| Problem | Default: s, error | At 1e-4: fluxes | Matrix | CVODE | SciPy's BDF |")
    print("|---|---|---|---|---|---|")
    gains = []
    for name in names:
        problem = PROBLEMS[name](size)
        slope, jacobian = problem.for_rivals()
        truth = cvode(problem, slope, 1e-8)

        def error(y: Floats, truth: Floats = truth) -> float:
            return float(np.abs(y - truth).max() / truth.max())

        forms = partial(ours, problem.as_fluxes()), partial(ours, problem.solve)
        seconds, y = clocked(partial(forms[0], 1e-3), 3)  # The first may compile.
        times = [
            *(seconds_for(form, error, ERROR, 3e-3, 2) for form in forms),
            seconds_for(partial(cvode, problem, slope), error, ERROR, 3e-5, 2),
            within_limit(
                partial(seconds_for, partial(bdf, problem, slope, jacobian), error, ERROR, 1e-4)
            ),
        ]
        gains.append(np.outer(np.reciprocal(times[:2]), [min(times[2:]), *times[2:]]).ravel())
        print(f"| `{name}` | {seconds:.2f}, {error(y):.0e} | {shown(times)} |", flush=True)
    pairs = product(("fluxes", "a matrix"), ("the better", "CVODE", "BDF"))
    for (form, rival), column in zip(pairs, np.transpose(gains), strict=True):
        mean, least = geometric_mean(column), min(column)
        print(f"Speed with {form} over {rival}: mean {mean:.2f}, least {least:.2f}")


def _with_solver(problem: Problem, choice: str) -> float:
    problem = copy(problem)
    problem.production = limited(problem.production)
    return clocked(partial(problem.solve, linear_solver=choice))[0]


def solvers(names: list[str], size: float) -> None:
    choices = "auto", "lu", "amg", "line"
    print(f"| Problem | {' | '.join(choices)} |\n|---|---|---|---|---|")
    for name in names:
        problem, times = PROBLEMS[name](size), []
        for choice in choices:
            PROBLEMS[name](5000).solve(linear_solver=choice)
            times.append(within_limit(partial(_with_solver, problem, choice)))
        print(f"| `{name}` | {shown(times)} |", flush=True)


def _at_size(name: str, size: float) -> str:
    PROBLEMS[name](5000).solve()
    problem, before = PROBLEMS[name](size), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds, run = clocked(problem.solve)
    held = 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / len(run.y)
    each = 1e9 * seconds / len(run.y) / run.nstep
    return f"{seconds:.1f} s, {run.nstep} steps, {each:.0f} ns" + f", {held:.0f} B" * (size > 1e5)


def growth(names: list[str], size: float) -> None:
    """Nanoseconds are for each unknown and step, and bytes for each unknown."""
    print("| Problem | 1e4 unknowns | 1e5 | 1e6 |\n|---|---|---|---|")
    for name in names:
        cells = []
        for size in (1e4, 1e5, 1e6):
            with ProcessPoolExecutor(1) as process:  # It has its own peak of memory.
                cells.append(process.submit(_at_size, name, size).result())
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (rivals, solvers, growth)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=jobs, nargs="?", default="rivals")
    parser.add_argument("--only", choices=PROBLEMS, nargs="+", default=list(PROBLEMS))
    parser.add_argument("--size", type=float, default=4e4)
    given = parser.parse_args()
    jobs[given.what](given.only, given.size)
