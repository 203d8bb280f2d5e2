"""The report's figures."""

import math
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastsmooth import grid, koopman, ramps, solar, spatial, spectra, transfer, upscaling
from fastsmooth._core.results import Result, plain, table
from fastsmooth._core.types import Booleans, Floats, Table
from fastsmooth._input import Fleet
from fastsmooth.grid._resolution import coarsest_step
from fastsmooth.plot._theme import INPUT_UNIT
from fastsmooth.report._battery import GrownBattery, PooledBattery
from fastsmooth.report._format import stamps
from fastsmooth.report._largest import LargestRamps, largest_ramps
from fastsmooth.report._planning import DROUGHT_SHARE, beyond_record, sizes_of
from fastsmooth.report._sound import SoundPart
from fastsmooth.report._windows import Windows, leading_span
from fastsmooth.solar._nights import night

#: Series in these units add up to a fleet's total. Of any others, only the mean makes sense.
POWER_UNITS = ("W", "kW", "MW", "GW")

#: A note that the page repeats at its top, as every figure depends on it.
ASSUMED_MEGAWATTS = "Took the series and capacities to be in MW, as no unit (--unit) was named."

#: What to tell a reader whose figures are of the sites' mean.
FOR_TOTALS = "If the series are power, --unit MW (or W, kW, GW) gives totals."


@dataclass(frozen=True, repr=False, eq=False)
class Report(Result):
    """The results that the page shows. Those not asked for, or not possible, are ``None``.

    Attributes:
        fleet: The sites used, in ``unit``. Gaps and faults are filled with estimates, which
            ``measured`` leaves out. Its notes say what was assumed, changed or left out.
        unit: The unit of the series and their ramps: "% of capacity" if there are capacities.
        mean: The mean of ``fleet``, weighted by capacity.
        windows: The durations chosen, in seconds.
        spectrum: Of the fleet's mean, with the transfer curve. A single series has none.
        koopman_index: The Koopman indexes.
        spectral_index: The spectral indexes.
        site_ramps: The magnitudes of end-point differences, averaged over the sites as ``mean`` is.
        fleet_ramps: Those of ``mean``, at the steps where enough of the fleet is measured.
        cells: The Voronoi cells, given positions.
        voronoi_mean: The Voronoi-filtered mean, given positions.
        power_unit: The input's own unit, such as MW. Figures in it are of the fleet's total, or of
            the sites' mean if ``is_total`` is false.
        span: The span in seconds that was asked for; see ``leading_span``.
        quality: The gaps, faults and nights of the input.
        growth: The ramps of the grown fleet, in ``power_unit``. Those of area totals are an
            upper bound, and their ``low`` is NaN.
        battery: The batteries of today's fleet for a ramp-rate limit, in ``power_unit``.
        grown_battery: The grown fleet's battery for that limit.
        hourly_ramps: The 95.44% ramp at the leading span by the hour in which it starts, in
            ``power_unit``.
        droughts: The spells below a tenth of the capacity, in ``power_unit``. They are dated in
            seconds from the start of the record.
        yearly_ramp: The ramp at the leading span that comes once a year, in ``power_unit``.
        net_load: The ramps of the "load", of the net load "today" and of the "grown" fleet's, in
            ``power_unit``.
    """

    fleet: Fleet
    unit: str
    mean: Floats
    windows: Windows
    spectrum: transfer.TransferFit | None = field(repr=False)
    koopman_index: koopman.SmoothingIndex | None = field(repr=False)
    spectral_index: spectra.CoherenceIndex | None = field(repr=False)
    site_ramps: ramps.Magnitudes = field(repr=False)
    fleet_ramps: ramps.Magnitudes = field(repr=False)
    cells: spatial.VoronoiCells | None = field(repr=False)
    voronoi_mean: Floats | None = field(repr=False)
    power_unit: str = INPUT_UNIT
    span: float | None = field(default=None, repr=False)
    quality: SoundPart | None = field(default=None, repr=False)
    growth: upscaling.Growth | None = field(default=None, repr=False)
    battery: PooledBattery | None = field(default=None, repr=False)
    grown_battery: GrownBattery | None = field(default=None, repr=False)
    hourly_ramps: ramps.Magnitudes | None = field(default=None, repr=False)
    droughts: grid.Droughts | None = field(default=None, repr=False)
    yearly_ramp: ramps.ReturnLevels | None = field(default=None, repr=False)
    net_load: ramps.Magnitudes | None = field(default=None, repr=False)

    @property
    def fast_factor(self) -> float:
        """The smoothing factor of the three fastest bands together; NaN for a single series."""
        if self.spectrum is None:
            return math.nan
        measured, coherent = self.spectrum.measured[-3:], self.spectrum.coherent[-3:]
        return float(np.linalg.norm(measured) / np.linalg.norm(coherent))

    @property
    def times_smoother(self) -> Floats:
        """A site's ramp magnitudes over the fleet's, per unit, by span and probability."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self.site_ramps.absolute / self.fleet_ramps.absolute)

    @property
    def leading_span(self) -> float:
        """The span of the findings that open the page, in seconds."""
        return self.span or leading_span(self.fleet_ramps.spans, len(self.mean) * self.fleet.dt)

    @property
    def is_total(self) -> bool:
        """Whether the series are power, so that figures in ``power_unit`` are of their total."""
        return self.net_load is not None or is_power(self.fleet, self.power_unit)

    @property
    def scale(self) -> float:
        """The factor that turns a figure of the fleet from ``unit`` into ``power_unit``."""
        if self.fleet.capacity is not None:
            return float(self.fleet.capacity.sum() / 100)
        return float(len(self.fleet.names) if self.is_total else 1)

    @property
    def measured(self) -> Fleet:
        """The same as ``fleet``, with NaN for gaps and faults."""
        if self.quality is None:
            return self.fleet
        is_gap = np.isnan(self.quality.fleet.power)
        return replace(self.fleet, power=np.where(is_gap, np.nan, self.fleet.power))

    @property
    def mean_output(self) -> float:
        """The mean output in ``power_unit``, from each site's mean over its measured steps.

        Solar days and nights are averaged apart, as gaps in one would give the other more weight.
        """
        power = self.measured.power
        is_night = night(power.T, self.fleet.dt)
        sums = sum(
            len(part) * np.nansum(part, axis=0) / np.maximum((~np.isnan(part)).sum(axis=0), 1)
            for part in (power[is_night], power[~is_night])
        )
        return float(self.scale * (sums / len(power)) @ shares_of(self.fleet))

    @cached_property
    def largest_ramps(self) -> LargestRamps:
        """The largest measured rises and falls at each span, with their times."""
        fleet = self.measured
        if self.quality is not None and self.quality.dark is not None:
            fleet = replace(fleet, power=np.where(self.quality.dark, np.nan, fleet.power))
        return largest_ramps(fleet, shares_of(fleet), self.fleet_ramps.spans)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain values for JSON, with ``None`` in place of NaN."""
        fleet, modal, spectral = self.fleet, self.koopman_index, self.spectral_index
        indexes = "frequency", "coherence", "ratio"
        largest, fit, hourly = self.largest_ramps, self.spectrum, self.hourly_ramps
        sizes = "up", "down", "absolute"
        battery = self.battery and {
            **_some(self.battery),
            "needs_finer_data": needs_finer_data(self.battery, fleet.dt),
        }
        figures = {
            "sites": len(fleet.names),
            "steps": len(fleet.power),
            "dt": fleet.dt,
            "unit": self.unit,
            "power_unit": self.power_unit,
            "is_total": self.is_total,
            "capacity": None if fleet.capacity is None else fleet.capacity.sum(),
            "mean_output": self.mean_output,
            "span": self.leading_span,
            "tx": fit.tx if fit and fit.bounded else None,
            "fast_factor": self.fast_factor,
            "windows": asdict(self.windows),
            "notes": fleet.notes,
            "names": fleet.names,
            "quality": self.quality and self.quality.to_dict(),
            "ramps": {
                "spans": self.fleet_ramps.spans,
                "probabilities": self.fleet_ramps.probabilities,
                "site": self.site_ramps.absolute,
                "fleet": self.fleet_ramps.absolute,
                "fleet_power": self.scale * self.fleet_ramps.absolute,
                "times_smoother": self.times_smoother,
                "beyond_record": too_rare(self),
            },
            "largest_ramps": {**_some(largest), "power": self.scale * largest.size},
            "growth": self.growth and _some(self.growth),
            "battery": battery,
            "grown_battery": self.grown_battery and _some(self.grown_battery),
            "hourly_ramps": hourly
            and {"hours": hourly.groups, **{name: getattr(hourly, name).ravel() for name in sizes}},
            "longest_drought": longest_drought(self),
            "yearly_ramp": self.yearly_ramp and _first(self.yearly_ramp, "level", "low", "high"),
            "net_load": self.net_load and _by_series(self.net_load),
            "spectrum": fit
            and _some(fit, "frequency", "measured", "coherent", "random", "fitted", "coverage"),
            "koopman_index": modal and _some(modal, *indexes, "sections", "coverage"),
            "spectral_index": spectral and _some(spectral, *indexes, "segments", "used"),
            "voronoi": self.cells and _some(self.cells, "area", "weight"),
        }
        return dict(plain(figures))

    def to_pandas(self) -> Table:
        """Return the ramp magnitudes of a site and of the fleet, by span and probability."""
        columns = {"site": self.site_ramps.absolute, "fleet": self.fleet_ramps.absolute}
        found = self.fleet_ramps
        return table(columns, span=found.spans, probability=found.probabilities)


def is_power(fleet: Fleet, unit: str) -> bool:
    """Return whether the series of a fleet add up. A single one is taken for a total."""
    is_area_total = len(fleet.names) == 1 and unit == INPUT_UNIT
    return fleet.capacity is not None or unit in POWER_UNITS or is_area_total


def is_solar(report: Report) -> bool:
    """Return whether the record has nights, even if they were counted."""
    if report.quality is not None and report.quality.daylight is not None:
        return True
    return not np.all(solar.daylight(report.measured))


def needs_finer_data(battery: PooledBattery, dt: float) -> bool:
    """Return whether steps of ``dt`` hide the ramps that break the battery's limit."""
    return bool(dt > coarsest_step(battery.limit / (60 * 100)))


def too_rare(report: Report) -> Booleans:
    """By span and probability, whether the record is too short for the fleet's ramp."""
    counts = np.asarray(~np.isnan(report.measured.power).all(axis=1))
    if report.quality is not None and report.quality.daylight is not None:
        counts &= report.quality.daylight
    found = report.fleet_ramps
    return beyond_record(counts, found.spans / report.fleet.dt, found.probabilities)


def longest_drought(report: Report) -> dict[str, Any] | None:
    """Return the longest drought's figures, or ``None`` if there was none or none was sought."""
    if (found := report.droughts) is None or not len(found.duration):
        return None
    longest, fleet = int(found.duration.argmax()), report.measured
    first, last = (round(seconds[longest] / fleet.dt) for seconds in (found.start, found.end))
    start, end = stamps(fleet, [first, last])
    # Without capacities, the sites' highest values stand in.
    full = 100 if fleet.capacity is not None else sizes_of(fleet).mean()
    return {
        "kind": "mean" if is_solar(report) else "below",
        "threshold": DROUGHT_SHARE * full * report.scale,
        "first": first,
        "start": start,
        "end": end,
        **{name: getattr(found, name)[longest] for name in ("duration", "deficit", "censored")},
    }


def shares_of(fleet: Fleet) -> Floats:
    """Return each site's weight in the fleet's mean."""
    sizes = np.ones(len(fleet.names)) if fleet.capacity is None else fleet.capacity
    return np.asarray(sizes / sizes.sum())


def _first(result: Result, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name)[0] for name in names}


def _by_series(found: ramps.Magnitudes) -> dict[str, Any]:
    sizes = dict(zip(found.names, np.moveaxis(found.absolute, -1, 0), strict=True))
    return {**_some(found, "spans", "probabilities"), "grown": None, **sizes}


def _some(result: Result, *names: str) -> dict[str, Any]:
    """Return the fields named, or else all."""
    return {name: getattr(result, name) for name in names or (one.name for one in fields(result))}
