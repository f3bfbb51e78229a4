"""Build simulations so that a refusal leaves no file open, and many can share one reading."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from patankar._ranks import require_one_rank
from patankar.case.biology import make_ecosystem
from patankar.case.description import plain
from patankar.case.inputs import Inputs
from patankar.case.keys.fit import Fit
from patankar.case.settings import Settings
from patankar.errors import PatankarWarning
from patankar.run.simulation import Simulation


def build(settings: Settings, folder: Path, case_file: Path | None) -> Simulation:
    """Return the simulation of a case on one rank."""
    require_one_rank("Anything but a run, such as a spin-up or a production matrix,")
    # A mistake in the model is found before the ocean is read. Its warnings come again.
    with warnings.catch_warnings(action="ignore", category=PatankarWarning):
        make_ecosystem(settings, folder)
    return on_inputs(settings, _GuardedInputs(settings, folder), case_file)


def on_inputs(settings: Settings, inputs: Inputs, case_file: Path | None) -> Simulation:
    inputs.case_file = case_file
    # What a fit would do is no part of a run, so a change in it hinders no resume.
    settings = settings.model_copy(update={"fit": Fit()})
    try:
        return Simulation(settings, inputs)
    except BaseException:
        inputs.close()
        raise


class _GuardedInputs(Inputs):
    def __init__(self, settings: Settings, folder: Path) -> None:
        try:
            super().__init__(settings, folder)
        except BaseException:
            self.close()
            raise


class ReusedInputs(_GuardedInputs):
    """One ocean and clock for simulations in turn. A field is read again only if it differs."""

    def __init__(self, settings: Settings, folder: Path, case_file: Path | None) -> None:
        self._kept: dict[tuple[str, str], tuple[Any, str, Any]] = {}
        super().__init__(settings, folder)
        self.case_file = case_file
        self._of_the_ocean = list(self.fields), list(self.notes), list(self.other_paths)

    def simulation(self, settings: Settings) -> Simulation:
        """Return the next simulation, after which the last must not be used."""
        fields, notes, paths = self._of_the_ocean
        self.fields, self.notes, self.other_paths = list(fields), list(notes), list(paths)
        return on_inputs(settings, self, self.case_file)

    def field(self, given: Any, key: str, *more: Any, **options: Any) -> Any:
        return self._listed(self._once(super().field, given, key, *more, **options))

    def series(self, given: Any, key: str, *more: Any, **options: Any) -> Any:
        return self._listed(self._once(super().series, given, key, *more, **options))

    def initial(self, given: Any, key: str, *more: Any, **options: Any) -> Any:
        return self._once(super().initial, given, key, *more, **options).copy()

    def _once(self, read: Callable[..., Any], given: Any, key: str, *more: Any, **keys: Any) -> Any:
        place, how = (read.__name__, key), json.dumps(plain([more, keys]))
        kept = self._kept.get(place)
        if kept is None or kept[1] != how or not _same(kept[0], given):
            self._kept[place] = kept = given, how, read(given, key, *more, **keys)
        return kept[2]

    def _listed(self, field: Any) -> Any:
        if not any(field is other for other in self.fields):
            self.fields.append(field)
        return field


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    return one is other or (type(one) is type(other) in (int, float, str) and bool(one == other))
