"""Time means, as integrals over every step by the scheme's own quadrature."""

from collections.abc import Mapping, Sequence

import numpy as np

from patankar._arrays import Floats
from patankar.run.quantities import cell_values
from patankar.run.simulation import Simulation


class RunningMeans:
    """The weights of Radau's rule are positive, so the mean of a positive tracer is too.

    Each of ``sums`` is a mean so far, times the seconds so far. Where layers move, the mean of a
    quantity per volume is weighted by the volume, so that it agrees with the budgets.
    """

    def __init__(self, simulation: Simulation, names: Sequence[str]) -> None:
        self._simulation, model = simulation, simulation.ecosystem.model
        self.sums = {name: np.zeros(simulation.mesh.cells) for name in names}
        per_volume = [name for name, tracer in model._tracers.items() if not tracer.sediment]
        per_volume += [name for name, law in model._laws.items() if law.where == "water"]
        self._weighted = set(per_volume) if "cell_volume" in self.sums else set()

    def add_step(self, begin: float, since: float) -> None:
        """Add the step just taken from ``begin``, to means that began at ``since``."""
        integrator, system = self._simulation.integrator, self._simulation.system
        length, rule = integrator.time - begin, system.rule
        inner = enumerate((begin + length * rule.knots[1:-1]).tolist())
        nodes = [(time, system.at_node(node, integrator.before)) for node, time in inner]
        nodes.append((integrator.time, integrator.y))
        weighted = self._weighted & self.sums.keys()
        for name in weighted if begin > since else ():
            self.sums[name] *= self.sums["cell_volume"] / (begin - since)
        for node, (time, y) in enumerate(nodes):
            weight = length * rule.weights[-1, node]
            values = cell_values(self._simulation, time, y, node)
            for name, total in self.sums.items():
                total += (
                    weight * values[name] * (values["cell_volume"] if name in weighted else 1.0)
                )
        for name in weighted:
            self.sums[name] *= (integrator.time - since) / self.sums["cell_volume"]

    def take(self, seconds: float) -> Mapping[str, Floats]:
        """Return the means over the last so many seconds, and start the next ones."""
        means = {name: total / seconds for name, total in self.sums.items()}
        for total in self.sums.values():
            total.fill(0.0)
        return means
