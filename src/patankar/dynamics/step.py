"""An ocean as the loop of corrections sees it, in the part of Python that can be compiled."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from patankar._arrays import Floats, Indices
from patankar._portable import with_methods
from patankar._routines import Routine, Routines, perform
from patankar.integrate.advance import copy
from patankar.integrate.collocation import Collocation
from patankar.integrate.control import Work
from patankar.integrate.corrections import DIVERGED, INVALID, VALID, Stages

# Every tracer is looked at for stiffness once in this many steps, and after a failure.
_SURVEYS = 32


@dataclass(slots=True)
class Attempt:
    """What is known of the present attempt at a step."""

    autonomous: bool
    start: float = 0.0
    end: float = 0.0
    stop: float = 0.0  #: the next time at which the state is wanted
    finished: bool = True
    failures: int = 0  #: attempts at this step that came to no finish
    follows_failure: bool = False
    surveys: bool = False  #: whether to look at tracers that were not stiff when last seen
    node: int = 0  #: at which the Jacobian is wanted
    slides: bool = False  #: whether each correction looks for corners, and so has its own matrix
    grows: bool = False  #: whether that matrix has a mode that grows
    watches: bool = False  #: whether it only looks


class Shared(NamedTuple):
    """The numbers that pass between a step and its routines, each in an array of its own."""

    clocks: Floats  #: that of the `Instant` of each node
    length: Floats
    shift: Floats
    size: Floats  #: of the change last measured
    status: Indices  #: what the last routine found. It is zero if all is well


@with_methods
class OceanStep(NamedTuple):
    """A `CorrectedSystem`. Its routines are bound to the arrays of ``stages``."""

    work: Work
    capacities: Floats
    attempt: Attempt
    shared: Shared
    stages: Stages
    beginning: Routine
    updating: Routines
    reading: Routines
    adding: Routines
    agreeing: Routine  #: on the status, among the ranks
    sliding: Routine  #: unless it only watches, it also sets the shift
    checking_stiffness: Routine
    linearising: Routine
    factoring: Routine
    solving: Routines  #: for the correction of each node, and then for the estimate of the error
    integrating: Routine
    weighting: Routine
    rescaling: Routine
    measuring: Routine
    accepting: Routine

    def begin(self, start: float, end: float, y: Floats) -> None:
        attempt, clocks = self.attempt, self.shared.clocks
        attempt.follows_failure = not attempt.finished
        attempt.failures += attempt.follows_failure
        attempt.surveys = attempt.follows_failure or self.work.steps % _SURVEYS == 0
        attempt.start, attempt.end, attempt.finished, attempt.grows = start, end, False, False
        self.shared.length[0] = max(end - start, 2.0**-52 * start)
        for node in range(len(clocks)):
            clocks[node, 1] = (start + end) / 2
            if not attempt.autonomous:
                clocks[node, 0] = math.nan
        perform(self.beginning)

    def evaluate(self, node: int, time: float, y: Floats, out: Floats) -> int:
        self.work.evaluations += 1
        stages, status, known = self.stages, self.shared.status, self.shared.clocks[node, 0]
        if y is stages.y:
            copy(0, len(y), y, stages.states[node])
        self.shared.clocks[node, 0], status[0] = time, VALID
        if math.isnan(known) or (known != time and not self.attempt.autonomous):
            perform(self.updating[node])
        perform(self.reading[node])
        if status[0] != INVALID:
            perform(self.adding[node])
        perform(self.agreeing)
        found = int(status[0])
        if y is stages.y:
            copy(0, len(y), stages.rates[node], out)
        elif node == len(stages.states) - 1 and found != INVALID:
            if self.attempt.slides or self.attempt.watches:
                perform(self.sliding)
            if self.attempt.slides:
                self.work.jacobians += 1
                self.attempt.grows = self.factor(self.shared.shift[0]) < 0
        return found

    def linearise(self, node: int, time: float, y: Floats) -> None:
        if self.attempt.slides:
            return
        self.work.jacobians += 1
        self.attempt.node = node
        perform(self.checking_stiffness)
        if self.attempt.surveys or self.shared.status[0]:
            perform(self.linearising)

    def factor(self, shift: float) -> float:
        self.work.factorisations += 1
        self.shared.shift[0], self.shared.status[0] = shift, 0
        perform(self.factoring)
        return -1.0 if self.shared.status[0] else shift

    def solve(self, node: int, values: Floats) -> bool:
        if self.attempt.grows:
            return False
        self.shared.status[0] = 0
        perform(self.solving[len(self.shared.clocks) if values is self.stages.change else node])
        return not self.shared.status[0]

    def finish(self, rule: Collocation, stages: Stages, length: float, shift: float) -> float:
        self.attempt.finished, self.shared.length[0], self.shared.status[0] = True, length, 0
        perform(self.integrating)
        if not self.shared.status[0]:
            perform(self.weighting)
        return DIVERGED if self.shared.status[0] else 0.0

    def rescale(self, y: Floats, reached: Floats) -> None:
        if reached is not self.stages.y:
            perform(self.rescaling)

    def norm(self, values: Floats) -> float:
        perform(self.measuring)
        return float(self.shared.size[0])

    def accept(self, y: Floats) -> None:
        self.attempt.failures = 0
        perform(self.accepting)
