"""Sums over all pairs of a fleet's members, without ever storing the pairs."""

import math

import numpy as np

from fastsmooth._core.types import Floats
from fastsmooth._kernels.jit.compiler import (
    REORDER,
    InMatrix,
    InVector,
    OutMatrix,
    OutVector,
    helper,
    kernel,
)

# Offsets are gathered on square grids, one for each doubling of their size, from a millimetre to
# beyond the size of the Earth. A cell is 1/9 to 1/25 of its distance wide, and holds its weight and
# its weighted sums east and north.
_CELLS_OUTWARD = 18
_SIDE = 2 * _CELLS_OUTWARD + 1
_DOUBLINGS = 38
_INNERMOST = 2.0**-10
_OUTERMOST = _INNERMOST * 2.0**_DOUBLINGS
CELLS = (_DOUBLINGS + 1) * _SIDE**2

# Two groups count as two points when their radii add up to less than this share of their distance.
_OPENING = 0.15
_LEAF = 8


@helper(inline=True)
def _deposit(cells: Floats, east: float, north: float, weight: float) -> None:
    size = max(abs(east), abs(north), _INNERMOST)
    fraction, exponent = math.frexp(min(size, _OUTERMOST) / _INNERMOST)
    scale = _CELLS_OUTWARD * fraction / size
    # Cells are centred on the axes, along which the offsets of a regular grid gather.
    column, row = int(east * scale + _SIDE / 2), int(north * scale + _SIDE / 2)
    cell = ((exponent - 1) * _SIDE + row) * _SIDE + column
    cells[cell, 0] += weight
    cells[cell, 1] += weight * east
    cells[cell, 2] += weight * north


@helper(inline=True)
def _deposit_pair(cells: Floats, points: Floats, first: int, second: int) -> None:
    """Count both orders of two (east, north, weight) points, as one offset that points east."""
    east, north = points[first, 0] - points[second, 0], points[first, 1] - points[second, 1]
    sign = -1.0 if east < 0 or (east == 0 and north < 0) else 1.0
    _deposit(cells, sign * east, sign * north, 2 * points[first, 2] * points[second, 2])


@kernel()
def gather_offsets(offsets: InMatrix, weights: InVector, cells: OutMatrix) -> None:
    """Add weighted offsets to ``(CELLS, 3)`` cells."""
    for row in range(len(weights)):
        _deposit(cells, offsets[row, 0], offsets[row, 1], weights[row])


@helper(inline=True)
def _split_at_median(points: Floats, start: int, stop: int, axis: int) -> None:
    """Put the lower half of some rows first, by Hoare's selection. numba's sorts compile slowly."""
    middle, first, last = (start + stop) // 2, start, stop - 1
    while first < last:
        pivot, low, high = points[middle, axis], first, last
        while low <= high:
            while points[low, axis] < pivot:
                low += 1
            while points[high, axis] > pivot:
                high -= 1
            if low <= high:
                for part in range(3):
                    points[low, part], points[high, part] = points[high, part], points[low, part]
                low, high = low + 1, high - 1
        if high < middle:
            first = low
        if middle < low:
            last = high


@helper()
def _build_tree(points: Floats) -> Floats:
    """Sort points into a tree of halves, in which node k has the children 2k and 2k + 1.

    A node's row is its centre of weight (east, north), weight, radius, first point and end.
    """
    size = 2
    while size * _LEAF < 2 * len(points):
        size *= 2
    nodes = np.zeros((size, 6))
    nodes[1, 5] = len(points)
    for node in range(1, size):
        start, stop = int(nodes[node, 4]), int(nodes[node, 5])
        weight = east = north = 0.0
        for row in range(start, stop):
            weight += points[row, 2]
            east += points[row, 2] * points[row, 0]
            north += points[row, 2] * points[row, 1]
        east, north = east / weight, north / weight
        radius = width = height = 0.0
        for row in range(start, stop):
            across, up = (points[row, 0] - east) ** 2, (points[row, 1] - north) ** 2
            radius, width, height = max(radius, across + up), width + across, height + up
        nodes[node, 0], nodes[node, 1] = east, north
        nodes[node, 2], nodes[node, 3] = weight, math.sqrt(radius)
        if 2 * node < size:
            _split_at_median(points, start, stop, 0 if width > height else 1)
            nodes[2 * node, 4], nodes[2 * node + 1, 5] = start, stop
            nodes[2 * node, 5] = nodes[2 * node + 1, 4] = (start + stop) // 2
    return nodes


@kernel()
def gather_pairs(points: OutMatrix, cells: OutMatrix) -> None:
    """Add the offsets of all pairs of distinct (east, north, weight > 0) points to the cells.

    Groups that lie far apart for their size are paired as wholes, so the work grows about linearly
    with the number of points. The points are reordered.
    """
    nodes = _build_tree(points)
    first_leaf = len(nodes) // 2
    waiting = [(1, 1)]
    while waiting:
        a, b = waiting.pop()
        distance = math.sqrt((nodes[a, 0] - nodes[b, 0]) ** 2 + (nodes[a, 1] - nodes[b, 1]) ** 2)
        if a != b and nodes[a, 3] + nodes[b, 3] <= _OPENING * distance + _INNERMOST:
            _deposit_pair(cells, nodes, a, b)
        elif min(a, b) >= first_leaf:
            for i in range(int(nodes[a, 4]), int(nodes[a, 5])):
                for j in range(i + 1 if a == b else int(nodes[b, 4]), int(nodes[b, 5])):
                    _deposit_pair(cells, points, i, j)
        elif a == b:
            waiting.append((2 * a, 2 * a))
            waiting.append((2 * a, 2 * a + 1))
            waiting.append((2 * a + 1, 2 * a + 1))
        else:
            if a >= first_leaf or (b < first_leaf and nodes[b, 3] > nodes[a, 3]):
                a, b = b, a
            waiting.append((2 * a, b))
            waiting.append((2 * a + 1, b))


@kernel(REORDER)
def pair_exponents(
    east: InVector, north: InVector, first: int, last: int, rate: float, out: OutVector
) -> None:
    """Write ``-rate * distance`` from each member in ``first:last`` to every later one."""
    start = 0
    for member in range(first, last):
        later_east, later_north = east[member + 1 :], north[member + 1 :]
        row = out[start : start + len(later_east)]
        x, y = east[member], north[member]
        for other in range(len(row)):
            row[other] = -rate * math.sqrt(
                (later_east[other] - x) ** 2 + (later_north[other] - y) ** 2
            )
        start += len(row)


@kernel(REORDER)
def add_squarings(
    correlation: OutVector, weights: InVector, first: int, last: int, sums: OutVector
) -> None:
    """Add the weighted sum of the pairs' ``correlation ** (2 ** k)`` to each ``sums[k]``.

    The pairs are in the order of ``pair_exponents``. ``correlation`` is overwritten.
    """
    start = 0
    for member in range(first, last):
        later = weights[member + 1 :]
        row = correlation[start : start + len(later)]
        for level in range(len(sums)):
            total = 0.0
            for other in range(len(row)):
                value = row[other]
                total += later[other] * value
                # Squares would soon be subnormal, which is very slow.
                value = value if value > 1e-100 else 0.0
                row[other] = value * value
            sums[level] += weights[member] * total
        start += len(row)
