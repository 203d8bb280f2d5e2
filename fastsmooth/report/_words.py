"""The sentences of the report's sections. They are plain text, which the page escapes."""

import numpy as np

from fastsmooth._input import approximate_duration
from fastsmooth.plot._theme import INPUT_UNIT
from fastsmooth.report._findings import subject
from fastsmooth.report._format import FEW_GAPS, dates_of, digits, moment, percent
from fastsmooth.report._report import ASSUMED_MEGAWATTS, Report
from fastsmooth.spatial import distances
from fastsmooth.upscaling import INDEPENDENT_AREA

_FEW_CHANGES = 100
_POOR_FIT = 0.3
_NEARLY_ALL = 0.95
_MOST_SITES_FOR_EXTENT = 5000


def overview(report: Report) -> str:
    """Say what was measured, where and when."""
    fleet, size, extent, when = report.fleet, "", "", ""
    if fleet.capacity is not None and report.power_unit != INPUT_UNIT:
        size = f" of {digits(fleet.capacity.sum())} {report.power_unit} in all"
    if fleet.positions is not None and len(fleet.positions) <= _MOST_SITES_FOR_EXTENT:
        widest = distances(fleet.positions).max()
        far = f"{digits(widest / 1000)} km" if widest > 1000 else f"{widest:.0f} m"
        extent = f", up to {far} apart"
    if dates := dates_of(fleet):
        zone = f" Times are in {dates.zone}." if dates.zone else ""
        when = f", from {moment(fleet, 0)} to {moment(fleet, len(fleet.power) - 1)}.{zone}"
    unit = " Figures without a unit are in that of the input." * (report.power_unit == INPUT_UNIT)
    if ASSUMED_MEGAWATTS in fleet.notes:
        unit = " The unit is assumed to be MW."
    if report.quality and report.quality.capacity_doubt:
        unit += f" {report.quality.capacity_doubt}. The capacities were ignored."
    if not report.is_total:
        unit += " Ramps and batteries are those of the sites' mean, not of their total."
    return (
        f"{len(fleet.names):,} sites{size}{extent}. "
        f"{approximate_duration(len(fleet.power) * fleet.dt)} at steps of "
        f"{approximate_duration(fleet.dt)}{when or '.'}{unit}"
    )


def on_ramps(report: Report) -> str:
    """Explain the ramp magnitudes."""
    repeats = len(report.mean) * report.fleet.dt / report.fleet_ramps.spans[-1]
    rough = f" The record holds the longest span only {repeats:.0f} times, so that row is rough."
    return (
        "A ramp is the change from one reading to the reading one span later, up or down. About "
        "one in 22 exceeds the 95.44% ramp, and one in 385 the 99.74% ramp. The figure for one "
        "site is the average over the sites." + rough * bool(repeats < _FEW_CHANGES)
    )


def on_largest(report: Report) -> str:
    """Explain the largest ramps."""
    return (
        f"The largest rises and falls of {subject(report)} in "
        f"{approximate_duration(report.leading_span)}. Only sites with a sound value at both ends "
        "count, so a meter that drops in or out is no ramp. If one site makes most of a ramp, "
        "check whether it tripped."
        + " While sites were missing, a larger ramp may have gone unseen."
        * bool(np.isnan(report.measured.power).mean() > FEW_GAPS)
    )


def on_growth(report: Report) -> str | None:
    """Say what the growth estimate assumes."""
    if not (grown := report.growth):
        return None
    return (
        f"The 95.44% ramp of {subject(report)} if the fleet were {grown.factor:g} times as large. "
        "The new sites are taken to be like today's in size, spread over the same region, and "
        "under the weather of this record. New sites that are larger or closer together give "
        "larger ramps."
        + " The mean's ramp falls as sites are added, while that of their total grows."
        * (not report.is_total)
    )


def on_battery(report: Report) -> str | None:
    """Say what the battery's size assumes."""
    if not (battery := report.battery):
        return None
    peaks = " Each site's highest value stands in for its capacity." * (
        report.fleet.capacity is None
    )
    return (
        "These sizes are for today's fleet. "
        "Neighbouring sites are pooled, and each pool has one battery that holds its output to "
        f"{battery.limit:g}% of its capacity a minute, up and down.{peaks} The sizes are the sums "
        "over the pools. They are usable power and energy without losses, with the charge steered "
        f"back over about {approximate_duration(battery.recharge)}. The record's worst event sets "
        "the size for all steps, and a longer record may hold a worse one."
    )


def on_quality(report: Report) -> str:
    """Say how gaps are treated."""
    if not np.isnan(report.measured.power).any():
        return "Every site used has a value at every step."
    return (
        "Where a site has a gap, it is taken to follow the others, so that the gap reads as "
        "neither a ramp nor a calm. Times at which no site has a value do not count."
        + " If what is called a fault below was real output, --keep-faults keeps it."
        * bool(report.quality and (report.quality.kept < report.quality.present).any())
    )


def on_series(report: Report) -> str:
    """Explain the picture of the series."""
    return (
        "The mean is of all sites"
        + ", weighted by capacity" * (report.fleet.capacity is not None)
        + "."
    )


def on_spectrum(report: Report) -> str:
    """Explain the smoothing spectrum, and give its two figures."""
    fit, factor = report.spectrum, report.fast_factor
    period = approximate_duration(1 / fit.frequency[-3:].mean())
    if fit.bounded:
        rough = " The curve fits poorly, so that figure is rough." * bool(fit.error > _POOR_FIT)
        transfer = (
            f"The sites share most fluctuations slower than {approximate_duration(fit.tx)}, the "
            f"transfer period Tx. Faster ones cancel.{rough}"
        )
    elif np.median(fit.fitted / fit.random) ** 2 > np.median(fit.coherent / fit.random):
        transfer = "The sites move as one at nearly all periods. A finer step may show more."
    else:
        transfer = "The sites are independent at nearly all periods. A longer record may show more."
    return (
        f"{transfer} At periods near {period} the fleet keeps {factor:.0%} of its sites' "
        f"fluctuation, as {factor**-2:.{0 if factor < 0.3 else 1}f} equal and independent sites "
        "would. The slowest bands hold few cycles, so they scatter."
    )


def on_indexes(report: Report) -> str:
    """Explain the two indexes and their windows."""
    windows, modal, spectral = report.windows, report.koopman_index, report.spectral_index
    section = approximate_duration(windows.section)
    text = (
        "Two methods measure how alike the sites move. The Koopman form is scaled by the site that "
        "moves most, so it lies lower where sites move by different amounts."
    )
    if modal:
        text += (
            f" Koopman modes: {modal.sections:,} sections of {section}, "
            f"{approximate_duration(windows.shift)} apart"
            f"{_holding(modal.coverage)}"
        )
    if spectral:
        text += f" Spectra: {spectral.segments:,} half-overlapping Hann segments of {section}"
        text += _holding(spectral.used)
    return text


def _holding(share: float | None) -> str:
    return (
        "." if share is None or share > _NEARLY_ALL else f", of which gaps leave {percent(share)}."
    )


def on_voronoi(report: Report) -> str:
    """Explain the Voronoi-filtered mean, or why it says little."""
    if report.cells is None:
        return "This needs the sites' positions, from a sites file."
    if report.voronoi_mean is None:
        return "This could not be computed; see the notes above."
    area = report.cells.area
    size = f"{digits(area.sum() / 1e6)} km²"
    if area.max() <= INDEPENDENT_AREA:
        return (
            f"The cells cover {size}. The filter acts only on cells above 25 km², so here it "
            "smooths nothing: the result is the mean weighted by area. For a fleet this compact, "
            "use the upscale command."
        )
    before = np.diff(report.fleet.power @ report.cells.weight).std()
    return (
        "What the mean would be if each site's cell were evenly filled with like systems. The "
        f"cells cover {size} about the sites, sea and empty land included, and each counts by its "
        f"area. The filter takes {1 - np.diff(report.voronoi_mean).std() / before:.0%} off the "
        "changes from step to step. Its constants were measured for solar power, and for cells far "
        "above 500 km² it also flattens the daily cycle, which real fleets keep."
    )
