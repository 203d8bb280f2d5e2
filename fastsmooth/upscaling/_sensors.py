"""Which members of a fleet to measure."""

import numpy as np

from fastsmooth._core.threads import VALUES_PER_BLOCK, split
from fastsmooth._core.types import Complexes, Floats, Integers, PerSite
from fastsmooth._input import DataError, one_warning, whole_number
from fastsmooth.upscaling._layout import read_members

# The search can end in a local minimum, so it starts several times where that is cheap.
_MOST_STARTS = 10
_DISTANCES_FOR_ALL_STARTS = 1 << 20
_MOST_ROUNDS = 20

# In a larger fleet, so many members, drawn by weight, stand for all.
_MOST_MEMBERS = 4000


@one_warning()
def choose_sensors(
    fleet: PerSite, count: int, *, weights: PerSite | None = None, seed: int = 0
) -> Integers:
    """Choose which members of a fleet to measure, so that ``estimate`` comes closest to its mean.

    The sensors are spread as the fleet's weight is. They minimise the energy distance::

        2 * mean distance from a sensor to a member - mean distance between two sensors

    Up to a constant, that is the squared error of the sensors' mean, if the variance of the
    difference between two places grows with their distance. A member with at least a sensor's share
    of the weight is always chosen.

    Args:
        fleet: ``(members, 2)`` metres east and north. A ``Fleet`` or the result of
            ``io.read_sites`` gives its positions, and its capacities as the default weights. No
            series is used.
        count: How many sensors.
        weights: Each member's weight in the mean, such as its capacity; equal by default. A member
            without weight is not chosen.
        seed: Of the search's starting points. The same seed gives the same sensors.

    Returns:
        The chosen members' row numbers in ``fleet``, in rising order.

    Raises:
        DataError: If fewer than ``count`` members have a weight.

    See Also:
        estimate: The fleet's mean from the sensors' series.

    Examples:
        Each third of a row of nine members gets a sensor in its middle:

        >>> choose_sensors([[1000 * place, 0] for place in range(9)], 3)
        array([1, 4, 7])

    References:
        Points of least energy distance are the support points of Mak and Joseph (2018), *Support
        points*, Annals of Statistics 46, 2562-2592, doi:10.1214/17-AOS1629.
    """
    positions, sizes = read_members(fleet, weights, "fleet", "weights")
    count = whole_number(count, "count")
    generator = np.random.default_rng(whole_number(seed, "seed", minimum=0))
    sizes = np.ones(len(positions)) if sizes is None else sizes
    if count > (available := np.count_nonzero(sizes)):
        raise DataError(f"count is {count}, but fleet has only {available} members with a weight")

    # Largest first, so that of two members in one place the larger is chosen.
    members = np.argsort(-sizes, kind="stable")[:available]
    sizes = sizes[members] / sizes.max()
    # A sensor at a large member measures it exactly, which leaves the others to the rest.
    is_large = sizes * (count - np.arange(available)) >= sizes[::-1].cumsum()[::-1] * (1 - 1e-9)
    certain = int(np.append(is_large, False).argmin())
    chosen, rest = members[:certain], members[certain:]
    if certain < count:
        places = np.asarray(positions[rest] @ [1, 1j], np.complex128)
        spread = _spread_like(places, sizes[certain:], count - certain, generator)
        chosen = np.append(chosen, rest[spread])
    return np.sort(chosen)


def _spread_like(
    places: Complexes, weights: Floats, count: int, generator: np.random.Generator
) -> Integers:
    """Choose among places, given as complex numbers, those of least energy distance to all."""
    others, shares = places, weights / weights.sum()
    if len(places) > _MOST_MEMBERS:
        others = generator.choice(places, _MOST_MEMBERS, p=shares)
        shares = np.full(_MOST_MEMBERS, 1 / _MOST_MEMBERS)
    blocks = split(len(places), max(VALUES_PER_BLOCK // len(others), 1))
    to_members = np.concatenate([np.abs(places[rows, None] - others) @ shares for rows in blocks])
    starts = np.clip(_DISTANCES_FOR_ALL_STARTS // (count * len(places)), 1, _MOST_STARTS)
    found = [
        _swap_sensors(places, to_members, generator.choice(len(places), count, replace=False))
        for _ in range(starts)
    ]
    return min(found, key=lambda pair: pair[0])[1]


def _swap_sensors(
    places: Complexes, to_members: Floats, chosen: Integers
) -> tuple[float, Integers]:
    """Move one sensor at a time to its best place, until none moves. Returns the distance too."""
    count = len(chosen)
    to_sensors = sum((np.abs(places - places[sensor]) for sensor in chosen), np.zeros(len(places)))
    rounding = 1e-9 * to_members.max()
    for _ in range(_MOST_ROUNDS):
        before = chosen.copy()
        for slot in range(count):
            to_sensors -= np.abs(places - places[chosen[slot]])
            cost = to_members - to_sensors / count
            cost[np.delete(chosen, slot)] = np.inf
            chosen[slot] = np.argmax(cost <= cost.min() + rounding)
            to_sensors += np.abs(places - places[chosen[slot]])
        if np.array_equal(chosen, before):
            break
    return float(np.mean(2 * to_members[chosen] - to_sensors[chosen] / count)), chosen
