"""The ecosystem of a case that names a configuration of FABM."""

import warnings
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from patankar.case.keys.table import check_names
from patankar.case.settings import Settings
from patankar.ecosystem.ecosystem import Ecosystem, Light
from patankar.ecosystem.fabm.description import describe
from patankar.ecosystem.fabm.ecosystem import FabmEcosystem
from patankar.ecosystem.fabm.environment import DIFFUSIVITY
from patankar.ecosystem.fabm.library import KEY, Configuration
from patankar.errors import InputError, PatankarWarning
from patankar.io.substances import nutrient_as_carbon, split_substance
from patankar.io.units import quantity
from patankar.ocean.fields import Derived, Field
from patankar.ocean.mesh import Mesh


def fabm_ecosystem(
    settings: Settings, folder: Path, light: Light, fields: Collection[str]
) -> Ecosystem:
    """``fields`` are the parameters, and the attenuation, that the case gives as fields."""
    path, given = folder / Path(str(settings.model.fabm)).expanduser(), settings.model.parameters
    description = describe(Configuration.read(path))
    declared = description.parameters
    for name in given.keys() & description.switches:
        raise InputError(
            f"model.parameters.{name}: this is no real number, and may change which variables the "
            f"model has. Set it in {path.name}."
        )
    check_names(given, declared, "model.parameters", "parameter")
    for name in given.keys() & fields:
        raise InputError(f"model.parameters.{name}: FABM takes one number, and no field.")
    if settings.ocean.sea_floor == "open":
        raise InputError(
            "ocean.sea_floor: a model of FABM decides for itself what leaves through the floor. "
            'Leave the floor "closed".'
        )
    parameters = {
        name: quantity(value, declared[name].unit, name=f"model.parameters.{name}")
        for name, value in given.items()
    }
    ecosystem = FabmEcosystem(path, parameters, light, [*settings.forcing, *fields])
    ecosystem.expect(settings.output.diagnostics)
    for name in ecosystem.description.not_linear:
        words = f"{KEY}: the total {name} is no fixed sum of the variables, so it has no budget."
        warnings.warn(words, PatankarWarning, stacklevel=2)
    _check_nutrients(settings, ecosystem)
    return ecosystem


def _check_nutrients(settings: Settings, ecosystem: Ecosystem) -> None:
    """PISCES and ECOSMO count nitrate as carbon, which no atlas does, and units seldom tell."""
    tables = {"initial": settings.initial, "deposition": settings.deposition}
    tables["relaxation"] = {name: one.target for name, one in settings.relaxation.items()}
    tables |= {f"boundaries.{side}": table for side, table in settings.boundaries.items()}
    for name, source in settings.sources.items():
        tables[f"sources.{name}.load"] = source.load
        tables[f"sources.{name}.concentration"] = source.concentration
    for name, tracer in ecosystem.tracers.items():
        element = nutrient_as_carbon(tracer.unit, f"{name} {tracer.description}")
        for key, table in tables.items() if element else ():
            if isinstance(table, Mapping) and name in table and _is_in_doubt(table[name]):
                warnings.warn(
                    f"{key}.{name}: the model counts this as carbon, in {tracer.unit}, and so the "
                    f"values are taken. If they are amounts of {element}, multiply them by the "
                    "model's ratio, as with scale. If not, say so with a unit that has the C.",
                    PatankarWarning,
                    stacklevel=2,
                )


def _is_in_doubt(given: object) -> bool:
    """A bare number is in the model's own unit, and whoever sets a scale has thought of it."""
    if isinstance(given, Mapping):
        return "scale" not in given and not split_substance(str(given.get("unit")))[1]
    if isinstance(given, str):
        return given[:1].isdigit() and not split_substance(given)[1]
    return bool(getattr(given, "attrs", {}).get("units"))


def from_the_ocean(ecosystem: Ecosystem, mesh: Mesh, diffusivity: Field) -> dict[str, Field]:
    """Return the forcings that FABM shares with the transport."""
    if not (isinstance(ecosystem, FabmEcosystem) and ecosystem.needs_diffusivity):
        return {}

    # Each cell has the value at its top face. The sea surface has none, so the next serves.
    face = np.arange(mesh.cells)
    face[mesh.top_cells] = np.minimum(mesh.top_cells + 1, mesh.bottom_cells)
    return {DIFFUSIVITY: Derived(lambda values: values[face], diffusivity)}


def refuse_fabm(settings: Settings, what: str, instead: str) -> None:
    if settings.model.fabm is not None:
        raise InputError(f"{KEY}: {what} cannot run a model of FABM. {instead}")
