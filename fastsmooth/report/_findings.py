"""The cards that open the page. They are plain text, which the page escapes.

A manager reads them, so each has at most two sentences, and gives odds before percentages.
"""

from collections.abc import Callable
from textwrap import TextWrapper

import numpy as np

from fastsmooth._input import approximate_duration
from fastsmooth.report._battery_cards import battery_cards
from fastsmooth.report._format import counted, dates_of, digits, moment, percent, sentences
from fastsmooth.report._phrases import (
    Card,
    amount,
    amount_and_share,
    full_output,
    grown_size,
    is_single,
    is_upper_bound,
    leading_ramps,
    leading_row,
    subject,
    why_a_bound,
)
from fastsmooth.report._planning import DROUGHT_SHARE, YEAR, YEARLY_RAMP
from fastsmooth.report._report import Report, longest_drought, too_rare

# A site that makes this much of a ramp is named.
_MOSTLY = 0.6

# A record under this share of a year has missed a season.
_MOST_OF_A_YEAR = 0.75

# With fewer separate changes in each hour, under ten of them lie beyond its ramp.
_ENOUGH_PER_HOUR = 220

_TOO_SHORT = "Record too short"


def cards(report: Report) -> list[Card]:
    """Return the cards that apply, in the order shown."""
    makers: list[Callable[[Report], Card | None]] = [
        _mean_output,
        _usual_ramp,
        _smoothing,
        _largest_ramp,
        _yearly_ramp,
        _worst_hour,
        _drought,
        _growth,
        _net_load,
        _grown_net_load,
    ]
    found = [*(make(report) for make in makers), *battery_cards(report), _quality(report)]
    return [card for card in found if card]


def to_text(report: Report) -> str:
    """Return the findings that open the page of a report, as plain text for a console.

    Args:
        report: The result of ``analyse``.

    Returns:
        One paragraph per finding.

    See Also:
        to_html: The whole page, with its tables and charts.

    Examples:
        >>> import fastsmooth as fs
        >>> report = fs.report.analyse(fs.synthetic.wind_fleet(4, 300, "10min", seed=0))
        >>> "Ramp in 30 min that 1 in 22 exceeds" in to_text(report)
        True
    """
    lines = TextWrapper(80, "  ", "  ", break_on_hyphens=False)
    return "\n\n".join(
        f"{name}: {figure}\n{lines.fill(text)}" for name, figure, text in cards(report)
    )


def _span(report: Report) -> str:
    return approximate_duration(report.leading_span)


def _mean_output(report: Report) -> Card:
    mean = report.mean_output
    nights = ", nights included" if report.quality and report.quality.daylight is not None else ""
    return Card(
        "Mean output" if report.is_total else "Mean",
        amount(report, mean),
        f"{subject(report).capitalize()} averaged {amount_and_share(report, mean)}{nights}.",
    )


def _usual_ramp(report: Report) -> Card:
    name, row = f"Ramp in {_span(report)} that 1 in 22 exceeds", leading_row(report)
    usual, rare = report.scale * report.fleet_ramps.absolute[row]
    lacks_usual, lacks_rare = too_rare(report)[row]
    if lacks_usual:
        return Card(name, _TOO_SHORT, "The record holds fewer than 22 changes of this span.")
    by_day = " by day" if report.quality and report.quality.daylight is not None else ""
    rarer = f"1 in 385 exceeds {amount_and_share(report, rare)}."
    return Card(
        name,
        amount(report, usual),
        f"1 in 22 changes of {subject(report)}{by_day}, up or down, exceeds "
        f"{amount_and_share(report, usual)}, which is called the 95.44% ramp. "
        + ("The record is too short for rarer ones." if lacks_rare else rarer),
    )


def _smoothing(report: Report) -> Card | None:
    row = leading_row(report)
    if is_single(report) or too_rare(report)[row, 0]:
        return None
    times = report.times_smoother[row, 0]
    site, fleet = (found.absolute[row, 0] for found in (report.site_ramps, report.fleet_ramps))
    if report.fleet.capacity is not None:
        text = (
            f"In {_span(report)}, that ramp is {digits(fleet)}% of capacity for the fleet, and "
            f"{digits(site)}% for an average site alone."
        )
    else:
        alone = "if all sites moved as one" if report.is_total else "for an average site alone"
        text = (
            f"In {_span(report)}, that ramp is {amount(report, fleet * report.scale)} for the "
            f"fleet, against {amount(report, site * report.scale)} {alone}."
        )
    figure = f"{times:.1f} times" if np.isfinite(times) else "Hardly moves"
    return Card("Smoother than one site", figure, text)


def _largest_ramp(report: Report) -> Card | None:
    largest, rows = report.largest_ramps, leading_ramps(report)
    if not rows:
        return None

    def describe(row: int) -> str:
        size = largest.size[row] * report.scale
        is_one_site = largest.leading_share[row] > _MOSTLY and not is_single(report)
        mostly = f", mostly at site {largest.leading_site[row]}" if is_one_site else ""
        return (
            f"The largest {'rise' if size > 0 else 'fall'} was "
            f"{amount_and_share(report, abs(size))}, from "
            f"{moment(report.fleet, largest.first[row])}{mostly}."
        )

    opposite = [row for row in rows if largest.size[row] * largest.size[rows[0]] < 0]
    return Card(
        f"Largest ramp in {_span(report)}",
        amount(report, abs(largest.size[rows[0]]) * report.scale),
        sentences(*map(describe, [rows[0], *opposite[:1]])),
    )


def _yearly_ramp(report: Report) -> Card | None:
    if not (found := report.yearly_ramp):
        return None
    seen = float(found.measured[0])
    caveat = None
    if any(note.startswith(f"For the {YEARLY_RAMP}") for note in report.fleet.notes):
        caveat = "The fit is doubtful, as a note under Data quality explains."
    elif seen < _MOST_OF_A_YEAR * YEAR:
        caveat = f"This rests on {approximate_duration(seen)}, and other seasons may differ."
    return Card(
        f"Once-a-year ramp in {_span(report)}",
        amount(report, found.level[0]),
        sentences(
            f"Expect a ramp above {amount_and_share(report, found.level[0])} once a year, with a "
            f"likely range of {digits(found.low[0])} to {amount(report, found.high[0])}.",
            caveat,
        ),
    )


def _worst_hour(report: Report) -> Card | None:
    if not (found := report.hourly_ramps) or not found.groups:
        return None
    sizes = found.absolute.ravel()
    worst, calmest = int(np.nanargmax(sizes)), int(np.nanargmin(sizes))
    hour, dates = found.groups[worst], dates_of(report.fleet)
    zone = f" ({dates.zone})" if dates and dates.zone else ""
    duration = len(report.mean) * report.fleet.dt
    other = None
    if duration / 24 / report.leading_span < _ENOUGH_PER_HOUR:
        other = f"In only {approximate_duration(duration)}, hours differ by chance too."
    elif sizes[calmest] > 0:
        other = f"At {found.groups[calmest]:02}:00 it is only {amount(report, sizes[calmest])}."
    return Card(
        "Hour with the largest ramps",
        f"{hour:02}:00 to {hour + 1:02}:00",
        sentences(
            f"1 in 22 ramps that start in this hour{zone} exceeds {amount(report, sizes[worst])}.",
            other,
        ),
    )


def _drought(report: Report) -> Card | None:
    if report.droughts is None:
        return None
    name, low = "Longest drought", f"{DROUGHT_SHARE:.0%} of {full_output(report)}"
    if not (longest := longest_drought(report)):
        return Card(name, "None", f"Output never fell below {low}.")
    duration = approximate_duration(longest["duration"])
    verb = "averaged" if longest["kind"] == "mean" else "stayed"
    return Card(
        name,
        duration,
        sentences(
            f"From {moment(report.fleet, longest['first'])}, output {verb} below "
            f"{amount(report, longest['threshold'])} ({low}) for {duration}.",
            "It meets a gap or an end of the record, so it may have been longer."
            if longest["censored"]
            else None,
        ),
    )


def _growth(report: Report) -> Card | None:
    if not (grown := report.growth):
        return None
    row, name = (
        leading_row(report),
        f"Ramp in {_span(report)} at {grown_size(report, grown.factor)}",
    )
    if too_rare(report)[row, 0]:
        return Card(name, _TOO_SHORT, "The record holds fewer than 22 changes of this span.")
    size, today = grown.magnitude[row], report.scale * report.fleet_ramps.absolute[row, 0]
    expected = (
        f"{amount_and_share(report, size, grown.factor)}, against {amount(report, today)} today"
    )
    if is_upper_bound(report):
        text = f"In proportion, 1 in 22 changes would exceed {expected}. {why_a_bound(report)}"
        return Card(name, f"At most {amount(report, size)}", text)
    likely = f"a likely range of {digits(grown.low[row])} to {amount(report, grown.high[row])}"
    if report.is_total:
        text = f"1 in 22 changes will exceed {expected}. That estimate has {likely}."
        return Card(name, amount(report, size), text)
    times = digits(grown.factor * size / today if today else np.nan)
    return Card(
        name,
        f"Total {times} times today's",
        f"The ramp of the sites' total grows to {times} times today's. That of their mean falls to "
        f"{amount(report, size)}, with {likely}.",
    )


def _net_load(report: Report) -> Card | None:
    if not (found := report.net_load):
        return None
    name = f"Net load's ramp in {_span(report)}"
    load, today = found.absolute[leading_row(report), 0, :2]
    if np.isnan(today):
        return Card(name, _TOO_SHORT, "The load and the fleet share too few changes of this span.")
    return Card(
        name,
        amount(report, today),
        f"1 in 22 changes of the load less {subject(report)} exceeds {amount(report, today)}. For "
        f"the load alone it is {amount(report, load)}.",
    )


def _grown_net_load(report: Report) -> Card | None:
    if not (found := report.net_load) or "grown" not in found.names or not report.growth:
        return None
    today, grown = found.absolute[leading_row(report), 0, 1:]
    if np.isnan(grown):
        return None
    is_bound = is_upper_bound(report)
    return Card(
        f"Net load's ramp at {grown_size(report, report.growth.factor)}",
        f"At most {amount(report, grown)}" if is_bound else amount(report, grown),
        sentences(
            f"With today's load, 1 in 22 changes in {_span(report)} will exceed "
            f"{amount(report, grown)}, against {amount(report, today)} today.",
            "This is an upper bound too." if is_bound else None,
        ),
    )


def _quality(report: Report) -> Card | None:
    if not (part := report.quality):
        return None
    # Nights that a logger left out are not missing data.
    values = len(part.names) * len(part.fleet.power) - (0 if part.dark is None else part.dark.sum())
    missing, faulty = values - part.present.sum(), (part.present - part.sound).sum()
    gaps = (
        f"{percent(missing / values)} of the values are missing"
        if missing
        else "no value is missing"
    )
    faults = "the checks found no faults" + (" in the output" if report.net_load else "")
    if faulty:
        fate = "kept" if (part.kept > part.sound).any() else "left out"
        faults = f"{percent(faulty / values)} look faulty and were {fate}"
    dropped = int(np.count_nonzero(part.kept == 0))
    return Card(
        "Data quality",
        f"{percent(part.sound.sum() / values).capitalize()} sound",
        sentences(
            f"{gaps.capitalize()}, and {faults}.",
            f"The report leaves out {counted(dropped, 'site')}." if dropped else None,
        ),
    )
