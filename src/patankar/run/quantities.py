"""What a run writes: the description of each variable, and its present value."""

from collections.abc import Mapping

import numpy as np

from patankar._arrays import Floats
from patankar.ecosystem.records import SURROUNDINGS
from patankar.errors import InputError, suggest
from patankar.io.results.output import Quantity
from patankar.io.substances import nutrient_as_carbon, split_substance
from patankar.io.units import times_length
from patankar.run.simulation import Simulation

_STANDARD_NAMES = {
    "par": "downwelling_photosynthetic_radiative_flux_in_sea_water",
    "shortwave": "net_downward_shortwave_flux_at_sea_water_surface",
}


def describe(simulation: Simulation, all_tracers: bool = False) -> list[Quantity]:
    model, flow = simulation.ecosystem.model, simulation.system.flow
    quantities = _tracers(simulation, None if all_tracers else simulation.settings.output.tracers)
    if not all_tracers:
        quantities = [_as_reservoir(simulation, quantity) for quantity in quantities]
    for name in simulation.diagnostics:
        if law := model._laws.get(name):
            words = _attributes("diagnostic", law.description or name, law.unit, law.standard_name)
            flat = law.where != "water"
        elif forcing := model._forcings.get(name):
            text, flat = forcing.description or name, forcing.surface
            words = _attributes("diagnostic", text, forcing.unit, _STANDARD_NAMES.get(name))
        else:
            (unit, text), flat = SURROUNDINGS[name], False
            words = _attributes("diagnostic", text, unit, _STANDARD_NAMES.get(name))
        quantities.append(Quantity(name, "column" if flat else "cell", words))
    volume = _attributes("grid", "Volume of the cell", "m3", "ocean_volume")
    area = _attributes("grid", "Area of the water column", "m2", "cell_area")
    quantities.append(Quantity("cell_volume", "cell", volume, flow.thickness.steady))
    quantities.append(Quantity("cell_area", "column", area, True))
    for name, (text, element, _) in books(simulation).items():
        unit = element_unit(simulation, element)
        quantities.append(Quantity(name, "total", _attributes("budget", text, unit)))
    return quantities


def cell_values(
    simulation: Simulation, time: float, y: Floats, node: int | None = None
) -> dict[str, Floats]:
    """Return the tracers, the diagnostics and the volume, each with a value for every cell.

    ``node`` is as in `OceanSystem.diagnose`.
    """
    ecosystem, system, mesh = simulation.ecosystem, simulation.system, simulation.mesh
    y = y.reshape(system.shape)
    values = dict(zip(ecosystem.tracers, ecosystem.stoichiometry.to_tracers(y).T, strict=True))
    if names := simulation.diagnostics:
        values |= zip(names, system.diagnose(names, time, y, node).T, strict=True)
    values["cell_volume"] = mesh.area[mesh.column] * system.flow.thickness.at(time)
    return values


def placed(simulation: Simulation, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """Gather the ranks' values. Keep one a column of what lives at the surface or on the floor."""
    mesh, model = simulation.inputs.whole, simulation.ecosystem.model
    result = {"cell_area": mesh.area}
    for name, part in values.items():
        field = simulation.ranks.gather(part)
        where = model._laws[name].where if name in model._laws else "water"
        if where == "surface" or (name in model._forcings and model._forcings[name].surface):
            field = field[mesh.top_cells]
        elif where == "bottom" or (name in model._tracers and model._tracers[name].sediment):
            field = field[mesh.bottom_cells]
        result[name] = field
    return result


def element_unit(simulation: Simulation, element: int) -> str:
    """Return the unit of an inventory, from the tracer whose content is nearest to one."""
    name = simulation.ecosystem.stoichiometry.elements[element]
    if unit := simulation.ecosystem.element_units.get(name):
        return times_length(unit, 3)
    tracers = list(simulation.ecosystem.tracers.values())
    content = np.abs(simulation.ecosystem.stoichiometry.content[: len(tracers), element])
    tracer = tracers[int(np.where(content > 0, np.abs(content - 1), np.inf).argmin())]
    return times_length(tracer.unit, 2 if tracer.sediment else 3)


def books(simulation: Simulation) -> dict[str, tuple[str, int, float]]:
    """Return the description, the element and the value of each variable of the budget."""
    system, integrator = simulation.system, simulation.integrator
    budget, held = system.budget, system.inventory(integrator.time, integrator.y)
    entries, table, stocks = {}, simulation.ecosystem.stoichiometry, reservoirs(simulation)
    for k, element in enumerate(budget.elements):
        entries[f"inventory_{element}"] = f"Inventory of {element}", k, held[k]
        for name, stock in stocks.items():
            if content := table.content[table.names.index(name), k]:
                words = f"The part of the inventory of {element} that is in the reservoir {name}"
                entries[f"reservoir_{element}_{name}"] = words, k, content * stock
        for term, flux in budget.reported(k).items():
            if not budget.involved[budget.terms.index(term), k]:
                continue
            words = f"Gain of {element} since the start: {term.replace('_', ' ')}"
            entries[f"flux_{element}_{term}"] = words, k, flux
            if term.startswith(("source_", "deposition")):
                words = f"{element} that prescribed sinks have asked for and not found"
                entries[f"shortfall_{element}"] = words, k, budget.shortfall[k]
        words = f"Change in the inventory of {element} that no flux explains"
        entries[f"imbalance_{element}"] = words, k, budget.imbalance(held)[k]
    return entries


def reservoirs(
    simulation: Simulation, shares: Mapping[str, Floats] | None = None
) -> dict[str, float]:
    """Return the whole stock of each reservoir, now or from the cells' shares of it."""
    table, mesh, ranks = simulation.ecosystem.stoichiometry, simulation.mesh, simulation.ranks
    if not table.reservoirs:
        return {}
    if shares is None:
        shares = dict(zip(table.names, simulation.tracers().T, strict=True))
    names = [name for name in table.reservoirs if name in shares]
    held = np.array([ranks.own(mesh.area[mesh.column] * shares[name]).sum() for name in names])
    return dict(zip(names, ranks.sum(held).tolist(), strict=True))


def _as_reservoir(simulation: Simulation, quantity: Quantity) -> Quantity:
    tracer = simulation.ecosystem.tracers[quantity.name]
    if not tracer.reservoir:
        return quantity
    words = _attributes("reservoir", tracer.description or tracer.name, tracer.reservoir)
    return Quantity(tracer.name, "total", words)


def _tracers(simulation: Simulation, chosen: list[str] | None) -> list[Quantity]:
    tracers, table = simulation.ecosystem.tracers, simulation.ecosystem.stoichiometry
    for name in chosen or ():
        if name not in tracers:
            raise InputError(
                f"output.tracers: there is no tracer {name!r}. {suggest(name, tracers)}"
            )
    quantities = []
    for (name, tracer), content in zip(tracers.items(), table.content.tolist(), strict=False):
        if chosen is None or name in chosen:
            text = tracer.description or name
            words = _attributes("tracer", text, tracer.unit, tracer.standard_name)
            held = zip(table.elements, content, strict=True)
            words["elements"] = " ".join(f"{element}: {share}" for element, share in held if share)
            element = nutrient_as_carbon(tracer.unit, f"{name} {text}")
            if element and (unit := simulation.ecosystem.element_units.get(element)):
                share, amount = content[table.elements.index(element)], unit.removesuffix(" m-3")
                if share and amount != unit and not tracer.sediment:
                    words["equivalent_units"] = f"{share!r} {amount} {element} m-3"
            quantities.append(Quantity(name, "column" if tracer.sediment else "cell", words))
    return quantities


def _attributes(
    role: str, words: str, unit: str, standard_name: str | None = None
) -> dict[str, str | None]:
    # CF's units cannot say what is counted, as "mg C m-3" does.
    declared = {"declared_units": unit} if split_substance(unit)[1] else {}
    stated = {"long_name": words, "units": unit, "standard_name": standard_name, "role": role}
    return stated | declared
