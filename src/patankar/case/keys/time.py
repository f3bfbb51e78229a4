"""The keys of [time] and [spin_up]."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from patankar.case.keys.table import Count, Switch, Table


class Time(Table):
    start: Any = None
    duration: Any
    end: Any = None
    calendar: str | None = None
    override_calendars: Switch = False
    step: Any = None
    max_step: Any = None
    t_stops: Any = None
    rtol: Annotated[float, Field(strict=True, ge=1e-14, lt=1)] | None = None
    atol: Any = None
    order: Annotated[Count, Field(le=100)] | None = None
    linear_solver: Literal["auto", "lu", "amg", "line"] = "auto"

    @model_validator(mode="before")
    @classmethod
    def _end_for_duration(cls, table: Any) -> Any:
        ends = isinstance(table, Mapping) and table.get("end") is not None
        return {"duration": None, **table} if ends else table

    @model_validator(mode="after")
    def _one_control(self) -> Self:
        self._at_most_one("duration", "end")
        self._at_most_one("step", "rtol")
        self._at_most_one("step", "atol")
        if self.override_calendars and self.calendar is None:
            raise ValueError("override_calendars has a meaning only with calendar")
        if self.order == 1 and self.step is None:
            raise ValueError("order 1 has no estimate of its error, so it needs a step")
        return self


class SpinUp(Table):
    period: Any = "1 year"
    tolerance: Annotated[float, Field(strict=True, ge=1e-10, le=1e-2)] = 1e-4
    max_iterations: Count = 200
