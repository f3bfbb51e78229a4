"""Kernels that are bound to their arguments, and lists of them that machine code goes through."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from patankar._calls import BoundKernel, Call, Slot
from patankar._routines import Routine, When, new_flag, perform, raise_again


class Line(NamedTuple):
    slope: float
    offset: int
    x: np.ndarray


@numba.njit
def draw(begin, end, line, out):
    for i in range(begin, end):
        out[i] += line.slope * line.x[i, 1] + line.offset
    return end - begin


@numba.njit
def refuse(flag):
    if flag[0]:
        raise ValueError


@numba.njit(no_cpython_wrapper=True)
def go_through(routine):
    perform(routine)


def test_a_call_passes_numbers_tuples_and_strided_arrays():
    x, out = np.arange(40.0).reshape(10, 4)[::2, 1:], np.zeros(5)
    call = Call(draw, Line(0.5, -3, x), out, over=(5, 5))
    assert call() == 5
    assert call(2) == 2
    np.testing.assert_array_equal(out, (0.5 * x[:, 1] - 3) * [2, 2, 1, 1, 1])


def test_a_slot_is_exchanged_in_every_call_but_only_for_its_own_type():
    slot, outs = Slot(Line(1.0, 0, np.ones((3, 2)))), np.zeros((2, 3))
    calls = [Call(draw, slot, out, over=(3, 3)) for out in outs]
    slot.set(Line(2.0, 1, np.full((4, 3), 3.0)))
    Routine(*calls)()
    assert (outs == 7).all()
    with pytest.raises(TypeError):
        slot.set(Line(2.0, 1, np.ones((3, 2), np.float32)))


@pytest.mark.parametrize("compiled", [False, True])
def test_a_routine_keeps_its_order_and_hands_on_what_is_raised(compiled):
    out, flag, seen = np.zeros(3), new_flag(), []

    def interrupt():
        raise KeyboardInterrupt

    routine = Routine(
        Call(draw, Line(1.0, 0, np.ones((3, 2))), out, over=(3, 3)),
        None,
        Routine(lambda: seen.append(out.sum()), When(flag, lambda: seen.append("flag"))),
        Call(refuse, flag, otherwise=interrupt),
        lambda: seen.append("end"),
    )
    run = Call(BoundKernel(go_through), routine, otherwise=raise_again) if compiled else routine
    run()
    flag[0] = 1
    with pytest.raises(KeyboardInterrupt):
        run()
    flag[0] = 0
    run()
    assert seen == [3, "end", 6, "flag", 9, "end"]
