"""The indexes of subsets of the sites, added up from the coherencies of their pairs."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastsmooth._core.types import Floats, Integers
from fastsmooth._kernels.simd.lanes import WIDTH
from fastsmooth._kernels.spectra.subsets import CASE_SUMS, add_pairs, finish_cases
from fastsmooth.spectra._welch.pair_sums import Coherencies, aligned_zeros


class Subsets(NamedTuple):
    """The sites of case ``k`` are ``sites[starts[k]:starts[k + 1]]``, in rising order."""

    starts: Integers
    sites: Integers
    weights: Floats
    #: What ``add_pairs`` takes: a row for each entry of ``sites``, in the order of the sites.
    members: Integers
    #: The first of those rows for each site, and then their number.
    site_starts: Integers
    #: How many of the weights ``add_pairs`` must read: one, if they are all the same.
    distinct_weights: int

    @classmethod
    def of(cls, starts: Integers, sites: Integers, weights: Floats, padded: int) -> "Subsets":
        """Sort the members of cases, whose sites are numbered below ``padded``."""
        # numpy sorts small integers in linear time.
        order = sites.astype(np.min_scalar_type(padded)).argsort(kind="stable")
        cases = np.arange(len(starts) - 1).repeat(np.diff(starts))[order]
        members = np.column_stack([cases, starts[cases], order])
        site_starts = np.bincount(sites + 1, minlength=padded + 1).cumsum()
        distinct = len(weights) if np.count_nonzero(weights != weights[:1]) else 1
        return cls(starts, sites, weights, members, site_starts, distinct)


@lru_cache(maxsize=4)
def whole_fleet(sites: int, padded: int) -> Subsets:
    """Return one case that has every site."""
    return Subsets.of(np.array([0, sites]), np.arange(sites), np.ones(sites), padded)


class CaseSums:
    """Sums over the pairs of some cases, in one band of frequencies."""

    def __init__(self, subsets: Subsets) -> None:
        self.subsets = subsets

    def add(self, pairs: Coherencies) -> None:
        """Add a tile's pairs. The tiles come in the order of their sites."""
        starts, sites, weights, members, site_starts, distinct = self.subsets
        self.last, first, stop = pairs, pairs.tile.first, pairs.tile.stop
        members = members[site_starts[first] : site_starts[stop]]
        cases = pairs.amplitude, first, members, sites[:, None], weights[:distinct, None]
        if not first:
            self.sums = aligned_zeros(len(pairs.table) * (len(starts) - 1), CASE_SUMS)
            self.unknown = self.sums[:0]
        add_pairs(pairs.table, *cases, self.sums)
        if pairs.unknown is not None:
            self.unknown = self.unknown if len(self.unknown) else aligned_zeros(*self.sums.shape)
            add_pairs(pairs.unknown, *cases, self.unknown)

    def finish(self, coherence: Floats, ratio: Floats, first_octet: int) -> None:
        """Write the band into ``(cases, frequency)`` indexes, from their ``first_octet`` on."""
        tile, _, _, amplitude, has_power = self.last
        scratch, cases = np.empty((tile.sites, WIDTH)), self.subsets[:3]
        sums = self.unknown, self.sums
        finish_cases(amplitude, has_power, *cases, first_octet, scratch, *sums, coherence, ratio)
