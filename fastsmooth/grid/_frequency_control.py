"""Load frequency control by one aggregate generator and a battery."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, Series, Table
from fastsmooth._input import DataError, number, to_steps, warn
from fastsmooth._kernels.grid import control_frequency
from fastsmooth.grid._battery import Battery
from fastsmooth.grid._system import HOUR, read_system_series, time_axis

_NO_BATTERY = Battery(power=0, energy=0, initial=0)


@dataclass(frozen=True, repr=False, eq=False)
class FrequencyControl(Result):
    """The series of ``simulate_lfc``, and their summary.

    With ``series=False`` the four series are empty. They are NaN in the net load's gaps, and the
    summary leaves those steps out.

    Attributes:
        generator: The generator's output in MW.
        battery: The battery's output in MW, negative while it charges.
        tie_line: The error left over, in MW, positive when power is imported.
        state_of_charge: From 0 to 1, at the end of each step; 0 without a battery.
        peak_error: The largest absolute tie-line error, in MW.
        rms_error: The root mean square of the tie-line error, in MW.
        time_at_minimum: Seconds that the generator spent at its minimum output.
        charge_cycles: Equivalent full cycles: half the sum of the absolute changes in charge.
        charge_range: The lowest and the highest state of charge, the initial one included.
        dt: The step in seconds.
        time: The input's time labels, or ``None``.
        missing: The number of steps without a net load.
    """

    generator: Floats
    battery: Floats
    tie_line: Floats
    state_of_charge: Floats
    peak_error: float
    rms_error: float
    time_at_minimum: float
    charge_cycles: float
    charge_range: tuple[float, float]
    dt: float
    time: Any = field(repr=False)
    missing: int = 0

    @property
    def net_load(self) -> Floats:
        """The net load in MW: the sum of the generator, the battery and the tie line."""
        return self.generator + self.battery + self.tie_line

    def to_pandas(self) -> Table:
        """Return one row per step, or the summary as one row if no series were kept."""
        if steps := len(self.generator):
            names = ["net_load", "generator", "battery", "tie_line", "state_of_charge"]
            columns = {name: getattr(self, name) for name in names}
            return table(columns, time=time_axis(self.time, steps, self.dt))
        names = ["peak_error", "rms_error", "time_at_minimum", "charge_cycles"]
        summary = {name: getattr(self, name) for name in names}
        summary["lowest_charge"], summary["highest_charge"] = self.charge_range
        return table({name: [value] for name, value in summary.items()})


def simulate_lfc(
    net_load: Series,
    dt: Duration | None = None,
    *,
    minimum: float,
    maximum: float,
    ramp_rate: float = 0.04 / 60,
    dead_time: Duration = 30.0,
    battery: Battery | None = None,
    complementary: bool = True,
    series: bool = True,
) -> FrequencyControl:
    """Simulate flat tie-line control of an area, after Komami.

    ``tie_line = net_load - generator - battery``

    The generator starts at the first net load. Its set point is its output plus the error, both as
    they were ``dead_time`` ago. The battery covers the part of ``net_load - generator`` beyond its
    dead band at once. Needs the whole record in memory.

    Args:
        net_load: One series in MW: demand less renewable and fixed output. After a gap the
            generator starts anew, and the battery has the charge that it had before.
        dt: The step in seconds, or as text. Read from a time index if left out.
        minimum: The generator's lowest output in MW.
        maximum: Its highest output in MW.
        ramp_rate: The most it moves in a second, as a share of its current output.
        dead_time: The delay of its control loop, in seconds or as text: whole steps, or 0.
        battery: A ``Battery``, or ``None``.
        complementary: Whether the generator's error is ``tie_line + battery``, so that it works
            exactly as it would without the battery. Otherwise its error is ``tie_line``.
        series: ``False`` keeps only the summary, and needs no memory for the series.

    Returns:
        A ``FrequencyControl`` with the series in MW and their summary.

    Raises:
        DataError: If ``net_load`` is several series, or all gaps.

    Warns:
        DataWarning: If the generator reaches 0 MW, from where it cannot ramp.

    See Also:
        size_battery: The smallest battery that holds the tie-line error within a bound.

    Examples:
        >>> battery = Battery(power=20, energy=10, dead_band=20)
        >>> control = simulate_lfc([500, 540, 560], "1s", minimum=200, maximum=900, battery=battery)
        >>> control.tie_line, control.peak_error
        (array([ 0., 20., 40.]), 40.0)

    References:
        Komami, RE Output Fluctuation, section "Battery LFC".
    """
    panel = read_system_series(net_load, dt, "net_load", scan=False)
    minimum = number(minimum, "minimum", minimum=0)
    maximum = number(maximum, "maximum", minimum=minimum)
    ramp = number(ramp_rate, "ramp_rate", minimum=0) * panel.dt
    delay = min(to_steps(dead_time, panel.dt, "dead_time", allow_zero=True), panel.length)
    battery = _NO_BATTERY if battery is None else battery
    if not isinstance(battery, Battery):
        raise ValueError(f"battery must be a grid.Battery or None, not {battery!r}")

    load = np.ascontiguousarray(panel.values[:, 0], np.float64)
    trace = np.empty((4, panel.length if series else 0))
    settings = (
        minimum,
        maximum,
        ramp,
        delay,
        bool(complementary),
        *_battery_per_step(battery, panel.dt),
    )

    def control(load: Floats, charge: float, trace: Floats) -> _Summary:
        return _Summary(*control_frequency(load, *settings, charge, trace))

    summary, missing = control(load, battery.initial, trace), 0
    if not math.isfinite(summary.sum_of_squares):
        panel.refuse_infinity()
        missing = int(np.isnan(load).sum())
        if missing == panel.length:
            raise DataError("net_load is all gaps")
        summary = _between_gaps(control, load, battery.initial, trace)
    if not math.isfinite(summary.sum_of_squares):
        raise DataError("net_load is too large: the square of the tie-line error overflows")
    if summary.last_output == 0 < maximum and np.nanmax(load) > 0:
        warn(
            "the generator is stuck at 0 MW, because ramp_rate is a share of its current output; "
            "give a minimum above zero"
        )
    return FrequencyControl(
        generator=trace[0],
        battery=trace[1],
        tie_line=trace[2],
        state_of_charge=trace[3],
        peak_error=float(summary.peak),
        rms_error=math.sqrt(summary.sum_of_squares / (panel.length - missing)),
        time_at_minimum=float(summary.at_minimum * panel.dt),
        charge_cycles=float(summary.charge_travel / 2),
        charge_range=(float(summary.lowest), float(summary.highest)),
        dt=panel.dt,
        time=panel.container.time_labels if series else None,
        missing=missing,
    )


class _Summary(NamedTuple):
    """What the kernel ``control_frequency`` returns."""

    peak: float
    sum_of_squares: float
    at_minimum: int
    last_output: float
    charge_travel: float
    lowest: float
    highest: float
    last_charge: float


def _between_gaps(
    control: Callable[[Floats, float, Floats], _Summary], load: Floats, charge: float, trace: Floats
) -> _Summary:
    """Run ``control`` on each stretch without a gap, and hand the charge from one to the next."""
    trace[:] = np.nan
    summaries = []
    edges = np.flatnonzero(np.diff(np.isnan(load), prepend=True, append=True))
    for start, stop in edges.reshape(-1, 2):
        part = np.empty(trace[:, start:stop].shape)
        summaries.append(control(load[start:stop], charge, part))
        trace[:, start:stop], charge = part, summaries[-1].last_charge
    peak, sum_of_squares, at_minimum, output, travel, lowest, highest, _ = zip(
        *summaries, strict=True
    )
    totals = max(peak), sum(sum_of_squares), sum(at_minimum), min(output), sum(travel)
    return _Summary(*totals, min(lowest), max(highest), charge)


def _battery_per_step(battery: Battery, dt: float) -> tuple[float, float, float, float]:
    """Return the power, the dead band, and the charge lost and won by 1 MW in a step."""
    if battery.energy == 0:
        return 0.0, 0.0, 1.0, 1.0
    share, one_way = dt / HOUR / battery.energy, math.sqrt(battery.efficiency)
    return battery.power, battery.dead_band, share / one_way, share * one_way
