"""The sentences of the report's sections. They are plain text, which the page escapes."""

import numpy as np

from fastsmooth._input import approximate_duration
from fastsmooth.plot._theme import INPUT_UNIT
from fastsmooth.report._cures import TOOK_DIFFERENCES, TRUE_STEP
from fastsmooth.report._format import (
    FEW_GAPS,
    counted,
    dates_of,
    digits,
    moment,
    percent,
    sentences,
)
from fastsmooth.report._phrases import full_output, is_single, is_upper_bound, subject, why_a_bound
from fastsmooth.report._planning import DROUGHT_SHARE, LIKE_THE_LOAD, MOSTLY_MEASURED
from fastsmooth.report._report import (
    ASSUMED_MEGAWATTS,
    Report,
    is_solar,
    needs_finer_data,
    too_rare,
)
from fastsmooth.report._sound import KEPT_ODD_SIZE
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
    unit = None
    if ASSUMED_MEGAWATTS in fleet.notes:
        unit = "The unit is assumed to be MW."
    elif report.power_unit == INPUT_UNIT:
        unit = "Figures without a unit are in that of the input."
    doubt = report.quality and report.quality.capacity_doubt
    is_mean = not report.is_total and not is_single(report)
    what = (
        f"One series, {fleet.names[0]}" if is_single(report) else counted(len(fleet.names), "site")
    )
    return sentences(
        f"{what}{size}{extent}.",
        f"{approximate_duration(len(fleet.power) * fleet.dt)} at steps of "
        f"{approximate_duration(fleet.dt)}{when or '.'}",
        unit,
        f"{doubt}. The capacities were ignored." if doubt else None,
        "Ramps and batteries are those of the sites' mean, not of their total."
        if is_mean
        else None,
        *(
            one
            for one in fleet.notes
            if one.startswith((TRUE_STEP, TOOK_DIFFERENCES, KEPT_ODD_SIZE, LIKE_THE_LOAD))
        ),
    )


def on_ramps(report: Report) -> str:
    """Explain the ramp magnitudes."""
    repeats = len(report.mean) * report.fleet.dt / report.fleet_ramps.spans[-1]
    rough = f"The record holds the longest span only {repeats:.0f} times, so that row is rough."
    return sentences(
        "A ramp is the change from one reading to the reading one span later, up or down. About 1 "
        "in 22 exceeds the 95.44% ramp, and 1 in 385 the 99.74% ramp.",
        None if is_single(report) else "The figure for one site is the average over the sites.",
        rough if repeats < _FEW_CHANGES else None,
        "A dash means that the record is too short." if too_rare(report).any() else None,
    )


def on_largest(report: Report) -> str:
    """Explain the largest ramps."""
    return sentences(
        f"The largest rises and falls of {subject(report)} in "
        f"{approximate_duration(report.leading_span)}.",
        None
        if is_single(report)
        else "Only sites with a sound value at both ends count, so a meter that drops in or out is "
        "no ramp. If one site makes most of a ramp, check whether it tripped.",
        _unseen(report, "ramp"),
    )


def _unseen(report: Report, what: str) -> str | None:
    if np.isnan(report.measured.power).mean() <= FEW_GAPS:
        return None
    return f"While values were missing, a larger {what} may have gone unseen."


def on_yearly_ramp(report: Report) -> str | None:
    """Say what the once-a-year ramp rests on."""
    if not (found := report.yearly_ramp):
        return None
    return sentences(
        f"A curve is fitted to the {len(found.peaks[0])} largest separate ramps in "
        f"{approximate_duration(found.span)}, from {approximate_duration(found.measured[0])} of "
        f"measurements. The likely range is a {found.confidence:.0%} interval. It assumes that the "
        "fleet and its weather stay as they were in this record.",
        _unseen(report, "ramp"),
    )


def on_hours(report: Report) -> str | None:
    """Explain the ramps by hour."""
    if not report.hourly_ramps:
        return None
    return (
        f"The ramps of {subject(report)} in {approximate_duration(report.leading_span)}, by the "
        "hour in which they start. A reserve that follows this curve can be smaller than one that "
        "is the same all day. The rise and the fall are each exceeded by 1 in 44 changes."
    )


def on_droughts(report: Report) -> str | None:
    """Say what counts as a drought."""
    if report.droughts is None or not len(report.droughts.duration):
        return None
    low = f"below {DROUGHT_SHARE:.0%} of {full_output(report)}"
    definition = f"A drought is an unbroken spell of output {low}."
    if is_solar(report):
        definition = f"A drought is a spell whose mean output, nights included, is {low}."
    partly = (
        f"It is judged on the sites that have a value, and ends where they make up less than "
        f"{MOSTLY_MEASURED:.0%} of the fleet."
    )
    has_gaps = np.isnan(report.measured.power).any() and not is_single(report)
    return sentences(definition, partly if has_gaps else None)


def on_growth(report: Report) -> str | None:
    """Say what the growth estimate assumes."""
    if not (grown := report.growth):
        return None
    opening = (
        f"The 95.44% ramp of {subject(report)} if the fleet were {grown.factor:g} times as large."
    )
    if is_upper_bound(report):
        cure = "The series of single plants would give an estimate."
        return sentences(opening, "The output grows in proportion.", why_a_bound(report), cure)
    return sentences(
        opening,
        "The new sites are taken to be like today's in size, spread over the same region, and "
        "under the weather of this record. New sites that are larger or closer together give "
        "larger ramps.",
        None
        if report.is_total
        else "The mean's ramp falls as sites are added, while that of their total grows.",
    )


def on_net_load(report: Report) -> str | None:
    """Say what the net load is."""
    if not (found := report.net_load):
        return None
    grown = None
    if "grown" in found.names:
        how = "in proportion, an upper bound" if is_upper_bound(report) else "as its sites suggest"
        grown = f"For the grown fleet, the load stays as it is and the output grows {how}."
    return sentences(
        f"The net load is the load less {subject(report)}: what other plants must supply. Its "
        "ramps count at all hours.",
        grown,
    )


def on_battery(report: Report) -> str | None:
    """Say what the battery's size assumes."""
    if not (battery := report.battery):
        return None
    limit = f"{battery.limit:g}% of its capacity a minute, up and down"
    pools = (
        f"Neighbouring sites are pooled, and each pool has one battery that holds its output to "
        f"{limit}. The sizes are the sums over the pools."
    )
    step = approximate_duration(report.fleet.dt)
    return sentences(
        f"This needs finer data: steps of {step} hide the ramps that break the limit, so all sizes "
        "are lower bounds."
        if needs_finer_data(battery, report.fleet.dt)
        else None,
        "These sizes are for today's fleet.",
        f"One battery holds it to {limit}." if is_single(report) else pools,
        "Each highest value stands in for a capacity." if report.fleet.capacity is None else None,
        "Power and energy are usable and without losses, with the charge steered back over about "
        f"{approximate_duration(battery.recharge)}. The worst measured event sets the size for all "
        "steps, and a longer record may hold a worse one.",
        _unseen(report, "event"),
    )


def on_quality(report: Report) -> str:
    """Say how gaps are treated."""
    if not np.isnan(report.measured.power).any():
        return "Every site used has a value at every step."
    has_faults = report.quality and (report.quality.sound < report.quality.present).any()
    return sentences(
        "Gaps do not count."
        if is_single(report)
        else "For usual ramps and spectra, a site with a gap is taken to follow the others, so "
        "that the gap is neither a ramp nor a calm. The largest ramps, droughts and batteries "
        "use measured values only. Times at which too few sites have a value do not count.",
        "If what is called a fault below was real output, --keep-faults keeps it."
        if has_faults
        else None,
    )


def on_series(report: Report) -> str:
    """Explain the picture of the series."""
    if is_single(report):
        return "All sound values."
    weighted = "" if report.fleet.capacity is None else ", weighted by capacity"
    return f"The mean is of all sites{weighted}."


def on_spectrum(report: Report) -> str | None:
    """Explain the smoothing spectrum, and give its two figures."""
    fit, factor = report.spectrum, report.fast_factor
    if fit is None:
        return None
    period = approximate_duration(1 / fit.frequency[-3:].mean())
    if fit.bounded:
        rough = " The curve fits poorly, so that figure is rough." if fit.error > _POOR_FIT else ""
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


def on_indexes(report: Report) -> str | None:
    """Explain the two indexes and their windows."""
    windows, modal, spectral = report.windows, report.koopman_index, report.spectral_index
    if not (modal or spectral):
        return None
    section = approximate_duration(windows.section)
    text = (
        "Two methods measure how alike the sites move. The Koopman form is scaled by the site that "
        "moves most, so it lies lower where sites move by different amounts, and lower the more "
        "sites there are."
    )
    if modal:
        text += (
            f" Koopman modes: {modal.sections:,} sections of {section}, "
            f"{approximate_duration(windows.shift)} apart"
            f"{_left_by_gaps(modal.coverage)}"
        )
    if spectral:
        text += f" Spectra: {spectral.segments:,} half-overlapping Hann segments of {section}"
        text += _left_by_gaps(spectral.used)
    return text


def _left_by_gaps(share: float | None) -> str:
    return (
        "." if share is None or share > _NEARLY_ALL else f", of which gaps leave {percent(share)}."
    )


def on_voronoi(report: Report) -> str | None:
    """Explain the Voronoi-filtered mean. It is a filter for solar power, and for large cells."""
    if report.cells is None or report.voronoi_mean is None:
        return None
    if report.cells.area.max() <= INDEPENDENT_AREA or not is_solar(report):
        return None
    size = f"{digits(report.cells.area.sum() / 1e6)} km²"
    before = np.diff(report.fleet.power @ report.cells.weight).std()
    return (
        "What the mean would be if each site's cell were evenly filled with like systems. The "
        f"cells cover {size} about the sites, sea and empty land included, and each counts by its "
        f"area. The filter takes {1 - np.diff(report.voronoi_mean).std() / before:.0%} off the "
        "changes from step to step. For cells far "
        "above 500 km² it also flattens the daily cycle, which real fleets keep."
    )
