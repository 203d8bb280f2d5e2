"""The checked options of a smoothing index."""

from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from fastsmooth._core.types import Duration, Floats, Integers
from fastsmooth._input import Panel, choice, whole_number
from fastsmooth._kernels.koopman.phasors import DOMINANCE_ROW, FREQUENCY_ROW
from fastsmooth._kernels.koopman.stacks import ScannedStack, SiteGrams, index_stack
from fastsmooth._kernels.koopman.steps import NO_BLOCKS, NO_SITE_GRAMS
from fastsmooth.koopman._decomposition import most_dominant_first
from fastsmooth.koopman._dmd import Rank
from fastsmooth.koopman._layout import SectionLayout, read_layout
from fastsmooth.koopman._methods import ARNOLDI, Method, MethodName, read_any_method
from fastsmooth.koopman._nights import night_share
from fastsmooth.koopman._own_method import OwnMethod

Normalise: TypeAlias = Literal["largest", "site"]

_NORMALISATIONS = get_args(Normalise)

# A stack projects all modes at once. With few rows, that is quick only if the weights fit the
# cache.
_MOST_SNAPSHOTS_WITH_FEW_ROWS = 256
_MOST_SNAPSHOTS = 1024


class IndexPlan(NamedTuple):
    """How to index a record.

    Attributes:
        layout: Where the sections lie.
        dt: The step in seconds.
        method: The decomposition.
        by_site: Whether each site is normalised by its own power, and not by the largest phasor.
        modes: How many of the most dominant modes are kept, or ``None`` for all.
        blocks: How many blocks of time are left out in turn, for an interval.
        block_of: Each section's block, or empty.
    """

    layout: SectionLayout
    dt: float
    method: Method | OwnMethod
    by_site: bool
    modes: int | None
    blocks: int = 0
    block_of: Integers = NO_BLOCKS

    @property
    def is_dmd(self) -> bool:
        """Whether the method is "dmd" or "tls"."""
        return isinstance(self.method, Method) and self.method is not ARNOLDI

    def suits_stacks(self, sites: int) -> bool:
        """Whether ``index_stack`` can take records of so many sites, and does so quickly."""
        size, _, sections, delays, *_ = self.layout
        most = _MOST_SNAPSHOTS if sections * sites >= size else _MOST_SNAPSHOTS_WITH_FEW_ROWS
        return self.method is ARNOLDI and delays == 1 and size <= most

    def index_stack(
        self, stack: ScannedStack, site_grams: SiteGrams = NO_SITE_GRAMS
    ) -> tuple[Floats, Integers, Floats, Integers]:
        """Call ``stacks.index_stack``. A record that is left with no sections needs more care."""
        night = night_share(self.layout, self.dt)
        tables, modes, sections, rows = index_stack(
            stack, site_grams, self.dt, night, self.by_site, self.blocks, self.block_of
        )
        if not self.layout.is_cut:
            sections *= rows == stack.values.shape[2]  # A gap in the only section may be an error.
        return tables, modes, sections, rows

    def most_dominant(self, table: Floats) -> Floats:
        """Return the columns of a table that the option ``modes`` keeps."""
        if self.modes is None:
            return table
        order = most_dominant_first(table[DOMINANCE_ROW], table[FREQUENCY_ROW])
        return table[:, np.sort(order[: self.modes])]


def read_normalise(normalise: Normalise) -> bool:
    """Check the option ``normalise``, and return whether it is by site."""
    return choice(normalise, "normalise", _NORMALISATIONS) == "site"


def read_plan(
    panel: Panel,
    section: Duration | None,
    shift: Duration | None,
    delays: int = 1,
    method: MethodName | OwnMethod = "arnoldi",
    rank: Rank = None,
    modes: int | None = None,
    normalise: Normalise = "largest",
) -> IndexPlan:
    """Check the options that the single and the batch call share."""
    checked, by_site = read_any_method(method, rank), read_normalise(normalise)
    panel.require_sites(2, "a smoothing index")
    most = None if modes is None else whole_number(modes, "modes")
    return IndexPlan(read_layout(panel, section, shift, delays), panel.dt, checked, by_site, most)
