"""All that the report measures."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from fastsmooth import koopman, ramps, spatial, spectra, transfer, upscaling
from fastsmooth._core.types import Booleans, Duration, Floats
from fastsmooth._input import (
    DataError,
    Fleet,
    describe_duration,
    fill_gaps,
    held_warnings,
    number,
    positive,
    to_steps,
)
from fastsmooth._signal.gaps import runs
from fastsmooth.plot._theme import INPUT_UNIT
from fastsmooth.quality._imputation import impute
from fastsmooth.report._battery import grown_battery, pooled_battery
from fastsmooth.report._report import ASSUMED_MEGAWATTS, FOR_TOTALS, Report, is_power, shares_of
from fastsmooth.report._sound import sound_part
from fastsmooth.report._windows import Windows

Outcome = TypeVar("Outcome")

_FEWEST_STEPS = 16

# The longest gap that is bridged for Koopman modes, as a share of their section.
_BRIDGED_SHARE = 0.05

# A typical site beyond this many megawatts is more likely rated in kilowatts or watts.
_LARGEST_SITE = 1000.0


def analyse(
    fleet: Fleet,
    *,
    unit: str = INPUT_UNIT,
    span: Duration | None = None,
    growth: float | None = None,
    ramp_limit: float | None = None,
    keep_faults: bool = False,
    all_hours: bool = False,
    workers: int = 1,
) -> Report:
    """Measure a fleet's smoothing in every way that its data allow, with windows that suit them.

    Faults are left out and nights are found as by ``sound_part``. Where a site has a gap, the
    fleet's total is that of ``quality.total``. Doubts about the data become notes, not warnings.

    Args:
        fleet: At least two sites, in any unit. They may have gaps.
        unit: What to call the unit of the series. With capacities of the size of power plants it
            is "MW" by default. Without capacities, the sites are added up if it is "W", "kW", "MW"
            or "GW", and averaged otherwise.
        span: The span of the ramps that open the page, in seconds or as text. By default it is 30
            minutes, or the nearest that the step and the length of the record allow.
        growth: Add the ramps of a fleet of this many times the capacity, at least 1, from
            ``upscaling.growth``.
        ramp_limit: Add the battery that holds today's fleet to this limit, in percent of capacity
            a minute, from ``grid.size_ramp_battery``. With ``growth``, add the grown fleet's too.
        keep_faults: Name the faults, but keep their values.
        all_hours: Count the nights of solar data in the ramps too.
        workers: Threads to use; -1 is all cores.

    Returns:
        The figures, for ``write`` or for its own ``to_dict``. Needs the whole record in memory.

    Examples:
        >>> from fastsmooth import synthetic
        >>> report = analyse(synthetic.wind_fleet(16, 2880, "1min", seed=0))
        >>> report.windows.section, round(report.fast_factor, 2)
        (21600.0, 0.25)
    """
    factor = None if growth is None else number(growth, "growth", minimum=1)
    limit = None if ramp_limit is None else positive(ramp_limit, "ramp_limit")
    part = sound_part(fleet, keep_faults=keep_faults, all_hours=all_hours, fewest_sites=2)
    fleet, daylight, notes = part.fleet, part.daylight, list(part.fleet.notes)
    if part.capacity_doubt:
        fleet = replace(fleet, capacity=None)
        notes.append(f"{part.capacity_doubt}. Ignored capacities; give both in one unit.")
    elif unit == INPUT_UNIT and _seems_megawatts(fleet.capacity):
        unit = "MW"
        notes.append(ASSUMED_MEGAWATTS)
    dt, shares = fleet.dt, shares_of(fleet)
    values = fleet.power if fleet.capacity is None else fleet.power * (100 / fleet.capacity)
    series = replace(fleet, power=values, capacity=None)
    is_covered = np.asarray(~np.isnan(values).all(axis=1))
    span = None if span is None else to_steps(span, dt, "span") * dt
    windows = _windows(is_covered, daylight, dt, span)
    filled = impute(np.ascontiguousarray(values.T), dt, shares).T
    mean = filled @ shares

    counts = is_covered if daylight is None else is_covered & daylight
    site_ramps, fleet_ramps = _ramps(series, mean, shares, counts, windows.spans, span, workers)
    windows = replace(windows, spans=tuple(fleet_ramps.spans.tolist()))
    optional = partial(_optional, notes)
    spectrum = _spectrum(replace(series, power=values * shares), notes)
    modal = optional(
        "Koopman index",
        lambda: koopman.smoothing_index(
            _across_outages(series, is_covered, windows.section),
            section=windows.section,
            shift=windows.shift,
            workers=workers,
        ),
    )
    spectral = optional(
        "spectral index",
        lambda: spectra.coherence_index(series, segment=windows.section, workers=workers),
    )
    cells = filtered = None
    if fleet.positions is not None:
        cells = spatial.voronoi_cells(fleet)
        # The page says in its own words what this filter does to the nights.
        with held_warnings():
            filtered = upscaling.voronoi(filled, dt, area=cells.area, workers=workers)

    # A mean is the total of sites that each count for their share.
    is_total = is_power(fleet, unit)
    if not is_total and (unit == INPUT_UNIT or part.capacity_doubt):
        notes.append(f"The figures are of the sites' mean, not their total. {FOR_TOTALS}")
    grown = battery = later_battery = None
    if factor:
        grown = optional(
            "growth estimate", lambda: _growth(fleet, factor, windows.spans, daylight, is_total)
        )
    if limit:
        parts = fleet if is_total else replace(fleet, power=fleet.power * shares)
        battery = optional("battery", lambda: pooled_battery(parts, limit, daylight, workers))
        if grown and battery:
            later_battery = optional(
                "battery of the grown fleet",
                partial(grown_battery, parts, battery, grown, is_total, daylight),
            )
    return Report(
        fleet=replace(fleet, power=filled, notes=tuple(notes)),
        unit=unit if fleet.capacity is None else "% of capacity",
        mean=mean,
        windows=windows,
        spectrum=spectrum,
        koopman_index=modal,
        spectral_index=spectral,
        site_ramps=site_ramps,
        fleet_ramps=fleet_ramps,
        cells=cells,
        voronoi_mean=filtered,
        power_unit=unit,
        span=span,
        quality=part,
        growth=grown,
        battery=battery,
        grown_battery=later_battery,
    )


def _seems_megawatts(capacity: Floats | None) -> bool:
    """Capacities of 1 are those of per-unit series."""
    if capacity is None or (capacity == 1).all():
        return False
    return bool(np.median(capacity) <= _LARGEST_SITE)


def _windows(
    is_covered: Booleans, daylight: Booleans | None, dt: float, span: float | None
) -> Windows:
    if (steps := int(is_covered.sum())) < _FEWEST_STEPS:
        raise DataError(f"a report needs {_FEWEST_STEPS} steps with values, but there are {steps}")
    windows = Windows.suiting(steps, dt)
    spans = list(windows.spans)
    if daylight is not None and daylight.any():
        # A longer span could lead only from morning to evening, where the output is alike.
        starts, stops = runs(daylight)
        spans = [one for one in spans if one <= max((stops - starts).max() / 2, 1) * dt]
    return replace(windows, spans=tuple(sorted({*spans, span or spans[0]})))


def _ramps(
    series: Fleet,
    mean: Floats,
    shares: Floats,
    counts: Booleans,
    spans: tuple[float, ...],
    leading: float | None,
    workers: int,
) -> tuple[ramps.Magnitudes, ramps.Magnitudes]:
    """Return the magnitudes of a site and of the mean, at the spans that gaps do not hide."""
    both, dt = np.column_stack([mean, series.power]), series.dt
    with held_warnings():
        found = ramps.magnitudes(both, dt, spans=spans, average=dt, where=counts, workers=workers)
    weights = shares * ~np.isnan(found.absolute[..., 1:])
    seen = weights[:, 0].any(axis=1)
    if not seen.any() or (leading and leading not in found.spans[seen]):
        apart = describe_duration(leading or dt)
        raise DataError(f"no site has two values that are {apart} apart; choose another span")
    weights = weights[seen] / weights[seen].sum(axis=2, keepdims=True)
    sizes = found.up[seen], found.down[seen], found.absolute[seen]

    def magnitudes(up: Floats, down: Floats, absolute: Floats) -> ramps.Magnitudes:
        return ramps.Magnitudes(found.spans[seen], found.probabilities, up, down, absolute, (0,))

    return (
        magnitudes(*(np.nansum(size[..., 1:] * weights, axis=2) for size in sizes)),
        magnitudes(*(size[..., 0] for size in sizes)),
    )


def _spectrum(parts: Fleet, notes: list[str]) -> transfer.TransferFit:
    with held_warnings() as held:
        fit = transfer.fit(parts, edges="mirror")
    # The page says in its own words when the data do not bound the transfer period.
    if fit.bounded or fit.coverage < np.mean(~np.isnan(parts.power)) - 1e-12:
        notes += (f"For the spectrum: {message}." for message in held)
    return fit


def _across_outages(series: Fleet, is_covered: Booleans, section: float) -> Fleet:
    """Bridge the short gaps that all sites share, each of which would cost a whole section.

    They calm all sites alike, so the indexes, which compare sites, hardly change.
    """
    if is_covered.all():
        return series
    limit = max(int(_BRIDGED_SHARE * section / series.dt), 1) * series.dt
    bridged = fill_gaps(series.power, series.dt, limit=limit)
    return replace(series, power=np.where(is_covered[:, None], series.power, bridged))


def _growth(
    fleet: Fleet, factor: float, spans: tuple[float, ...], where: Booleans | None, is_total: bool
) -> upscaling.Growth:
    found = upscaling.growth(fleet, factor=factor, spans=spans, average=fleet.dt, where=where)
    if is_total:
        return found
    today, grown = len(fleet.names), len(fleet.names) * factor
    return replace(
        found,
        present=found.present / today,
        magnitude=found.magnitude / grown,
        low=found.low / grown,
        high=found.high / grown,
    )


def _optional(notes: list[str], name: str, compute: Callable[[], Outcome]) -> Outcome | None:
    """Compute a part that the report can do without. Its warnings and refusal become notes."""
    try:
        with held_warnings() as held:
            outcome = compute()
    except DataError as error:
        notes.append(f"There is no {name}: {error}.")
        return None
    notes += (f"For the {name}: {message}." for message in dict.fromkeys(held))
    return outcome
