"""One instance of FABM, for water columns that all have the same number of cells."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from patankar._arrays import Floats
from patankar.ecosystem.fabm import library
from patankar.ecosystem.fabm.library import Configuration, written

ATTENUATION = "attenuation_coefficient_of_photosynthetic_radiative_flux"


class Sources(NamedTuple):
    """Per second. The variables are FABM's: those in the water, at the surface, on the floor."""

    water: Floats  #: (variables in the water, levels, columns), with the fluxes in the end cells
    surface: Floats  #: (variables, columns), per unit area
    floor: Floats


class Block:
    """Arrays are (levels, columns), from the floor up. One value a column counts as one level.

    ``supplied`` and ``saved`` name the dependencies that get values, and the diagnostics wanted.
    """

    def __init__(
        self,
        configuration: Configuration,
        shape: tuple[int, int],
        supplied: Collection[str],
        saved: Collection[str] = (),
    ) -> None:
        self._configuration, self._columns = configuration, shape[1]
        self.model = model = library.load(configuration, *shape)
        self.thickness = np.ones(shape)
        model.link_cell_thickness(self.thickness.reshape(model.interior_domain_shape))
        self.inputs: dict[str, Floats] = {}
        for dependency in model.dependencies:
            if (name := written(dependency.name)) in supplied:
                dependency.value = 0.0
                self.inputs[name] = self._shaped(dependency.value)
        sums = [
            [f"{variable.name}_{side}_tot_calculator/result" for variable in self._in_water]
            for side in ("sfl", "bfl")
        ]
        wanted = {*saved, *(written(name) for names in sums for name in names)}
        named = (variable.name.rpartition("/") for variable in model.diagnostic_variables)
        means = [written(f"{owner}/mean") for owner, _, name in named if name == "last_exact_mean"]
        wanted.update(means)
        for variable in model.diagnostic_variables:
            variable.save = written(variable.name) in wanted
        if not model.start():
            error = configuration.error(library.pyfabm().getError() or "FABM cannot start it.")
            library.clear_errors()
            raise error
        held = [variable for variable in model.diagnostic_variables if variable.value is not None]
        self.diagnostics = {written(one.name): self._shaped(one.value) for one in held}
        #: what FABM carries from call to call, such as a running mean or the last pH
        self.memory = [self._shaped(one.value) for one in held if one.part_of_state]
        # FABM leaves a running mean alone until its window is full, so one from a later trial
        # would stand in for the value that the model wants until then.
        self._means = [(self.diagnostics[name], self.diagnostics[name].copy()) for name in means]
        none = np.zeros(model.horizontal_domain_shape).reshape(-1, self._columns)
        self._fluxes = [[self.diagnostics.get(written(n), none) for n in names] for names in sums]
        states = model.interior_state, model.surface_state, model.bottom_state
        self._out = [np.zeros_like(state) for state in states]
        water, surface, floor = map(self._stacked, states)
        self.states = water, surface, floor
        self._rising = np.zeros_like(states[0])
        self._rates = [self._stacked(out) for out in self._out]
        self._ends = np.cumsum([len(state) for state in states]).tolist()

    def supply(self, values: Mapping[str, Any]) -> None:
        for name, target in self.inputs.items():
            if name in values:
                target[:] = values[name]

    def set_state(self, values: Floats) -> None:
        """``values`` are (variables, levels, columns). Those out of the water are in level 0."""
        (water, surface, floor), (first, second, _) = self.states, self._ends
        water[:], surface[:], floor[:] = (
            values[:first],
            values[first:second, :1],
            values[second:, :1],
        )

    def sources(self, time: float) -> Sources:
        """Return arrays that last until the next call."""
        for mean, at_first in self._means:
            mean[:] = at_first
        self._call(self.model.get_sources, time, self._out)
        (water, on_top, on_floor), (first, second, count) = self._rates, self._ends
        surface, floor = np.zeros((2, count, self._columns))
        surface[first:second], floor[second:] = on_top[:, -1], on_floor[:, 0]
        if first:
            shape = first, -1, self._columns
            down, up = (np.concatenate(fluxes).reshape(shape) for fluxes in self._fluxes)
            surface[:first], floor[:first] = down[:, -1], up[:, 0]
            if down.shape[1] > 1:  # With no depth axis, every cell touches the surface and floor.
                water[:, :-1] -= down[:, :-1] / self.thickness[:-1]
                water[:, 1:] -= up[:, 1:] / self.thickness[1:]
        return Sources(water, surface, floor)

    def rising(self) -> Floats:
        """Return the m/s upwards of each variable in the water, as of the last `sources`."""
        return self._stacked(self._call(self.model.get_vertical_movement, self._rising))

    def totals(self) -> Floats:
        """Return (conserved quantities, columns), as of the last `sources`."""
        return self._stacked(self._call(self.model.get_conserved_quantities))[:, 0]

    def minima(self) -> Floats:
        """Return the least value that each variable declares, which spoils the state."""
        for state in self.states:
            state[:] = -1.0
        self._call(self.model.check_state, True)
        return np.concatenate([state[:, 0, 0] for state in self.states])

    @property
    def _in_water(self) -> Any:
        return self.model.interior_state_variables

    def _shaped(self, array: Floats) -> Floats:
        return array.reshape((-1, self._columns) if array.ndim else (1, 1))

    def _stacked(self, array: Floats) -> Floats:
        levels = math.prod(array.shape[1:]) // self._columns
        return array.reshape(len(array), levels, self._columns)

    def _call(self, function: Any, *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except library.pyfabm().FABMException as error:
            library.clear_errors()
            raise self._configuration.error(error) from None
