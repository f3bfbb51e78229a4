"""A user's rates and Jacobian, called from the interpreter."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from patankar._arrays import Floats
from patankar.errors import PatankarWarning
from patankar.integrate.callbacks import (
    Callback,
    PatternGrewError,
    Rates,
    as_floats,
    check_shape,
    is_arithmetic,
)
from patankar.integrate.control import StepState
from patankar.integrate.network import Network, tendency
from patankar.integrate.networks.jacobian import RateJacobian
from patankar.integrate.networks.scale import Census
from patankar.integrate.networks.system import RAISED

# The share of a column of the user's Jacobian that transfers may fail to explain.
_UNEXPLAINED = 1e-6
# After so many attempts have diverged, it is checked against the rates. It may miss by this share.
_FIRST_CHECK, _MOST_MISS = 4, 0.3


class PythonSource:
    state: StepState
    census = Census()

    def __init__(self, rates: Rates, jacobian: Callback | None) -> None:
        self.rates, self.jacobian = rates, jacobian
        #: The last exception of the user's. Unless it is fatal, a shorter step may avoid it.
        self.error: BaseException | None = None
        self.fatal = self._refused = self._excused = False
        self._check, self._unused = _FIRST_CHECK, ""

    def attach(self, network: Network, gross: Floats, dense: bool) -> None:
        """``gross`` holds the rates that were last read."""
        self._network, self._gross, self._dense = network, gross, dense
        self._inverse: tuple[bytes, Floats, Floats] | None = None

    def note(self, error: BaseException) -> None:
        if not self.fatal:
            self.error, self.fatal = error, not is_arithmetic(error)

    def read(self, time: float, y: Floats, net: Floats) -> float:
        try:
            return self.rates.read(time, y, net)
        except Exception as error:
            # A host may have no forcing yet for a time that is only looked at.
            if self.census.looking and not isinstance(error, PatternGrewError):
                return RAISED
            if not is_arithmetic(error):
                raise
            self.note(error)
            return RAISED

    def recall(self, gross: Floats) -> None:
        self.rates.recall(gross)

    def matrix(self, time: float, y: Floats) -> Any:
        """Return the user's Jacobian."""
        assert self.jacobian is not None
        matrix = self.jacobian(time, y.copy())
        matrix = matrix if sparse.issparse(matrix) else as_floats("jac", matrix, time)
        check_shape("jac", matrix.shape, (len(y), len(y)), time)
        return matrix

    def differentiate(self, time: float, y: Floats, slopes: RateJacobian) -> bool:
        """Write the user's Jacobian as the slopes of transfers, so that even a wrong one conserves.

        Where it cannot be written so, differences take its place.
        """
        if self.jacobian is None or self._refused:
            return False
        matrix, match = self.matrix(time, y), self._by_inverse if self._dense else self._by_pairs
        if not np.isfinite(matrix.tocoo().data if sparse.issparse(matrix) else matrix).all():
            # As the slope of a square root is at zero. A later one may do.
            self._unused = "it was never finite"
            return False
        if self.state.failures >= self._check:
            self._check = 4 * self.state.failures
            if (ratio := self._against_rates(matrix, time, y)) is not None:
                self._refuse(
                    time,
                    f"Steps keep failing, and it does not match the rates: in a test it gave a "
                    f"change {ratio:.3g} times theirs. Check its scale and signs. It is the "
                    "Jacobian of y', with weights divided out.",
                )
                return False
        # A transfer that is idle may be one that the system lacks, and must stay idle.
        active = (self._gross[:-1].reshape(-1, 2) != 0).any(axis=1)
        if match(matrix, active, slopes):
            self._excused = True
            return True
        if active.all() or not match(matrix, np.ones_like(active), slopes):
            self._refuse(
                time,
                "It cannot be written as slopes of the transfers. Either it does not keep the "
                "totals that the rates keep, so check it, or this is a large system with transfers "
                "that depend on more than their two ends, for which jac_sparsity is enough.",
            )
        self._unused = "it has slopes for transfers whose rates were always zero"
        self._excused |= not y.all()  # The transfers of an empty donor are idle, and real.
        return False

    def warn_if_never_used(self) -> None:
        if self._unused and not (self._excused or self._refused):
            self._excused = True
            message = f"jac was not used, since {self._unused}. Differences took its place."
            warnings.warn(message, PatankarWarning, stacklevel=2)

    def _refuse(self, time: float, reason: str) -> None:
        self._refused = True
        message = f"jac is not used from t = {time:.10g} on, and differences take its place."
        warnings.warn(f"{message} {reason}", PatankarWarning, stacklevel=2)

    def _against_rates(self, matrix: Any, time: float, y: Floats) -> float | None:
        """Return the ratio of the change that it claims to the true one, if it is far out."""
        step, net = -1e-6 * y * np.random.default_rng(0).random(len(y)), []
        for state in (y + step, y):
            net.append(np.empty(self.rates.count))
            if not self.read(time, state, net[-1]) <= 0:
                return None
        tendency(self._network, net[0] - net[1], true := np.empty(len(y)))
        claimed = matrix @ step
        noise = 1e-14 * np.abs(self._gross).sum() / self._network.capacity.min()
        if not np.abs(claimed - true).sum() - noise > _MOST_MISS * np.abs(true).sum() > 0:
            return None
        return float(np.copysign(np.abs(claimed).sum() / np.abs(true).sum(), claimed @ true))

    def _by_inverse(self, matrix: Any, active: Any, slopes: RateJacobian) -> bool:
        by_unknown, capacity = self._network[1:3]
        if self._inverse is None or self._inverse[0] != active.tobytes():
            table = np.zeros((len(capacity), len(active)))
            table[by_unknown.rows(), by_unknown.column] = by_unknown.value
            table *= active
            self._inverse = active.tobytes(), table, np.linalg.pinv(table) * active[:, None]
        _, table, inverse = self._inverse
        wanted = capacity[:, None] * (matrix.toarray() if sparse.issparse(matrix) else matrix)
        found = inverse @ wanted
        slopes.by_unknown.value[:] = found.T.ravel()
        miss = np.abs(table @ found - wanted)
        return bool((miss <= _UNEXPLAINED * np.abs(wanted).max(axis=0)).all())

    def _by_pairs(self, matrix: Any, active: Any, slopes: RateJacobian) -> bool:
        """Give each entry to the transfer between its row and its column, or else from outside."""
        (first, party, amount), by_unknown, capacity, _ = self._network
        wanted = sparse.csr_array(sparse.diags_array(capacity) @ sparse.csr_array(matrix))
        (_, transfer, value), unknown = slopes.by_unknown, slopes.by_unknown.rows()
        table, entry = by_unknown.matrix(len(active)), first[transfer].astype(np.int64)
        parties = first[transfer + 1] - entry
        value[:] = 0.0

        def missing() -> Any:
            return wanted - table @ slopes.by_unknown.matrix(len(active)).T

        pairs = np.flatnonzero(parties == 2)
        entry[pairs] += party[entry[pairs]] == unknown[pairs]
        for chosen in (pairs, np.flatnonzero((parties == 1) & active[transfer])):
            if len(chosen):
                left = missing()[
                    party[entry[chosen]].astype(np.int64), unknown[chosen].astype(np.int64)
                ]
                value[chosen] = left / amount[entry[chosen]]
        miss, size = (abs(part).sum(axis=0) for part in (missing(), wanted))
        return bool((miss <= _UNEXPLAINED * size).all())
