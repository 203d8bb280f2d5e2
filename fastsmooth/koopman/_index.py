"""Raak's two smoothing indexes of Koopman modes."""

import math
from dataclasses import dataclass

from fastsmooth._core.results import Result, table
from fastsmooth._core.types import Duration, Floats, Series, Table
from fastsmooth._input import number, read_panel, whole_number
from fastsmooth.koopman._dmd import Rank
from fastsmooth.koopman._layout import read_layout
from fastsmooth.koopman._methods import read_method
from fastsmooth.koopman._mode_indexes import area_under, indexes_of, most_dominant


@dataclass(frozen=True, repr=False, eq=False)
class SmoothingIndex(Result):
    """Smoothing indexes, one row a mode, by rising frequency and then by falling dominance.

    Attributes:
        frequency: Hertz, from zero to Nyquist.
        coherence: The mean over sections of ``phasor_coherence``.
        ratio: The mean over sections of ``phasor_ratio``. Sections in which an index is undefined
            do not count towards it, and with none left it is NaN.
        dominance: The mode's size at the last snapshot, in the unit of ``power``. With next to
            none, its indexes describe rounding errors.
        sections: How many sections were used: those in which at least two sites have no gap.
        coverage: The share of all sites' sections that was used, from 0 to 1.
    """

    frequency: Floats
    coherence: Floats
    ratio: Floats
    dominance: Floats
    sections: int
    coverage: float = math.nan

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
        """Return both indexes and the dominance, one row a mode."""
        columns = {"coherence": self.coherence, "ratio": self.ratio, "dominance": self.dominance}
        return table(columns, frequency=self.frequency)


def smoothing_index(
    power: Series,
    dt: Duration | None = None,
    *,
    section: Duration | None = None,
    shift: Duration | None = None,
    delays: int = 1,
    method: str = "arnoldi",
    rank: Rank = None,
    modes: int | None = None,
    workers: int = 1,
) -> SmoothingIndex:
    """Return how coherent the sites are in each Koopman mode.

    The modes are those of ``decompose``. In each section, a mode's vector has one phasor ``v`` for
    each of ``m`` sites. With ``a = v / max|v|`` and the trimmed mean ``tmean``, the indexes are the
    means over sections of::

        coherence = (|sum a|² - sum |a|²) / (m (m - 1))
        ratio     = |sum v| / (m tmean|v|)

    A gap costs only its own site's part of a section. A site that never changes, or has a gap in
    every section, is left out with a warning. A night at the start or the end of all sections is
    cut off them. Dask input is read chunk by chunk, usually in four passes.

    Args:
        power: ``(time, sites)`` values of at least two sites of like size, in any unit. Very
            unequal sites give a warning.
        dt: The step in seconds, or as text. Read from a time index if left out.
        section: The length of a section in seconds, or as text: about the longest period that is
            resolved. By default the whole series is one section, and must have no gap.
        shift: The seconds from one section to the next, or text; by default a third of a section.
        delays: How many copies of the series to stack, each one step later than the one before.
        method: "arnoldi", "dmd" or "tls", as in ``decompose``.
        rank: The most modes that "dmd" and "tls" keep, or "auto" for those above the noise.
        modes: Keep only this many of the most dominant rows.
        workers: Threads to use; -1 is all cores.

    Returns:
        The indexes of each mode at or above zero hertz, and how much of the record gave them.

    Examples:
        >>> import numpy as np
        >>> wave = np.outer(np.cos(0.5 * np.arange(40)), [1, -1])
        >>> index = smoothing_index(wave, "1s", method="dmd", delays=2)
        >>> index.frequency.round(4), index.coherence.round(4)
        (array([0.0796]), array([-1.]))

    References:
        Raak, Susuki, Tsuboki, Kato and Hikihara (2017), Quantifying smoothing effects of wind power
        via Koopman mode decomposition, equations 9, 10 and 17.
    """
    solver, panel = read_method(method, rank), read_panel(power, dt, scan=False, lazy=True)
    panel.require_sites(2, "a smoothing index")
    most = None if modes is None else whole_number(modes, "modes")
    found = indexes_of(panel, read_layout(panel, section, shift, delays), solver, workers)
    frequency, coherence, ratio, dominance = most_dominant(found.table, most)
    return SmoothingIndex(frequency, coherence, ratio, dominance, found.sections, found.coverage)
