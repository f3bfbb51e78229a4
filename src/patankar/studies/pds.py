"""A simulation as the plain functions that `solve_pds` and other solvers take."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from patankar._arrays import Floats
from patankar.dynamics.rates import Conditions
from patankar.errors import InputError
from patankar.run.simulation import Simulation
from patankar.studies.upwind import face_ends, gross_fluxes, read_all


class ProductionSystem(NamedTuple):
    """Time is in seconds, and rates are amounts. The state is (cells, tracers), flattened."""

    production: Callable[[float, Floats], sparse.coo_array]
    source: Callable[[float, Floats], Floats]
    sink: Callable[[float, Floats], Floats]
    y0: Floats
    weights: Floats  #: the volume of each unknown


def as_production_system(simulation: Simulation) -> ProductionSystem:
    system, table = simulation.system, simulation.ecosystem.stoichiometry
    for number, column in enumerate(simulation.ecosystem.processes):
        if table.change[number].any() and not table.is_transfer(number):
            raise InputError(
                f"A production matrix cannot hold {column.name!r}, which does more than pass one "
                "substance from one tracer to others."
            )
    if not system.flow.thickness.steady:
        raise InputError("A production matrix needs steady cell volumes, and this ocean's move.")
    rates, weights, (cells, width) = simulation.rates, system.capacity(0.0).ravel(), system.shape
    process, receiver = np.nonzero(table.change > 0)
    first, ends = width * np.arange(cells)[:, None], face_ends(rates)
    donors = np.append(
        ends, first + table.change.argmin(axis=1)[process] if len(process) else ends[:0]
    )
    receivers = np.append(ends[:, ::-1], first + receiver)

    def production(time: float, y: Floats) -> sparse.coo_array:
        y = np.ascontiguousarray(y, float)
        conditions, transfers = read_all(rates, time, y)
        conductances = rates.transport.conductances(conditions.moment.motion)
        moved = transfers.processes[:, process] * table.change[process, receiver]
        flux = np.append(gross_fluxes(rates, conductances, transfers.faces, y), moved)
        return sparse.coo_array((flux, (receivers, donors)), (len(y), len(y)))

    def across_edges(sign: float, time: float, y: Floats) -> Floats:
        (conditions := Conditions(rates, np.full(2, float(time)))).updating()
        (flux, drain, _), unknown = conditions.crossing, rates.exchanges.unknown
        amounts = np.maximum(sign * flux, 0) + np.maximum(-sign * drain * np.asarray(y)[unknown], 0)
        return np.bincount(unknown, amounts, len(y)).astype(float)

    source, sink = partial(across_edges, 1.0), partial(across_edges, -1.0)
    return ProductionSystem(
        production, source, sink, simulation.integrator.y.copy(), weights.copy()
    )
