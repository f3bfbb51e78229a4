"""Find which unknowns the rate of each transfer depends on, in a few evaluations.

The first guess is the transfer's own parties. A nudge in a random direction shows the rates that
this does not explain. Those get the unknowns at the offsets that a few single nudges reveal, which
finds other fields and wide stencils on a grid, and the neighbours of their parties, which finds
them on a mesh. What is still missed, such as a sum over everything, only slows the corrections.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from patankar._arrays import Flags, Floats
from patankar._compiled import kernel
from patankar.errors import InputError
from patankar.integrate.network import Compressed, Network, count_transfers
from patankar.integrate.networks import jacobian
from patankar.integrate.networks.jacobian import RateJacobian

#: Fills in the gross rates at a state, and says whether they are finite.
Read: TypeAlias = Callable[[Floats, Floats], bool]

_SAMPLES, _ROUNDS = 12, 6
_NUDGE, _UNEXPLAINED, _ROUNDING = 1e-7, 1e-3, 1e-14
_MOST_OFFSETS, _MOST_COLOURS = 60, 200
# Up to this many unknowns, nudging each on its own is cheap and certain.
_FEW = 300


def typical_state(y: Floats, floor: Floats) -> Floats:
    """Return a state near ``y`` and within its range, in which no rate vanishes by chance."""
    mixture = np.random.default_rng(0).uniform(0.5, 1.0, (2, len(y)))
    return np.asarray(y * (1 - 1e-3 * mixture[0]) + 1e-3 * floor * mixture[1])


def detect(network: Network, read: Read, y: Floats, known: RateJacobian | None) -> RateJacobian:
    size, count, parties = len(y), count_transfers(network), network.by_transfer
    slopes = known or RateJacobian.sparse(parties, network.by_unknown)
    random, gross = np.random.default_rng(0), np.zeros((2, 2 * count + 1))
    if not count or not read(y, gross[0]):
        return slopes

    def changed_by(j: int) -> Flags:
        nudged = y.copy()
        nudged[j] *= 1 - 1e-4
        return np.asarray(
            read(nudged, gross[1]) & (gross[1] != gross[0])[:-1].reshape(-1, 2).any(1)
        )

    for attempt in range(_ROUNDS):
        wrong = _unexplained(slopes, read, y, gross, random)
        if not wrong.any():
            break
        pattern = slopes.by_unknown.matrix(count).T.tocsr()
        kept = (_ones(pattern != 0) + _ones(parties.matrix(size))) if attempt else _ones(pattern)
        rows = np.flatnonzero(wrong)
        if size <= _FEW:
            more = sparse.csr_array(np.column_stack([changed_by(j) for j in range(size)]))
        elif attempt % 2:
            near = _ones(parties.matrix(size))
            more = sparse.diags_array(1.0 * wrong) @ kept @ near.T @ near
        else:
            anchor = np.append(parties.column, 0)[parties.start[:-1]].astype(np.int64)
            edges = np.linspace(0, size, _SAMPLES + 1).astype(int)
            found = [
                j - anchor[wrong & changed_by(j)] for j in random.integers(edges[:-1], edges[1:])
            ]
            offsets = np.unique(
                np.concatenate([x for x in [rows[:0], *found] if len(x) < _MOST_OFFSETS])
            )
            places = np.repeat(rows, len(offsets)), (anchor[rows, None] + offsets).ravel() % size
            more = sparse.csr_array((np.ones(len(places[0])), places), (count, size))
        wider = sparse.csr_array(kept + _ones(more))
        if size > _FEW and np.diff(wider.indptr).max() > _MOST_COLOURS:
            break
        slopes = _of_pattern(wider)
        if size <= _FEW:
            return slopes
    else:
        _unexplained(slopes, read, y, gross, random)
    if slopes is known or len(slopes.by_unknown.column) == len(parties.column):
        return slopes
    found = _ones(slopes.by_unknown.matrix(count).T != 0) + _ones(parties.matrix(size))
    return _of_pattern(found + _ones(known.by_unknown.matrix(count).T) if known else found)


def from_sparsity(network: Network, given: Any) -> RateJacobian:
    """A transfer may depend on an unknown only if the derivative of each of its parties does."""
    size = len(network.capacity)
    try:
        pattern = sparse.csr_array(given if sparse.issparse(given) else np.asarray(given, float))
    except (TypeError, ValueError):
        raise InputError("jac_sparsity must be a dense or sparse matrix of numbers.") from None
    if pattern.shape != (size, size):
        raise InputError(f"jac_sparsity has shape {pattern.shape}. It must be {(size, size)}.")
    parties = _ones(network.by_transfer.matrix(size))
    votes = sparse.csr_array(parties @ _ones(_ones(pattern) + sparse.eye_array(size)))
    votes.data = 1.0 * (votes.data == np.repeat(np.diff(parties.indptr), np.diff(votes.indptr)))
    votes.eliminate_zeros()
    return _of_pattern(votes + parties)


def _unexplained(
    slopes: RateJacobian, read: Read, y: Floats, gross: Floats, random: np.random.Generator
) -> Flags:
    """Take the slopes, and return the transfers whose change they do not predict."""
    nudged, count = np.empty_like(y), gross.shape[1] // 2
    for colour in range(len(slopes.colour_start) - 1):
        jacobian.nudge(slopes, colour, -1.0, y, y, nudged)
        if read(nudged, gross[1]):
            jacobian.difference(slopes, colour, y, nudged, gross)
    nudged = y * (1 + _NUDGE * random.uniform(-1, 1, len(y)))
    if not read(nudged, gross[1]):
        return np.zeros(count, bool)
    return _missed(slopes.by_unknown, y, nudged, gross)


@kernel
def _missed(slopes: Compressed, y: Floats, nudged: Floats, gross: Floats) -> Flags:
    """``gross`` has the rates at the two states. Its second row is written over."""
    before, after = gross[0], gross[1]
    for k in range(0, len(before) - 1, 2):
        after[k] = (after[k] - before[k]) - (after[k + 1] - before[k + 1])
        after[k + 1] = _ROUNDING * (abs(before[k]) + abs(before[k + 1]))
    for j in range(len(y)):
        for entry in range(slopes.start[j], slopes.start[j + 1]):
            k, slope = 2 * slopes.column[entry], slopes.value[entry]
            after[k] -= slope * (nudged[j] - y[j])
            after[k + 1] += _UNEXPLAINED * _NUDGE * abs(slope) * y[j]
    wrong = np.zeros(len(before) // 2, np.bool_)
    for k in range(len(wrong)):
        wrong[k] = abs(after[2 * k]) > after[2 * k + 1]
        after[2 * k] = after[2 * k + 1] = 0.0
    return wrong


def _ones(matrix: Any) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix)
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)


def _of_pattern(matrix: Any) -> RateJacobian:
    matrix = sparse.csr_array(matrix)
    rows = Compressed.of(matrix.indptr, matrix.indices, matrix.data)
    return RateJacobian.sparse(rows, rows.transposed(matrix.shape[1]))
