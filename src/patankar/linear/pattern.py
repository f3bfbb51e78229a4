"""The linear system of a Patankar stage, and the pattern that all stages of a run share."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from patankar._arrays import Floats, Indices
from patankar.errors import IntegrationError

#: A state that dies away loses its digits, so a relative tolerance applies to at least this much.
UNDERFLOW = 1e-280


class Pattern(NamedTuple):
    """Which unknowns exchange mass."""

    size: int
    ends: Indices  #: (pairs, 2), uint32; distinct pairs, each with the lower unknown first

    @classmethod
    def from_pairs(cls, size: int, pairs: Indices) -> "Pattern":
        return cls(size, np.ascontiguousarray(pairs, np.uint32))

    def graph(self) -> sparse.csr_array:
        """Return the symmetric matrix that has a one for each pair."""
        first, second = self.ends.astype(np.int32).T
        half = sparse.coo_array((np.ones(len(first)), (first, second)), (self.size, self.size))
        return sparse.csr_array(half + half.T)


class Stage(NamedTuple):
    """The system ``excess x + (what leaves) - (what arrives) = supply``. Nothing is negative.

    What goes from the first unknown of pair p to the second is ``rates[p, 0]`` times the first,
    and what comes back is ``rates[p, 1]`` times the second. So the matrix is an M-matrix whose
    columns sum to ``excess``, and the solution has ``sum(excess x) = sum(supply)``.
    """

    rates: Floats
    excess: Floats
    supply: Floats

    def matrix(self, ends: Indices) -> sparse.csr_array:
        size = len(self.excess)
        donors, receivers = ends.ravel().astype(np.int32), ends[:, ::-1].ravel().astype(np.int32)
        rates = self.rates.ravel()
        arriving = sparse.coo_array((rates, (receivers, donors)), (size, size))
        diagonal = self.excess + np.bincount(donors, rates, size)
        return sparse.csr_array(sparse.diags_array(diagonal) - arriving)


class StalledError(IntegrationError):
    """A linear solver cannot finish this stage."""
