"""Find the unknowns that breed: the more there is of one, the faster it gains.

However scarce such an unknown gets, it can grow back, and its relative error comes back with it. So
it must not have the floor that its peak would give it.
"""

from patankar._arrays import Floats
from patankar._compiled import inlined
from patankar._portable import loop
from patankar.integrate.network import Network
from patankar.integrate.networks.jacobian import RateJacobian
from patankar.integrate.networks.scale import Scale


@loop
def mark_breeders(
    network: Network, slopes: RateJacobian, colour: int, sign: float, gross: Floats, scale: Scale
) -> None:
    """Look at a colour that was nudged with this sign, or at its net slopes if that is zero."""
    start, transfer, slope = slopes.by_unknown
    for place in range(slopes.colour_start[colour], slopes.colour_start[colour + 1]):
        j = slopes.by_colour[place]
        for entry in range(start[j], start[j] if scale.breeder[j] else start[j + 1]):
            k = transfer[entry]
            forth = sign * (gross[1, 2 * k] - gross[0, 2 * k]) if sign else slope[entry]
            back = sign * (gross[1, 2 * k + 1] - gross[0, 2 * k + 1])
            if forth > 0.0 or back < 0.0:
                _follow(network, gross[0], j, k, 1.0, scale)
            if forth < 0.0 or back > 0.0:
                _follow(network, gross[0], j, k, -1.0, scale)


@inlined
def _follow(network: Network, gross: Floats, j: int, k: int, way: float, scale: Scale) -> None:
    """Unknown j speeds up transfer k one way. See if that feeds j, at once or through its young."""
    first, party, amount = network.by_transfer
    own = way * _amount(network, k, j)
    if own > 0.0:
        _mark(scale, j)
    for entry in range(first[k], first[k + 1] if own == 0.0 else first[k]):
        young = party[entry]
        if way * amount[entry] > 0.0 and _passes(network, gross, young, j):
            _mark(scale, j)
            _mark(scale, young)


@inlined
def _mark(scale: Scale, i: int) -> None:
    largest = scale.largest
    if not scale.breeder[i]:
        largest.breeders += scale.is_field[scale.group[i]]
    scale.breeder[i] = scale.breeds[scale.group[i]] = True


@inlined
def _passes(network: Network, gross: Floats, donor: int, receiver: int) -> bool:
    start, transfer, amount = network.by_unknown
    for entry in range(start[donor], start[donor + 1]):
        k = transfer[entry]
        flows = gross[2 * k + (amount[entry] > 0.0)] > 0.0
        if flows and amount[entry] * _amount(network, k, receiver) < 0.0:
            return True
    return False


@inlined
def _amount(network: Network, k: int, unknown: int) -> float:
    first, party, amount = network.by_transfer
    for entry in range(first[k], first[k + 1]):
        if party[entry] == unknown:
            return float(amount[entry])
    return 0.0
