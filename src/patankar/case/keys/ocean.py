"""The keys of [ocean]."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from patankar.case.keys.eddies import EddyClosure, MixingTensor
from patankar.case.keys.table import Count, Latitude, Longitude, Switch, Table

Axis = Literal["x", "y"]
Period = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Stretch(Table):
    """A part of the rim."""

    box: Annotated[list[float], Field(min_length=4, max_length=4)] | None = None
    line: Annotated[list[tuple[float, float]], Field(min_length=2, max_length=10_000)] | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.box is None) == (self.line is None):
            raise ValueError("give box = [west, east, south, north] or line = [[x, y], [x, y]]")
        return self


class Ocean(Table):
    files: Any = None
    format: str | None = None
    repeat: bool = False
    open_edges: list[str] | dict[str, Any] | None = None
    periodic: list[Axis] | dict[Axis, Period] | None = None
    north_fold: Switch | None = None
    frame: Literal["east", "grid"] | tuple[Longitude, Latitude] | None = None
    eddy_flow: Switch | None = None
    variables: dict[str, str] | None = None
    calendar: str | None = None
    record_spacing: Any = None
    stamps: Literal["start", "middle", "end"] | None = None
    depth: Any = None
    levels: Annotated[Count, Field(le=1_000_000)] | None = None
    layers: Any = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    mesh: Any = None
    u: Any = None
    v: Any = None
    horizontal_diffusivity: Any = 0.0
    vertical_diffusivity: Any = 0.0
    mixing_tensor: MixingTensor | None = None
    eddies: EddyClosure | None = None
    advection: Literal["limited", "upwind"] = "limited"
    precipitation: Any = None
    evaporation: Any = None
    sea_floor: Literal["closed", "open"] = "closed"

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        self._at_most_one("mixing_tensor", "eddies")
        self._at_most_one("files", "depth", "layers", "mesh")
        if all(key is None for key in (self.files, self.depth, self.layers, self.mesh)):
            raise ValueError("give files, or a depth for a box or a column")
        needs = {"u": "mesh", "v": "mesh"}
        needs |= dict.fromkeys(["format", "open_edges", "variables"], "files")
        needs |= dict.fromkeys(["calendar", "record_spacing", "stamps", "eddy_flow"], "files")
        needs |= dict.fromkeys(["periodic", "north_fold", "frame"], "files")
        needs |= {"levels": "depth"}
        needs |= dict.fromkeys(
            ["latitude", "longitude"], "depth" if self.layers is None else "layers"
        )
        for key, other in needs.items():
            if getattr(self, key) is not None and getattr(self, other) is None:
                raise ValueError(f"{key} has a meaning only with {other}")
        return self
