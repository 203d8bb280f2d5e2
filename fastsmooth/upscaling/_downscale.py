"""Coarse means made fine again."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fastsmooth._core.extras import require
from fastsmooth._core.overloads import returns_series
from fastsmooth._core.threads import split
from fastsmooth._core.types import Duration, Floats, Integers, PerSite, Series
from fastsmooth._input import (
    DataError,
    Fleet,
    Panel,
    Periods,
    describe_duration,
    one_warning,
    read_panel,
    warn,
    whole_number,
)
from fastsmooth._input.constant import extremes
from fastsmooth._signal.gaps import Bridged
from fastsmooth.quality._faults import Screened, screen
from fastsmooth.upscaling._means import SmoothCurve, with_means
from fastsmooth.upscaling._mixing import mixing_matrix
from fastsmooth.upscaling._residuals import Draw, Residuals, Roughness

# A reference needs so many coarse steps with output to show anything, and so many to show enough.
_FEWEST_BLOCKS = 3
_ENOUGH_BLOCKS = 12

# If a site's peak was so many times higher in the reference, its unit or its size has changed.
_OTHER_SCALE = 2.0

# The work on so many values stays in the processor's cache.
_VALUES_AT_A_TIME = 1 << 16


@returns_series
@one_warning()
def downscale(
    power: Series,
    dt: Duration | None = None,
    *,
    reference: Fleet,
    positions: PerSite | None = None,
    seed: int = 0,
) -> Series:
    """Turn coarse means of many sites into finer series that fluctuate and cancel as real ones do.

    A smooth curve keeps the coarse means. On it go the fluctuations that the reference had within
    its coarse steps, taken from stretches that were about as rough, and scaled to the roughness of
    each site and time. So the fine changes have the right size, but are not those that happened.

    If the reference has these sites, all of them take their fluctuations from the same time, and
    so stay correlated as measured. Sites are matched by name, or without names by their order, and
    positions must agree where both are known. Otherwise each site draws its own fluctuations, and
    these are correlated as the reference's are at the same distance.

    Args:
        power: ``(time, sites)`` means over each step, such as hourly output. It may have gaps. A
            time stamp is the start of its step.
        dt: The step in seconds, or as text. Read from a time index if left out.
        reference: A ``Fleet`` that was measured at the step that you want, in the unit of
            ``power``: these sites at another time, or others like them. A coarse step must be a
            whole number of its steps. It may have gaps, and faults are left out with a warning.
        positions: ``(sites, 2)`` metres east and north, unless ``power`` is a ``Fleet``. Without
            them, all pairs of other sites are as correlated as the reference's are on average.
        seed: The same seed gives the same series.

    Returns:
        ``(time × k, sites)`` values in the caller's container, where k fine steps make a coarse
        one. Each coarse mean is kept, and a gap stays a gap. A step whose mean is zero, as at
        night, is zero throughout. Values keep within a ``Fleet``'s capacities, and within the range
        that ``power`` and the reference show. Needs the whole record in memory.

    Raises:
        DataError: If the reference's step does not divide the coarse one, or the reference has
            output in fewer than three coarse steps.

    See Also:
        estimate: A whole fleet's mean at the fine step, from a few measured sites.

    Examples:
        >>> from fastsmooth import synthetic
        >>> farms = synthetic.wind_fleet(8, 4800, "10min", seed=0)
        >>> later = farms.power[1200:]
        >>> hourly = later.reshape(-1, 6, 8).mean(axis=1)
        >>> fine = downscale(hourly, "1h", reference=Fleet(farms.power[:1200], "10min"))
        >>> fine.shape, round(float(np.diff(fine, axis=0).std() / np.diff(later, axis=0).std()), 1)
        ((3600, 8), 1.0)
    """
    panel, fine = read_panel(power, dt), _read_reference(reference)
    steps = _steps_per_block(panel, fine)
    generator = np.random.default_rng(whole_number(seed, "seed", minimum=0))
    places, sound = panel.positions_if_any(positions), screen(fine, per_unit=False)
    columns = _same_sites(panel, places, fine, sound.columns)

    _require_blocks(sound.series.shape[1] // steps, panel)
    residuals = Residuals.learn(sound.for_fits, steps, with_fleet=columns is not None)
    _require_blocks(int(residuals.usable.any(axis=1).sum()), panel)
    means = panel.floats()
    bridged = Bridged.of(means.T).series.T
    roughness = Roughness.of(means, bridged, with_fleet=columns is not None)
    if columns is not None:
        draw, mixing = residuals.for_same_sites(roughness, columns, generator), None
    else:
        draw = residuals.for_other_sites(roughness, generator)
        mixing = _mixing(panel, places, fine, sound.columns, residuals)
    bounds = _bounds(panel, fine, sound, columns, steps)
    values = _assemble(means, SmoothCurve(bridged, steps), draw, mixing, bounds)
    return _in_container(panel, values, fine.dt)


def _read_reference(reference: Fleet) -> Panel:
    """A labelled table serves too, since its index gives the step."""
    fine = read_panel(reference, name="reference", needs_dt=False)
    if fine.fleet is None and fine.container.timeline is None:
        raise DataError("reference must be a Fleet, such as Fleet(values, '5min'), to have a step")
    return read_panel(reference, name="reference", scan=False)


def _steps_per_block(panel: Panel, fine: Panel) -> int:
    steps = round(panel.dt / fine.dt)
    if steps < 2 or not math.isclose(steps * fine.dt, panel.dt, rel_tol=1e-9):
        raise DataError(
            f"a step of power, {describe_duration(panel.dt)}, must be two or more whole steps of "
            f"reference, which are {describe_duration(fine.dt)}"
        )
    return steps


def _require_blocks(blocks: int, panel: Panel) -> None:
    found = f"reference fluctuates in {blocks} whole steps of {describe_duration(panel.dt)}"
    if blocks < _FEWEST_BLOCKS:
        cure = "give a longer one, or one with fewer gaps"
        raise DataError(f"{found}, but must in at least {_FEWEST_BLOCKS}; {cure}")
    if blocks < _ENOUGH_BLOCKS:
        warn(f"{found}, which says little of the fine changes; give a longer one")


def _same_sites(
    panel: Panel, places: Floats | None, fine: Panel, sound: Integers
) -> Integers | None:
    """Return each site's place among the reference's sound sites, if it has them all."""
    column_of = {str(name): column for column, name in enumerate(fine.names)}
    names = [str(name) for name in panel.names]
    # Sites without names are known by their column numbers.
    if any(labels == list(map(str, range(len(labels)))) for labels in (names, list(column_of))):
        columns = np.arange(panel.sites) if panel.sites == fine.sites else None
    else:
        columns = np.array([column_of.get(name, -1) for name in names])
    if columns is None or not np.isin(columns, sound).all():
        return None
    if places is not None and (known := fine.positions_if_any(None)) is not None:
        # Two readings of one fleet may have different origins.
        shifts = places - known[columns]
        if np.ptp(shifts, axis=0).max() > 0.01 * np.ptp(places, axis=0).max():
            return None
    return np.searchsorted(sound, columns)


def _mixing(
    panel: Panel, places: Floats | None, fine: Panel, sound: Integers, residuals: Residuals
) -> Floats | None:
    if panel.sites == 1:
        return None
    known, measured = fine.positions_if_any(None), residuals.measured.reshape(-1, len(sound))
    reference = None if known is None else known[sound]
    return mixing_matrix(measured, reference, places, panel.sites, panel.dt)


def _bounds(
    panel: Panel, fine: Panel, sound: Screened, columns: Integers | None, steps: int
) -> Floats:
    """Return each site's lowest and highest fine value."""
    lowest, highest = np.nan_to_num(extremes(panel.values))
    seen, capacity = extremes(sound.series.T), _capacity(panel)
    if columns is not None:
        below, above = seen[:, columns]
    else:
        # Other sites may be of other sizes, so the reference's range counts per unit.
        sizes, own = _capacity(fine)[sound.columns], capacity
        if np.isnan(sizes).any() or np.isnan(own).any():
            sizes, own = np.ones(len(sizes)), np.ones(panel.sites)
        below, above = (seen[0] / sizes).min() * own, (seen[1] / sizes).max() * own
    below = np.where(lowest >= 0, np.maximum(below, 0), below)
    # The reference's peak may be that of a larger site, or in another unit. A record that is no
    # shorter than the reference shows each site's own.
    if panel.length >= sound.series.shape[1] // steps:
        peak = np.where(highest > 0, highest * _peak_ratio(sound.series, steps), np.nan)
        above = np.where(above > (1 if columns is None else _OTHER_SCALE) * peak, peak, above)
    return np.array([np.minimum(lowest, below), np.maximum(highest, np.fmin(above, capacity))])


def _peak_ratio(series: Floats, steps: int) -> float:
    """Return a typical site's peak over its highest coarse mean, or NaN if none is positive."""
    whole = series[:, : series.shape[1] // steps * steps]
    means = whole.reshape(len(series), -1, steps).mean(axis=2)
    peaks, tops = np.fmax.reduce(whole, axis=1), np.fmax.reduce(means, axis=1)
    return float(np.median(peaks[tops > 0] / tops[tops > 0])) if (tops > 0).any() else np.nan


def _capacity(panel: Panel) -> Floats:
    """NaN where it is not known."""
    if panel.fleet is None or panel.fleet.capacity is None:
        return np.full(panel.sites, np.nan)
    return np.where(panel.fleet.capacity > 0, panel.fleet.capacity, np.nan)


def _assemble(
    means: Floats, curve: SmoothCurve, draw: Draw, mixing: Floats | None, bounds: Floats
) -> Floats:
    """Return the ``(time, sites)`` sum of the curve and the residuals, held within the bounds."""
    (blocks, sites), steps, (lowest, highest) = means.shape, draw.pool.shape[1], bounds
    values = np.empty((blocks, steps, sites))
    for rows in split(blocks, max(_VALUES_AT_A_TIME // (steps * sites), 256 // steps, 1)):
        out, mean, smooth = values[rows], means[rows], curve.at(rows)
        residuals = draw.pool.take(draw.rows[rows], axis=0).transpose(0, 2, 1)
        if mixing is not None:
            residuals = (residuals.reshape(-1, sites) @ mixing).reshape(out.shape)
        np.multiply(residuals, draw.scale[rows, None], out=out)
        out += smooth
        # A mean at a bound leaves no room, zero is night or calm, and a gap stays one.
        is_flat = ~((mean > lowest) & (mean < highest) & (mean != 0))
        np.copyto(out, mean[:, None], where=is_flat[:, None])

        is_outside = (np.minimum(out, smooth).min(axis=1) < lowest) | (out.max(axis=1) > highest)
        block, site = np.nonzero(is_outside & ~is_flat)
        if len(block):
            low = np.repeat(lowest[site], steps)
            # Where the curve itself is too low, the sun has not risen or the wind not begun.
            high = np.where(
                smooth[block, :, site].ravel() < low, low, np.repeat(highest[site], steps)
            )
            starts, outside = steps * np.arange(len(block)), out[block, :, site].ravel()
            inside = with_means(outside, starts, mean[block, site], low, high)
            out[block, :, site] = inside.reshape(-1, steps)
    return values.reshape(-1, sites)


def _in_container(panel: Panel, values: Floats, dt: float) -> Series:
    """Label fine values as the caller's coarse ones are, with stamps at the fine step."""
    timeline, stamps = panel.container.timeline, None
    if timeline is not None:
        # Whole seconds where they do, as nanoseconds do not reach beyond the year 2262.
        tick = np.timedelta64(1, "s") if dt.is_integer() else np.timedelta64(1, "ns")
        step = tick * round(dt * (np.timedelta64(1, "s") / tick))
        stamps = timeline.stamps[0] + np.arange(len(values)) * step
    if panel.fleet is None:
        coarse_rows = np.arange(len(values)) // (len(values) // panel.length)
        return panel.like(values, Periods(coarse_rows, stamps))
    time: Any = stamps
    if timeline is not None and hasattr(panel.fleet.time, "slice_indexer"):
        time = require("pandas").Index(stamps, name=panel.fleet.time.name)
        time = time if timeline.zone is None else time.tz_localize("UTC").tz_convert(timeline.zone)
    return replace(panel.fleet, power=values, dt=dt, time=time)
