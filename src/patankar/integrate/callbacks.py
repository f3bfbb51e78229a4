"""A user's functions as the rates of transfers, and the checks on what they return."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from patankar._arrays import Floats, Indices
from patankar._portable import loop
from patankar.errors import InputError
from patankar.integrate.network import Network

Callback: TypeAlias = Callable[..., Any]


class Function(NamedTuple):
    name: str
    call: Callback
    shape: tuple[int, ...]  #: of what it returns


class PatternGrewError(Exception):
    """The rates have new transfers, so all that was built on the old ones must be built again."""


class Rates(ABC):
    """The *gross* rates are two for each transfer, forth and back. A last place takes the rest."""

    def __init__(
        self, functions: list[Function], capacity: Floats, args: tuple[Any, ...], signed: bool
    ) -> None:
        self.functions, self.capacity, self.args, self.signed = functions, capacity, args, signed
        self.size = len(capacity)

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of transfers."""

    @abstractmethod
    def network(self) -> Network: ...

    @abstractmethod
    def read(self, time: float, y: Floats, net: Floats) -> float:
        """Fill in the net rates and return as `take_net` does, or raise `PatternGrewError`."""

    @abstractmethod
    def recall(self, gross: Floats) -> None:
        """Fill in the gross rates that were last read."""

    @abstractmethod
    def every_slot(self) -> Indices:
        """Take on every possible transfer, and return the place of each number that is returned."""

    @abstractmethod
    def entry(self, place: int) -> str:
        """Name a gross rate as the user knows it."""

    def read_anew(self, time: float, y: Floats) -> Floats:
        """Return the gross rates in a new array, of any pattern."""
        self.read(time, y, np.empty(self.count))
        self.recall(gross := np.zeros(2 * self.count + 1))
        return gross[:-1]

    def as_dense(self, function: Function, returned: Any, time: float) -> Floats:
        values = as_floats(function.name, returned, time)
        check_shape(function.name, values.shape, function.shape, time)
        return values


@loop
def take_net(forth: Floats, back: Floats, net: Floats) -> float:
    """Subtract the two ways, of which one may be left empty.

    Return NaN if any rate is not finite. Otherwise the result is negative if any rate is.
    """
    negative = broken = 0
    for k in range(len(net)):
        gain, loss = forth[k] if len(forth) else 0.0, back[k] if len(back) else 0.0
        net[k] = gain - loss
        negative += (gain < 0.0) | (loss < 0.0)
        broken += not abs(gain - loss) < math.inf
    return math.nan if broken else -1.0 if negative else 0.0


def is_arithmetic(error: BaseException) -> bool:
    """Say whether an exception is Python's way to give a rate that is not finite."""
    words = str(error) if type(error) is ValueError else ""
    return isinstance(error, ArithmeticError) or words.startswith(("math domain", "expected a "))


def as_floats(name: str, returned: Any, time: float) -> Floats:
    try:
        if type(returned) in (np.ndarray, list) and (array := np.asarray(returned)).dtype == float:
            return array
        if returned is not None and not np.iscomplexobj(returned):
            if isinstance(returned, np.ma.MaskedArray):  # What lies under a mask is no rate.
                returned = np.ma.filled(returned.astype(float), np.nan)
            return np.asarray(returned, float)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name} returned {type(returned).__name__} at t = {time:.10g}, which is not an array of "
        "real numbers."
    )


def check_shape(name: str, shape: tuple[int, ...], wanted: tuple[int, ...], time: float) -> None:
    if shape != wanted:
        counted = "reactions" if name == "rates" else "unknowns"
        raise InputError(
            f"{name} returned shape {shape} at t = {time:.10g}. With {wanted[0]} {counted} it "
            f"must be {wanted}."
        )


def bad_rate(entry: str, value: float, time: float) -> str:
    advice = " If rates may have either sign, as net fluxes do, pass signed=True." * bool(value < 0)
    return f"{entry} is {value:.6g} at t = {time:.10g}. It must be finite and not negative.{advice}"
