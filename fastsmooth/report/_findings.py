"""The findings that open the page. They are plain text, which the page escapes."""

from functools import partial
from textwrap import TextWrapper
from typing import NamedTuple

import numpy as np

from fastsmooth._input import approximate_duration
from fastsmooth.plot._theme import INPUT_UNIT
from fastsmooth.report._battery import MOST_STEPS, GrownBattery, PooledBattery
from fastsmooth.report._format import counted, digits, moment, percent
from fastsmooth.report._report import FOR_TOTALS, Report
from fastsmooth.report._sound import SoundPart
from fastsmooth.upscaling import Growth

# A site that makes this much of a ramp is named.
_MOSTLY = 0.6


class Finding(NamedTuple):
    """A figure that a planner wants, its name, and a sentence or two on it."""

    name: str
    figure: str
    text: str


def findings(report: Report) -> list[Finding]:
    """Return them in the order shown."""
    found = [_magnitude(report), _smoothing(report), *_largest_ramp(report)]
    if report.growth:
        found.append(_growth(report, report.growth))
    if report.battery:
        found.append(_battery(report, report.battery))
        if report.grown_battery and not _is_too_coarse(report, report.battery):
            found.append(_grown_battery(report, report.battery, report.grown_battery))
    if report.quality:
        found.append(_quality(report.quality))
    return found


def to_text(report: Report) -> str:
    """Return the findings that open the page of a report, as plain text for a console.

    Args:
        report: The result of ``analyse``.

    Returns:
        A paragraph a finding.

    Examples:
        >>> import fastsmooth as fs
        >>> report = fs.report.analyse(fs.synthetic.wind_fleet(4, 300, "10min", seed=0))
        >>> to_text(report).startswith("95.44% ramp in 30 min")
        True
    """
    lines = TextWrapper(80, "  ", "  ", break_on_hyphens=False)
    return "\n\n".join(
        f"{name}: {figure}\n{lines.fill(text)}" for name, figure, text in findings(report)
    )


def subject(report: Report) -> str:
    """Name the series that the figures are of."""
    return "the fleet's total" if report.is_total else "the mean of the sites"


def energy_unit(report: Report) -> str:
    """Name the unit of a battery's energy."""
    if (unit := report.power_unit) == INPUT_UNIT:
        return "units × h"
    return f"{unit}h" if unit.endswith("W") else f"{unit} × h"


def leading_row(report: Report) -> int:
    """Return the place of the leading span among the spans."""
    return int(np.abs(report.fleet_ramps.spans - report.leading_span).argmin())


def leading_ramps(report: Report) -> list[int]:
    """Return the places of the largest ramps that have the leading span."""
    return np.flatnonzero(np.isclose(report.largest_ramps.span, report.leading_span)).tolist()


def _amount(report: Report, power: float) -> str:
    return digits(power) + f" {report.power_unit}" * (report.power_unit != INPUT_UNIT)


def _in_full(report: Report, power: float, factor: float = 1.0) -> str:
    """Write an amount, and its share of a capacity that has grown by ``factor``."""
    if report.fleet.capacity is None:
        return _amount(report, power)
    whose = "capacity" if factor == 1 else "the new capacity"
    return f"{_amount(report, power)} ({digits(power / report.scale / factor)}% of {whose})"


def _smoothing(report: Report) -> Finding:
    row, spans = leading_row(report), report.fleet_ramps.spans
    times, span = report.times_smoother[:, 0], approximate_duration(spans[row])
    of = "% of capacity" if report.fleet.capacity is not None else ""
    site, fleet = (
        digits(found.absolute[row, 0]) + of
        if of
        else _amount(report, found.absolute[row, 0] * report.scale)
        for found in (report.site_ramps, report.fleet_ramps)
    )
    alone = (
        "If all sites moved as one, it would be" if report.is_total and not of else "One site's is"
    )
    others = [
        f"{times[end]:.1f} times smoother in {approximate_duration(spans[end])}"
        for end in sorted({0, len(spans) - 1} - {row})
        if np.isfinite(times[end])
    ]
    return Finding(
        f"Smoother than one site, in {span}",
        f"{times[row]:.1f} times" if np.isfinite(times[row]) else "Hardly moves",
        f"The fleet's 95.44% ramp is {fleet}. {alone} {site}."
        + f" The fleet is {' and '.join(others)}." * bool(others),
    )


def _magnitude(report: Report) -> Finding:
    magnitude, rare = report.scale * report.fleet_ramps.absolute[leading_row(report)]
    by_day = " by day" * (report.quality is not None and report.quality.daylight is not None)
    return Finding(
        f"95.44% ramp in {approximate_duration(report.leading_span)}",
        _amount(report, magnitude),
        f"95.44% of the changes of {subject(report)}{by_day}, up or down, stay within "
        f"{_in_full(report, magnitude)}. 99.74% stay within {_in_full(report, rare)}.",
    )


def _largest_ramp(report: Report) -> list[Finding]:
    largest, rows = report.largest_ramps, leading_ramps(report)
    if not rows:
        return []
    opposite = [row for row in rows if largest.size[row] * largest.size[rows[0]] < 0]
    sentences = []
    for row in (rows[0], *opposite[:1]):
        size = largest.size[row] * report.scale
        mostly = f", mostly at site {largest.leading_site[row]}"
        sentences.append(
            f"The largest {'rise' if size > 0 else 'fall'} was {_in_full(report, abs(size))}, from "
            f"{moment(report.fleet, largest.first[row])}"
            f"{mostly * bool(largest.leading_share[row] > _MOSTLY)}."
        )
    return [
        Finding(
            f"Largest ramp in {approximate_duration(report.leading_span)}",
            _amount(report, abs(largest.size[rows[0]]) * report.scale),
            " ".join(sentences),
        )
    ]


def _growth(report: Report, grown: Growth) -> Finding:
    row = leading_row(report)
    magnitude, today = grown.magnitude[row], report.scale * report.fleet_ramps.absolute[row, 0]
    span = approximate_duration(grown.spans[row])
    expected = (
        f"{_in_full(report, magnitude, grown.factor)}, against {_amount(report, today)} today. "
        f"The {grown.confidence:.0%} interval is {digits(grown.low[row])} to "
        f"{_amount(report, grown.high[row])}."
    )
    name = f"95.44% ramp in {span} at {_grown_size(report, grown.factor)}"
    if report.is_total:
        return Finding(name, _amount(report, magnitude), f"Expect {expected}")
    times = digits(grown.factor * magnitude / today if today else np.nan)
    return Finding(
        name,
        f"Total {times} times today's, mean {_amount(report, magnitude)}",
        f"The ramp of the sites' total grows to {times} times today's. That of their mean falls, "
        f"as more sites cancel: expect {expected} {FOR_TOTALS}",
    )


def _grown_size(report: Report, factor: float) -> str:
    return f"{factor:g} times the {'capacity' if report.is_total else 'sites'}"


def _is_too_coarse(report: Report, battery: PooledBattery) -> bool:
    return battery.limit * report.fleet.dt / 60 >= 100


def _size(report: Report, power: float, energy: float) -> str:
    return f"{_amount(report, power)} and {digits(energy)} {energy_unit(report)}"


def _grown_battery(report: Report, today: PooledBattery, grown: GrownBattery) -> Finding:
    series = "total" if report.is_total else "mean"
    usual, high = (
        _size(report, power, energy) if power > 0 else "no battery"
        for power, energy in ((grown.power, grown.energy), (grown.power_high, grown.energy_high))
    )
    of = "the sites' peaks" if report.fleet.capacity is None else "the new capacity"
    share = f"{digits(100 * grown.power / grown.capacity)}% of {of}"
    figure = usual if report.is_total else share
    return Finding(
        f"Battery at {_grown_size(report, grown.factor)}, for a limit of {today.limit:g}% a minute",
        figure if grown.power > 0 else "None at the estimate",
        f"To keep the limit at every step, the grown fleet's {series} needs {usual}"
        + f" ({share})" * (grown.power > 0)
        + f". At the high end of the ramp's interval it needs {high}. This is today's {series} "
        f"times {digits(grown.ratio)} (high end: {digits(grown.ratio_high)}), the ratio "
        f"of grown to present ramps in {approximate_duration(report.fleet.dt)}, held to "
        f"{today.limit:g}% of the grown capacity a minute. Slower ramps tend to grow by more, so "
        "the real need may be larger."
        + f" These sizes are per site, and there are {grown.factor:g} times as many sites."
        * (not report.is_total),
    )


def _battery(report: Report, battery: PooledBattery) -> Finding:
    name = f"Battery for today's fleet, for a limit of {battery.limit:g}% a minute"
    step = approximate_duration(report.fleet.dt)
    if _is_too_coarse(report, battery):
        return Finding(
            name,
            "Needs finer data",
            f"This limit allows the whole capacity within one step of {step}, so the record cannot "
            "show whether it is kept.",
        )

    size = partial(_size, report)
    apart = "Nor does any single site."
    if battery.power[0] > 0:
        apart = (
            f"A battery at each site would add up to {size(battery.power[0], battery.energy[0])}."
        )
    coarse = f" Ramps within a step of {step} are not seen." * (report.fleet.dt > 60)
    if not battery.power[-1] > 0:
        text = f"Today's fleet as a whole never breaks the limit in this record. {apart}{coarse}"
        return Finding(name, "None for the fleet", text)
    of = "the sites' peaks" if report.fleet.capacity is None else "capacity"
    most = f"{MOST_STEPS:.0%} of the steps need no battery"
    if battery.power_99[-1] > 0:
        most = f"For {MOST_STEPS:.0%} of the steps, "
        most += f"{size(battery.power_99[-1], battery.energy_99[-1])} are enough"
    share = f"{digits(100 * battery.power[-1] / battery.capacity)}% of {of}"
    return Finding(
        name,
        size(battery.power[-1], battery.energy[-1]) if report.is_total else share,
        f"One shared battery of {_amount(report, battery.power[-1])} ({share}) and "
        f"{digits(battery.energy[-1])} {energy_unit(report)} keeps today's "
        f"{'fleet' if report.is_total else 'mean of the sites'} within the limit at every step. "
        f"{most}. {apart}{coarse}",
    )


def _quality(part: SoundPart) -> Finding:
    values = len(part.names) * len(part.fleet.power)
    missing, faulty = values - part.present.sum(), (part.present - part.sound).sum()
    fate = "kept" if (part.kept > part.sound).any() else "left out"
    gaps = f"{percent(missing / values).capitalize()} of the values are missing"
    faults = "The checks found no faults"
    if faulty:
        faults = f"Faults make up {percent(faulty / values)}, and were {fate}"
    dropped = int(np.count_nonzero(part.kept == 0))
    return Finding(
        "Data quality",
        f"{percent(part.sound.sum() / values).capitalize()} sound",
        f"{gaps if missing else 'No value is missing'}. {faults}. The report uses "
        f"{'all' if part.used == 1 else percent(part.used) + ' of the'} sound values."
        + f" It leaves out {counted(dropped, 'site')}." * bool(dropped)
        + " Ramps are counted in daylight only." * (part.daylight is not None),
    )
