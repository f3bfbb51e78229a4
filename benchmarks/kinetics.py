"""Time solve_reactions on stiff kinetics beside LSODA and CVODE, at equal error.

python benchmarks/kinetics.py
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import math
from functools import partial

import numba
import numpy as np
from equal_error import clocked, seconds_for
from scipy.integrate import solve_ivp

import patankar as pk
from patankar import gallery

ERROR = 1e-4  # of each species' own peak, at ten times

# Verwer (1994), as in the test set of Mazzia and Magherini. Species are numbered from 1.
_POLLU = """
0.35 1>2,3; 26.6 2,4>1; 12300 5,2>1,6; 8.6e-4 7>5,5,8; 8.2e-4 7>8; 15000 7,6>5,8;
1.3e-4 9>5,8,10; 24000 9,6>11; 16500 11,2>1,10,12; 9000 11,1>13; 0.022 13>1,11;
12000 10,2>1,14; 1.88 14>5,7; 16300 1,6>15; 4.8e6 3>4; 3.5e-4 4>16; 0.0175 4>3; 1e8 16>6,6;
4.44e11 16>3; 1240 17,6>5,18; 2.1 19>2; 5.78 19>1,3; 0.0474 1,4>19; 1780 19,1>20; 3.12 20>1,19
"""


def pollu():
    reactions = [text.split() for text in _POLLU.split(";")]
    table, constants = np.zeros((20, 25)), np.array([float(k) for k, _ in reactions])
    first, second, paired = np.zeros(25, int), np.zeros(25, int), np.zeros(25, bool)
    for column, (_, equation) in enumerate(reactions):
        left, right = ([int(n) - 1 for n in side.split(",")] for side in equation.split(">"))
        np.add.at(table[:, column], left + right, [-1] * len(left) + [1] * len(right))
        first[column], second[column], paired[column] = left[0], left[-1], len(left) > 1
    y0 = np.zeros(20)
    y0[[1, 3, 6, 7, 8, 16]] = 0.2, 0.04, 0.1, 0.3, 0.01, 0.007

    def rates(t, y):
        return constants * y[first] * np.where(paired, y[second], 1.0)

    return table, rates, y0, np.linspace(6, 60, 10)


def robertson():
    def rates(t, y):
        return np.array([0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2])

    table = np.array(gallery.robertson.stoichiometry)
    return table, rates, np.array([1.0, 0, 0]), np.geomspace(1e-2, 1e11, 10)


def oregonator():
    """Field and Noyes (1974), scaled as in Hairer and Wanner (2002)."""
    s, w, q = 77.27, 0.161, 8.375e-6
    table = np.array([[s, -s, s, -s, 0], [-1 / s, -1 / s, 0, 0, 1 / s], [0, 0, w, 0, -w]])

    def rates(t, y):
        return np.array([y[1], y[0] * y[1], y[0], q * y[0] ** 2, y[2]])

    return table, rates, np.array([1.0, 2, 3]), np.linspace(36, 360, 10)


def ours(table, rates, y0, times, rtol):
    return pk.solve_reactions(table, rates, (0, times[-1]), y0, rtol=rtol, t_eval=times).y


def lsoda(slope, y0, times, floor, rtol):
    accuracy = {"rtol": rtol, "atol": rtol * floor}
    return solve_ivp(slope, (0, times[-1]), y0, "LSODA", t_eval=times, **accuracy).y


def cvode(slope, y0, times, floor, rtol):
    from sksundae.cvode import CVODE

    def fill(t, y, out):
        out[:] = slope(t, y)

    solver = CVODE(fill, rtol=rtol, atol=rtol * floor, max_num_steps=10**6)
    return solver.solve(np.append(0, times), y0).y[1:].T


def compare(make, compiled):
    table, rates, y0, times = make()
    rates = numba.njit(rates) if compiled else rates

    def slope(t, y):
        return table @ rates(t, y)

    slope = numba.njit(slope) if compiled else slope
    truth = solve_ivp(slope, (0, times[-1]), y0, "Radau", times, rtol=1e-11, atol=1e-25).y
    peak = truth.max(axis=1)

    def error(y):
        return (np.abs(y - truth).T / peak).max() if y.shape == truth.shape else math.inf

    ours(table, rates, y0, times, 1e-3)
    runs = [partial(ours, table, rates, y0, times)]
    runs += [partial(rival, slope, y0, times, 1e-3 * peak) for rival in (lsoda, cvode)]
    starts = 1e-3, 1e-5, 1e-5
    took = [seconds_for(run, error, ERROR, rtol, 7) for run, rtol in zip(runs, starts, strict=True)]
    plain, y = clocked(partial(runs[0], 1e-3), 7)
    many = np.linspace(0, times[-1], 1000)
    extra = clocked(partial(ours, table, rates, y0, many, 1e-3), 7)[0] / plain - 1
    shown = " | ".join(f"{1e3 * seconds:.2f}" for seconds in took)
    kind = "numba" if compiled else "Python"
    print(
        f"| `{make.__name__}`, {kind} | {1e3 * plain:.2f}, {error(y):.0e} | {shown} | {extra:.0%} |"
    )


def npzd(t, y):
    uptake, grazing = y[0] / (0.01 + y[0]) * y[1], -0.5 * math.expm1(-1.21 * y[1] ** 2) * y[2]
    return [uptake, grazing, 0.01 * y[1], 0.01 * y[2], 0.003 * y[3], 0.05 * y[1], 0.02 * y[2]]


def boxes():
    table = gallery.npzd.stoichiometry
    starts = gallery.npzd.y0 * np.random.default_rng(0).uniform(0.5, 1.5, (1000, 4))

    def in_a_loop(rtol):
        given = (lambda t, y: table @ npzd(t, y)), np.array([10.0]), 1e-3, rtol
        return np.array([lsoda(given[0], y0, *given[1:])[:, -1] for y0 in starts])

    def at_once():
        return pk.solve_batch(table, npzd, (0, 10), starts).y[:, :, -1]

    truth = in_a_loop(1e-9)
    runs = {"solve_batch, compiling": at_once, "solve_batch again": at_once}
    runs |= {f"LSODA at {rtol:g}": partial(in_a_loop, rtol) for rtol in (1e-3, 1e-4, 1e-5)}
    for name, run in runs.items():
        seconds, y = clocked(run, 1 if "compiling" in name else 3)
        print(f"1,000 NPZD boxes, {name}: {seconds:.2f} s, error {np.abs(y / truth - 1).max():.0e}")


if __name__ == "__main__":
    print("| Milliseconds | Default, error | At 1e-4: patankar | LSODA | CVODE | 1,000 times add |")
    print("|---|---|---|---|---|---|")
    for compiled in (False, True):
        for make in (pollu, robertson, oregonator):
            compare(make, compiled)
    boxes()
