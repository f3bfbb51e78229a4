"""What keeps a run or a study from writing where it must not."""

import sys
from pathlib import Path

from patankar.errors import InputError
from patankar.run.simulation import Simulation

HOW_TO_RESUME = "--resume (resume=True in Python)"
HOW_TO_REPLACE = "--overwrite (overwrite=True in Python)"


def input_paths(simulation: Simulation) -> list[Path]:
    inputs, model = simulation.inputs, simulation.settings.model
    own = [inputs.folder / Path(file).expanduser() for file in (model.file, model.fabm) if file]
    source = getattr(sys.modules.get(model.module or ""), "__file__", None)
    # A module may be built in, or lie in an archive.
    if source and Path(source).is_file():
        own.append(Path(source))
    return list(dict.fromkeys([*inputs.paths, *own]))


def check_flags(overwrite: bool, resume: bool) -> None:
    if overwrite and resume:
        raise InputError("Give either --resume or --overwrite, not both.")


def check_target(simulation: Simulation, path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"output.path: there is no folder {path.parent}.")
    if not path.exists():
        return
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "not an ordinary file"
        raise InputError(f"output.path: {path} is {kind}. Choose another path.")
    if is_input(simulation, path):
        raise InputError(f"output.path: {path} is an input of this case. Choose another path.")


def is_input(simulation: Simulation, path: Path) -> bool:
    others = [*input_paths(simulation), simulation.inputs.case_file]
    return any(other and other.exists() and path.samefile(other) for other in others)
