"""Kato's filter for many sets of areas, or for many records."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK
from fastsmooth._core.types import Duration, Edges, Floats, Integers, PerSite, Series
from fastsmooth._input import DataError, Panel, as_floats, one_warning, read_panel, warn
from fastsmooth._input.constant import RELATIVE_RANGE
from fastsmooth._kernels.jit.compiler import as_raw_matrix
from fastsmooth._kernels.upscaling import gains
from fastsmooth._kernels.upscaling.nights import light_at_night
from fastsmooth._kernels.upscaling.terms import add_unfiltered, may_have_constant
from fastsmooth.batch._cases import Cases, read_cases, read_subsets, require_one
from fastsmooth.batch._stack import Stack, read_stack
from fastsmooth.upscaling import _kato
from fastsmooth.upscaling._constant_warning import constant_members, warn_of_constant
from fastsmooth.upscaling._night_warning import sampled_hours, warn_of_light

# The FFT takes four series at once.
_FEWEST_AT_A_TIME = 4

# Records are filtered in blocks that repay the calls from Python, and still fit a cache.
_VALUES_PER_BLOCK_OF_RECORDS = 1 << 18


class _Terms(NamedTuple):
    """The sites of some cases. Those of case ``k`` are ``columns[starts[k]:starts[k + 1]]``."""

    starts: Integers
    columns: Integers
    area: Floats
    weights: Floats


def voronoi(
    power: Series,
    dt: Duration | None = None,
    *,
    area: Any,
    weights: Any = None,
    members: Any = None,
    over: int | str | None = None,
    tx: Duration | PerSite | None = None,
    edges: Edges = "mirror",
    workers: int = 1,
    progress: bool = False,
) -> Floats:
    """Return the mean of ``upscaling.voronoi`` for many sets of areas, or for many records.

    The cases are the rows of ``area``, the rows of ``members``, or the records along ``over``.
    Cases of one record share each site's transform, and need the whole record in memory. Records
    share the gains, and a Dask array of them is computed a chunk of records at a time.

    Args:
        power: ``(time, sites)`` per-unit values, or with ``over`` a numpy, xarray or Dask array
            that has one more axis. A ``Fleet`` is divided by its capacities. A site that has no
            share may have gaps.
        dt: The step in seconds, or as text. Read from a time index if left out.
        area: Square metres, as ``(cases, sites)``. With ``members``, one per site or one per entry
            of ``members``. With ``over``, one per site.
        weights: Each site's share of the mean, on any scale: in a shape that ``area`` may have, or
            one per site for all cases. By default it is the area, so that an area of zero leaves a
            site out.
        members: ``(cases, k)`` column numbers: the sites of each case.
        over: The axis along which records are stacked, by number or by its name in xarray. A
            record with a gap gives a row of NaN, and a warning.
        tx: The transfer period in seconds or as text, for all sites or one per site. By default it
            follows from each area.
        edges: "mirror" filters the series followed by its reversal, so that the end does not leak
            into the start. "periodic" is the plain FFT.
        workers: Threads to use; -1 is all cores.
        progress: Whether to show a progress bar.

    Returns:
        A ``(cases, time)`` or ``(records, time)`` array, in the unit of ``power``.

    Raises:
        DataError: If a case uses a site that has a gap, or none of its sites has a share.

    See Also:
        fastsmooth.upscaling.voronoi: The single call, with the filter's formula.

    Examples:
        >>> flicker = np.tile([[1.0], [-1.0]], (50, 1))
        >>> voronoi(flicker, "1s", area=[[100e6], [400e6]], edges="periodic")[:, 0].round(3)
        array([0.5 , 0.25])
        >>> records = np.stack([flicker, 2 * flicker])
        >>> voronoi(records, "1s", area=400e6, over=0, edges="periodic")[:, 0].round(3)
        array([0.25, 0.5 ])

    References:
        Kato, Murase, Kurimoto, Manabe and Funabashi, "Modelling of Aggregated Power Output of
        Photovoltaic Power Generation in Consideration of Smoothing Effect of Power Output
        Fluctuation around Observation Point", equations (5) to (10).
    """
    mirror = _kato.is_mirror(edges)
    if over is not None:
        require_one(members=members, over=over)
        stack = read_stack(power, dt, over)
        kato = _kato.read_filter(stack.first, area, weights, tx)
        return _filter_records(stack, kato, mirror, workers, progress)
    panel = read_panel(power, dt, scan=False).per_unit()
    if members is None:
        cases, terms_of = _read_areas(panel, area, weights)
    else:
        cases, terms_of = _read_members(panel, members, area, weights)
    periods = _kato.read_periods(panel, tx)
    return _filter_cases(panel, cases, terms_of, periods, mirror, workers, progress)


def _read_areas(panel: Panel, area: Any, weights: Any) -> tuple[Cases, Callable[[slice], _Terms]]:
    """Return the cases, and a function that lists the sites of a block of them."""
    areas = cases = read_cases(panel, area, "area", fewest=int(weights is None))
    if weights is not None:
        if np.ndim(weights) < 2:
            weights = np.broadcast_to(panel.per_site(weights, "weights"), (len(areas), panel.sites))
        if len(cases := read_cases(panel, weights, "weights")) != len(areas):
            raise DataError(f"weights has {len(cases)} cases, but area has {len(areas)}")

    def terms_of(block: slice) -> _Terms:
        starts, columns, sizes = cases.sparse(block)
        if cases is areas:
            return _Terms(starts, columns, sizes, sizes)
        rows = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        return _Terms(starts, columns, areas[block][rows, columns], sizes)

    return cases, terms_of


def _read_members(
    panel: Panel, members: Any, area: Any, weights: Any
) -> tuple[Cases, Callable[[slice], _Terms]]:
    """Do as ``_read_areas`` does, for cases that are given as column numbers."""
    cases = read_subsets(panel, None, members)

    def read(values: Any, name: str) -> Floats:
        if np.ndim(values) < 2 or np.shape(values) == np.shape(panel.container.source)[1:]:
            return panel.per_site(values, name)
        if np.shape(values) != cases.table.shape:
            raise DataError(
                f"with members, {name} must be one number per site or have the shape of members, "
                f"{cases.table.shape}, not {np.shape(values)}"
            )
        return as_floats(values, name, minimum=0)

    areas = read(area, "area")
    sizes = areas if weights is None else read(weights, "weights")

    def terms_of(block: slice) -> _Terms:
        columns = cases.table[block].astype(np.int64)
        own_areas, own_sizes = (
            values[columns] if values.ndim == 1 else values[block] for values in (areas, sizes)
        )
        if not (has_share := own_sizes.any(axis=1)).all():
            raise DataError(
                f"{'area' if weights is None else 'weights'} is zero for all sites of "
                f"{cases.describe(block.start + int(has_share.argmin()))}"
            )
        starts = np.arange(0, columns.size + 1, columns.shape[1])
        return _Terms(starts, columns.ravel(), own_areas.ravel(), own_sizes.ravel())

    return cases, terms_of


@one_warning()
def _filter_cases(
    panel: Panel,
    cases: Cases,
    terms_of: Callable[[slice], _Terms],
    periods: Floats | None,
    mirror: bool,
    workers: int,
    progress: bool,
) -> Floats:
    uses = cases.uses()
    means = gains.means_of_cases(panel.values, uses, len(cases), mirror, workers)
    rows, used = sampled_hours(panel), uses.nonzero()[0]
    hourly = np.ascontiguousarray(panel.values[rows, used[:, None]], np.float64)
    out, light = np.empty((len(cases), panel.length)), [0.0]

    def fill(block: slice) -> None:
        starts, columns, area, sizes = terms_of(block)
        shares = sizes / np.add.reduceat(sizes, starts[:-1]).repeat(starts[1:] - starts[:-1])
        tx = None if periods is None else periods[columns]
        means.write(starts, columns, *_kato.gain_parameters(area, tx, panel.dt), shares, out[block])
        # A gap or an infinite value spoils every value of a mean that it is in.
        if not (is_whole := np.isfinite(out[block, 0])).all():
            terms = slice(*starts[is_whole.argmin() :][:2])
            _only(panel, columns[terms][shares[terms] > 0]).refuse_gaps()
        unfiltered = np.zeros((len(starts) - 1, len(rows)))
        add_unfiltered(hourly, starts, used.searchsorted(columns), shares, unfiltered)
        light.append(light_at_night(unfiltered, out[block].take(rows, axis=1)))

    longest = max(panel.length, cases.table.shape[1])
    cases.run(fill, max(VALUES_PER_BLOCK // longest, _FEWEST_AT_A_TIME), workers, progress)
    warn_of_constant(panel, constant_members(panel.values, uses.astype(np.float64)))
    warn_of_light(max(light))
    return out


@one_warning()
def _filter_records(
    stack: Stack, kato: _kato.Filter, mirror: bool, workers: int, progress: bool
) -> Floats:
    length, used = stack.first.length, np.flatnonzero(kato.shares)
    tx, sites, shares = (values[used] for values in kato)
    rows, out, light = sampled_hours(stack.first), np.empty((len(stack), length)), [0.0]
    gaps: dict[int, str] = {}
    constant: dict[int, Integers] = {}

    def fill(values: NDArray[Any], block: slice) -> None:
        own = values if len(used) == values.shape[2] else values[:, :, used]
        own = as_raw_matrix(own.reshape(-1, len(used)))
        gains.write_means(own, tx, sites, shares, mirror, 1, out[block])
        for record in np.flatnonzero(~np.isfinite(out[block, 0])):
            with stack.naming(block.start + record):
                gaps[block.start + record] = _first_gap(_only(stack.panel(values[record]), used))
        if may_have_constant(own, length, shares, RELATIVE_RANGE):
            for record in np.flatnonzero(np.isfinite(out[block, 0])):
                if (found := constant_members(values[record], kato.shares)) is not None:
                    constant[block.start + record] = found
        hourly = own.reshape(len(values), length, -1).take(rows, axis=1)
        unfiltered = hourly.reshape(-1, len(used)).dot(shares).reshape(hourly.shape[:2])
        light.append(light_at_night(unfiltered, out[block].take(rows, axis=1)))

    size = _VALUES_PER_BLOCK_OF_RECORDS // (length * len(used))
    stack.run(fill, size - size % _FEWEST_AT_A_TIME or size, workers, progress)
    if gaps:
        warn(
            f"the result is NaN for {len(gaps)} of {len(stack)} records, because this method needs "
            f"the whole series: {stack.describe(min(gaps))} has a gap at {gaps[min(gaps)]}; fill "
            "gaps with fastsmooth.fill_gaps"
        )
    if constant:
        others = f" (and at sites of {len(constant) - 1} more)" if len(constant) > 1 else ""
        place = f" in {stack.describe(min(constant))}{others}"
        warn_of_constant(stack.first, constant[min(constant)], place)
    warn_of_light(max(light))
    return out


def _first_gap(panel: Panel) -> str:
    """Name the site and the time of the first gap. An infinite value is refused."""
    panel.refuse_infinity()
    row, site = divmod(int(np.isnan(panel.values).argmax()), panel.sites)
    return f"{panel.describe_sites([site])}, {panel.describe_time(row)}"


def _only(panel: Panel, columns: Integers) -> Panel:
    """Clear the other sites, so that a search for faults finds only those that matter."""
    if len(columns) == panel.sites:
        return panel
    values = np.zeros_like(panel.values)
    values[:, columns] = panel.values[:, columns]
    return replace(panel, values=values)
