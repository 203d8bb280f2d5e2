"""From a fleet and the options to a report.

Reports of 0.1.0 are pickled under the name of this module, so it must go on importing ``Report``.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastsmooth import upscaling
from fastsmooth._core.types import Duration, Floats, Series
from fastsmooth._input import (
    DataError,
    Fleet,
    describe_duration,
    number,
    positive,
    read_panel,
    to_steps,
)
from fastsmooth._input.alignment import values_beside
from fastsmooth._input.errors import list_names
from fastsmooth.plot._theme import INPUT_UNIT
from fastsmooth.report import _planning
from fastsmooth.report._battery import grown_battery, pooled_battery
from fastsmooth.report._cures import TOOK_DIFFERENCES
from fastsmooth.report._report import (
    ASSUMED_MEGAWATTS,
    FOR_TOTALS,
    POWER_UNITS,
    Report,
    is_power,
    is_solar,
    needs_finer_data,
    too_rare,
)
from fastsmooth.report._sites import require_fleet
from fastsmooth.report._smoothing import optional, smoothing_report
from fastsmooth.report._sound import SoundPart, sift

# A typical site beyond this many megawatts is more likely rated in kilowatts or watts.
_LARGEST_SITE = 1000.0


def analyse(
    fleet: Fleet,
    *,
    unit: str = INPUT_UNIT,
    span: Duration | None = None,
    growth: float | None = None,
    ramp_limit: float | None = None,
    load: str | Series | None = None,
    keep_faults: bool = False,
    all_hours: bool = False,
    workers: int = 1,
) -> Report:
    """Measure a fleet's smoothing in every way that its data allow, with windows that suit them.

    Faults are left out and nights are found as by ``sound_part``. Where a site has a gap, quantiles
    and spectra use the estimate of ``quality.total``. Largest ramps, droughts and batteries use
    measured values only. Doubts about the data become notes, not warnings.

    Args:
        fleet: The sites, or a single series such as an area's total, in any unit. They may have
            gaps.
        unit: What to call the unit of the series. With capacities of the size of power plants it
            is "MW" by default. Without capacities, the sites are added up if it is "W", "kW", "MW"
            or "GW", or if there is a ``load``. Otherwise they are averaged.
        span: The span of the ramps that open the page, in seconds or as text. By default it is 30
            minutes, or the nearest that the step and the length of the record allow.
        growth: Add the ramps of a fleet of this many times the capacity, at least 1, from
            ``upscaling.growth``. A single series grows in proportion, which is an upper bound. So
            do an area's totals of wind and of solar.
        ramp_limit: Add the battery that holds today's fleet to this limit, in percent of capacity
            a minute, from ``grid.size_ramp_battery``. With ``growth``, add the grown fleet's too.
        load: The name of the series in ``fleet`` that is the load, and so is no site. Or the load
            itself, one value per step, in the unit of the sites. Adds the ramps of the net load,
            today and after ``growth``.
        keep_faults: Name the faults, but change no value.
        all_hours: Count the nights of solar data in the ramps too.
        workers: Threads to use; -1 is all cores.

    Returns:
        The figures, for ``write`` or for its own ``to_dict``. Needs the whole record in memory.

    Raises:
        DataError: If no site changes, fewer than 16 steps have values, or ``load`` names no series.

    See Also:
        write: Makes the page.
        to_text: The findings that open it, for a console.

    Examples:
        >>> from fastsmooth import synthetic
        >>> report = analyse(synthetic.wind_fleet(16, 2880, "1min", seed=0))
        >>> report.windows.section, round(report.fast_factor, 2)
        (21600.0, 0.25)
    """
    factor = None if growth is None else number(growth, "growth", minimum=1)
    limit = None if ramp_limit is None else positive(ramp_limit, "ramp_limit")
    fleet, demand = _without_load(require_fleet(fleet), load)
    part = sift(fleet, 1, keep_faults=keep_faults, all_hours=all_hours, for_total=True)
    if span is not None and part.fleet.dt != fleet.dt:
        _require_true_steps(span, part.fleet.dt)
    notes = list(part.fleet.notes)
    fleet, unit = _settle_unit(part, unit, notes)
    is_total = demand is not None or is_power(fleet, unit)
    if not is_total and len(fleet.names) > 1 and (unit == INPUT_UNIT or part.capacity_doubt):
        notes.append(f"The figures are of the sites' mean, not their total. {FOR_TOTALS}")

    report = smoothing_report(fleet, part, unit, span, notes, workers)
    part = replace(part, fleet=fleet)
    # The series reported is the sites' sum times this.
    scale = 1.0 if is_total else 1 / len(fleet.names)
    report = _with_planning(report, part, scale, notes)
    grown, is_bound = None, _planning.are_area_totals(fleet)
    if factor:
        compute = partial(_growth, report, part, factor, is_total, is_bound)
        report = replace(report, growth=optional(notes, "growth estimate", compute))
        if is_bound:
            grown = factor * _sum_of_sites(report)
        elif limit or demand is not None:
            grown = optional(notes, "grown series", lambda: upscaling.grow(fleet, factor=factor))
    if demand is not None:
        sound = _planning.sound_load(demand, part, keep_faults=keep_faults)
        notes += sound.notes
        totals = [_sum_of_sites(report), *([] if grown is None else [np.asarray(grown)])]
        found = _planning.net_load_ramps(sound.values, totals, fleet.dt, report.fleet_ramps.spans)
        report = replace(report, net_load=found)
    if limit:
        sites = replace(part.readings, power=scale * part.readings.power)
        battery = pooled_battery(sites, limit, part.daylight, workers)
        report = replace(report, battery=battery)
        if needs_finer_data(battery, fleet.dt):
            step = describe_duration(fleet.dt)
            notes.append(f"The battery needs finer data: steps of {step} give only a lower bound.")
        if factor and grown is not None:
            series = scale * np.asarray(grown)
            later = grown_battery(
                sites, battery, series, factor, part.daylight, is_total=is_total, is_bound=is_bound
            )
            report = replace(report, grown_battery=later)
    return replace(report, fleet=replace(report.fleet, notes=tuple(notes)))


def _without_load(fleet: Fleet, load: str | Series | None) -> tuple[Fleet, Fleet | None]:
    """Return the sites, and the load as a fleet of one series."""
    if load is None:
        return fleet, None
    if not isinstance(load, str):
        values = values_beside(read_panel(fleet.select([0])), load, "load")
        return fleet, Fleet(values.ravel(), fleet.dt, fleet.time, ("load",))
    if load not in fleet.names:
        raise DataError(f"load {load!r} is not among the series, {list_names(fleet.names)}")
    if len(fleet.names) == 1:
        raise DataError(f"there is no series beside the load {load!r}")
    demand = Fleet(fleet.select(load).power, fleet.dt, fleet.time, (load,))
    return fleet.select([name != load for name in fleet.names]), demand


def _settle_unit(part: SoundPart, unit: str, notes: list[str]) -> tuple[Fleet, str]:
    """Return the fleet without capacities that are in another unit, and the name of its unit."""
    fleet = part.fleet
    if part.capacity_doubt:
        fleet = replace(fleet, capacity=None)
        notes.append(f"{part.capacity_doubt}. Ignored capacities; give both in one unit.")
    elif unit == INPUT_UNIT and _seems_megawatts(fleet.capacity):
        unit = "MW"
        notes.append(ASSUMED_MEGAWATTS)
    # Counters in MWh have become power in MW.
    if unit.removesuffix("h") in POWER_UNITS and any(TOOK_DIFFERENCES in note for note in notes):
        unit = unit.removesuffix("h")
    return fleet, unit


def _require_true_steps(span: Duration, dt: float) -> None:
    try:
        to_steps(span, dt, "span")
    except ValueError as error:
        raise DataError(
            f"{error}. That is the true step, as the values between are repeated or interpolated"
        ) from None


def _with_planning(report: Report, part: SoundPart, scale: float, notes: list[str]) -> Report:
    """Add the ramps by hour, the droughts and the once-a-year ramp, where the record allows."""
    fleet, span, droughts = part.fleet, report.leading_span, None
    for probability in report.fleet_ramps.probabilities[too_rare(report).any(axis=0)]:
        notes.append(
            f"The record is too short for the {probability:.2%} ramp at some spans: none of its "
            "changes would lie beyond it. The page leaves those figures out."
        )
    # A tenth of the highest wind speed or irradiance is no drought of power.
    if is_power(fleet, report.power_unit) or report.power_unit == INPUT_UNIT:
        droughts = _planning.droughts(fleet, scale, is_solar=is_solar(report))
    yearly = partial(_planning.yearly_ramp, part, scale, span)
    return replace(
        report,
        hourly_ramps=_planning.hourly_ramps(fleet, scale * _sum_of_sites(report), span),
        droughts=droughts,
        yearly_ramp=optional(notes, _planning.YEARLY_RAMP, yearly),
    )


def _sum_of_sites(report: Report) -> Floats:
    """Return the estimated sum in the input's unit, with NaN where too little is measured."""
    is_gap = np.isnan(report.measured.power).all(axis=1)
    return np.where(is_gap, np.nan, _sum_over_mean(report.fleet) * report.mean)


def _sum_over_mean(fleet: Fleet) -> float:
    """With capacities, the report's mean is in percent of them."""
    return float(len(fleet.names) if fleet.capacity is None else fleet.capacity.sum() / 100)


def _seems_megawatts(capacity: Floats | None) -> bool:
    """Whether capacities are those of power plants. Capacities of 1 mean per-unit series."""
    if capacity is None or (capacity == 1).all():
        return False
    return bool(np.median(capacity) <= _LARGEST_SITE)


def _growth(
    report: Report, part: SoundPart, factor: float, is_total: bool, is_bound: bool
) -> upscaling.Growth:
    """Return the growth of the sites' total, or else of their mean."""
    fleet, spans = part.fleet, report.fleet_ramps.spans
    if is_bound:
        present = _sum_over_mean(fleet) * report.fleet_ramps.absolute[:, 0]
        most, unknown = factor * present, np.full(len(spans), np.nan)
        found = upscaling.Growth(
            spans, most, unknown, most, present, factor, _planning.USUAL, 1.0, part.used
        )
    else:
        options: dict[str, Any] = {"spans": spans, "average": fleet.dt, "where": part.daylight}
        found = upscaling.growth(fleet, factor=factor, **options)
    # A mean is divided by more sites when the fleet grows.
    scale = 1 if is_total else 1 / len(fleet.names)
    later = 1 if is_total else scale / factor
    return replace(
        found,
        present=scale * found.present,
        magnitude=later * found.magnitude,
        low=later * found.low,
        high=later * found.high,
    )
