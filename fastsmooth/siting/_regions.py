"""Raak's study of a fixed number of sites, spread over every combination of regions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth import batch
from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, Integers, PerSite, Series, Table
from fastsmooth._input import DataError, read_panel, warn, whole_number
from fastsmooth._input.errors import one_warning
from fastsmooth.siting._sites import is_list, labels_of, read_regions

_MOST_REGIONS = 16


@dataclass(frozen=True, repr=False, eq=False)
class RegionMeans(Result):
    """The cases of a ``RegionStudy``, taken together by how many regions or groups they use.

    Attributes:
        count: The number of regions or of groups, rising.
        mean: The mean of ``normalized`` over those cases.
        minimum: Its lowest value: that of the best choice.
        maximum: Its highest value.
        cases: How many cases there are.
    """

    count: Integers
    mean: Floats
    minimum: Floats
    maximum: Floats
    cases: Integers

    def to_pandas(self) -> Table:
        """Return one row per count."""
        names = ("mean", "minimum", "maximum", "cases")
        return table({name: getattr(self, name) for name in names}, count=self.count)


@dataclass(frozen=True, repr=False, eq=False)
class RegionStudy(Result):
    """One row per combination of regions: single ones first, then pairs, and so on.

    Attributes:
        cases: The regions of each case.
        integrated: The area under the Koopman coherence index, in hertz. Lower is smoother.
        normalized: ``integrated`` over its largest value.
        region_count: How many regions the case has.
        max_distance: Metres between its two farthest sites, or ``None`` without positions.
        sites: ``(cases, total)`` labels of its sites, or without labels their column numbers.
        sections: How many sections it used: those in which two of its sites have no gap.
        f_max: The frequency in hertz up to which all cases were integrated.
        coverage: The share of its sites' sections that it used, from 0 to 1.
    """

    cases: tuple[tuple[Any, ...], ...]
    integrated: Floats
    normalized: Floats
    region_count: Integers
    max_distance: Floats | None
    sites: NDArray[Any] = field(repr=False)
    sections: Integers = field(repr=False)
    f_max: float
    coverage: Floats | None = field(default=None, repr=False)

    def means(self, groups: Any = None) -> RegionMeans:
        """Average ``normalized`` over the cases with the same number of regions.

        Args:
            groups: Count these instead: lists of regions, such as those along one coast, or a
                mapping from each region to its group. A region not named is a group by itself.

        Returns:
            One row for each number of regions or groups.
        """
        used = self.region_count if groups is None else self._group_count(groups)
        count, cases = np.unique(used, return_counts=True)
        parts = [self.normalized[used == number] for number in count]
        mean, minimum, maximum = np.array([(p.mean(), p.min(), p.max()) for p in parts]).T
        return RegionMeans(count, mean, minimum, maximum, cases)

    def to_pandas(self) -> Table:
        """Return one row per case, with its regions joined by " + " as the index."""
        names = ("region_count", "integrated", "normalized", "max_distance", "sections", "coverage")
        columns = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        return table(columns, regions=[_name(case) for case in self.cases])

    def _group_count(self, groups: Any) -> Integers:
        group_of = {region: ("alone", region) for case in self.cases for region in case}
        pairs = _regions_with_groups(groups)
        for region, group in pairs:
            if region not in group_of:
                raise ValueError(f"groups has {region!r}, which is not a region of this study")
            if group_of[region][0] != "alone":
                raise ValueError(f"groups has {region!r} twice")
            group_of[region] = ("grouped", group)
        return np.array([len({group_of[region] for region in case}) for case in self.cases])


@one_warning()
def region_study(
    power: Series,
    dt: Duration | None = None,
    *,
    regions: Any,
    total: int,
    section: Duration | None = None,
    shift: Duration | None = None,
    positions: PerSite | None = None,
    workers: int = 1,
    progress: bool = False,
) -> RegionStudy:
    """Measure the smoothing of ``total`` sites in every combination of regions (Raak et al.).

    A case of n regions takes the first ``total // n`` sites of each, and the remainder from the
    first region. Its ``koopman.smoothing_index`` is integrated up to the lowest top frequency of
    all cases::

        integrated = the area under the modes' coherence, from 0 Hz to f_max
        normalized = integrated / the largest of all cases

    Gaps, nights and constant sites are treated as in that index. Needs the whole record in
    memory.

    Args:
        power: ``(time, sites)`` output of sites of like size. A ``Fleet`` is divided by its
            capacities.
        dt: The step in seconds, or as text. Read from a time index if left out.
        regions: One label per site, with ``None`` for a site to leave out; or the sites of each
            region, as lists or a mapping of lists; or the name of one of a ``Fleet``'s attributes.
        total: How many sites each case has. Every region needs that many.
        section: The length of a section, in seconds or as text. By default the whole series is one,
            and the sites that are used must have no gap.
        shift: The time from one section to the next, in seconds or as text; by default a third of
            a section.
        positions: ``(sites, 2)`` metres east and north, for ``max_distance``. A ``Fleet`` supplies
            its own.
        workers: How many threads to use; -1 is one per core.
        progress: Whether to show a progress bar.

    Returns:
        Each case's integrated index in hertz, and how much of the record gave it.

    Raises:
        DataError: If a region has fewer than ``total`` sites.
        ValueError: If there are more than 16 regions.

    See Also:
        fastsmooth.siting.rank: Says whether cases really differ.
        fastsmooth.siting.best_portfolio: Chooses single sites, not regions.

    Examples:
        >>> weather = np.random.default_rng(0).random((100, 2))
        >>> power = weather[:, [0, 0, 1, 1]]
        >>> study = region_study(power, "1h", regions=["N", "N", "S", "S"], total=2, section="12h")
        >>> study.cases, np.abs(study.normalized).round(1)
        ((('N',), ('S',), ('N', 'S')), array([1., 1., 0.]))

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, section 5.3.2.
    """
    panel = read_panel(power, dt).per_unit()
    members = read_regions(panel, regions)
    _check_sizes(members, whole_number(total, "total", minimum=2))
    points = panel.positions_if_any(positions)
    cases = [case for size in range(len(members)) for case in combinations(members, size + 1)]
    columns = np.array([_spread([members[region] for region in case], total) for case in cases])
    chosen = np.zeros((len(cases), panel.sites), np.bool_)
    np.put_along_axis(chosen, columns, True, axis=1)
    try:
        indexes = batch.smoothing_index(
            panel.container.source,
            panel.dt,
            cases=chosen,
            section=section,
            shift=shift,
            workers=workers,
            progress=progress,
        )
    except DataError as error:
        named = re.sub(
            r"^in case (\d+)", lambda row: f"in the case {_name(cases[int(row[1])])}", str(error)
        )
        raise DataError(named) from None
    f_max = float(np.nanmax(indexes.frequency, axis=1).min())
    integrated = indexes.integrated(f_max)
    return RegionStudy(
        cases=tuple(cases),
        integrated=integrated,
        normalized=_over_largest(integrated),
        region_count=np.array([len(case) for case in cases]),
        max_distance=None if points is None else _max_distance(points[columns]),
        sites=labels_of(panel, columns),
        sections=indexes.sections,
        f_max=f_max,
        coverage=indexes.coverage,
    )


def _name(case: tuple[Any, ...]) -> str:
    return " + ".join(map(str, case))


def _check_sizes(members: Mapping[Any, list[int]], total: int) -> None:
    if len(members) > _MOST_REGIONS:
        raise ValueError(
            f"regions has {len(members)} regions, which make {2 ** len(members) - 1:,} cases; the "
            f"limit is {_MOST_REGIONS}. To choose among many single sites, use best_portfolio"
        )
    if total < len(members):
        raise ValueError(f"total must be at least {len(members)}, one site per region, not {total}")
    smallest = min(members, key=lambda region: len(members[region]))
    if (size := len(members[smallest])) < total:
        raise DataError(
            f"region {smallest} has {size} sites, but its case alone needs the total of {total}; "
            "lower total, or leave the region out"
        )


def _spread(regions: list[list[int]], total: int) -> list[int]:
    each, remainder = divmod(total, len(regions))
    first, *others = regions
    return first[: each + remainder] + [column for region in others for column in region[:each]]


def _over_largest(integrated: Floats) -> Floats:
    if (largest := integrated.max()) > 0:
        return np.asarray(integrated / largest)
    warn("no case has an integrated index above zero to divide by, so normalized is NaN")
    return np.full(len(integrated), np.nan)


def _max_distance(points: Floats) -> Floats:
    """From ``(cases, sites, 2)`` positions."""
    places = points[..., 0] + 1j * points[..., 1]
    return np.asarray(np.max([np.abs(places.T - site).max(axis=0) for site in places.T], axis=0))


def _regions_with_groups(groups: Any) -> list[tuple[Any, Any]]:
    if not is_list(groups):
        raise ValueError(f"groups must be lists of regions, or a mapping, not {groups!r}")
    if not hasattr(groups, "items"):
        groups = {place: item if is_list(item) else [item] for place, item in enumerate(groups)}
    if all(is_list(value) for _, value in groups.items()):
        return [(region, group) for group, regions in groups.items() for region in regions]
    return list(groups.items())
