"""Cases for runs across ranks. As a script under mpiexec it runs them all, in one start of MPI."""

import json
import os
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import oceans
import xarray as xr
from runs.small_sea import MODEL
from simulation import test_several_donors as donors
from simulation.test_corrections import logistic, wide

import patankar as pk
from patankar._ranks import launched

SHAPE = (3, 8, 12)


def basin(**options):
    """An island, a shelf, and so columns of every height."""
    wet = np.ones(SHAPE, bool)
    wet[:, 3:5, 5:7] = wet[1:, :2] = wet[2:, :4] = False
    sizes = np.full(SHAPE[2], 1000.0), np.full(SHAPE[1], 1000.0), [5.0, 10.0, 20.0]
    return pk.rectangular_mesh(*sizes, wet=wet, **options)


def patchy(seed, shape=SHAPE):
    random = np.random.default_rng(seed)
    return random.random(shape) * (random.random(shape) > 0.3)


def records(values, unit):
    hours = ("time", 5.0 * np.arange(len(values)), {"units": "hours since 2000-01-01"})
    dimensions = ("time", "depth", "y", "x") if np.ndim(values) == 4 else ("time", "y", "x")
    return xr.DataArray(values, {"time": hours}, dimensions, attrs={"units": unit})


def time(**keys):
    return {"start": "2000-01-01", "duration": "12 h", "linear_solver": "line", **keys}


def estuary(folder, **changes):
    """Every kind of edge, state and output, under the limiter and currents that change."""
    speeds = 0.01 + 0.003 * patchy(1, (4, 1, 1, 1)) + np.zeros(SHAPE)
    light = records(100 + 100 * patchy(2, (4, *SHAPE[1:])), "W m-2").to_dataset(name="light")
    tables = {
        "ocean": {
            "mesh": basin(open_edges=["west", "east"]),
            "u": records(speeds, "m s-1"),
            "horizontal_diffusivity": records(3 * patchy(3, (4, *SHAPE)), "m2 s-1"),
            "vertical_diffusivity": 1e-3,
        },
        "model": {"name": "sea", "file": str(folder / "sea.py")},
        "forcing": {"shortwave": {"files": light, "variable": "light"}},
        "initial": {"food": 4 * patchy(4), "cells": patchy(5)},
        "boundaries": {"all": "initial", "west": {"food": lambda seconds: 1 + seconds / 1e4}},
        "sources": {
            f"river{x}": {"index": [6, x], "load": {"food": "50 mmol s-1"}} for x in (5, 6, 11)
        },
        "deposition": {"food": -20.0},
        "relaxation": {"cells": {"target": 0.2, "rate": 1.0, "where": "surface"}},
        "time": time(rtol=1e-2),
        "output": {
            "every": "4 h",
            "means": "6 h",
            "diagnostics": ["growth", "settling"],
            "stations": {"far": {"index": [7, 11]}},
        },
    }
    return pk.Case(**tables | changes)


def dye(ocean, start, **keys):
    return pk.Case(ocean=ocean, model="dye", initial={"dye": start}, time=time(**keys))


def channel(folder):
    """It is closed, and what one rank loses across the seam another must gain."""
    ocean = {"mesh": basin(periodic=["x"]), "u": 0.02, "horizontal_diffusivity": 5}
    return dye(ocean, patchy(6), step="2 h", duration="6 h")


def rivers(folder, edges=("west", "east")):
    """A patch across ranks, whose water leaves by an open edge, under rain."""
    days = ("time", [0.0, 0.3, 1.0], {"units": "days since 2000-01-01"})
    river = {"index": [[0, 7], [3, 8]], "depth": [0, 12], "start": "3 h", "concentration": {}}
    river["discharge"] = xr.DataArray([900.0, 100.0, 500.0], {"time": days})
    return pk.Case(
        ocean={"mesh": basin(open_edges=edges), "precipitation": 1e-5 * patchy(1, SHAPE[1:])},
        model="dye",
        initial={"dye": patchy(2)},
        boundaries={"all": "initial"},
        sources={"river": river},
        time=time(step="4 h"),
    )


def burial(folder):
    """A speed, a spread, and a reservoir that one river empties, by a sum over the ocean."""
    model = pk.Model("burial")
    model.tracer("dye", sinking=lambda depth, dye: depth * (1 + dye))
    model.reservoir("buried", initial=0)
    model.forcing("runoff", "1", surface=True)

    @model.integral("m2", over="ocean", where="surface")
    def all_runoff(runoff):
        return runoff

    @model.process("dye", "dye", spread=lambda depth: 1 / depth)
    def export(dye):
        return 2 * dye

    @model.process("dye", "buried", where="bottom")
    def settling(dye):
        return 5 * dye

    @model.process("buried", "dye", where="surface")
    def river(buried, runoff, all_runoff):
        return 3 * buried * runoff / all_runoff

    runoff = np.zeros(SHAPE[1:])
    runoff[7, 11] = 1
    return pk.Case(
        ocean={"mesh": basin(), "horizontal_diffusivity": 5},
        model=model,
        forcing={"runoff": runoff},
        initial={"dye": patchy(6)},
        time=time(step="1 h", duration="6 h"),
    )


def lake(folder):
    return rivers(folder, edges=())


def eddies(folder):
    """Slopes that change, with upwind advection, which alone would need a halo of one."""
    heat = 20 - 3 * np.arange(3.0)[:, None, None] + patchy(11, (4, *SHAPE))
    closure = {"isopycnal_diffusivity": 20, "thickness_diffusivity": 10, "salinity": 35}
    closure["temperature"] = records(heat, "degC")
    ocean = {"mesh": basin(), "advection": "upwind", "eddies": closure}
    return dye(ocean, patchy(12), step="3 h")


def tensor(folder):
    entries = {"zx": records(0.05 * patchy(13, (4, *SHAPE)), "m2 s-1"), "yz": 0.02, "zz": 1e-4}
    ocean = {"mesh": basin(), "horizontal_diffusivity": 20, "mixing_tensor": entries}
    return dye(ocean | {"advection": "upwind"}, patchy(14), step="3 h")


def stiff(folder):
    """Far more crosses each face in a step than the cells hold."""
    ocean = {"mesh": basin(), "horizontal_diffusivity": 5e3}
    return dye(ocean, 1 + patchy(7), step="1 h", duration="1 h", order=1)


def exhausted(folder):
    """Iron runs out and is recycled many times in the step, so plain iteration cannot settle."""
    shape, random = (3, 2, 5), np.random.default_rng(2)
    initial = {name: value * random.uniform(0, 2, shape) for name, value in donors.START.items()}
    mesh = pk.rectangular_mesh([1e4] * 5, [1e4] * 2, [10] * 3, periodic="x")
    ocean = {"mesh": mesh, "u": 1e-4, "vertical_diffusivity": 1e-3, "advection": "upwind"}
    span = time(duration="300 d", step="300 d", order=2)
    output = {"every": "300 d"}
    return pk.Case(ocean=ocean, model=donors.model, initial=initial, time=span, output=output)


def tide(folder):
    start = oceans.truth("open").wet * patchy(8, oceans.SHAPE)
    return pk.Case(
        ocean={"files": folder / "roms.nc", "horizontal_diffusivity": 10},
        model="dye",
        initial={"dye": start},
        boundaries={"all": {"dye": 1}},
        time={"duration": "2 h", "step": "40 min", "linear_solver": "line"},
    )


def matrix(folder):
    """A list of cells with no positions, whose neighbours are anywhere."""
    return dye({"files": folder / "loops.nc"}, patchy(9, 30), step="3 h", duration="6 h")


def gaps(folder):
    """The only value from which to fill lies in one rank's part."""
    values = np.full(SHAPE, np.nan)
    values[0, 0, :2] = 1.0, 3.0
    start = xr.Dataset({"dye": (("depth", "y", "x"), values)})
    given = {"files": start, "variable": "dye", "fill": "nearest"}
    return dye({"mesh": basin()}, given, step="12 h")


def quickening(folder):
    """As the currents pick up, ever more sides are implicit."""
    shape = (3, 40, 44)
    mesh = pk.rectangular_mesh([1e3] * 44, [1e3] * 40, [5, 10, 20], periodic=["x", "y"])
    speeds = np.array([0.01, 0.05, 0.3])[:, None, None, None] + np.zeros(shape)
    ocean = {"mesh": mesh, "u": records(speeds, "m s-1"), "v": 0.01, "vertical_diffusivity": 1e-3}
    span = time(duration="10 h", step="2 h", linear_solver="auto")
    start, output = {"dye": 1 + patchy(10, shape)}, {"means": "5 h"}
    return pk.Case(ocean=ocean, model="dye", initial=start, time=span, output=output)


def retracted(folder):
    """A trial state gives a bad rate in one corner, and so on one rank only."""
    share = np.full((1, 51, 51), 1.0)
    share[0, :5, :5] = 0.1
    start, span = (
        {"a": 1 - share, "b": share},
        time(duration="10 d", rtol=0.01, linear_solver="auto"),
    )
    return pk.Case(
        ocean=wide(), model=logistic(), initial=start, time=span, output={"every": "10 d"}
    )


CASES = [
    estuary,
    rivers,
    burial,
    lake,
    eddies,
    tensor,
    channel,
    tide,
    matrix,
    gaps,
    quickening,
    retracted,
]
# These take over a thousand sweeps, which is slow where four ranks share two cores.
HARD_CASES = [stiff, exhausted]


def write_inputs(folder):
    (folder / "sea.py").write_text(MODEL)
    oceans.roms(oceans.truth("open"), zeta=(0.0, 0.05, -0.02)).to_netcdf(folder / "roms.nc")
    random, flows = np.random.default_rng(3), np.zeros((30, 30))
    for _ in range(25):
        loop = random.permutation(30)[:3]
        flows[np.roll(loop, 1), loop] += random.uniform(0, 1e-3)
    rates = (flows - np.diag(flows.sum(axis=0))) / 100
    pk.transport_matrix(rates, np.full(30, 100.0)).to_netcdf(folder / "loops.nc")


def run(case, path, **options):
    """Return the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pk.PatankarWarning)
        case.run(path, **options).close()
    return [str(w.message) for w in caught if issubclass(w.category, pk.PatankarWarning)]


def with_river(folder, event):
    """Return the estuary, in which the last rank alone calls ``event`` after five hours."""

    def load(seconds):
        if launched()[1] == launched()[0] - 1 and seconds > 5 * 3600:
            event()
        return 1e6

    return estuary(folder, sources={"river": {"index": [6, 5], "load": {"food": load}}})


def terminate():
    os.kill(os.getpid(), signal.SIGTERM)


def late_gap(folder):
    light = records(np.full((4, *SHAPE[1:]), 100.0), "W m-2")
    light[2, 0, 0] = light[2, -1, -1] = np.nan
    return estuary(folder, forcing={"shortwave": light})


def faults(folder):
    """Return things to do that must fail, each given a path for its output."""
    column = {"ocean": {"depth": 10, "levels": 3}, "model": "dye", "initial": {"dye": 1}}
    return {
        "bug": with_river(folder, lambda: 1 / 0).run,
        "signal": with_river(folder, terminate).run,
        "gap": late_gap(folder).run,
        "exists": lambda path: channel(folder).run(folder / "roms.nc"),
        "lu": dye({"mesh": basin()}, 1, linear_solver="lu").run,
        "amg": dye({"mesh": basin()}, 1, linear_solver="amg").run,
        "column": pk.Case(**column, time=time()).run,
        "ensemble": dye({"mesh": basin()}, launched()[1]).run,
        "coupler": lambda path: pk.Coupler(channel(folder)),
        "matrix": lambda path: channel(folder).production_system(),
        "memory": lambda path: channel(folder).run(),
    }


def main(folder, out):
    heard = {}
    for name, fail in faults(folder).items():
        try:
            fail(out / f"fault_{name}.nc")
        except (Exception, KeyboardInterrupt) as error:
            heard[f"fault_{name}"] = [type(error).__name__, str(error)]
    # After the faults, to show that they have left the ranks in step.
    for case in CASES + HARD_CASES * (launched()[0] == 2):
        heard[case.__name__] = run(case(folder), out / f"{case.__name__}.nc")
    run(with_river(folder, lambda: None), out / "begun_alone.nc", resume=True)
    (out / f"rank{launched()[1]}.json").write_text(json.dumps(heard))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
