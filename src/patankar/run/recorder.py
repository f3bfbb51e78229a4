"""Take snapshots, means and station records when they are due. All records pass through here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from patankar import __version__
from patankar._arrays import Floats
from patankar.case.description import case_text
from patankar.case.places import locate
from patankar.errors import InputError
from patankar.io.results.output import Form, Quantity, View, station_view, whole_view
from patankar.io.results.series import Series
from patankar.run.means import RunningMeans
from patankar.run.quantities import books, cell_values, describe, placed, reservoirs
from patankar.run.schedule import Schedule
from patankar.run.simulation import Simulation

_DEFAULT_RECORDS = 10
_TITLES = {"": "Snapshots", ".means": "Time means", ".stations": "Stations"}


@dataclass
class _Stream:
    series: Series
    schedule: Schedule
    last: float = 0.0  #: the time of the last record
    due: float = 0.0


class Recorder:
    """Making one checks the case's ``[output]``, and writes nothing.

    ``spacing`` is the seconds between snapshots where the case names none. A run that is made
    longer keeps the one that it began with.
    """

    def __init__(self, simulation: Simulation, path: Path, spacing: float | None = None) -> None:
        self._simulation, self._path = simulation, path
        self.spacing = spacing or simulation.clock.duration / _DEFAULT_RECORDS
        self._streams: list[_Stream] = []
        self._means: RunningMeans | None = None
        output, mesh = simulation.settings.output, simulation.inputs.whole
        self._writes = simulation.ranks.leads  # The others keep time, and hand in their values.
        quantities, grid = describe(simulation), whole_view(mesh)
        fields = [quantity for quantity in quantities if quantity.attributes["role"] != "budget"]
        every = self.spacing if output.every is None else output.every
        self._add("", every, "output.every", grid, quantities)
        if output.means is not None:
            self._add(".means", output.means, "output.means", grid, fields)
            self._means = RunningMeans(simulation, [q.name for q in fields if not q.steady])
        if output.stations:
            columns = {}
            for name, at in output.stations.items():
                place = f"output.stations.{name}", at.latitude, at.longitude, at.index
                columns[name] = int(mesh.column[locate(mesh, *place)]) if self._writes else 0
            every = every if output.stations_every is None else output.stations_every
            view = station_view(mesh, columns)
            self._add(".stations", every, "output.stations_every", view, fields)
        self.next_stop = 0.0  #: no step may go past this time

    @property
    def sums(self) -> dict[str, Floats]:
        return self._means.sums if self._means else {}

    def parts(self) -> list[str]:
        return [part for stream in self._streams for part in stream.series.parts()]

    def start(self) -> None:
        """Write the initial state."""
        for stream in self._streams:
            if stream.series.kind != ".means":
                self._write(stream, 0.0)
        self._plan()

    def after_step(self, begin: float, end: float) -> None:
        if self._means:
            since = next(s.last for s in self._streams if s.series.kind == ".means")
            self._means.add_step(begin, since)
        if end >= self.next_stop:
            for stream in self._streams:
                # Two schedules can put one moment a rounding apart.
                if stream.due <= end + 4 * math.ulp(end):
                    self._write(stream, end)
                    stream.due = stream.schedule.after(end)
            self.next_stop = min(stream.due for stream in self._streams)

    def positions(self) -> dict[str, Any]:
        """Put all records on disk, and return how far each series has come."""
        return {
            _TITLES[stream.series.kind]: {"last": stream.last, "file": stream.series.position()}
            for stream in self._streams
        }

    def check(self, positions: Mapping[str, Any]) -> None:
        for stream in self._streams if self._writes else ():
            stream.series.check(**positions[_TITLES[stream.series.kind]]["file"])

    def resume(self, positions: Mapping[str, Any], sums: Mapping[str, Floats]) -> None:
        """Drop the records that are later than these positions, and go on from there."""
        for stream in self._streams:
            position = positions[_TITLES[stream.series.kind]]
            if self._writes:
                stream.series.resume(**position["file"])
            stream.last = position["last"]
        for name, total in self.sums.items():
            total[:] = sums[name]
        self._plan()

    def finish(self) -> None:
        for stream in self._streams:
            stream.series.finish()

    def close(self) -> None:
        for stream in self._streams:
            stream.series.close()

    def _plan(self) -> None:
        for stream in self._streams:
            stream.due = stream.schedule.after(stream.last)
        self.next_stop = min(stream.due for stream in self._streams)

    def _write(self, stream: _Stream, time: float) -> None:
        simulation = self._simulation
        values: dict[str, Any] = {}
        if self._means and stream.series.kind == ".means":
            means = self._means.take(time - stream.last)
            values |= placed(simulation, means) | reservoirs(simulation, means)
        else:
            values |= self._present() | reservoirs(simulation)
        if not stream.series.kind:
            for name, (_, _, value) in books(simulation).items():
                values[name] = value
        if self._writes:
            stream.series.write(stream.last, time, values)
        stream.last = time

    def _present(self) -> dict[str, Floats]:
        simulation, integrator = self._simulation, self._simulation.integrator
        return placed(simulation, cell_values(simulation, integrator.time, integrator.y, -1))

    def _add(
        self, kind: str, every: Any, key: str, view: View, quantities: Sequence[Quantity]
    ) -> None:
        simulation = self._simulation
        output, clock = simulation.settings.output, simulation.clock
        model = simulation.ecosystem.model.name
        taken = {"time", *view.layout.dimensions, *view.layout.coordinates}
        taken |= {".means": {"bounds", "time_bounds"}, ".stations": {"station_name"}}.get(
            kind, set()
        )
        for quantity in quantities:
            if quantity.name in taken:
                raise InputError(
                    f"The output would have two variables named {quantity.name!r}. Rename the one "
                    f"in the model {model!r}."
                )
            taken.add(quantity.name)
        # No date of writing, so that the same case gives the same file.
        attributes = {
            "title": f"{_TITLES[kind]} of the model {model}",
            "source": f"patankar {__version__}",
            "history": "Written by patankar from the case in the attribute patankar_case",
            "patankar_version": __version__,
            "patankar_case": case_text(simulation.settings),
        }
        single = output.precision == "single"
        form = Form(view, clock, quantities, self._present(), means=kind == ".means", single=single)
        options = {"yearly": output.yearly, "compressed": output.compress}
        series = Series(self._path, kind, form, clock, attributes, **options)
        self._streams.append(_Stream(series, Schedule(every, clock, key)))
