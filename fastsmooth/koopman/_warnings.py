"""What a user must be told about the sites and gaps behind an index."""

import numpy as np

from fastsmooth._core.types import Booleans, Floats, Integers
from fastsmooth._input import Panel, warn
from fastsmooth._input.errors import one_warning
from fastsmooth._kernels.koopman.sites import HIGHEST, MINUS_LOWEST, VALID_SECTIONS, VARIES

GAP_CURE = "use a shorter section, or bridge short gaps with fastsmooth.fill_gaps"

LEAST_COVERAGE = 1 / 3

# The paper's index of coherent sites goes with the square of the mean size over the largest. At
# this ratio it is a sixth lower.
_MOST_CAPACITY_RATIO = 1.1

# ``Panel.warn_if_unequal`` says nothing of sites whose ranges are within this factor.
_ALIKE = 3.0


def warn_about_sites(
    panel: Panel,
    columns: Integers,
    site_stats: Floats,
    sections: int,
    by_site: bool,
    weights: Floats | None = None,
) -> None:
    """Give one warning for sites that are left out or unequal, and for gaps that cost most rows.

    ``site_stats`` are those of the panel's ``columns``, each times its entry of ``weights``.
    """
    varies, ranges = site_stats[VARIES] > 0, np.zeros(panel.sites)
    ranges[columns[varies]] = (site_stats[HIGHEST] + site_stats[MINUS_LOWEST])[varies]
    with one_warning():
        if not varies.all():
            warn(f"some sites are left out, because {why_left_out(panel, columns, site_stats)}")
        if varies.any():
            warn_if_mostly_gaps(site_stats[VALID_SECTIONS, varies].mean() / sections)
        factors = 1.0 if weights is None else weights[varies]
        if by_site or not _warn_if_capacities_differ(panel, columns[varies], factors):
            panel.warn_if_unequal(ranges)


def warn_if_mostly_gaps(coverage: float) -> None:
    """Warn if this share of the sites' sections is small."""
    if coverage < LEAST_COVERAGE:
        warn(f"only {coverage:.0%} of the sites' sections are free of gaps; {GAP_CURE}")


def may_warn(site_stats: Floats, sections: int) -> Booleans:
    """Mark the records of a stack for which ``warn_about_sites`` may have something to say."""
    ranges, least = site_stats[:, HIGHEST] + site_stats[:, MINUS_LOWEST], site_stats.min(axis=2)
    is_unequal = ranges.max(axis=1) > _ALIKE * ranges.min(axis=1)
    is_gappy = least[:, VALID_SECTIONS] < LEAST_COVERAGE * sections
    return np.asarray(is_unequal | is_gappy | (least[:, VARIES] == 0))


def why_left_out(panel: Panel, columns: Integers, site_stats: Floats) -> str:
    """Say which sites cannot take part, and why."""
    is_gappy = site_stats[VALID_SECTIONS] == 0
    reasons = []
    if len(constant := columns[(site_stats[VARIES] == 0) & ~is_gappy]):
        reasons.append(f"nothing moves at {panel.describe_sites(constant)}")
    if len(gappy := columns[is_gappy]):
        reasons.append(f"every section has a gap at {panel.describe_sites(gappy)}; {GAP_CURE}")
    return ", and ".join(reasons)


def has_capacities(panel: Panel) -> bool:
    """Whether the input is a ``Fleet`` whose capacities are not all the same."""
    capacity = panel.fleet.capacity if panel.fleet else None
    return capacity is not None and bool(capacity.min() != capacity.max())


def _warn_if_capacities_differ(panel: Panel, columns: Integers, weights: Floats | float) -> bool:
    """Warn of sizes that the values alone would not give away. Returns whether it warned."""
    if panel.fleet is None or panel.fleet.capacity is None:
        return False
    capacity = panel.fleet.capacity[columns] * weights
    columns, capacity = columns[capacity > 0], capacity[capacity > 0]
    if not len(capacity) or capacity.max() <= _MOST_CAPACITY_RATIO * capacity.mean():
        return False
    large, small = columns[[capacity.argmax()]], columns[[capacity.argmin()]]
    warn(
        f"this index falls where sites differ in size, and {panel.describe_sites(large)} is "
        f"{capacity.max() / capacity.min():.3g} times as large as {panel.describe_sites(small)}; "
        "pass fleet.per_unit(), or normalise='site'"
    )
    return True
