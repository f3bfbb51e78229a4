"""The benchmarks use private names, and so can break unseen. Nothing here is timed."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "benchmarks"
PREAMBLE = "import warnings, patankar; warnings.simplefilter('error', patankar.PatankarWarning)\n"

# The smallest piece of each that calls the package, and words that it must print.
PIECES = {
    "peers": (
        """
import peers, problems
case = problems.channel(6, duration="2 d")
theirs, ours = peers.Peers(case._build()).split(400), problems.timed_run(case)[1]
print(problems.relative_error(theirs, ours.tracers(), ours.mesh.volume) < 0.01)
""",
        "True",
    ),
    "growth": ("import growth; print(growth.cost(4, None, 1)[0])", "960"),
    "ranks": (
        """
import pathlib, ranks
for name in ("coarse.nc", "fine.nc"):
    ranks.write_band(pathlib.Path(name), 20.0)
ranks.work("band", pathlib.Path())
""",
        '"own": 2160',
    ),
    "long_table": ("import long_table; long_table.main(500)", "500"),
    "method_of_lines": (
        "import method_of_lines as m; m.solvers(list(m.PROBLEMS), 64)",
        "advection_diffusion_3d",
    ),
    "mol_problems": (
        """
from mol_problems import PROBLEMS
runs = [(make(64).solve().y, make(64).as_fluxes()().y) for make in PROBLEMS.values()]
print(all(abs(a - b).max() < 1e-3 * a.max() for a, b in runs))
""",
        "True",
    ),
    "kinetics": (
        "import kinetics; print(kinetics.ours(*kinetics.robertson(), 1e-3).min() >= 0)",
        "True",
    ),
    "integrator": (
        "import integrator as i; print(i.error_in_tolerances(i.PROBLEMS['npzd'], 1e-3)[1] < 50)",
        "True",
    ),
}


def printed(code, folder):
    paths = os.pathsep.join(filter(None, [str(FOLDER), os.environ.get("PYTHONPATH")]))
    command, environment = [sys.executable, "-c", PREAMBLE + code], {"PYTHONPATH": paths}
    return subprocess.check_output(command, cwd=folder, env=os.environ | environment, text=True)


def test_every_benchmark_imports_and_starts_nothing(tmp_path):
    names = [path.stem for path in FOLDER.glob("*.py")]
    assert printed(f"import {', '.join(names)}", tmp_path) == "" and not any(tmp_path.iterdir())


@pytest.mark.long
@pytest.mark.parametrize("name", PIECES)
def test_a_benchmark_runs_at_its_smallest(name, tmp_path):
    code, words = PIECES[name]
    assert words in printed(code, tmp_path)
