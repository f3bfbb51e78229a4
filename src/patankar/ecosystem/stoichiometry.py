"""A model's declarations as numbers: what each process moves, and what each tracer holds."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from patankar._arrays import Floats
from patankar.ecosystem.records import Amount, Process, Tracer, parameters_of, value_of, varies
from patankar.errors import InputError

# An imbalance under this share of a process's turnover is the rounding of its coefficients.
_ROUNDING = 1e-14


class Column(NamedTuple):
    """A process with constant amounts. One that is declared may take several of these."""

    name: str
    term: str  #: in the budget
    change: Mapping[str, float]  #: of each tracer
    gain: Mapping[str, float]  #: of each element, from outside


def finite(
    model: str, owner: str, role: str, amount: Amount, parameters: Mapping[str, float]
) -> float:
    """Return the value of an amount, which as a function of parameters may have none."""
    try:
        value = value_of(amount, parameters)
    except (ArithmeticError, ValueError) as error:
        fault = f"cannot be computed ({error})"
    else:
        if math.isfinite(value):
            return value
        fault = f"is {value}"
    given = ", ".join(f"{name} = {parameters[name]:g}" for name in parameters_of(amount))
    raise InputError(
        f"Model {model!r}: the {role} of {owner!r} {fault}{given and ' with '}{given}. It must be "
        "a finite number."
    )


def content_of(model: str, tracer: Tracer, element: str, parameters: Mapping[str, float]) -> float:
    amount = tracer.elements.get(element, 0)
    return finite(model, tracer.name, f"{element} content", amount, parameters)


def changes(process: Process, parameters: Mapping[str, float]) -> dict[str, float]:
    """Return the net change in each tracer for one unit of the process."""
    net: dict[str, float] = {}
    for sign, side in ((-1, process.consumes), (1, process.produces)):
        for tracer, amount in side.items():
            net[tracer] = net.get(tracer, 0.0) + sign * value_of(amount, parameters)
    return net


def check_balance(
    model: str, process: Process, tracers: Mapping[str, Tracer], parameters: Mapping[str, float]
) -> dict[str, float]:
    """Return the elements that one unit of the process gains, and refuse any not declared."""
    owner = f"Model {model!r}: {process.name!r}"
    terms: dict[str, list[float]] = {}
    for sign, side in ((-1, process.consumes), (1, process.produces)):
        for tracer, amount in side.items():
            value = finite(model, process.name, f"{tracer} amount", amount, parameters)
            if value < 0:
                raise InputError(
                    f"{owner} has the amount {value:g} for {tracer!r}. It must not be negative."
                )
            for element in tracers[tracer].elements:
                content = content_of(model, tracers[tracer], element, parameters)
                terms.setdefault(element, []).append(sign * value * content)
    for element in sorted((process.gains | process.loses) - set(terms)):
        raise InputError(f"{owner} gains or loses {element!r}, which none of its tracers holds.")
    gained = {}
    for element, parts in terms.items():
        net = math.fsum(parts)
        if abs(net) <= _ROUNDING * sum(map(abs, parts)):
            continue
        verb, declared = ("gains", process.gains) if net > 0 else ("loses", process.loses)
        if element not in declared:
            raise InputError(
                f"{owner} does not balance: one unit of it {verb} {abs(net):.6g} of {element}. "
                f'Mend its amounts, or declare {verb}="{element}".'
            )
        gained[element] = net
    return gained


class Stoichiometry:
    """The unknowns of a cell, and the tables over them.

    Each tracer is one unknown. A signed tracer is that one less a second, its deficit, which
    comes after all the others. Consuming it adds to the deficit, so both stay positive, and the
    scheme needs no special case.
    """

    def __init__(
        self,
        model: str,
        tracers: Mapping[str, Tracer],
        columns: Sequence[Column],
        parameters: Mapping[str, float],
    ) -> None:
        self.names = list(tracers)
        signed = [name for name in tracers if tracers[name].signed]
        self.deficit = {name: len(tracers) + k for k, name in enumerate(signed)}
        self._signed = np.array([self.names.index(name) for name in signed], np.intp)
        self.reservoirs = [name for name in tracers if tracers[name].reservoir]
        owners = [tracers[name] for name in self.names + signed]
        self.width = len(owners)
        self.sediment = np.array([tracer.sediment for tracer in owners])
        #: m d-1, and zero where the speed is a law
        self.sinking = np.zeros(self.width)
        for k, tracer in enumerate(owners):
            if not varies(tracer.sinking, parameters):
                self.sinking[k] = finite(model, tracer.name, "sinking", tracer.sinking, parameters)

        self.elements = list(dict.fromkeys(e for tracer in owners for e in tracer.elements))
        #: (unknowns, elements)
        self.content = np.array(
            [[content_of(model, t, e, parameters) for e in self.elements] for t in owners]
        )
        self.content[len(tracers) :] *= -1

        #: (processes, unknowns) and (processes, elements), for one unit of each process
        self.change = np.zeros((len(columns), self.width))
        self.gain = np.zeros((len(columns), len(self.elements)))
        for row, column in enumerate(columns):
            for name, net in column.change.items():
                if net < 0 and name in self.deficit:
                    self.change[row, self.deficit[name]] = -net
                else:
                    self.change[row, self.names.index(name)] = net
            for element, net in column.gain.items():
                self.gain[row, self.elements.index(element)] = net

    def is_transfer(self, process: int) -> bool:
        """Say whether a process only passes one substance from one donor to its receivers."""
        change = self.change[process]
        content = self.content[change != 0]
        return bool(
            (change < 0).sum() == 1
            and abs(math.fsum(change)) <= _ROUNDING * np.abs(change).sum()
            and (content == content[0]).all()
            and not any(change[self.names.index(name)] for name in self.reservoirs)
        )

    def to_unknowns(self, values: Floats) -> Floats:
        """Turn (cells, tracers) into (cells, unknowns)."""
        y = np.zeros((len(values), self.width))
        y[:, : len(self.names)] = values
        self.cancel(y)
        return y

    def to_tracers(self, y: Floats) -> Floats:
        """Turn (cells, unknowns) into a new array of (cells, tracers)."""
        values = y[:, : len(self.names)].copy()
        if self.deficit:
            values[:, self._signed] -= y[:, len(self.names) :]
        return values

    def cancel(self, y: Floats) -> None:
        """Take out what a signed tracer and its deficit have in common. Their difference stays."""
        if self.deficit:
            net = y[:, self._signed] - y[:, len(self.names) :]
            y[:, self._signed], y[:, len(self.names) :] = np.maximum(net, 0), np.maximum(-net, 0)
