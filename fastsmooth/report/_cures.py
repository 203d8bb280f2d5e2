"""Turning records that hold no fresh readings of power into ones that do."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastsmooth import quality
from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import Fleet, describe_duration, read_panel
from fastsmooth._input.errors import list_names
from fastsmooth._signal.gaps import runs
from fastsmooth.quality._faults import Fault, Readings, find_faults, findings_fields, resets
from fastsmooth.quality._outages import mean_outputs

#: How the notes on the two cures begin. The page repeats them at its top.
TRUE_STEP = "The true step is"
TOOK_DIFFERENCES = "Took the differences of"

_HOUR = 3600.0

# A site has a coarser step if that holds for this share of the record.
_MOSTLY = 0.75

# One cure can uncover another: the differences of an interpolated counter are repeated values.
_MOST_CURES = 3

# A step of this many times a counter's full output makes up for steps that it did not count.
_CATCHING_UP = 2


class Cured(NamedTuple):
    """A fleet after its cures, the faults that are left, and which of the input's rows it has."""

    fleet: Fleet
    findings: quality.Findings
    rows: Integers


def cure(fleet: Fleet, *, keep_faults: bool) -> Cured:
    """Return to the true step and take the differences of counters, with a note on each."""
    rows = np.arange(len(fleet.power))
    for cures_left in range(0 if keep_faults else _MOST_CURES, -1, -1):
        panel = read_panel(fleet)
        readings = Readings(np.ascontiguousarray(panel.values.T, np.float64), fleet.dt)
        faults = find_faults(readings, fleet.capacity, quick=False, any_size=True)
        if not cures_left:
            break
        if fresh := _fresh_rows(readings, faults):
            fleet, rows = _at_true_step(fleet, fresh), rows[fresh]
        elif counters := [one.site for one in faults if one.kind == "counter"]:
            fleet = _as_power(fleet, np.array(counters))
        else:
            break
    return Cured(fleet, quality.Findings(**findings_fields(panel, readings, faults)), rows)


def _fresh_rows(readings: Readings, faults: list[Fault]) -> slice | None:
    """The rows of the coarser step, if half of the sites or half of the output have one."""
    coarse = [fault for fault in faults if fault.kind == "coarse"]
    if not coarse:
        return None
    sizes = mean_outputs(readings.series) * readings.varies
    for every in sorted({fault.every for fault in coarse}, reverse=True):
        steps = np.zeros(readings.sites)
        for fault in coarse:
            steps[fault.site] += fault.stop - fault.start if fault.every >= every else 0
        is_coarse = steps >= _MOSTLY * readings.length
        if 2 * is_coarse.sum() >= readings.varies.sum() or 2 * sizes @ is_coarse >= sizes.sum():
            phases = [fault.phase for fault in coarse if fault.every == every]
            return slice(int(np.bincount(phases).argmax()), None, every)
    return None


def _at_true_step(fleet: Fleet, rows: slice) -> Fleet:
    dt = fleet.dt * rows.step
    note = (
        f"{TRUE_STEP} {describe_duration(dt)}: the values between, every "
        f"{describe_duration(fleet.dt)}, are repeated or interpolated. Used one reading per "
        f"{describe_duration(dt)}, so faster ramps are not seen. --keep-faults keeps all rows."
    )
    time = None if fleet.time is None else fleet.time[rows]
    return replace(fleet, power=fleet.power[rows], dt=dt, time=time, notes=(*fleet.notes, note))


def _as_power(fleet: Fleet, counters: Integers) -> Fleet:
    """Each step gets the mean power since the step before. A reset or a stall is a gap."""
    power = fleet.power.astype(np.float64)
    for site in counters:
        energy = np.diff(power[:, site], prepend=np.nan)
        if (energy > 0).any():
            energy[resets(energy) | _stalls(energy)] = np.nan
        power[:, site] = energy * (_HOUR / fleet.dt)
    note = (
        f"{TOOK_DIFFERENCES} {list_names(fleet.names[site] for site in counters)}, which keep "
        "rising as energy counters do. They are per hour, so a counter in MWh gives MW. "
        "--keep-faults keeps the counters."
    )
    return replace(fleet, power=power, notes=(*fleet.notes, note))


def _stalls(energy: Floats) -> Booleans:
    """Mark the steps at which a counter stands still, and the one at which it then catches up."""
    is_stalled = np.zeros(len(energy), np.bool_)
    starts, stops = runs(energy[:-1] == 0)
    catches_up = energy[stops] > _CATCHING_UP * np.quantile(energy[energy > 0], 0.99)
    for start, stop in zip(starts[catches_up], stops[catches_up], strict=True):
        is_stalled[start : stop + 1] = True
    return is_stalled
