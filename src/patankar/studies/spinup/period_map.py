"""The map whose fixed point starts a cycle: one period of the run, and a Newton step from it."""

from collections.abc import Callable

import numpy as np

from patankar._arrays import Floats
from patankar.errors import InputError, IntegrationError
from patankar.integrate.control import Tolerance, Work
from patankar.linear.pattern import StalledError
from patankar.run.simulation import Simulation
from patankar.studies.spinup.linearised import Linearised, Samples
from patankar.studies.spinup.moves import Moves
from patankar.studies.spinup.outcome import HORIZON, Outcome, Sizes

# A step whose solve fails is tried again this many times shorter.
_SHORTER = 10.0
# A period has the first number of samples. With care it has up to the second, as memory allows.
_SAMPLES, _MOST_SAMPLES, _MOST_VALUES = 12, 1000, 30_000_000
# While a period changes some tracer by more than this share, the search looks less far ahead.
_NEAR = 0.05
# Over the first share a step is too long to combine with others. Over the second, a period is a
# transient, whose time steps would not suit the next.
_FAR, _UNSETTLED = 0.3, 0.9
# A period's states are kept if they are no more than this many.
_MOST_KEPT = 128
# A step of an earlier period is kept until its error is this many times the tolerance.
_LENIENCE = 2.0
# Corrections converge to no less than this share of the steps' tolerance.
_FINEST = 1e-3
# They are judged by a root mean square, which is about this share of what the worst cell has.
_QUIETER = 0.1


class PeriodMap:
    """One period of the run. ``plan`` holds the times at which adaptive steps ended in the last.

    Steps that were chosen anew would move the end of each period by their own error, which is far
    more than a deep tracer drifts. So they are kept, and only split where they become too long.

    ``states`` has the time and the unknowns after each step of the last period, if those were few.
    """

    # Each step comes from the slopes of its own period, so old ones soon mislead.
    memory = 8

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._period = simulation, simulation.clock.duration
        self._control = simulation.integrator.control
        self.plan: list[float] = []
        self.sizes = Sizes(simulation)
        self._samples = _SAMPLES
        #: whether the corrections of each time step are held close enough for the worst cell
        self.quiet = False
        self.states: list[tuple[float, Floats]] = []
        thickness = simulation.system.flow.thickness
        mismatch = np.abs(thickness.at(self._period) / thickness.at(0.0) - 1)
        if mismatch.max() > 1e-12:
            raise InputError(
                f"spin_up.period: the cell at {simulation.mesh.place(int(mismatch.argmax()))} ends "
                f"the period with a volume that differs by {mismatch.max():.1e} of its first, so "
                "no state can repeat. Set ocean.repeat = true, and the period to that of the files."
            )

    def take_care(self) -> bool:
        """Sample closely from now on, lest a short season be missed, and say if that is new."""
        earlier, size = self._samples, self._simulation.integrator.y.size
        self._samples = int(np.clip(_MOST_VALUES // size, _SAMPLES, _MOST_SAMPLES))
        return earlier != self._samples

    def __call__(self, state: Floats, check: Callable[[], None]) -> Outcome:
        system, table = self._simulation.system, self._simulation.ecosystem.stoichiometry
        samples, plan = self._run(table.to_unknowns(state).ravel(), check)
        reached = self._simulation.tracers()
        drift = reached - state
        for *_, tracers in samples:
            self.sizes.note(tracers)
        size = self.sizes.of(np.maximum(np.abs(state), np.abs(reached)), state, reached)
        distance = float(np.abs(drift / size).max())
        period = Linearised(system, samples, drift)
        # An anomaly that fades in n periods drifts by an n-th of itself in one. A long step of the
        # linearised period undoes that. It grows as the drift falls.
        horizon = meant = HORIZON * (_NEAR / max(distance, _NEAR)) ** 2
        while True:
            check()
            try:
                slow = period.to_come(drift, horizon)
                break
            except StalledError as stall:
                if (horizon := horizon / _SHORTER) < min(self._period, meant / _SHORTER**3):
                    raise IntegrationError(f"In the estimate of the drift: {stall}") from None
        moves = Moves(system, period, reached, drift)
        step, to_come = drift + moves.confined(slow), drift + slow * (meant / horizon)
        self.plan = plan if distance <= _UNSETTLED else []
        comparable = horizon == HORIZON and np.abs(step / size).max() <= _FAR
        return Outcome(reached, step, to_come, size, moves.after, comparable)

    def _run(self, y: Floats, check: Callable[[], None]) -> tuple[Samples, list[float]]:
        """Return samples of the period, and the next plan."""
        integrator, system = self._simulation.integrator, self._simulation.system
        control = self._control
        if isinstance(control, Tolerance):
            factor = _LENIENCE if self.plan else 1.0
            rtol, atol = min(factor * control.tightest, 0.99), control.atol
            control = Tolerance(rtol, None if atol is None else factor * atol)
        integrator.start_from(y, control)
        if isinstance(control, Tolerance):
            # What corrections leave jumps with their number, and no search gets under that noise.
            wanted = self._simulation.settings.spin_up.tolerance / control.tightest
            if self.quiet:
                wanted *= _QUIETER
            integrator.convergence = min(integrator.convergence, max(wanted, _FINEST))
        system.work = Work()
        ends, samples, sampled, states = [], [], 0.0, [(0.0, y)]
        for stop in self.plan or [self._period]:
            if self.plan and isinstance(control, Tolerance):
                integrator.state.length = stop - integrator.time
            while integrator.time < stop:
                check()
                integrator.step(stop)
                ends.append(time := integrator.time)
                states = [*states, (time, integrator.y)] if len(ends) < _MOST_KEPT else []
                if time - sampled >= 0.9 * self._period / self._samples or time == self._period:
                    share = (time - sampled) / self._period
                    samples.append((share, time, self._simulation.tracers()))
                    sampled = time
        self.states = states
        return samples, ends if isinstance(control, Tolerance) else []
