"""Look at a set of files: what they hold, what had to be assumed, and what a run still needs."""

import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from patankar.errors import CorrectionWarning, InputError, PatankarWarning
from patankar.io.calendars import DAY
from patankar.io.clock import Clock, make_clock
from patankar.io.fields.read import FileVariable, read_field
from patankar.io.files import Files
from patankar.io.readers import detect, edges, read_grid
from patankar.io.readers.evidence import Told
from patankar.io.readers.reading import Reading, correction_note
from patankar.io.units import convertible
from patankar.ocean.flow import Flow
from patankar.ocean.mesh import Location, Mesh
from patankar.ocean.stored_flow import LARGE_CORRECTION, StoredFlow, correction_warning

_VALUES_SCANNED = 200_000_000
_LONGEST_TRIAL, _STEPS_IN_A_TRIAL = 30 * DAY, 2000
_ROUND_TIMES = np.array([1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200])
_ROUND_TIMES = np.append(_ROUND_TIMES, 3600 * np.array([3, 6, 12, 24]))
# For each thing that a case needs: its unit, its place, and the names that models give it.
_WANTED: dict[str, tuple[str, Location, str]] = {
    "vertical_diffusivity": (
        "m2 s-1",
        "interface",
        "KAPPA nuh AKs AKt Aks Akt avs avt votkeavt Kd_salt Kd_heat Kd_interface difvso difvho "
        "diff_cbt_s diff_cbt_t kh KPPdiffS KPPdiffT GGL90Kr DIFFKR VDC_S VDC_T Kv "
        "diffusivity ocean_vertical_tracer_diffusivity "
        "ocean_vertical_salt_diffusivity ocean_vertical_heat_diffusivity",
    ),
    "shortwave": (
        "W m-2",
        "column",
        "SWDOWN I_0 swrad qsr qsr_oce soshfldo rsntds oceQsw SW swflx SHF_QSW short_wave ssr "
        "net_downward_shortwave_flux_at_sea_water_surface surface_net_downward_shortwave_flux",
    ),
}
# MITgcm's pkg/gmredi. Where its skew flux and Redi mixing are equal, xz and yz are not written.
_TENSOR = {"zx": "GM_Kwx", "zy": "GM_Kwy", "zz": "GM_Kwz", "xz": "GM_Kuz", "yz": "GM_Kvz"}


@dataclass
class Survey:
    """The fields are the keys that ``patankar inspect --json`` prints."""

    files: list[str]
    format: str | None = None
    runnable: bool = False
    dimensions: dict[str, int] = field(default_factory=dict)
    wet_cells: int | None = None
    wet_columns: int | None = None
    area_m2: float | None = None
    volume_m3: float | None = None
    max_speed_m_s: float | None = None
    open_edges: list[str] = field(default_factory=list)
    calendar: str | None = None
    start: str | None = None
    span_s: float | None = None  #: for how long from the start there are records; None if steady
    correction: float | None = None
    suggested_step_s: float | None = None
    usable: dict[str, str] = field(default_factory=dict)  #: a variable for each key of a case
    variables: dict[str, str] = field(default_factory=dict)  #: the unit of each field
    #: a variable for each entry of ocean.mixing_tensor, and the diffusivity along layers that fits
    mixing_tensor: dict[str, str] = field(default_factory=dict)
    tensor_diffusivity_m2_s: float | None = None
    #: the dates around records that are missing
    gaps: list[list[str]] = field(default_factory=list)
    facts: list[dict[str, str]] = field(default_factory=list)  #: each one's topic, origin and text
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)

    @property
    def trial_duration(self) -> float:
        """Seconds of a first run, which the records cover and which ends soon."""
        limit = min(_LONGEST_TRIAL, _STEPS_IN_A_TRIAL * (self.suggested_step_s or DAY))
        return float(max(int(min(limit, self.span_s or limit)), 1))


def survey(
    files: Files, format: str | None = None, told: Told | None = None
) -> tuple[Survey, Reading | None]:
    """Return the findings, and the reading if the files hold an ocean."""
    found = Survey([str(path) for path in files.paths])
    for variable in files:
        timed = variable.time_dimension is not None and variable.shape not in ((), (2,))
        if variable.numeric and (len(variable.shape) > 1 or timed):
            found.variables[variable.name] = variable.units
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PatankarWarning)
        # The flow warns of the records that it has read so far, and the survey reads more.
        warnings.simplefilter("ignore", CorrectionWarning)
        reading = _look(found, files, format, told)
    said = (str(item.message) for item in caught if issubclass(item.category, PatankarWarning))
    found.warnings = list(dict.fromkeys(text.removeprefix(f"{files.name}: ") for text in said))
    if reading is not None:
        found.facts = [dict(fact._asdict()) for fact in reading.evidence.facts]
        found.assumed = reading.evidence.notes
        found.warnings = list(dict.fromkeys(reading.evidence.doubts + found.warnings))
    if found.correction:
        found.assumed.append(correction_note(found.correction, "that were sampled"))
        found.warnings += [correction_warning(found.correction)] * (
            found.correction > LARGE_CORRECTION
        )
    return found, reading


def _look(found: Survey, files: Files, format: str | None, told: Told | None) -> Reading | None:
    clock = make_clock(None, 1.0, None, files)
    axes = [axis for axis in files.time_axes() if len(axis.seconds) > 1 and not axis.climatology]
    ends = [axis.seconds if axis.bounds is None else axis.bounds for axis in axes]
    lasts = [np.nanmax(clock.run_time(axis, end)) for axis, end in zip(axes, ends, strict=True)]
    found.calendar, found.start = clock.calendar, clock.label(0)
    found.span_s = float(max(min(lasts), 0)) if lasts else None
    if format is None and detect(files) is None:
        found.missing.append(
            "There is no ocean grid and there are no currents. "
            "The variables can serve as forcing or as initial fields."
        )
        return None

    found.format, reading = read_grid(files, format, told)
    mesh = reading.mesh
    found.dimensions = dict(zip(mesh.layout.dimensions, mesh.layout.shape, strict=True))
    found.wet_cells, found.wet_columns = mesh.cells, mesh.columns
    found.area_m2, found.volume_m3 = float(mesh.area.sum()), float(mesh.volume.sum())
    found.open_edges = list(mesh.openings.names)
    if reading.currents and (axis := reading.currents.variable.axis):
        found.gaps = [[axis.label(time) for time in gap] for gap in reading.gaps()]
    found.max_speed_m_s = _fastest(reading)
    try:
        flow = reading.flow(clock, repeat=False, name=files.name)
        found.suggested_step_s = _step(mesh, flow, found.span_s)
    except InputError as error:
        found.missing.append(str(error).removeprefix(f"{files.name}: "))
        return reading
    found.runnable = True
    found.correction = flow.correction if isinstance(flow, StoredFlow) else 0.0
    trial = replace(clock, duration=found.trial_duration)
    for key in _WANTED:
        if key == "shortwave" or reading.mixing is None:
            _find_field(found, key, files, mesh, trial)
    _find_tensor(found, files, mesh)
    if found.open_edges:
        found.missing.append("The values that water brings in through the open edges.")
    return reading


def _fastest(reading: Reading) -> float | None:
    if reading.speed is None:
        return None if reading.currents else 0.0
    records = reading.currents.variable.records if reading.currents else 1
    chosen: range | list[int] = range(records)
    if records * np.prod(reading.mesh.layout.shape) > _VALUES_SCANNED:
        chosen = edges.sampled(records)
        reading.evidence.add(
            "currents",
            "assumed",
            f"The largest speed is that of {len(chosen)} of {records} records.",
        )
    return max(map(reading.speed, chosen))


def _step(mesh: Mesh, flow: Flow, span: float | None) -> float:
    """Return a round step in which no more than a thousandth of the cells are flushed."""
    fastest = 0.0
    for time in {0.0, (span or 0.0) / 2, span or 0.0}:
        across, inward = flow.at(time, max(time - 1, 0))
        through = np.bincount(mesh.faces.ravel(), np.abs(across).repeat(2), mesh.cells)
        through = through + np.bincount(mesh.openings.cell, np.abs(inward), mesh.cells)
        volume = mesh.area[mesh.column] * flow.thickness.at(time)
        fastest = max(fastest, float(np.quantile(through / 2 / volume, 0.999)))
    longest = min(1 / fastest if fastest else 3600, span or DAY)
    return float(_ROUND_TIMES[max(int(np.searchsorted(_ROUND_TIMES, longest, "right")) - 1, 0)])


def _find_field(found: Survey, key: str, files: Files, mesh: Mesh, clock: Clock) -> None:
    unit, location, names = _WANTED[key]
    reason = ""
    for name in names.split():
        for variable in files:
            if name not in (variable.name, variable.text("standard_name")):
                continue
            if not convertible(variable.units, unit):
                continue
            try:
                source = FileVariable(files, variable.name)
                read_field(source, mesh, clock, name=key, unit=unit, location=location, minimum=0)
            except InputError as error:
                reason = reason or f" The one in the files cannot be used as it is. {error}"
            else:
                found.usable[key] = variable.name
                return
    found.missing.append(f"A field of {key.replace('_', ' ')}, in {unit}.{reason}")


def _find_tensor(found: Survey, files: Files, mesh: Mesh) -> None:
    stored = {key: files.find(name) for key, name in _TENSOR.items()}
    entries = {key: v for key, v in stored.items() if v and len(v.shape) == len(mesh.layout.shape)}
    if not {"zx", "zy", "zz"} <= set(entries):
        if entries:
            lacking = [_TENSOR[key] for key in ("zx", "zy", "zz") if key not in entries]
            found.missing.append(f"{' and '.join(lacking)}, to complete the tensor of the eddies.")
        return
    found.mixing_tensor = {key: variable.name for key, variable in entries.items()}
    zx, zy, zz = (entries[key].record(entries[key].records - 1) for key in ("zx", "zy", "zz"))
    if (mixed := np.nan_to_num(zx + zy + zz) * (zz > 0) != 0).any():
        # zz is K times the squared slope, and zx is K times the slope, or twice that in skew form.
        ratio = np.quantile((zx**2 + zy**2)[mixed] / zz[mixed], 0.99)
        skew = "GM_PsiX" not in files
        found.tensor_diffusivity_m2_s = float(f"{ratio / (4 if skew else 1):.2g}")


def spoken(seconds: float) -> str:
    """Return a time in the largest unit of which it is a whole number."""
    for unit, size in (("d", DAY), ("h", 3600), ("min", 60)):
        if seconds % size == 0:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.10g} s"
