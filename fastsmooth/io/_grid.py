"""Laying series on one regular grid of times."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo
from typing import Any

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._input import describe_duration
from fastsmooth._input.errors import list_names
from fastsmooth.io._description import refusal
from fastsmooth.io._libraries import pandas
from fastsmooth.io._parse.clock import Block
from fastsmooth.io._parse.dates import DAY, HOUR, MINUTE, SECOND
from fastsmooth.io._parse.zones import as_index, localize, show
from fastsmooth.io._table import count_of

_ROUND_STEPS = np.array(
    [SECOND // parts for parts in (1000, 100, 50, 25, 20, 10, 5, 4, 2)]
    + [unit * n for unit in (SECOND, MINUTE) for n in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)]
    + [HOUR * n for n in (1, 2, 3, 4, 6, 8, 12, 24, 168)]
)
# A grid of more values than this must be at least a hundredth full.
_MOST_SPARSE_VALUES = 20_000_000


def on_one_grid(
    blocks: list[Block],
    names: list[str],
    zone: tzinfo | None,
    given: float | None,
    notes: list[str],
) -> tuple[Floats, float, Any]:
    """Return the ``(time, sites)`` values of the series in ``names``, the step and the index."""
    if len(blocks) == 1 and (exact := blocks[0].exact_step) and not given:
        return _as_they_come(blocks[0], names, zone, exact)
    step = max(round(given * SECOND), 1) if given else 0
    instants, spacings = _instants_and_spacings(blocks, step)
    if zone is not None and _has_local_days(spacings, instants, zone):
        # A local day may have 23 or 25 hours.
        wall = [np.array(as_index(b.instants, zone).tz_localize(None).asi8) for b in blocks]
        local = [replace(b, instants=w, zone=None) for b, w in zip(blocks, wall, strict=True)]
        power, dt, index = on_one_grid(local, names, None, given, notes)
        return power, dt, as_index(localize(index.asi8, zone, True, "shift_forward"), zone)

    _refuse_strays(blocks, instants, spacings)
    if step:
        blocks = _on_step(blocks, instants, step, notes)
        instants, spacings = _instants_and_spacings(blocks, step)
    step, start = _fit(blocks, instants, spacings, step, notes)
    count = int(instants.max() - start + step // 2) // step + 1
    filled = sum(len(block.instants) * len(block.names) for block in blocks)
    if count * len(names) > max(_MOST_SPARSE_VALUES, 100 * filled):
        cure = "correct it, or set a longer `step`"
        raise _at_widest_spacing(blocks, instants, f"{count:,} rows would be nearly empty; {cure}")
    grid = np.arange(start, start + step * count - step // 2, step, dtype=np.int64)
    power = _fill(blocks, names, grid, step, notes)
    if blocks[0].elapsed:
        return power, step / SECOND, pandas.TimedeltaIndex(grid.view("m8[us]"), name="time")
    return power, step / SECOND, as_index(grid, zone)


def _as_they_come(
    block: Block, names: list[str], zone: tzinfo | None, step: float
) -> tuple[Floats, float, Any]:
    """Take even rows whose step is finer than the microseconds in which the grid is laid."""
    series = dict(zip(block.names, block.values, strict=True))
    power = np.array([series[name] for name in names]).T
    if block.elapsed:
        return power, step, None
    since_start = np.arange(len(power)) * np.timedelta64(round(step * 1e9), "ns")
    start = as_index(block.instants[:1], zone)[0]
    return power, step, start + pandas.TimedeltaIndex(since_start, name="time")


def _has_local_days(spacings: Integers, instants: Integers, zone: tzinfo) -> bool:
    """Tell whether steps of a day or more follow the local clock, and so are uneven in UTC."""
    if spacings.min() < DAY - HOUR or not (spacings % DAY).any():
        return False
    wall = as_index(instants, zone).tz_localize(None).asi8
    return bool(np.ptp(spacings) > 0 or not (np.diff(wall) % DAY).any())


def _instants_and_spacings(blocks: list[Block], step: int) -> tuple[Integers, Integers]:
    """Return all instants, and the distances between those of each block. A given step may be 0."""
    parts = [(block.instants, _spacings(block.instants)) for block in blocks]
    instants, spacings = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    if not len(spacings):
        spacings = _spacings(instants)
    if not (len(spacings) or step):
        raise refusal(blocks[0].file, "there is only one time; check `time`, or set `step`")
    return instants, spacings if len(spacings) else np.array([step])


def _on_step(blocks: list[Block], instants: Integers, step: int, notes: list[str]) -> list[Block]:
    """Keep the rows that are nearest to the times of a given step, and drop those between."""
    phases, counts = np.unique(instants % step, return_counts=True)
    origin, kept = int(phases[counts.argmax()]), []
    for block in blocks:
        offsets = _offsets(block.instants, origin, step)
        nearest = pandas.Series(abs(offsets)).groupby(block.instants - offsets).transform("min")
        kept.append(block.take(abs(offsets) <= np.minimum(nearest.to_numpy(), _tolerance(step))))
    if dropped := len(instants) - sum(len(block.instants) for block in kept):
        notes.append(f"Dropped {count_of(dropped, 'row')} between the steps; none was averaged in.")
    return kept


def _spacings(instants: Integers) -> Integers:
    """Return the distances between the different instants, in order of time."""
    spacings = np.diff(instants)
    if spacings.min(initial=1) <= 0:
        spacings = np.diff(np.sort(instants))
        return spacings[spacings > 0]
    return spacings


def _when(block: Block, instant: int) -> str:
    return describe_duration(instant / SECOND) if block.elapsed else show(instant, block.zone)


def _error_at(blocks: list[Block], instant: int, fault: str) -> Exception:
    block = next(block for block in blocks if instant in block.instants)
    return block.error(f"{_when(block, instant)} {fault}", (block.instants == instant).argmax())


def _at_widest_spacing(blocks: list[Block], instants: Integers, outcome: str) -> Exception:
    times = np.unique(instants)
    at = int(np.diff(times).argmax())
    stray, other = times[[at, at + 1] if at + 1 < len(times) / 2 else [at + 1, at]]
    return _error_at(blocks, stray, f"is far from the next, {_when(blocks[0], other)}; {outcome}")


def _refuse_strays(blocks: list[Block], instants: Integers, spacings: Integers) -> None:
    """Refuse a few stamps that lie further from the rest than the rest is long, as mistyped."""
    span, shortest = int(np.ptp(instants)), int(spacings.min())
    is_half_full = span <= 2 * shortest * len(spacings) / len(blocks)
    if span < 1000 * shortest or is_half_full:
        return
    times = np.unique(instants)
    steps = np.diff(times)
    at = int(steps.argmax())
    widest, few = int(steps[at]), min(at + 1, len(times) - at - 1)
    far = widest > max(span - widest, 360 * DAY) or widest > 1000 * (span - widest)
    if far and few <= max(1, len(times) // 100):
        raise _at_widest_spacing(blocks, instants, "correct or remove it")


def _tolerance(step: int) -> float:
    """How far a stamp may be moved: up to 30 s, or more for long steps, but never near halfway."""
    return min(0.3 * step, max(30 * SECOND, step / 20), HOUR)


def _offsets(instants: Integers, origin: int, step: int) -> Integers:
    """Return how far each instant is from the nearest time of a grid through ``origin``."""
    return (instants - origin + step // 2) % step - step // 2


def _likely_steps(spacings: Integers) -> Iterator[int]:
    """Yield round steps near the usual spacings, and then the commonest spacings themselves."""
    for typical in np.quantile(spacings, [0.5, 0.1], method="lower"):
        nearest = int(_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / typical)).argmin()])
        if abs(nearest - typical) <= 2 * _tolerance(nearest):
            yield nearest
    sizes, counts = np.unique(spacings, return_counts=True)
    for at in np.argsort(-counts, kind="stable")[:3]:
        if counts[at] >= len(spacings) / 10 or counts[at] == counts.max():
            yield int(sizes[at])


def _fit(
    blocks: list[Block], instants: Integers, spacings: Integers, given: int, notes: list[str]
) -> tuple[int, int]:
    """Return the step and the first time of the grid."""
    first, shortest = int(instants.min()), int(spacings.min())
    is_even = (len(blocks) == 1 and spacings.max() == shortest) or (
        (spacings == shortest).mean() >= 0.5 and not ((instants - first) % shortest).any()
    )
    if is_even and given in (0, shortest):
        return shortest, first
    misfits = []
    for step in [given] if given else dict.fromkeys(_likely_steps(spacings)):
        some = instants[len(instants) // 2]
        middle = int(some + np.quantile(_offsets(instants, some, step), 0.5, method="lower"))
        exact = not _offsets(instants, middle, step).any()
        for unit in (1,) if exact else (MINUTE, SECOND, 1):
            origin = (middle + unit // 2) // unit * unit
            offsets = np.abs(_offsets(instants, origin, step))
            if (off := offsets > _tolerance(step)).any():
                continue
            if not exact:
                moved, most = np.count_nonzero(offsets), describe_duration(offsets.max() / SECOND)
                notes.append(
                    f"Moved {count_of(moved, 'stamp')} onto the grid, by at most {most}; "
                    "a finer `step` keeps them in place."
                )
            return step, first - int(_offsets(np.array([first]), origin, step)[0])
        misfits.append((int(off.sum()), -step, int(instants[off.argmax()])))
    _, step, instant = min(misfits)
    fault = f"is off the grid of {describe_duration(-step / SECOND)} steps that others are on"
    raise _error_at(blocks, instant, f"{fault}; correct it, or set `step` to drop such rows")


def _fill(
    blocks: list[Block], names: list[str], grid: Integers, step: int, notes: list[str]
) -> Floats:
    """Put each block's values in their rows of the grid, and note what was sorted or added."""
    # Site by site in memory, as the columns come and as pandas keeps them.
    power = np.empty((len(names), len(grid)))
    place = {name: at for at, name in enumerate(names)}
    present, begun = np.zeros(len(grid), bool), set()
    repeated, unsorted = 0, False
    for block in blocks:
        complete = np.array_equal(block.instants, grid)
        rows: Any = slice(None) if complete else (block.instants - grid[0] + step // 2) // step
        advances = np.ones(1) if complete else np.diff(rows)
        unsorted |= bool((advances < 0).any())
        repeats = 0 if (advances > 0).all() else len(rows) - len(np.unique(rows))
        repeated += repeats
        present[rows] = True
        for name, values in zip(block.names, block.values, strict=True):
            if name not in place:
                continue
            series = power[place[name]]
            if name not in begun:
                series[:] = values if complete else np.nan
            if repeats or name in begun:
                _merge(series, np.arange(len(grid))[rows], values, block, name)
            elif not complete:
                series[rows] = values
            begun.add(name)

    naive = not (blocks[0].zone or blocks[0].elapsed)
    hint = "; if clocks changed, set `timezone`" if naive and step <= HOUR else ""
    if unsorted:
        notes.append("Rows were sorted by time.")
    if repeated:
        notes.append(f"Merged {count_of(repeated, 'row')} that repeated a time and values{hint}.")
    if absent := int((~present).sum()):
        first = _when(blocks[0], grid[present.argmin()]) + (hint if absent * step == HOUR else "")
        notes.append(f"Added {count_of(absent, 'missing row')} as NaN, the first at {first}.")
    suspects = np.flatnonzero(np.isnan(power[:, 0]))
    if empty := [names[at] for at in suspects if np.isnan(power[at]).all()]:
        notes.append(f"There is no value at all for {list_names(empty)}.")
    return power.T


def _merge(series: Floats, rows: Integers, values: Floats, block: Block, name: str) -> None:
    """Write values into a series that may have some already. They must agree."""
    known = np.flatnonzero(~np.isnan(values))
    unset = known[np.isnan(series[rows[known]])][::-1]
    series[rows[unset]] = values[unset]
    if len(clashes := known[series[rows[known]] != values[known]]):
        row, cure = int(clashes[0]), "correct or remove one"
        if block.zone is None:
            cure = "if clocks went back, set `timezone`; otherwise remove one"
        if 4 * len(clashes) > len(rows) > 12 or block.elapsed:
            cure = "if a column tells such rows apart, name it in `site`, `time` or `select`"
        both = f"with {series[rows[row]]:.10g} and {values[row]:.10g} for {name!r}"
        raise block.error(f"{_when(block, block.instants[row])} is repeated, {both}; {cure}", row)
