"""The inputs of a case on one of several ranks."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from patankar._ranks import HOW_TO_PART
from patankar.case.changes import differences
from patankar.case.description import plain
from patankar.case.inputs import Inputs
from patankar.case.keys.ocean import Ocean
from patankar.case.settings import Settings
from patankar.errors import InputError
from patankar.io.clock import Clock
from patankar.io.fields.read import FileVariable, read_field
from patankar.io.fields.regrid.conservative import is_flux
from patankar.ocean.fields import Field
from patankar.ocean.flow import Flow
from patankar.ocean.mesh import Mesh
from patankar.ocean.partition import partition
from patankar.parallel.served import served_field, served_flow
from patankar.parallel.team import Team

# Conservation rests on both sides of a face having the very same value of these.
_ON_SHARED_FACES = ("ocean.horizontal_diffusivity", "ocean.mixing_tensor.", "ocean.eddies.")


class SharedInputs(Inputs):
    """``mesh`` and ``flow`` are this rank's part. The leader alone reads the whole of them."""

    ranks: Team

    def __init__(self, settings: Settings, folder: Path, team: Team) -> None:
        case = plain(settings)
        for key, _, _ in differences(team.from_leader(lambda: case), case):
            raise InputError(
                f"{key}: this differs between ranks, which must all run one case. {HOW_TO_PART}"
            )
        if (solver := settings.time.linear_solver) in ("lu", "amg"):
            raise InputError(
                f'time.linear_solver: "{solver}" cannot run across ranks, and {team.count} were '
                'started. Use "auto" or "line", or start without mpiexec.'
            )
        self.ranks = team
        super().__init__(settings, folder)

    @property
    def whole(self) -> Mesh:
        return self._whole

    @property
    def whole_flow(self) -> Flow:
        return self._whole_flow if self.ranks.leads else self.flow

    def _read(self, source: Any, clock: Clock, **wanted: Any) -> Field:
        # The nearest value may lie in another part, and an array may list all the wet cells.
        apart = isinstance(source, FileVariable | float | int | str) and self._tells_the_grid
        field = None
        if apart and not _needs_the_whole(source, wanted):
            # The leader then meets the same fault, and words it for the whole ocean.
            with suppress(InputError):
                field = read_field(source, self.mesh, clock, **wanted)
        if self.ranks.most(field is None) or field is None:
            return served_field(
                self.ranks,
                lambda: read_field(source, self.whole, clock, **wanted),
                wanted["location"],
            )
        return field

    def _ocean(self, ocean: Ocean) -> tuple[Mesh, Flow]:
        team, parts = self.ranks, []
        if team.leads:
            self._whole, self._whole_flow = super()._ocean(ocean)
            limited = ocean.advection == "limited" and self.mixing is None
            parts = partition(self._whole, team.count, depth=2 if limited or ocean.eddies else 1)
        mesh, halo = team.link.scatter([part[:2] for part in parts] or None)
        self.ranks = team = team.on_mesh(halo, [part.selection for part in parts])
        if not team.leads:
            self._whole = mesh
        flat = team.from_leader(lambda: self._whole.cells == self._whole.columns)
        # A part of one column or one layer would pass for another kind of ocean.
        self._tells_the_grid = mesh.columns > 1 and (flat or mesh.cells > mesh.columns)
        mixing = self.mixing
        if team.from_leader(lambda: mixing is not None):
            self.mixing = team.scatter(lambda: np.asarray(mixing))
        return mesh, served_flow(team, lambda: self._whole_flow)


def _needs_the_whole(source: Any, wanted: Mapping[str, Any]) -> bool:
    filled = isinstance(fill := wanted.get("fill"), str) and fill in ("nearest", "linear")
    # Whether a table's places are one station depends on the size of the cells.
    tables = isinstance(source, FileVariable) and bool(source.files.tables)
    # A flux may be moved from land to the nearest water.
    flux = isinstance(source, FileVariable) and (wanted.get("conserve") or is_flux(wanted["unit"]))
    return flux or filled or tables or wanted["name"].startswith(_ON_SHARED_FACES)
