"""A stoichiometry and the function that gives its rates, as transfers."""

from typing import Any

import numpy as np
from scipy import sparse

from patankar._arrays import Floats, Indices
from patankar.errors import InputError
from patankar.integrate.callbacks import Callback, Function, Rates, take_net
from patankar.integrate.network import Compressed, Network


class ReactionRates(Rates):
    def __init__(
        self, stoichiometry: Any, rates: Callback, size: int, args: tuple[Any, ...], signed: bool
    ) -> None:
        self._columns = _as_columns(stoichiometry, size)
        super().__init__([Function("rates", rates, (self.count,))], np.ones(size), args, signed)

    @property
    def count(self) -> int:
        return len(self._columns.start) - 1

    @property
    def only_transfers(self) -> bool:
        """Whether each reaction is a source, a sink, or moves one species into one other."""
        start, _, amount = self._columns
        parties, sums = np.diff(start), np.bincount(self._columns.rows(), amount, self.count)
        return bool(((parties < 2) | ((parties == 2) & (sums == 0))).all())

    def stoichiometry(self) -> sparse.csc_array:
        return self._columns.matrix(self.size).T

    def network(self) -> Network:
        return Network.of(self._columns, self.capacity)

    def read(self, time: float, y: Floats, net: Floats) -> float:
        function = self.functions[0]
        returned = function.call(time, y.copy(), *self.args)
        self._last = np.ascontiguousarray(self.as_dense(function, returned, time))
        return take_net(self._last, self._last[:0], net)

    def recall(self, gross: Floats) -> None:
        gross[:-1:2] = self._last

    def every_slot(self) -> Indices:
        return np.arange(0, 2 * self.count, 2, dtype=np.uint32)

    def entry(self, place: int) -> str:
        return f"rates[{place // 2}]"


def _as_columns(given: Any, size: int) -> Compressed:
    try:
        array = given if sparse.issparse(given) else np.asarray(given)
        if np.iscomplexobj(array):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError("stoichiometry must be a dense or sparse array of real numbers.") from None
    if array.ndim != 2 or array.shape[0] != size:
        raise InputError(
            f"stoichiometry has shape {array.shape}. It needs a row for each of the {size} species "
            "in y0, and a column for each reaction."
        )
    if sparse.issparse(array):
        matrix = sparse.csc_array(array)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        columns = Compressed.of(matrix.indptr, matrix.indices, matrix.data)
    else:
        reaction, species = np.nonzero(array.T)
        start = np.searchsorted(reaction, np.arange(array.shape[1] + 1))
        columns = Compressed.of(start, species, array[species, reaction])
    for bad in np.flatnonzero(~np.isfinite(columns.value))[:1]:
        place = f"{columns.column[bad]}, {columns.rows()[bad]}"
        raise InputError(f"stoichiometry[{place}] is {columns.value[bad]}. It must be finite.")
    return columns
