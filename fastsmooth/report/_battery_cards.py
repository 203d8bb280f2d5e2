"""The cards on batteries."""

from collections.abc import Iterator

import numpy as np

from fastsmooth._input import approximate_duration
from fastsmooth.report._battery import GrownBattery, PooledBattery
from fastsmooth.report._format import digits, sentences
from fastsmooth.report._phrases import (
    Card,
    amount,
    energy_unit,
    full_output,
    grown_size,
    is_single,
    is_upper_bound,
    subject,
    why_a_bound,
)
from fastsmooth.report._report import Report, needs_finer_data

_MINUTE = 60.0
_NEEDS_FINER_DATA = "Needs finer data"


def battery_cards(report: Report) -> Iterator[Card]:
    """Yield the card of today's battery, and that of the grown fleet's."""
    if report.battery:
        yield _today(report, report.battery)
        if report.grown_battery:
            yield _grown(report, report.battery, report.grown_battery)


def _today(report: Report, battery: PooledBattery) -> Card:
    name = f"Battery for today's fleet, for a limit of {battery.limit:g}% a minute"
    step, power, energy = (
        approximate_duration(report.fleet.dt),
        battery.power[-1],
        battery.energy[-1],
    )
    size = _size(report, power, energy)
    if np.isnan(power):
        return Card(name, _NEEDS_FINER_DATA, f"No site has two values that are {step} apart.")
    if needs_finer_data(battery, report.fleet.dt):
        hidden = f"Steps of {step} hide the ramps that break this limit."
        return Card(name, _NEEDS_FINER_DATA, sentences(hidden, _at_least(size, power)))
    apart = None
    if not is_single(report) and battery.power[0] > 0:
        each = _size(report, battery.power[0], battery.energy[0])
        apart = f"A battery at each site would add up to {each}."
    if not power > 0:
        kept = f"{subject(report).capitalize()} keeps the limit in this record"
        if report.fleet.dt <= _MINUTE:
            return Card(name, "None in this record", sentences(f"{kept}.", apart))
        text = sentences(f"{kept}, but ramps within a step need finer data.", apart)
        return Card(name, f"None at {step} steps", text)
    share = f"{digits(100 * power / battery.capacity)}% of {full_output(report)}"
    keeps = f"One battery of {size} ({share}) keeps {subject(report)} within the limit"
    if report.fleet.dt > _MINUTE:
        keeps += f" at steps of {step}, and finer data may ask for more"
    return Card(name, size if report.is_total else share, sentences(f"{keeps}.", apart))


def _grown(report: Report, today: PooledBattery, grown: GrownBattery) -> Card:
    name = (
        f"Battery at {grown_size(report, grown.factor)}, for a limit of {today.limit:g}% a minute"
    )
    step, estimate = approximate_duration(report.fleet.dt), _size(report, grown.power, grown.energy)
    high = _size(report, grown.power_high, grown.energy_high)
    if needs_finer_data(today, report.fleet.dt) or np.isnan(grown.power):
        hidden = f"Steps of {step} hide the ramps that break this limit."
        return Card(name, _NEEDS_FINER_DATA, hidden)
    if not grown.power_high > 0:
        kept = "The grown fleet keeps the limit in the weather of this record"
        if report.fleet.dt <= _MINUTE:
            return Card(name, "None in this record", f"{kept}.")
        text = f"{kept}, but ramps within a step need finer data."
        return Card(name, f"None at {step} steps", text)
    per_site = "" if report.is_total else " per site"
    if is_upper_bound(report):
        text = f"At steps of {step} it needs at most {high}{per_site}. {why_a_bound(report)}"
        return Card(name, f"At most {amount(report, grown.power_high)}", text)
    best = f"At steps of {step}, the best estimate is {estimate if grown.power > 0 else 'none'}."
    if np.isnan(grown.power_low):  # A report that was stored without a low end.
        text = f"It may need up to {high}{per_site}. {best}"
        return Card(name, f"Up to {amount(report, grown.power_high)}", text)
    powers = f"{digits(grown.power_low)} to {amount(report, grown.power_high)}"
    energies = f"{digits(grown.energy_low)} to {digits(grown.energy_high)} {energy_unit(report)}"
    text = (
        f"Plan for {powers} and {energies}{per_site}: on measured fleets, such a range held the "
        f"true battery about 9 times in 10. {best}"
    )
    return Card(name, powers, text)


def _at_least(size: str, power: float) -> str | None:
    return f"The battery is at least {size}." if power > 0 else None


def _size(report: Report, power: float, energy: float) -> str:
    return f"{amount(report, power)} and {digits(energy)} {energy_unit(report)}"
