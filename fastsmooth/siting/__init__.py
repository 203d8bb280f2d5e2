"""Where to build: how smoothing depends on the regions used, and the steadiest set of sites."""

from fastsmooth._core.difference import Difference
from fastsmooth.siting._portfolio import Portfolio, best_portfolio, variability
from fastsmooth.siting._rank import Ranking, rank
from fastsmooth.siting._regions import RegionMeans, RegionStudy, region_study

__all__ = [
    "Difference",
    "Portfolio",
    "Ranking",
    "RegionMeans",
    "RegionStudy",
    "best_portfolio",
    "rank",
    "region_study",
    "variability",
]
