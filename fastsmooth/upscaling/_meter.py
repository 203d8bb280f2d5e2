"""The meter of a whole fleet, which reads only means over long steps."""

from dataclasses import dataclass

import numpy as np

from fastsmooth._core.types import Duration, Floats, Integers, Series
from fastsmooth._input import DataError, Panel, describe_duration, read_panel, warn
from fastsmooth._input.timeline import DAY, Timeline
from fastsmooth._signal.gaps import Bridged
from fastsmooth.upscaling._means import running_sum, with_means
from fastsmooth.upscaling._sample import Sample

#: If the meter's level or its changes are larger than the estimate's, so are the fleet's fast
#: changes, by this power of the ratio. It is fitted to measured fleets.
CALIBRATION = 0.5

# A reading of more steps than this says ever less of the fastest changes.
_SHORT_READING = 12

# So many changes of the meter are trusted by half, and no ratio beyond a factor of two.
_HALF_TRUSTED = 10
_LARGEST_RATIO = 2.0

# Idle plants draw a little. Readings below minus this share of their mean are of a signed quantity,
# whose level says nothing of its ramps.
_SMALL_DRAW = 0.2

# A reading is of no use if the sites missed more than this share of its daytime steps.
_MOST_MISSED = 0.2

# No weather makes a fleet's mean output differ from its sites' by this factor, but a unit does.
_OTHER_UNIT = 5.0

_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Meter:
    """Means of a fleet over blocks of a record's steps.

    Attributes:
        edges: The first step of each block, and the length of the record.
        means: One per block, or NaN.
    """

    edges: Integers
    means: Floats

    @classmethod
    def read(cls, panel: Panel, total: Series, total_dt: Duration | None) -> "Meter":
        """Check the options ``total`` and ``total_dt`` against the record in ``panel``."""
        readings = read_panel(total, name="total", needs_dt=False)
        if readings.sites > 1:
            raise DataError(f"total must be one series, not {readings.sites}")
        means, edges = readings.floats()[:, 0], _edges(panel, readings, total_dt)
        # Without dates on both, a count that does not fit is the only sign of a wrong step.
        is_short = 2 * edges[-1] - edges[-2] <= panel.length and not _share_dates(panel, readings)
        if is_short or (edges[-2] >= panel.length and not readings.container.timeline):
            raise DataError(
                f"total covers {describe_duration(edges[-1] * panel.dt)} from the first sample, "
                f"but {panel.name} {describe_duration(panel.length * panel.dt)}; check total_dt, "
                "and mark the steps without a reading with NaN"
            )
        # A meter that runs on beyond the record has read more than the record's part of a block.
        is_cut = (edges[:-1] < 0) & (edges[1] <= 0)
        is_cut |= (edges[1:] > panel.length) & (edges[-2] >= panel.length)
        # Before the first reading and after the last, the meter has gaps of the same length.
        step = edges[-1] - edges[-2]
        before = np.arange(edges[0] - step, -step, -step)[::-1]
        after = np.arange(edges[-1] + step, panel.length + step, step)
        edges = np.concatenate([before, edges, after]).clip(0, panel.length)
        means = np.where(is_cut, np.nan, means)
        means = np.pad(means, (len(before), len(after)), constant_values=np.nan)
        has_steps = np.diff(edges) > 0
        if np.isnan(means[has_steps]).all():
            raise DataError(f"total has no value within the record of {panel.name}")
        return cls(np.append(edges[:-1][has_steps], panel.length), means[has_steps])

    def correct(self, estimate: Floats, sample: Sample) -> Floats:
        """Give an estimate the meter's means, and keep its faster changes."""
        steps, known = np.arange(len(estimate)), ~sample.is_blank
        series = np.interp(steps, steps[known], estimate[known])
        missed = self._block_means(np.where(sample.night, 0.0, sample.is_blank))
        means = np.where(missed > _MOST_MISSED, np.nan, self.means)
        if np.isnan(means).all():
            warn("total is not used, as the sites have gaps in too much of each of its steps")
            return estimate
        estimated = np.where(np.isnan(means), np.nan, self._block_means(series))
        _warn_if_other_unit(means, estimated)
        lowest = min(sample.summary.lowest.min(), np.nanmin(means))
        highest = max(sample.summary.highest.max(), np.nanmax(means))

        gain = _calibration(means, estimated, len(series) / len(means))
        series += (gain - 1) * (series - lowest) * ~sample.night
        # Over a day or more of sunshine, the correction is a share of the output, not a constant.
        shape = np.where(sample.night, 0.0, 1.0)
        if sample.night.any() and np.diff(self.edges).max() * sample.dt >= DAY:
            shape *= series - lowest
        lacking, size = means - self._block_means(series), self._block_means(shape)
        per_shape = Bridged.of((lacking / np.where(size > 0, size, np.nan))[None]).series[0]
        series += shape * np.diff(running_sum(self.edges, per_shape)(np.arange(len(series) + 1)))

        bounds = (np.where(sample.night, series, bound) for bound in (lowest, highest))
        return np.where(known, with_means(series, self.edges[:-1], means, *bounds), np.nan)

    def _block_means(self, series: Floats) -> Floats:
        return np.asarray(np.add.reduceat(series, self.edges[:-1]) / np.diff(self.edges))


def _edges(panel: Panel, readings: Panel, total_dt: Duration | None) -> Integers:
    """Return the record's step at which each reading starts, and at which the last one ends."""
    own, timeline = panel.container.timeline, readings.container.timeline
    if timeline is not None and _is_monthly(timeline):
        month = (timeline.stamps[-1] + np.timedelta64(15, "D")).astype("datetime64[M]")
        step = ((month + 1).astype("datetime64[D]") - month) / _SECOND
    elif total_dt is None and not (timeline and readings.length > 1) and not readings.fleet:
        raise ValueError("total_dt is required when total has no time index, such as '30min'")
    else:
        step = read_panel(readings.container.source, total_dt, name="total").dt
    steps = panel.steps(step, "total_dt")
    if timeline is None:
        return steps * np.arange(readings.length + 1)

    origin = timeline.stamps[0]
    if own is not None and _share_dates(panel, readings):
        if (own.zone is None) != (timeline.zone is None):
            raise DataError(f"either total and {panel.name} both have a time zone, or neither")
        origin = own.stamps[0]
    starts = (timeline.stamps - origin) / _SECOND / panel.dt
    # A meter that stamps the ends of its steps seems to start up to one step late.
    if 0 < starts[0] <= steps or np.abs(starts - starts.round()).max() > 1e-6:
        raise DataError(
            f"each stamp of total must be the start of its step, and fall on a step of "
            f"{panel.name} from the first on, but total starts at {timeline.describe(0)}; shift "
            "its index, or add the steps without a reading as NaN"
        )
    return np.append(starts, starts[-1] + steps).round().astype(np.int64)


def _share_dates(panel: Panel, readings: Panel) -> bool:
    """Whether both have time stamps of one kind, which place each reading in the record."""
    own, other = panel.container.timeline, readings.container.timeline
    return bool(own and other and own.stamps.dtype.kind == other.stamps.dtype.kind)


def _is_monthly(timeline: Timeline) -> bool:
    """Whether the steps are calendar months. A change of the clocks makes one an hour longer."""
    days = np.round(np.diff(timeline.stamps) / _SECOND / DAY)
    is_dated = timeline.stamps.dtype.kind == "M"
    return bool(is_dated and ((days >= 28) & (days <= 31)).all() and (days == 31).any())


def _calibration(metered: Floats, estimated: Floats, steps: float) -> float:
    """Return the factor for the estimate's fast changes, from two series of means over ``steps``.

    Sites with less output have smaller ramps, so the ratio of the levels gives a first factor. The
    ratio of the changes then corrects it, as far as there are many and they are fast.
    """
    factor, levels = 1.0, np.nanmean([metered, estimated], axis=1)
    if np.nanmin(metered) > -_SMALL_DRAW * levels[0]:
        factor = _bounded_ratio(*levels) ** CALIBRATION
    # Second differences, as the meter's fastest changes say most of those that it hides.
    changes = np.abs(np.diff([metered, factor * estimated], 2))
    changes = changes[:, ~np.isnan(changes[0])]
    trust = changes.shape[1] / (changes.shape[1] + _HALF_TRUSTED)
    trust *= min(_SHORT_READING / steps, 1) ** 0.5
    return float(factor * _bounded_ratio(*changes.sum(axis=1)) ** (CALIBRATION * trust))


def _bounded_ratio(top: float, bottom: float) -> float:
    if top <= 0 or bottom <= 0:
        return 1.0
    return min(max(top / bottom, 1 / _LARGEST_RATIO), _LARGEST_RATIO)


def _warn_if_other_unit(metered: Floats, estimated: Floats) -> None:
    of_meter, of_sites = np.nanmean(np.abs([metered, estimated]), axis=1)
    if max(of_meter, of_sites) > _OTHER_UNIT * min(of_meter, of_sites) > 0:
        warn(
            f"total is {of_meter:.3g} on average, but the sites {of_sites:.3g}; it must be the "
            "fleet's mean in the sites' per-unit values, so divide a sum by the fleet's capacity"
        )
