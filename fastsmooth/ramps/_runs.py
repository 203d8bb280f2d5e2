"""Working through the changes of every span and site, sorted into one run per group."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.threads import VALUES_PER_BLOCK, map_blocks, split
from fastsmooth._core.types import Floats
from fastsmooth._input import Panel
from fastsmooth._kernels.ramps.changes import changes, changes_in_pieces
from fastsmooth._kernels.ramps.groups import Runs, pack
from fastsmooth.ramps._groups import Groups
from fastsmooth.ramps._spans import Spans

#: Takes the runs of some sites, the place of their span, and those sites' columns. It returns an
#: array whose last axis is the sites.
Summary: TypeAlias = Callable[[Runs, int, slice], Floats]


def summarise_runs(
    summary: Summary, panel: Panel, options: Spans, groups: Groups | None, workers: int
) -> Floats:
    """Return the ``summary`` of all sites for each span, as a ``(spans, ..., sites)`` array.

    Without ``groups`` each site has one run, in which the gaps are left as NaN.
    """
    work = partial(_in_columns, summary, options, groups, panel.threads(workers))
    return np.concatenate(panel.map_sites(work, workers), axis=-1)


def _in_columns(
    summary: Summary,
    options: Spans,
    groups: Groups | None,
    workers: int,
    values: NDArray[Any],
    columns: slice,
) -> Floats:
    def summarise(job: tuple[int, slice]) -> Floats:
        place, sites = job
        span, average = int(options.spans[place]), int(options.averages[place])
        own = values[:, sites]
        if groups is None:
            runs = Runs.of_columns(changes(own, span, average))
        else:
            pieces = changes_in_pieces(own, span, average)
            runs = pack(pieces, own.shape[1], groups.codes, groups.sizes)
        return summary(runs, place, slice(columns.start + sites.start, columns.start + sites.stop))

    blocks = split(values.shape[1], VALUES_PER_BLOCK // len(values))
    jobs = [(place, sites) for place in range(len(options.spans)) for sites in blocks]
    parts = map_blocks(summarise, jobs, workers)
    return np.array([np.concatenate(parts[own], axis=-1) for own in split(len(jobs), len(blocks))])
