"""Messages between ranks, sent so that an error on one rank cannot leave the others waiting.

Every operation opens with the same roll call. A rank that has failed answers one more, so the
others hear of it whatever they were about to do, and no message is ever left half sent.
"""

import math
import os
import pickle
import sys
import time
import traceback
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from patankar._arrays import Floats
from patankar.errors import PatankarError

# Seconds. After spinning this long, a waiting rank naps for a small share of its wait so far.
_SPIN, _NAP_SHARE, _LONGEST_NAP = 3e-3, 0.02, 2e-3


class _FailedElsewhere(BaseException):
    """Unwinds a healthy rank. It is no Exception, so that nothing on the way takes it up."""


class Link:
    """``traffic`` counts what this rank has sent."""

    def __init__(self, communicator: MPI.Intracomm) -> None:
        # A copy, so that no message meets one of a program that uses MPI itself.
        self._arrays = communicator.Dup()
        self._objects = pkl5.Intracomm(self._arrays)  # It has no limit of 2 GB.
        self.count, self.number = communicator.size, communicator.rank
        self.traffic: Counter[str] = Counter()
        self._inside = self._midway = False
        here = communicator.Split_type(MPI.COMM_TYPE_SHARED)
        self._spin = _SPIN if here.size <= (os.cpu_count() or 1) else 0.0
        here.Free()

    def reduce(self, sums: Floats, peaks: Floats) -> tuple[Floats, Floats]:
        # MPI's maximum of a NaN and a number may depend on their order, and so on the rank.
        results = np.array(sums, float, order="C"), np.where(np.isnan(peaks), np.inf, peaks)
        jobs = [job for job in zip(results, (MPI.SUM, MPI.MAX), strict=True) if job[0].size]
        with self._operation():
            self._wait([self._arrays.Iallreduce(MPI.IN_PLACE, *job) for job in jobs])
        self.traffic["reductions"] += len(jobs)
        return results

    def most(self, value: float) -> float:
        """The roll call itself carries this, which is the commonest operation."""
        with self._operation(math.inf if math.isnan(value) else value) as most:
            return most

    def swap(self, outgoing: Mapping[int, Floats], incoming: Mapping[int, Floats]) -> None:
        """Send and fill contiguous arrays, each under the number of the other rank."""
        with self._operation():
            requests = [self._arrays.Irecv(values, rank) for rank, values in incoming.items()]
            requests += [self._arrays.Isend(values, rank) for rank, values in outgoing.items()]
            self._wait(requests)
        sent = sum(values.nbytes for values in outgoing.values())
        self.traffic.update(exchanges=1, messages=len(outgoing), bytes=sent)

    def broadcast(self, value: Any) -> Any:
        with self._operation():
            received = self._objects.bcast(value)
        return received if self.number else value

    def scatter(self, values: Sequence[Any] | None) -> Any:
        with self._operation():
            return self._objects.scatter(values)

    def gather(self, value: Any) -> list[Any] | None:
        with self._operation():
            return self._objects.gather(value)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank the error of the first that has one."""
        if self._inside:
            yield
            return
        self._inside, own = True, None
        try:
            yield
            with self._operation():
                return
        except _FailedElsewhere:
            pass
        except BaseException as error:
            if self._midway:
                self._abort(error)
            own = error
            self._roll_call(True, 0.0)
        finally:
            self._inside = False
        reports = self._objects.allgather(None if own is None else self._pack(own))
        words, packed = next(report for report in reports if report)
        raise own if own is not None and repr(own) == words else pickle.loads(packed)

    @contextmanager
    def _operation(self, value: float = 0.0) -> Iterator[float]:
        self._midway = True
        failed, most = self._roll_call(False, value)
        if failed:
            self._midway = False
            raise _FailedElsewhere
        yield most
        self._midway = False

    def _roll_call(self, failed: bool, value: float) -> list[float]:
        answers = np.array([failed, value], float)
        self._wait([self._arrays.Iallreduce(MPI.IN_PLACE, answers, MPI.MAX)])
        self.traffic["reductions"] += 1
        return list(answers.tolist())

    def _pack(self, error: BaseException) -> tuple[str, bytes]:
        try:
            copy = pickle.loads(pickle.dumps(error))
        except Exception:  # Not every kind of error can be rebuilt from its arguments.
            copy = RuntimeError(repr(error))
        if not isinstance(error, PatankarError):
            copy.add_note(f"On rank {self.number}:\n{''.join(traceback.format_exception(error))}")
        return repr(error), pickle.dumps(copy)

    def _abort(self, error: BaseException) -> None:
        """End the whole job, since a rank that was cut off in an operation is out of step."""
        interrupted = isinstance(error, KeyboardInterrupt)
        if not interrupted:
            print(f"Error: on rank {self.number}: {error!r}", file=sys.__stderr__, flush=True)
        self._arrays.Abort(130 if interrupted else 1)

    def _wait(self, requests: list[MPI.Request]) -> None:
        # MPI's own wait keeps its core, which starves the awaited rank where the two share one.
        began = time.perf_counter()
        while not MPI.Request.Testall(requests):
            if (waited := time.perf_counter() - began) > self._spin:
                time.sleep(min(_NAP_SHARE * waited, _LONGEST_NAP))
            elif hasattr(os, "sched_yield"):
                os.sched_yield()
