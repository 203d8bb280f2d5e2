"""Raak's two smoothing indexes of Koopman modes."""

import math
from dataclasses import dataclass

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import worker_count
from fastsmooth._core.types import Duration, Floats, Series, Table
from fastsmooth._input import number, read_panel
from fastsmooth._input.errors import one_warning
from fastsmooth._kernels.koopman.phasors import REPLICATE_ROWS
from fastsmooth._signal.resampling import read_confidence
from fastsmooth.koopman._curve import area_under
from fastsmooth.koopman._dmd import Rank
from fastsmooth.koopman._interval import coherence_interval, with_blocks
from fastsmooth.koopman._methods import MethodName
from fastsmooth.koopman._mode_indexes import index_record
from fastsmooth.koopman._own_method import OwnMethod
from fastsmooth.koopman._plan import Normalise, read_plan


@dataclass(frozen=True, repr=False, eq=False)
class SmoothingIndex(Result):
    """Smoothing indexes, one entry per mode, by rising frequency and then by falling dominance.

    Attributes:
        frequency: Hertz, from zero to Nyquist.
        coherence: 1 if equal sites move together, near 0 if they are independent, and below 0 if
            they cancel. Unless ``normalise`` was "site", it also falls with the number of sites.
        ratio: The amplitude of the sites' mean over that of a typical site. Both indexes are means
            over the sections in which they are defined, and NaN if there are none.
        dominance: The mode's size at the last snapshot, in the unit of ``power``. If it is nearly
            zero, the mode's indexes describe only rounding errors.
        sections: How many sections were used: those in which at least two sites have no gap.
        coverage: The share of all sites' sections that was used, from 0 to 1.
        low: The lower end of the confidence interval of ``coherence``. It is ``None`` without
            ``confidence``, and NaN if the record is too short.
        high: The upper end of that interval.
    """

    frequency: Floats
    coherence: Floats
    ratio: Floats
    dominance: Floats
    sections: int
    coverage: float = math.nan
    low: Floats | None = None
    high: Floats | None = None

    def integrated(self, f_max: float | None = None) -> float:
        """Return the area under ``coherence``, by the trapezoid rule.

        The curve is held flat down to zero hertz. Of modes at one frequency, the most dominant
        counts.

        Args:
            f_max: Hertz. The area ends there or at the top frequency, whichever is lower.

        Returns:
            The area in hertz. Lower is smoother.
        """
        top = math.inf if f_max is None else number(f_max, "f_max", 0)
        return float(area_under(self.frequency[None], self.coherence[None], top)[0])

    def to_pandas(self) -> Table:
        """Return both indexes, the dominance and any interval, one row per mode."""
        columns = {"coherence": self.coherence, "ratio": self.ratio, "dominance": self.dominance}
        if self.low is not None and self.high is not None:
            columns |= {"low": self.low, "high": self.high}
        return table(columns, frequency=self.frequency)


def smoothing_index(
    power: Series,
    dt: Duration | None = None,
    *,
    section: Duration | None = None,
    shift: Duration | None = None,
    delays: int = 1,
    method: MethodName | OwnMethod = "arnoldi",
    rank: Rank = None,
    modes: int | None = None,
    normalise: Normalise = "largest",
    confidence: float | None = None,
    seed: int = 0,
    workers: int = 1,
) -> SmoothingIndex:
    """Return how coherent the sites are in each Koopman mode.

    The modes are those of ``decompose``. In each section, a mode's vector has one phasor ``v`` for
    each of ``m`` sites. With ``a = v / max|v|`` and the trimmed mean ``tmean``, the indexes are the
    means over sections of::

        coherence = (|sum a|² - sum |a|²) / (m (m - 1))
        ratio     = |sum v| / (m tmean|v|)

    This is the paper's coherence, and it flatters large fleets: the more sites there are, the
    larger is the largest phasor. Where each pair's true coherence is 0.5, it is about 0.2 for 4
    sites and 0.1 for 100. To compare fleets of different sizes, pass ``normalise="site"``.

    A site is left out of each section in which it has a gap. A site that is constant, or has a gap
    in every section, is left out with a warning. A night at the start or the end of all sections is
    cut off them. Dask input is read chunk by chunk, usually in four passes.

    Args:
        power: ``(time, sites)`` values of at least two sites of like size, in any unit. There is a
            warning for very unequal sites, and for a ``Fleet`` whose capacities differ.
        dt: The step in seconds, or as text. Read from a time index if left out.
        section: The length of a section in seconds, or as text: about the longest period that is
            resolved. By default the whole series is one section, and must have no gap.
        shift: The seconds from one section to the next, or text; by default a third of a section.
        delays: How many copies of the series to stack, each one step later than the one before.
        method: "arnoldi", "dmd" or "tls", as in ``decompose``; or a function of your own. It gets
            the ``(rows, snapshots)`` matrix, which has no gaps, and returns ``(modes,)``
            eigenvalues and ``(modes, rows)`` vectors, as ``Modes`` holds them.
        rank: The most modes that "dmd" and "tls" keep, or "auto" for those above the noise.
        modes: Keep only this many of the most dominant modes.
        normalise: "largest" divides each section's phasors by the largest, as the paper does.
            "site" gives each site unit power in each mode, over all sections. The coherence is then
            the mean over pairs, whatever the number and the sizes of the sites. The ratio and the
            dominance are the same either way.
        confidence: A share such as 0.9, to get the interval ``low`` to ``high`` of each mode's
            coherence. It allows for the weather, and for the step at which the sections start. The
            record must be at least five sections long.
        seed: Places the blocks of time that the interval leaves out in turn.
        workers: Threads to use; -1 is all cores.

    Returns:
        The indexes of each mode at or above zero hertz, and how much of the record gave them.

    Raises:
        DataError: If no section has two sites that vary and have no gap, or if eigenvalues coincide
            so that no modes rebuild the data.
        ValueError: If an option is wrong, or a ``method`` function returns the wrong shapes.

    See Also:
        fastsmooth.batch.smoothing_index: The same for many sets of sites, or many records.
        fastsmooth.spectra.coherence_index: The coherence by Fourier frequency.
        decompose: The modes themselves.

    Examples:
        >>> import numpy as np
        >>> wave = np.outer(np.cos(0.5 * np.arange(40)), [1, -1])
        >>> index = smoothing_index(wave, "1s", method="dmd", delays=2)
        >>> index.frequency.round(4), index.coherence.round(4)
        (array([0.0796]), array([-1.]))

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition: a numerical test with wind speed predictions in Japan,
        equations 9, 10 and 17.
    """
    panel, workers = read_panel(power, dt, scan=False, lazy=True), worker_count(workers)
    plan = read_plan(panel, section, shift, delays, method, rank, modes, normalise)
    if confidence is None:
        found = index_record(panel, plan, workers)
        kept, low, high = plan.most_dominant(found.table), None, None
    else:
        confidence, plan = read_confidence(confidence), with_blocks(plan, panel.length, seed)
        with one_warning():
            found = index_record(panel, plan, workers)
            kept = plan.most_dominant(found.table)
            low, high = coherence_interval(panel, plan, kept, confidence, workers)
    frequency, coherence, ratio, dominance = kept[:REPLICATE_ROWS]
    return SmoothingIndex(
        frequency, coherence, ratio, dominance, found.sections, found.coverage, low, high
    )
