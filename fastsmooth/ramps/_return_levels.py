"""Return levels: the ramp that comes once in so many years."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, get_args

import numpy as np

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Booleans, Duration, Floats, Integers, PerSite, Series, Table
from fastsmooth._input import (
    DataError,
    Panel,
    approximate_duration,
    choice,
    one_warning,
    read_where,
    to_seconds,
    warn,
)
from fastsmooth._input.timeline import DAY
from fastsmooth._kernels.ramps.changes import changes
from fastsmooth._signal.resampling import read_confidence
from fastsmooth.ramps import _pareto
from fastsmooth.ramps._spans import Direction, as_list, averaging_steps

#: A period may be this many times the measured record.
_FURTHEST_REACH = 10

# So that a calendar year with a few gaps still answers for ten years.
_REACH_TOLERANCE = 1.01

_FEWEST_PEAKS = 10
_FIELDS = "level", "low", "high", "threshold", "shape", "scale"


@dataclass(frozen=True, repr=False, eq=False)
class ReturnLevels(Result):
    """The sizes of rare ramps, and the fits behind them. Arrays are ``(periods, sites)``.

    Attributes:
        periods: The return periods, in seconds.
        level: The size that a ramp exceeds once per period on average, in the unit of ``power``.
        low: The lower end of its interval.
        high: The upper end.
        threshold: The size above which peaks were fitted.
        shape: The shape of the generalised Pareto distribution. Above 0 the tail is heavier than
            an exponential one, and below 0 it has an end.
        scale: Its scale, in the unit of ``power``.
        confidence: The share of such intervals that should hold the true level.
        span: The ramps' span, in seconds.
        peaks: For each site, the peaks behind the longest period, from the largest down.
        measured: For each site, the seconds in which it has values.
        names: The sites' labels.
    """

    periods: Floats
    level: Floats
    low: Floats
    high: Floats
    threshold: Floats = field(repr=False)
    shape: Floats = field(repr=False)
    scale: Floats = field(repr=False)
    confidence: float
    span: float
    peaks: tuple[Floats, ...] = field(repr=False)
    measured: Floats = field(repr=False)
    names: tuple[Any, ...] = field(repr=False)

    def to_pandas(self) -> Table:
        """Return the levels, their intervals and their fits, one row for each period and site."""
        sites = {"site": self.names} if self.level.ndim == 2 else {}
        return table({name: getattr(self, name) for name in _FIELDS}, period=self.periods, **sites)


@one_warning()
def return_levels(
    power: Series,
    dt: Duration | None = None,
    *,
    span: Duration,
    periods: Iterable[Duration] | Duration,
    average: Duration | None = None,
    direction: Direction = "absolute",
    confidence: float = 0.9,
    threshold: PerSite | None = None,
    separation: Duration | None = None,
    where: Series | None = None,
) -> ReturnLevels:
    """Return the size of the ramp that comes once per period, such as once in ten years.

    One storm makes many large changes, so only the peak of each cluster counts. A generalised
    Pareto distribution is fitted to the peaks above a threshold, by maximum likelihood::

        level = threshold + scale / shape * ((peaks per period) ** shape - 1)

    The fleet must stay the same: divide a growing one by its capacity at each time. Needs the whole
    record in memory.

    Args:
        power: ``(time, sites)`` values in any unit, with NaN for gaps. Time in a gap does not count
            towards a period, so give solar power its nights as zeros.
        dt: The step in seconds, or as text. Read from a time index if left out.
        span: The ramps are ``change`` over this time, in seconds or as text.
        periods: The return periods, in seconds or as text such as ``"10y"``. A year is 365 days.
        average: The length of the two means of a change, in seconds or as text. By default it is
            half the span, rounded down to whole steps, and at least one step.
        direction: "absolute" takes rises and falls together, and "up" or "down" one of them. The
            levels are sizes, so those of falls are positive too.
        confidence: The share of the intervals that should hold the true level.
        threshold: The size above which peaks are fitted: one value, or one per site. By default
            it is the size that 2.5 √n of the record's n days exceed, or less for a short period.
        separation: Large changes that are no further apart are one cluster, in seconds or as text.
            By default it is a day, or a hundredth of a shorter record, and at least twice the time
            that one change covers. It is also the "day" of the default threshold.
        where: ``(time,)`` or ``(time, sites)`` booleans. Values outside it count as gaps. A faulty
            value is the largest ramp of all, so pass the mask of ``quality.check``.

    Returns:
        The levels, with their intervals.

    Raises:
        DataError: If a period is over ten times the measured record or shorter than the time
            between peaks, or if there are fewer than ten peaks. Where other sites can answer, such
            a site gets NaN and a warning.

    Warns:
        DataWarning: If the peaks crowd into one half of a record of years, as those of a growing
            fleet do, or if a level is more than the output's whole range.

    See Also:
        magnitudes: Ramps that are frequent enough for a quantile of the record.

    Examples:
        >>> power = np.random.default_rng(0).normal(size=2 * 8760).cumsum()
        >>> return_levels(power, "1h", span="1h", periods=["1y", "10y"]).level.round(1)
        array([3.9, 4.4])

    References:
        Coles (2001), *An Introduction to Statistical Modeling of Extreme Values*, Springer; as
        the package pyextremes applies it.
    """
    panel = read_where(power, dt, where, pools=False)
    lag = panel.steps(span, "span")
    length = averaging_steps(panel, lag, average)
    question = _Question(
        np.array([to_seconds(period, "periods") for period in as_list(periods, "periods")]),
        lag,
        length,
        choice(direction, "direction", get_args(Direction)),
        read_confidence(confidence),
        None if threshold is None else panel.per_site(threshold, "threshold"),
        None if separation is None else panel.steps(separation, "separation"),
    )
    measured = np.count_nonzero(~np.isnan(panel.values), axis=0) * panel.dt

    found = np.full((len(_FIELDS), len(question.periods), panel.sites), np.nan)
    peaks, refusals = [np.empty(0)] * panel.sites, []
    for site in range(panel.sites):
        try:
            found[..., site], peaks[site] = _at_site(panel, site, measured[site], question)
        except DataError as error:
            refusals.append((site, error))
    if refusals:
        problem = f"at {panel.describe_sites([refusals[0][0]])}, {refusals[0][1]}"
        if len(refusals) == panel.sites:
            raise DataError(problem)
        warn(f"the levels are NaN at {panel.describe_sites(s for s, _ in refusals)}: {problem}")
    return ReturnLevels(
        question.periods,
        **dict(zip(_FIELDS, panel.drop_site_axis(found), strict=True)),
        confidence=question.confidence,
        span=lag * panel.dt,
        peaks=tuple(peaks),
        measured=measured,
        names=panel.names,
    )


class _Question(NamedTuple):
    """The checked options. The periods are in seconds, and other lengths in steps."""

    periods: Floats
    span: int
    average: int
    direction: str
    confidence: float
    thresholds: Floats | None
    separation: int | None


def _at_site(panel: Panel, site: int, measured: float, asked: _Question) -> tuple[Floats, Floats]:
    """Return ``(fields, periods)`` results, and the peaks behind the longest period."""
    longest = int(asked.periods.argmax())
    if asked.periods[longest] > _FURTHEST_REACH * _REACH_TOLERANCE * measured:
        raise DataError(
            f"a period of {approximate_duration(asked.periods[longest])} is over ten times the "
            f"{approximate_duration(measured)} that were measured; ask for a shorter period, or "
            "pass a longer record"
        )
    values = panel.values[:, site : site + 1]
    signed = changes(values, asked.span, asked.average)[:, 0]
    sizes = signed if asked.direction == "up" else -signed
    sizes = np.abs(sizes) if asked.direction == "absolute" else sizes
    observed = np.flatnonzero(~np.isnan(sizes))
    separation = asked.separation or max(
        round(min(DAY, measured / 100) / panel.dt), 2 * (asked.span + asked.average)
    )
    maxima = np.fmax.reduceat(sizes, np.arange(0, len(sizes), separation))
    maxima = np.sort(maxima[~np.isnan(maxima)])[::-1]

    found, clusters = [], []
    for period in asked.periods:
        periods_seen = len(observed) * panel.dt / period
        given = asked.thresholds
        threshold = _default_threshold(maxima, periods_seen) if given is None else given[site]
        clusters.append(_decluster(sizes, threshold, separation))
        found.append(_fit(clusters[-1][1], threshold, period, periods_seen, asked.confidence))

    rows, peaks = clusters[longest]
    if measured > 700 * DAY:  # In a shorter record, the halves differ by their seasons.
        _warn_of_a_trend(panel, site, rows > observed[len(observed) // 2])
    if found[longest][0] > float(np.nanmax(values)) - float(np.nanmin(values)):
        warn(
            f"the level at {panel.describe_sites([site])} is more than its whole range of output; "
            f"check the largest ramp, at {panel.describe_time(int(np.nanargmax(sizes)))}, and "
            "leave out faults with where="
        )
    return np.transpose(found), np.sort(peaks)[::-1]


def _default_threshold(maxima: Floats, periods_seen: float) -> float:
    """Choose it among the falling ``maxima`` of the record's days.

    More peaks give a surer fit, and higher ones a truer tail. With the root of the record's length,
    a longer record gives both. A short period needs more: its level must lie above the threshold.
    """
    wanted = max(2.5 * math.sqrt(len(maxima)), 3 * periods_seen)
    return float(maxima[int(min(wanted, len(maxima) / 3))]) if len(maxima) else math.inf


def _decluster(sizes: Floats, threshold: float, separation: int) -> tuple[Integers, Floats]:
    """Return the first row and the peak of each cluster of sizes above the threshold."""
    rows = np.flatnonzero(sizes > threshold)
    firsts = np.flatnonzero(np.diff(rows, prepend=-separation - 1) > separation)
    return rows[firsts], np.maximum.reduceat(sizes[rows], firsts)


def _fit(
    peaks: Floats, threshold: float, period: float, periods_seen: float, confidence: float
) -> tuple[float, ...]:
    """Return each of ``_FIELDS`` for one period."""
    if len(peaks) < _FEWEST_PEAKS:
        raise DataError(
            f"a fit needs {_FEWEST_PEAKS} separate peaks above the threshold, but there are "
            f"{len(peaks)}; pass a longer record, or choose another threshold or separation"
        )
    if (per_period := len(peaks) / periods_seen) < 1:
        raise DataError(
            f"a period of {approximate_duration(period)} is shorter than the "
            f"{approximate_duration(period / per_period)} between peaks; periods are seconds or "
            "text such as '10y', and ramps.magnitudes gives the frequent ramps"
        )
    tail = _pareto.fit(peaks - threshold)
    excess = float(tail.excess(per_period))
    low, high = _pareto.excess_interval(peaks - threshold, tail, per_period, confidence)
    # The interval is skewed, so at a low confidence it may pass the most likely level by.
    ends = threshold + min(low, excess), threshold + max(high, excess)
    return threshold + excess, *ends, threshold, *tail


def _warn_of_a_trend(panel: Panel, site: int, is_late: Booleans) -> None:
    late = int(is_late.sum())
    few, many = sorted([late, len(is_late) - late])
    # Four standard errors, and a difference that matters: windy and calm years alone give neither.
    if many - few > 4 * math.sqrt(many + few) and many > 3 * few:
        warn(
            f"at {panel.describe_sites([site])}, {many} of the {many + few} peaks lie in the "
            f"{'second' if late == many else 'first'} half of the record, so the levels suit "
            "neither half; if the fleet changed, divide by its capacity at each time"
        )
