"""Solve many small, independent networks of reactions in one call."""

import pickle
import types
import warnings
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from patankar._arrays import Floats
from patankar.errors import InputError, PatankarError, PatankarWarning
from patankar.integrate import arguments
from patankar.integrate.callbacks import Callback
from patankar.integrate.gather import as_output_times, in_marches, progress_bar
from patankar.integrate.networks.integrator import SMALL, NetworkIntegrator
from patankar.integrate.solution import Solution, counts_of
from patankar.integrate.stepper import Stepper

# With fewer systems, compiling a plain function takes longer than it saves.
_WORTH_COMPILING = 200
_compiled: WeakKeyDictionary[Any, tuple[bytes, Callback]] = WeakKeyDictionary()


def solve_batch(
    stoichiometry: Any,
    rates: Callback,
    t_span: Sequence[float],
    y0: ArrayLike,
    *,
    t_eval: ArrayLike | None = None,
    args: tuple[ArrayLike, ...] | None = None,
    progress: bool = False,
    **options: Any,
) -> Solution:
    """Integrate one small network from many starts, each with its own steps and error control.

    Parameters
    ----------
    stoichiometry, rates
        Those of `solve_reactions`, for one system. For many systems, ``rates`` is compiled with
        numba if it can be.
    y0
        The starts, as (systems, species).
    t_eval
        The times to return. By default, the start and the end.
    args
        Further arguments of ``rates``. Each is one number, or one for each system, and
        arrives as a float.
    **options
        ``method``, ``rtol``, ``atol``, ``first_step``, ``max_step``, ``t_stops`` and ``signed``,
        as in `solve_pds`.

    Returns
    -------
    Solution
        Its ``y`` is (systems, species, times), and its counts are sums.

    Examples
    --------
    >>> decay = lambda t, y, rate: [rate * y[0]]
    >>> run = solve_batch([[-1], [1]], decay, (0, 1), [[1, 0], [2, 0]], args=([1, 2],))
    >>> run.y[:, 0, -1].round(3)
    array([0.368, 0.271])
    """
    span, starts = arguments.as_span(t_span), arguments.as_numbers("y0", y0)
    if starts.ndim != 2 or not starts.size or starts.shape[1] > SMALL:
        raise InputError(
            f"y0 has shape {starts.shape}. Give (systems, species), with up to {SMALL} species."
        )
    for system in np.flatnonzero(~(np.isfinite(starts) & (starts >= 0)).all(axis=1))[:1]:
        arguments.as_state(f"y0[{system}]", starts[system], span[0])
    times = as_output_times(span if t_eval is None else t_eval, *span)
    values = [tuple(row) for row in _for_each_system(args, len(starts)).tolist()]
    rates = arguments.as_function("rates", rates)
    quick = _compile(rates) if len(starts) >= _WORTH_COMPILING else rates
    stepper = Stepper.for_reactions(
        stoichiometry, quick, span, starts[0], args=values[0], **options
    )
    if not (isinstance(stepper._integrator, NetworkIntegrator) and stepper._integrator.is_small):
        raise InputError("solve_batch takes only adaptive steps of MPDeC, and the solver 'auto'.")
    if quick is not rates and not stepper._integrator.calls_compiled_code:
        warnings.warn(
            "numba cannot compile rates, so each system calls it from Python, which is about ten "
            "times slower. To see why, decorate it with numba.njit and call it.",
            PatankarWarning,
            stacklevel=2,
        )
        _compiled.pop(rates, None)
        stepper = Stepper.for_reactions(
            stoichiometry, rates, span, starts[0], args=values[0], **options
        )
    states, totals = np.empty((*starts.shape, len(times))), dict.fromkeys(counts_of(stepper), 0)
    with progress_bar(0, len(starts), progress) as report:
        for system, start in enumerate(starts):
            stepper._start_again(start, values[system])
            try:
                states[system] = in_marches(stepper, times, lambda time: None)[1].T
            except PatankarError as error:
                raise type(error)(f"System {system}: {error}") from None
            for name, count in counts_of(stepper).items():
                totals[name] += count
            report(system + 1)
    return Solution(times, states, None, None, None, 0, stepper.method, **totals)


def _for_each_system(args: Any, count: int) -> Floats:
    columns = np.empty((count, len(given := arguments.as_args(args))))
    for k, value in enumerate(given):
        value = arguments.as_numbers(f"args[{k}]", value)
        if value.shape not in ((), (count,)):
            raise InputError(
                f"args[{k}] has shape {value.shape}. Give one number, or one for each of the "
                f"{count} systems."
            )
        columns[:, k] = value
    return columns


def _compile(function: Callback) -> Callback:
    """Return a compiled twin. It freezes the values that it uses, so it lasts while they do."""
    if is_jitted(function) or not isinstance(function, types.FunctionType):
        return function
    known = [function.__globals__.get(name) for name in function.__code__.co_names]
    known += [cell.cell_contents for cell in function.__closure__ or ()]
    plain = [v for v in known if isinstance(v, int | float | tuple | np.ndarray | np.generic)]
    try:
        frozen = pickle.dumps([plain, [id(value) for value in known if callable(value)]])
    except (pickle.PicklingError, AttributeError, TypeError):
        return function
    if function not in _compiled or _compiled[function][0] != frozen:
        given = function.__code__, function.__globals__, None, function.__defaults__
        twin = types.FunctionType(*given, function.__closure__)
        _compiled[function] = frozen, numba.njit(boundscheck=True)(twin)
    return _compiled[function][1]
