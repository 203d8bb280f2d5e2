"""Holding each site below a share of its capacity."""

import numpy as np

from fastsmooth._core.overloads import returns_series
from fastsmooth._core.types import Duration, Floats, PerSite, Series
from fastsmooth._input import DataError, Panel, as_floats, positive, read_panel
from fastsmooth._input.alignment import require_same_clock
from fastsmooth._kernels.grid import follow


@returns_series
def curtail(
    power: Series,
    dt: Duration | None = None,
    *,
    capacity: PerSite | None = None,
    limit: Series,
    rate: float | None = None,
) -> Series:
    """Return what each site gives under a limit (Kato et al., equation 12).

    ``curtailed = min(power, capacity * limit)``. Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` or ``(time,)`` power in any unit. Gaps stay gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        capacity: One value, or one per site, in the unit of ``power``. By default it is a
            ``Fleet``'s own.
        limit: A share of capacity from 0 to 1, such as ``r_ca`` of ``commit_units``: one value,
            one per step, or a coarser schedule. If both it and ``power`` have a time index, each
            value holds from its stamp to the next. Otherwise the values share the steps equally.
        rate: The most that the limit moves in a second, as a share of capacity. The limit starts
            at its first value, and ramps towards each new value from the time of that value.

    Returns:
        A series like ``power`` and in its unit.

    Raises:
        DataError: If ``limit`` is not from 0 to 1, starts after ``power``, or does not share its
            steps equally.

    See Also:
        commit_units: The schedule that gives such a limit.

    Examples:
        >>> curtail([9, 9, 9, 9, 9, 1], "1min", capacity=10, limit=[0.8, 0.4], rate=0.2 / 60)
        array([8., 8., 8., 6., 4., 1.])

    References:
        Kato, Murase, Kurimoto, Manabe and Funabashi, Modelling of Aggregated Power Output of
        Photovoltaic Power Generation in Consideration of Smoothing Effect of Power Output
        Fluctuation around Observation Point, section 5.
    """
    panel = read_panel(power, dt, pools=False)
    capacities = panel.capacity(capacity)
    if capacities is None:
        raise ValueError("capacity is required, unless power is a Fleet that has capacities")
    level = _limit_by_step(limit, panel)
    if rate is not None:
        follow(level, positive(rate, "rate") * panel.dt, level)
    ceiling = np.multiply(level[:, None], capacities, out=np.empty_like(panel.values, np.float64))
    return panel.like(np.minimum(panel.values, ceiling, out=ceiling))


def _limit_by_step(limit: Series, panel: Panel) -> Floats:
    schedule = read_panel(limit if np.ndim(limit) else [limit], name="limit", needs_dt=False)
    if any(isinstance(label, str) for label in getattr(limit, "keys", tuple)()) and schedule.single:
        raise DataError("limit must be one series in time for all sites, but has text labels")
    if schedule.sites > 1:
        raise DataError(f"limit must be one series for all sites, not {schedule.sites} columns")
    levels = as_floats(schedule.values[:, 0], "limit", minimum=0)
    if levels.max() > 1:
        raise DataError(f"limit is a share of capacity, so at most 1, not {levels.max():g}")

    steps, changes = panel.container.timeline, schedule.container.timeline
    if steps and changes:
        require_same_clock(panel, schedule)
        if not (changes.stamps[1:] > changes.stamps[:-1]).all():
            raise DataError("the stamps of limit must rise from each row to the next")
        if changes.stamps[0] > steps.stamps[0]:
            raise DataError(
                f"limit starts at {changes.describe(0)}, but power at {steps.describe(0)}"
            )
        return levels[np.searchsorted(changes.stamps, steps.stamps, side="right") - 1]
    if panel.length % len(levels):
        raise DataError(
            f"the {len(levels)} values of limit do not share the {panel.length} steps of power "
            "equally; give one per step, or give both a time index"
        )
    return np.repeat(levels, panel.length // len(levels))
