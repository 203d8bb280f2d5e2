"""The report's figures."""

from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from fastsmooth import koopman, ramps, spatial, spectra, transfer, upscaling
from fastsmooth._core.results import Result, plain, table
from fastsmooth._core.types import Floats, Table
from fastsmooth._input import Fleet
from fastsmooth.plot._theme import INPUT_UNIT
from fastsmooth.report._battery import GrownBattery, PooledBattery
from fastsmooth.report._largest import LargestRamps, largest_ramps
from fastsmooth.report._sound import SoundPart
from fastsmooth.report._windows import Windows, leading_span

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
        spectrum: Of the fleet's mean, with the transfer curve.
        koopman_index: The Koopman indexes.
        spectral_index: The spectral indexes.
        site_ramps: The magnitudes of end-point differences, averaged over the sites as ``mean`` is.
        fleet_ramps: Those of ``mean``, at the times when some site has a value.
        cells: The Voronoi cells, given positions.
        voronoi_mean: The Voronoi-filtered mean, given positions.
        power_unit: The input's own unit, such as MW. Figures in it are of the fleet's total, or of
            the sites' mean if ``is_total`` is false.
        span: The span in seconds that was asked for; see ``leading_span``.
        quality: The gaps, faults and nights of the input.
        growth: The ramps of the grown fleet, in ``power_unit``.
        battery: The batteries of today's fleet for a ramp-rate limit, in ``power_unit``.
        grown_battery: The grown fleet's battery for that limit.
    """

    fleet: Fleet
    unit: str
    mean: Floats
    windows: Windows
    spectrum: transfer.TransferFit = field(repr=False)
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

    @property
    def fast_factor(self) -> float:
        """The smoothing factor of the three fastest bands together."""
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
        return is_power(self.fleet, self.power_unit)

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

    @cached_property
    def largest_ramps(self) -> LargestRamps:
        """The largest measured rises and falls at each span, with their times."""
        return largest_ramps(self.measured, shares_of(self.fleet), self.fleet_ramps.spans)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain values for JSON, with ``None`` in place of NaN."""
        fleet, modal, spectral = self.fleet, self.koopman_index, self.spectral_index
        indexes = "frequency", "coherence", "ratio"
        largest = self.largest_ramps
        figures = {
            "sites": len(fleet.names),
            "steps": len(fleet.power),
            "dt": fleet.dt,
            "unit": self.unit,
            "power_unit": self.power_unit,
            "is_total": self.is_total,
            "capacity": None if fleet.capacity is None else fleet.capacity.sum(),
            "span": self.leading_span,
            "tx": self.spectrum.tx if self.spectrum.bounded else None,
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
            },
            "largest_ramps": {**_some(largest), "power": self.scale * largest.size},
            "growth": self.growth and _some(self.growth),
            "battery": self.battery and _some(self.battery),
            "grown_battery": self.grown_battery and _some(self.grown_battery),
            "spectrum": _some(
                self.spectrum, "frequency", "measured", "coherent", "random", "fitted", "coverage"
            ),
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
    """Return whether the series of a fleet add up."""
    return fleet.capacity is not None or unit in POWER_UNITS


def shares_of(fleet: Fleet) -> Floats:
    """Return each site's weight in the fleet's mean."""
    sizes = np.ones(len(fleet.names)) if fleet.capacity is None else fleet.capacity
    return np.asarray(sizes / sizes.sum())


def _some(result: Result, *names: str) -> dict[str, Any]:
    """Return the fields named, or else all."""
    return {name: getattr(result, name) for name in names or (one.name for one in fields(result))}
