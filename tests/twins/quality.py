"""Slow, obvious twins of the kernels that look for stale values."""

from itertools import groupby

import numpy as np


def count_shapes(values, noise, least_fall):
    steps = range(2, len(values) - 2)
    changes = [step for step in steps if abs(values[step] - values[step - 1]) > 0]
    sizes = [abs(values[step] - values[step - 1]) for step in changes]
    tolerance = noise + 1.5 * min(sizes, default=np.inf)

    def curvature(step):
        return abs(values[step - 1] - 2 * values[step] + values[step + 1])

    def is_lone(step):
        return values[step - 2] == values[step - 1] and values[step] == values[step + 1]

    stairs, stair_width = 0, 0
    if sum(map(is_lone, changes)) > 1:
        widths = np.diff([1, *changes])
        flights = [(len(list(run)), width) for width, run in groupby(widths) if width > 1]
        stairs, stair_width = max(flights, key=lambda flight: flight[0], default=(0, 0))
    bends = [step for step in steps if curvature(step) > tolerance]
    openings = [step for step in bends if curvature(step + 1) <= tolerance]
    return [
        tolerance,
        sum(values[step - 1] - values[step] > least_fall for step in steps),
        stairs,
        stair_width,
        sum(map(is_lone, changes)),
        len(bends),
        len(openings),
        sum(curvature(step - 1) <= tolerance for step in openings),
        sum(
            all(curvature(step + by) <= tolerance for by in (-1, 0, 1))
            and values[step] != values[step - 1]
            for step in steps
        ),
    ]


def list_lines(values, tolerance, fewest, rise):
    is_straight = np.abs(np.diff(values, 2)) <= tolerance
    lines = []
    for straight, run in groupby(range(len(is_straight)), is_straight.__getitem__):
        steps = list(run)
        start, end = steps[0], steps[-1] + 2
        size = abs(values[end] - values[start])
        sag = abs(values[start] + values[end] - 2 * values[(start + end) // 2])
        if straight and len(steps) >= fewest and size > rise and sag < size / 2:
            lines.append([start, end])
    return lines
