"""Fields at one time, in arrays that stay where they are when the time moves."""

from functools import partial

import numpy as np

from patankar._arrays import Floats
from patankar._calls import Call, Slot, bound_kernel
from patankar._routines import Action, When
from patankar.ocean.fields import Field
from patankar.ocean.timeline import Recorded, Window


class Instant:
    """``clock`` holds a time, and one that lies on the same side of any jump.

    After a change of the clock, ``updates`` bring all that follows it up to date, in their order.
    """

    def __init__(self, clock: Floats) -> None:
        self.clock = clock
        self.updates: list[Action] = []
        self._followed: dict[int, Floats] = {}

    @property
    def time(self) -> float:
        return self.clock.item(0)

    @property
    def during(self) -> float:
        return self.clock.item(1)

    def follow(self, field: Field) -> Floats:
        if id(field) not in self._followed:
            values = np.array(field.at(self.time), float, copy=None if field.steady else True)
            self._followed[id(field)] = values = np.require(values, requirements=["C", "W"])
            if not field.steady:
                self._keep_up(field, values)
        return self._followed[id(field)]

    def _keep_up(self, field: Field, values: Floats) -> None:
        def read() -> None:
            values[:] = field.at(self.time)

        if isinstance(field, Recorded) and (first := field.window(self.time)):
            blend = Call(_blend, window := Slot(first), self.clock, values)
            self.updates += blend, When(blend.result, partial(self._move, field, window, read))
        else:
            self.updates.append(read)

    def _move(self, field: Recorded, window: Slot[Window], read: Action) -> None:
        read()
        window.set(field.window(self.time) or window.value)


@bound_kernel
def _blend(window: Window, clock: Floats, out: Floats) -> int:
    """Do as `Interval.blend`, or return 1 if the window lacks a record for that."""
    (times, rows, records), time = window, clock[0]
    before, after = 0, len(times) - 1
    if not times[before] <= time < times[after]:
        return 1
    while after - before > 1:
        middle = (before + after) >> 1
        if times[middle] <= time:
            before = middle
        else:
            after = middle
    first, second = rows[before], rows[after]
    if first < 0 or second < 0:
        return 1
    if time == times[before] or first == second:
        for i in range(len(out)):
            out[i] = records[first, i]
    else:
        share = (time - times[before]) / (times[after] - times[before])
        for i in range(len(out)):
            out[i] = (1 - share) * records[first, i] + share * records[second, i]
    return 0
