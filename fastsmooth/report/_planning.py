"""The figures that a planner sets beside the ramps: by hour, in droughts, rare, and of net load."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastsmooth import grid, ramps
from fastsmooth._core.extras import require
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import DataError, Fleet, held_warnings
from fastsmooth._input.constant import constant_sites
from fastsmooth._input.errors import list_names
from fastsmooth._input.timeline import DAY
from fastsmooth.ramps._rarity import samples_needed
from fastsmooth.report._format import dates_of
from fastsmooth.report._sound import SoundPart, sound_part
from fastsmooth.solar._nights import night

#: The share of changes that the headline ramp covers: all but 1 in 22.
USUAL = 0.9544

#: A drought is output below this share of the capacity.
DROUGHT_SHARE = 0.1

YEAR = 365 * DAY

#: What the notes call the ramp that comes once in that time.
YEARLY_RAMP = "once-a-year ramp"

#: ``ramps.return_levels`` reaches ten times as far as the record.
SHORTEST_FOR_YEAR = YEAR / 10

#: Droughts and rare ramps count only while this share of the capacity is measured.
MOSTLY_MEASURED = 0.75

_HOUR = 3600.0
_SHORTEST_FOR_HOURS = 7 * DAY
_SHORTEST_FOR_DROUGHTS = 2 * DAY

# Grid operators publish up to so many totals of one kind, such as onshore and offshore wind.
_MOST_TOTALS_OF_A_KIND = 2

#: How the note on a site that seems to be a load begins. The page repeats it at its top.
LIKE_THE_LOAD = "Counted as output, though it looks like a load:"

# A load keeps above this share of its peak, and follows a neighbouring area's this closely.
_BASE_LOAD = 0.15
_CORRELATION_OF_LOADS = 0.7


class Load(NamedTuple):
    """The sound values of the load at the fleet's steps, and notes on the others."""

    values: Floats
    notes: list[str]


def sizes_of(fleet: Fleet) -> Floats:
    """Return the capacities. Without them, each site's highest value stands in."""
    if fleet.capacity is not None:
        return fleet.capacity
    return np.asarray(np.fmax.reduce(np.abs(fleet.power)), np.float64)


def are_area_totals(fleet: Fleet) -> bool:
    """Whether the series cannot show how new sites would cancel.

    One series cannot. Nor can an area's totals of wind and of solar: they cancel each other well,
    but new turbines will follow the wind and new panels the sun.
    """
    sites = len(fleet.names)
    if sites == 1 or sites > 2 * _MOST_TOTALS_OF_A_KIND:
        return sites == 1
    sunny = sum(night(series[None], fleet.dt).any() for series in fleet.power.T)
    return all(0 < count <= _MOST_TOTALS_OF_A_KIND for count in (sunny, sites - sunny))


def hourly_ramps(fleet: Fleet, mean: Floats, span: float) -> ramps.Magnitudes | None:
    """Return the usual ramp of a series by the hour in which it starts, if the record has one."""
    dt, lag, hours = fleet.dt, round(span / fleet.dt), _hours_of_day(fleet)
    if hours is None or dt > _HOUR or len(mean) * dt < _SHORTEST_FOR_HOURS:
        return None
    counts = np.bincount(hours[:-lag], ~np.isnan(mean[lag:] - mean[:-lag]), 24)
    if (is_rare := counts < samples_needed([USUAL])).all():
        return None
    with held_warnings():
        found = ramps.magnitudes(mean, dt, spans=span, probabilities=USUAL, average=dt, by=hours)
    return _blanked(found, is_rare[list(found.groups or ()), None, None])


def _blanked(found: ramps.Magnitudes, is_rare: Booleans) -> ramps.Magnitudes:
    """Write NaN for the magnitudes that rest on too few changes."""
    up, down, absolute = np.where(is_rare, np.nan, [found.up, found.down, found.absolute])
    return replace(found, up=up, down=down, absolute=absolute)


def _hours_of_day(fleet: Fleet) -> Integers | None:
    """By the clock of the stamps' own zone."""
    if not (dates := dates_of(fleet)):
        return None
    if dates.zone is None:
        return np.asarray(dates.stamps.astype("datetime64[h]").astype(np.int64) % 24)
    local = require("pandas").DatetimeIndex(dates.stamps, tz="UTC").tz_convert(dates.zone)
    return np.asarray(local.hour, np.int64)


def droughts(fleet: Fleet, scale: float, *, is_solar: bool) -> grid.Droughts | None:
    """Find the spells in which the measured sites give little of their own capacity.

    ``scale`` turns the sites' sum into the series that is reported. Every night is below any
    threshold, so for solar power the mean of a spell counts. Spells are dated in seconds.
    """
    sizes = sizes_of(fleet)
    measured = np.where(_is_mostly_measured(fleet), ~np.isnan(fleet.power) @ sizes, np.nan)
    if np.count_nonzero(measured > 0) * fleet.dt < _SHORTEST_FOR_DROUGHTS:
        return None
    capacity = scale * sizes.sum()
    return grid.droughts(
        capacity * np.nansum(fleet.power, axis=1) / measured,
        fleet.dt,
        threshold=DROUGHT_SHARE * capacity,
        kind="mean" if is_solar else "below",
    )


def yearly_ramp(part: SoundPart, scale: float, span: float) -> ramps.ReturnLevels | None:
    """Fit the ramp that comes once a year to the changes that the meters show."""
    dt, counts = part.fleet.dt, _is_mostly_measured(part.fleet)
    if np.count_nonzero(counts) * dt < SHORTEST_FOR_YEAR:
        return None
    changes = np.nansum(np.diff(part.readings.power, axis=0), axis=1)
    total = scale * np.append(0, changes.cumsum())
    return ramps.return_levels(total, dt, span=span, periods=YEAR, average=dt, where=counts)


def _is_mostly_measured(fleet: Fleet) -> Booleans:
    sizes = sizes_of(fleet)
    return np.asarray(~np.isnan(fleet.power) @ sizes >= MOSTLY_MEASURED * sizes.sum() * (1 - 1e-9))


def sound_load(load: Fleet, part: SoundPart, *, keep_faults: bool) -> Load:
    """Check the load as a site is checked, and keep the rows that the fleet has kept."""
    try:
        sound = sound_part(load, keep_faults=keep_faults, all_hours=True)
    except DataError as error:
        raise DataError(f"the load {load.names[0]!r} has no sound values that change") from error
    values = np.full(len(load.power), np.nan)
    values[... if sound.rows is None else sound.rows] = sound.fleet.power[:, 0]
    notes = [f"The load: {note}" for note in sound.fleet.notes]
    values = values if part.rows is None else values[part.rows]
    sites = zip(part.fleet.names, part.fleet.power.T, strict=True)
    if loads := [name for name, series in sites if _is_like_load(series, values)]:
        notes.append(
            f"{LIKE_THE_LOAD} {list_names(loads)}. Name it with another --load, or leave it out "
            "with --columns."
        )
    return Load(values, notes)


def _is_like_load(series: Floats, load: Floats) -> bool:
    """Whether a series follows the load and never stops, as neither wind nor sun does for long."""
    pair = np.array([series, load])[:, ~np.isnan(series + load)]
    if pair.shape[1] < 2 or constant_sites(pair.T).any():
        return False
    if np.quantile(pair[0], 0.01) < _BASE_LOAD * pair[0].max():
        return False
    return bool(np.corrcoef(pair)[0, 1] > _CORRELATION_OF_LOADS)


def net_load_ramps(
    load: Floats, totals: list[Floats], dt: float, spans: Floats
) -> ramps.Magnitudes:
    """Return the ramps of the load, and of the load less each total, over the same steps."""
    series = np.column_stack([load, *(load - total for total in totals)])
    if not (is_known := ~np.isnan(series).any(axis=1)).any():
        raise DataError("the load and the fleet never have a value at the same time")
    with held_warnings():
        found = ramps.magnitudes(series, dt, spans=spans, average=dt, where=is_known)
    is_rare = beyond_record(is_known, found.spans / dt, found.probabilities)[..., None]
    return replace(_blanked(found, is_rare), names=("load", "today", "grown")[: series.shape[1]])


def beyond_record(is_known: Booleans, steps: Floats, probabilities: Floats) -> Booleans:
    """By span and probability, whether a record has too few changes for one to lie beyond it."""
    lags = np.rint(steps).astype(np.int64)
    counts = np.array([np.count_nonzero(is_known[lag:] & is_known[:-lag]) for lag in lags])
    return np.asarray(counts[:, None] < [samples_needed([one]) for one in probabilities])
