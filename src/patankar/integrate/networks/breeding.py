"""Find the unknowns that breed: the more there is of one, the faster it gains.

However scarce such an unknown gets, it can grow back, and its relative error comes back with it. So
it must not have the floor that its peak or its field would give it. A cell of a field is at first
only a suspect, since a centred flux too brings more to a cell that holds more. See `invasion`.
"""

import numpy as np

from patankar._arrays import Floats
from patankar._compiled import inlined
from patankar._portable import loop
from patankar.integrate.network import Network
from patankar.integrate.networks.jacobian import RateJacobian
from patankar.integrate.networks.scale import Scale

_DOUBLING = 0.02


@loop
def mark_breeders(
    network: Network,
    slopes: RateJacobian,
    colour: int,
    sign: float,
    gross: Floats,
    scale: Scale,
    rare: Floats,
) -> None:
    """Look at a colour that was nudged with this sign, or at its net slopes if that is zero.

    With values for ``rare``, the unknowns were doubled from those, and cells are judged for good.
    """
    (start, transfer, slope), census = slopes.by_unknown, scale.census
    (first, own_transfer, amounts), one = network.by_unknown, np.uint64(1)
    for place in range(slopes.colour_start[colour], slopes.colour_start[colour + 1]):
        j = slopes.by_colour[place]
        if not scale.suspect[j] if len(rare) else scale.suspect[j] or scale.breeder[j]:
            continue
        at, end = np.uint64(first[j]), np.uint64(first[j + one])
        for entry in range(start[j], start[j + one]):
            k = transfer[entry]
            there = np.uint64(k) + np.uint64(k)
            forth = sign * (gross[1, there] - gross[0, there]) if sign else slope[entry]
            back = sign * (gross[1, there + one] - gross[0, there + one])
            if len(rare):
                forth *= abs(forth - gross[0, there]) < _DOUBLING * abs(forth)
                back *= abs(back - gross[0, there + one]) < _DOUBLING * abs(back)
            while at < end and own_transfer[at] < k:
                at += one
            own = amounts[at] if at < end and own_transfer[at] == k else 0.0
            if own and own * forth <= 0.0 and own * back >= 0.0:
                continue
            for way in (1.0, -1.0):
                gain = max(way * forth, -way * back)
                if not gain > 0.0 or way * own < 0.0:
                    continue
                if scale.is_field[scale.group[j]] and not len(rare):
                    census.suspects += not scale.suspect[j]
                    scale.suspect[j] = True
                elif amount := abs(own) or _through_young(network, gross[0], j, k, way, scale):
                    _mark(scale, j)
                    if len(rare):
                        growth = amount * gain / (rare[j] * network.capacity[j])
                        census.growth = max(census.growth, growth)


@inlined
def _through_young(
    network: Network, gross: Floats, j: int, k: int, way: float, scale: Scale
) -> float:
    """Unknown j speeds up transfer k one way. Return how many of its young that makes."""
    (first, party, amount), most = network.by_transfer, 0.0
    for entry in range(first[k], first[k + 1]):
        if way * amount[entry] > 0.0 and _turns_into(network, gross, party[entry], j, scale):
            _mark(scale, party[entry])
            most = max(most, way * amount[entry])
    return most


@inlined
def _mark(scale: Scale, i: int) -> None:
    census = scale.census
    if not scale.breeder[i]:
        census.breeders += scale.is_field[scale.group[i]] > 0
    scale.breeder[i] = scale.breeds[scale.group[i]] = True


@inlined
def _turns_into(network: Network, gross: Floats, young: int, adult: int, scale: Scale) -> bool:
    """Search breadth first, as far as the queue allows. What flows both ways is no next stage."""
    (start, transfer, amount), (first, party, share) = network.by_unknown, network.by_transfer
    queue, head, count = scale.queue, 0, 1
    queue[0] = young
    while head < count:
        donor, head = queue[head], head + 1
        for entry in range(start[donor], start[donor + 1]):
            k, way = np.int64(transfer[entry]), np.int64(amount[entry] > 0.0)
            for other in range(first[k], first[k + 1] if gross[2 * k + way] > 0.0 else first[k]):
                if amount[entry] * share[other] < 0.0:
                    if party[other] == adult:
                        return True
                    new = count < len(queue) and not gross[2 * k + 1 - way] > 0.0
                    for place in range(count):
                        new &= queue[place] != party[other]
                    if new:
                        queue[count], count = party[other], count + 1
    return False
