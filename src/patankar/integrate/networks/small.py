"""What lets a small system be stepped wholly in machine code: a dense LU, and calls by address.

The compiled loop is the same for every user, so it is compiled once. It calls a plain function
through ctypes, and one that numba has compiled through a thin wrapper, without the interpreter.
"""

import ctypes
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numba
import numpy as np
from numba import types
from numba.extending import is_jitted
from numba.np.unsafe.ndarray import to_fixed_tuple

from patankar._arrays import Flags, Floats, Indices, Integer
from patankar._portable import with_methods
from patankar._routines import call_address
from patankar.integrate.callbacks import Function, take_net
from patankar.integrate.control import Work
from patankar.integrate.network import Network
from patankar.integrate.networks.jacobian import RateJacobian
from patankar.integrate.networks.sources import PythonSource
from patankar.integrate.networks.system import RAISED, copy

# A call gets one block of numbers: these few, the state, the further arguments and the results.
_TIME, _SIZE, _OFFSET, _ROWS, _HEAD = range(5)
_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)
_wrappers: WeakKeyDictionary[Any, dict[tuple[int, int], Any]] = WeakKeyDictionary()


@with_methods
class DenseSolver(NamedTuple):
    """Pivots stay on the diagonal, which leaves an exact zero as it is."""

    matrix: Floats
    factors: Floats
    present: Flags  #: what is empty cannot grow

    def load(self, network: Network, slopes: RateJacobian, y: Floats) -> None:
        matrix, (first, party, amount) = self.matrix, network.by_transfer
        start, transfer, slope = slopes.by_unknown
        for j in range(len(matrix)):
            self.present[j] = y[j] > 0.0
            for i in range(len(matrix)):
                matrix[i, j] = 0.0
            for entry in range(start[j], start[j + 1]):
                if slope[entry] != 0.0:
                    for k in range(first[transfer[entry]], first[transfer[entry] + 1]):
                        matrix[party[k], j] += amount[k] * slope[entry] / network.capacity[party[k]]

    def prepare(self, shift: float, work: Work) -> float:
        work.factorisations += 1
        factors, size, grows = self.factors, np.uint64(len(self.factors)), False
        for i in range(size):
            for j in range(size):
                factors[i, j] = -shift * self.matrix[i, j]
            factors[i, i] += 1.0
            for k in range(i):
                if factors[i, k] != 0.0:
                    factors[i, k] = share = factors[i, k] * factors[k, k]
                    for j in range(k + np.uint64(1), size):
                        factors[i, j] -= share * factors[k, j]
            factors[i, i] = 1 / factors[i, i]
            grows ^= self.present[i] and factors[i, i] < 0.0
        return -1.0 if grows else shift

    def apply(self, values: Floats, weight: Floats) -> bool:
        factors, size, one = self.factors, np.uint64(len(values)), np.uint64(1)
        k: Integer
        for k in range(size):
            known = values[k]
            for i in range(k + one, size):
                values[i] -= factors[i, k] * known
        for back in range(size):
            k = size - one - back
            values[k] = known = values[k] * factors[k, k]
            for i in range(k):
                values[i] -= factors[i, k] * known
        return True


@with_methods
class AddressedSource(NamedTuple):
    calls: Indices  #: (calls, 3): the address, and the offset and rows of its result in the block
    jacobian_address: int
    block: Floats
    slots: Indices
    gross: Floats

    def read(self, time: float, y: Floats, net: Floats) -> float:
        block, gross = self.block, self.gross
        for k in range(len(self.calls)):
            self.post(time, y)  # A compiled function gets the block itself, and may write to it.
            block[_OFFSET], block[_ROWS] = self.calls[k, 1], self.calls[k, 2]
            if call_address(self.calls[k, 0], (np.int64(block.ctypes.data),)) != 1:
                self.post(time, y)
                return RAISED
        first = len(block) - len(self.slots)
        for entry in range(len(self.slots)):
            gross[self.slots[entry]] = block[first + entry]
        return take_net(gross[0::2], gross[1::2], net)

    def recall(self, gross: Floats) -> None:
        copy(self.gross, gross)

    def differentiate(self, time: float, y: Floats, slopes: RateJacobian) -> bool:
        if not self.jacobian_address:
            return False
        self.post(time, y)
        return bool(call_address(self.jacobian_address, (np.int64(self.block.ctypes.data),)) == 1)

    def post(self, time: float, y: Floats) -> None:
        self.block[_TIME] = time
        for i in range(len(y)):
            self.block[_HEAD + i] = y[i]


class Bridge:
    """Makes an `AddressedSource` of a user's functions, and keeps alive all that it calls."""

    def __init__(self, source: PythonSource, slopes: RateJacobian, slots: Indices) -> None:
        rates, self._source, args = source.rates, source, source.rates.args
        self._block = block = np.zeros(_HEAD + rates.size + len(args) + len(slots))
        block[_SIZE], self._y = rates.size, block[_HEAD : _HEAD + rates.size]
        #: The further arguments of compiled functions, which may be changed between runs.
        self.args = block[_HEAD + rates.size :][: len(args)]
        sizes = [int(np.prod(function.shape)) for function in rates.functions]
        offsets = len(block) - len(slots) + np.cumsum([0, *sizes[:-1]])
        self._kept: list[Any] = []
        calls, self.compiled = [], True
        for function, offset, size in zip(rates.functions, offsets, sizes, strict=True):
            callback = _wrapper(function, args)
            if callback is None:
                out = block[offset : offset + size].reshape(function.shape)
                callback, self.compiled = _Callback(self._reader(function, out)), False
            else:
                self.args[:] = args
            calls.append((self._address(callback), offset, function.shape[0]))
        jacobian = 0
        if source.jacobian is not None:
            jacobian = self._address(_Callback(lambda _: self._differentiate(slopes)))
        gross = np.zeros(2 * rates.count + 1)
        self.addressed = AddressedSource(np.array(calls, np.int64), jacobian, block, slots, gross)

    def repeat_last_call(self) -> None:
        """Call in the interpreter, which shows what went wrong in a compiled function."""
        rates, time = self._source.rates, self._block.item(_TIME)
        for function in rates.functions:
            rates.as_dense(function, function.call(time, self._y.copy(), *rates.args), time)

    def _address(self, callback: Any) -> int:
        self._kept.append(callback)
        return int(ctypes.cast(callback, ctypes.c_void_p).value or 0)

    def _reader(self, function: Function, out: Floats) -> Callable[[Any], int]:
        source, rates, item, state = self._source, self._source.rates, self._block.item, self._y
        call, shape, as_array, plain = function.call, function.shape, np.asarray, (list, np.ndarray)
        looks = iter(range(4 * (len(shape) == 2)))

        def serve() -> Generator[int, Any, None]:
            yield 0
            while not source.fatal:
                returned = call(item(_TIME), state.copy(), *rates.args)
                try:
                    values = as_array(returned) if type(returned) in plain else out[:0]
                except ValueError:
                    values = out[:0]
                if values.shape != shape or values.dtype != float or next(looks, -1) >= 0:
                    values = rates.as_dense(function, returned, item(_TIME))
                out[...] = values
                yield 1

        def read() -> Generator[int, Any, None]:
            # An interrupt that came during machine code is raised as Python resumes. At the entry
            # of a plain function that is outside any `try`, and it would be lost.
            while True:
                try:
                    yield from serve()
                except GeneratorExit:
                    return
                except BaseException as error:  # It cannot pass through machine code.
                    source.note(error)

        next(reader := read())
        return reader.send

    def _differentiate(self, slopes: RateJacobian) -> int:
        try:
            return int(self._source.differentiate(self._block.item(_TIME), self._y, slopes))
        except BaseException as error:
            self._source.note(error)
            return 0


def _wrapper(function: Function, args: tuple[Any, ...]) -> Any:
    """Return a C function that calls one which numba has compiled, or None if it is another."""
    if not is_jitted(function.call) or not all(isinstance(arg, float) for arg in args):
        return None
    known, key = _wrappers.setdefault(function.call, {}), (len(function.shape), len(args))
    if key not in known:
        known[key] = None
        with suppress(Exception):  # Whatever stops numba, the interpreter can still call it.
            known[key] = _compile_wrapper(function.call, *key)
    return known[key] and known[key].ctypes


def _compile_wrapper(call: Any, dimensions: int, count: int) -> Any:
    @numba.njit  # type: ignore[untyped-decorator]
    def with_arguments(time: float, y: Floats, args: Floats) -> Any:
        return call(time, y, *to_fixed_tuple(args, count))

    def wrapper(pointer: Any) -> int:
        size, offset, rows = int(pointer[_SIZE]), int(pointer[_OFFSET]), int(pointer[_ROWS])
        given = numba.carray(pointer, _HEAD + size + count)[_HEAD:]
        y = given[:size]
        try:
            if count:
                values = with_arguments(pointer[_TIME], y, given[size:])
            else:
                values = call(pointer[_TIME], y)
        except Exception:
            return 0
        if len(values) != rows:
            return 0
        for i in range(rows):
            if dimensions == 1:
                pointer[offset + i] = values[i]
            elif len(values[i]) != rows:
                return 0
            else:
                for j in range(rows):
                    pointer[offset + i * rows + j] = values[i][j]
        return 1

    return numba.cfunc(types.intc(types.CPointer(types.float64)))(wrapper)
