"""Open what a case names: its ocean, and fields and series on that ocean."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from patankar._arrays import Floats
from patankar._ranks import ALONE, Ranks
from patankar.case.amounts import difference, positive
from patankar.case.calendars import settle_field, settle_ocean
from patankar.case.case_file import check_path
from patankar.case.keys.field import FileField
from patankar.case.keys.ocean import Ocean
from patankar.case.keys.table import parse
from patankar.case.ocean import describe_files, open_ocean
from patankar.case.settings import Settings
from patankar.case.timing import notes_on, step_limits
from patankar.errors import CorrectionWarning, InputError
from patankar.io.calendars import calendar_name
from patankar.io.clock import Clock, make_clock
from patankar.io.fields.options import FileVariable, Keyed, Options
from patankar.io.fields.read import read_field, read_series
from patankar.io.files import Files
from patankar.ocean.fields import Field
from patankar.ocean.flow import Flow
from patankar.ocean.mesh import Location, Mesh


class Inputs:
    """The clock, mesh and flow of a case. ``fields`` lists every field that has been read."""

    ranks: Ranks = ALONE

    def __init__(self, settings: Settings, folder: Path) -> None:
        self.folder = folder
        self.fields: list[Field] = []
        self.notes: list[str] = []
        self.case_file: Path | None = None
        self.other_paths: list[Path] = []  #: of files that hold no field
        self.mixing: Floats | None = None  #: the vertical diffusivity of a transport matrix
        self._files: dict[object, Files] = {}
        ocean, time = settings.ocean, settings.time
        self._calendar = time.calendar and calendar_name(time.calendar, name="time.calendar")
        self._overrides = time.override_calendars
        self._ocean_files, calendar_notes = None, []
        if ocean.files is not None:
            self._ocean_files = self._open(ocean.files, "ocean.files")
            describe_files(ocean, self._ocean_files)
            if self._calendar and not ocean.calendar:
                calendar_notes = settle_ocean(self._ocean_files, time, repeat=ocean.repeat)
        self._repeat = ocean.repeat
        self.clock = make_clock(
            time.start, time.duration, time.calendar, self._ocean_files, time.end
        )
        self.step_limits = step_limits(time, self.clock)
        with ExitStack() as stack:
            if settings.has_rivers:  # They may explain the correction, which is then judged anew.
                stack.enter_context(warnings.catch_warnings())
                warnings.simplefilter("ignore", CorrectionWarning)
            self.mesh, self.flow = self._ocean(ocean)
        self.notes += notes_on(time) + calendar_notes

    @property
    def whole(self) -> Mesh:
        """The mesh of the whole ocean. On a rank other than the leader it is only that rank's."""
        return self.mesh

    @property
    def whole_flow(self) -> Flow:
        """The flow on `whole`."""
        return self.flow

    @property
    def paths(self) -> list[Path]:
        return [path for files in self._files.values() for path in files.paths] + self.other_paths

    def close(self) -> None:
        for files in self._files.values():
            files.close()

    def field(
        self,
        given: Any,
        key: str,
        unit: str,
        location: Location,
        minimum: float | None = 0.0,
        **needs: Any,
    ) -> Field:
        """``needs`` may be other attributes of a `Requirement`."""
        source, wanted = self._source(given, key, unit, minimum=minimum, **needs)
        self.fields.append(self._read(source, self.clock, location=location, **wanted))
        return self.fields[-1]

    def initial(
        self,
        given: Any,
        key: str,
        unit: str,
        location: Location,
        minimum: float | None,
        **needs: Any,
    ) -> Floats:
        clock = replace(self.clock, duration=0.0)
        source, wanted = self._source(given, key, unit, clock, minimum=minimum, **needs)
        return self._read(source, clock, location=location, stock=True, **wanted).at(0.0).copy()

    def series(self, given: Any, key: str, unit: str, minimum: float | None, **needs: Any) -> Field:
        source, wanted = self._source(given, key, unit, minimum=minimum, **needs)
        self.fields.append(read_series(source, self.clock, **wanted))
        return self.fields[-1]

    def _read(self, source: Any, clock: Clock, **wanted: Any) -> Field:
        return read_field(source, self.mesh, clock, **wanted)

    def _source(
        self, given: Any, key: str, unit: str, clock: Clock | None = None, **needs: Any
    ) -> tuple[Any, dict[str, Any]]:
        """Return what to read, and the arguments with which to read it."""
        needs |= {"name": key, "unit": unit}
        if not isinstance(given, Mapping):
            return given, needs
        field = parse(FileField, given, key)
        files, repeat = self._ocean_files, field.repeat
        calendar = field.calendar and calendar_name(field.calendar, name=f"{key}.calendar")
        if field.files is not None:
            files = self._open(field.files, f"{key}.files", calendar)
            if self._is_mislabelled(files, field, key, clock or self.clock):
                files = self._open(field.files, f"{key}.files", self._calendar)
        elif calendar:
            raise InputError(f"{key}.calendar: this needs files. Or set ocean.calendar.")
        elif "repeat" not in given:
            repeat = self._repeat
        if files is None:
            raise InputError(f"{key}.files: this is missing, and the ocean has no files to lend.")
        longest = field.max_gap
        options = Options(
            missing=field.marks,
            scale=field.scale,
            offset=difference(field.offset, unit, f"{key}.offset", needs.get("substance")),
            max_gap=None if longest is None else positive(longest, "s", f"{key}.max_gap"),
            coast=field.coast,
            date_order=field.date_order,
            where=field.where,
            depth=field.depth,
            place=field.place,
        )
        needs |= {"fill": field.fill, "repeat": repeat, "have_unit": field.unit}
        return FileVariable(files, field.names[0], options, tuple(field.names[1:])), needs

    def _is_mislabelled(self, files: Files, field: FileField, key: str, clock: Clock) -> bool:
        variable = files.find(field.names[0])
        settled = files is self._ocean_files or files.sources[0].timing.overrides
        if settled or not self._calendar or variable is None:
            return False
        overrides, notes = settle_field(variable, clock, key, repeat=field.repeat)
        self.notes += notes
        return overrides

    def _open(self, sources: Any, key: str, calendar: str | None = None) -> Files:
        if not isinstance(sources, list | tuple):
            sources = [sources]
        for item in sources:
            check_path(item, key)
        identity = calendar, *(s if isinstance(s, str | Path) else id(s) for s in sources)
        if identity not in self._files:
            files = self._files[identity] = Files(sources, folder=self.folder, name=key)
            overrides = bool(calendar) or self._overrides
            files.set_timing(calendar=calendar or self._calendar, overrides=overrides)
        return self._files[identity]

    def _current(self, given: Any, key: str) -> Any:
        if not isinstance(given, Mapping):
            return given
        return Keyed(*self._source({"repeat": self._repeat, **given}, key, "m s-1"))

    def _ocean(self, ocean: Ocean) -> tuple[Mesh, Flow]:
        keyed = {name: self._current(getattr(ocean, name), f"ocean.{name}") for name in "uv"}
        ocean = ocean.model_copy(update=keyed)
        opened = open_ocean(ocean, self._ocean_files, self.clock)
        self.notes += opened.notes
        self.mixing = opened.mixing
        return opened.mesh, opened.flow
