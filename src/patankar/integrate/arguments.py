"""Checks on the arguments of the public functions."""

import math
from typing import Any

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError
from patankar.integrate.callbacks import Callback
from patankar.integrate.control import Tolerance


def as_numbers(name: str, given: Any) -> Floats:
    """Return a new array of real numbers."""
    try:
        if type(given) in (float, int) or (type(given) is np.ndarray and given.dtype == float):
            return np.array(given, float)
        if type(given) in (list, tuple) and set(map(type, given)) <= {float, int}:
            return np.array(given, float)
        if given is not None and not np.iscomplexobj(given):
            return np.asarray(np.ma.filled(np.ma.array(given, float, copy=True), np.nan))
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} is {given!r:.60}. It must hold real numbers.")


def as_number(name: str, given: Any) -> float:
    number = as_numbers(name, given)
    if number.ndim:
        raise InputError(f"{name} has shape {number.shape}. Give one number.")
    return float(number)


def as_length(name: str, given: Any) -> float:
    if not (length := as_number(name, given)) > 0:
        raise InputError(f"{name} is {length:g}. It must be positive.")
    return length


def as_span(t_span: Any) -> tuple[float, float]:
    span = as_numbers("t_span", t_span)
    if span.shape != (2,) or not np.isfinite(span).all():
        raise InputError(f"t_span is {t_span!r:.60}. Give two finite numbers, a start and an end.")
    start, end = span.tolist()
    if end < start:
        raise InputError(
            f"t_span is reversed: it goes from t = {start:.10g} back to t = {end:.10g}. Time must "
            "run forwards, because a system that is run backwards does not stay positive."
        )
    return start, end


def as_state(name: str, given: Any, time: float) -> Floats:
    y = as_numbers(name, given)
    if y.ndim != 1:
        raise InputError(f"{name} has shape {y.shape}. It must have one dimension.")
    for place in np.flatnonzero(~(np.isfinite(y) & (y >= 0)))[:1]:
        raise InputError(
            f"{name}[{place}] is {y[place]:.6g} at t = {time:.10g}. It must be finite and not "
            "negative."
        )
    return y


def for_each_unknown(name: str, given: Any, size: int, *, zero: bool) -> Floats:
    """Return a positive value for each unknown, or one that is not negative if ``zero`` is set."""
    values = as_numbers(name, given)
    if values.shape not in ((), (size,)):
        raise InputError(
            f"{name} has shape {values.shape}. Give one number, or one for each of the {size} "
            "unknowns."
        )
    allowed = (values >= 0 if zero else values > 0) & (values < math.inf)
    for place in np.flatnonzero(~allowed)[:1]:
        entry = f"{name}[{place}]" if values.ndim else name
        sign = "not negative" if zero else "positive"
        raise InputError(f"{entry} is {values.flat[place]:.6g}. It must be finite and {sign}.")
    return values if values.ndim else np.full(size, values)


def as_times(name: str, given: Any, start: float = -math.inf, end: float = math.inf) -> Floats:
    """Return a number or a list of times, all from ``start`` to ``end``."""
    times = as_numbers(name, given)
    if times.ndim > 1:
        raise InputError(f"{name} has shape {times.shape}. Give a list of times.")
    for place in np.flatnonzero(~((times >= start) & (times <= end)))[:1]:
        entry = f"{name}[{place}]" if times.ndim else name
        raise InputError(
            f"{entry} is {float(times.flat[place])!r}, which is outside the span from {start!r} "
            f"to {end!r}."
        )
    return times


def as_function(name: str, function: Any) -> Callback:
    if not callable(function):
        advice = " For y' = A y with a constant matrix, use solve_linear." * (name == "production")
        raise InputError(
            f"{name} is a {type(function).__name__}. Give a function of (t, y).{advice}"
        )
    return function  # type: ignore[no-any-return]


def as_args(args: Any) -> tuple[Any, ...]:
    if not isinstance(args, tuple | list | None):
        raise InputError(f"args is a {type(args).__name__}. Give a tuple, as in args=(rate,).")
    return tuple(args or ())


def bound(name: str, function: Any, args: Any) -> Callback:
    """Return the user's function, with its further arguments filled in."""
    call, args = as_function(name, function), as_args(args)
    return (lambda time, y: call(time, y, *args)) if args else call


def as_tolerance(rtol: Any, atol: Any, size: int) -> Tolerance:
    relative = as_numbers("rtol", rtol)
    for place in np.flatnonzero(~((relative >= 1e-14) & (relative < 1)))[:1]:
        entry = f"rtol[{place}]" if relative.ndim else "rtol"
        raise InputError(
            f"{entry} is {relative.flat[place]}. It must be at least 1e-14 and less than 1."
        )
    return Tolerance(
        for_each_unknown("rtol", rtol, size, zero=False) if relative.ndim else float(relative),
        None if atol is None else for_each_unknown("atol", atol, size, zero=True),
    )
