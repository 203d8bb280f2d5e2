"""The covariance of the sites within a band of periods."""

import numpy as np

from fastsmooth._core.types import Duration, Edges, Floats, Series
from fastsmooth._input import one_warning, read_panel, warn
from fastsmooth._input.memory import require_pair_memory
from fastsmooth.spectra._deviation import warn_of_scant_records
from fastsmooth.spectra._period_band import MATRICES_WITH_GAPS, PeriodBand


@one_warning()
def band_covariance(
    power: Series,
    dt: Duration | None = None,
    *,
    periods: tuple[Duration, Duration],
    edges: Edges = "mirror",
) -> Floats:
    """Return the covariance matrix of the sites, counting only a band of periods.

    For shares ``w`` that add up to 1, ``w @ C @ w`` is the square of ``siting.variability``, and
    ``2 * C @ w`` is its gradient. Use it to put that measure into an optimiser of your own.

    Each pair of sites counts for the time in which both have values, so a gap is not read as calm.
    If that would give some mixture of sites a negative variance, the sites with gaps get just
    enough more variance to prevent it. Needs the whole record in memory.

    Args:
        power: ``(time, sites)`` output per unit of capacity. A ``Fleet`` is divided by its
            capacities.
        dt: The step in seconds, or as text. Read from a time index if left out.
        periods: The shortest and the longest period that count, in seconds or as text.
        edges: With "mirror", a difference between the first and the last value does not count as a
            fluctuation. "periodic" is the plain Fourier transform.

    Returns:
        A symmetric, positive semidefinite ``(sites, sites)`` array, in the square of the unit of
        ``power``. A site with next to no values has NaN, and a constant site has zeros. A warning
        names both kinds, because an optimiser would favour a constant site.

    Raises:
        DataError: If the record has no period within the band, or the matrix does not fit in
            memory.

    See Also:
        fastsmooth.siting.best_portfolio: Chooses sites by this matrix.
        fastsmooth.batch.variability: Scores many given choices by it.

    Examples:
        >>> wave = np.cos(2 * np.pi * (np.arange(48) + 0.5) / 6)
        >>> band_covariance(np.outer(wave, [1, -2]), "1h", periods=("2h", "12h")).round(3)
        array([[ 0.5, -1. ],
               [-1. ,  2. ]])
    """
    panel = read_panel(power, dt).per_unit()
    values, band = panel.floats(), PeriodBand(panel.length, panel.dt, periods, edges)
    matrices = MATRICES_WITH_GAPS if np.isnan(values.sum()) else 1
    require_pair_memory(panel.sites, matrices, "the covariance", "pass fewer sites")
    components, coverage, is_unknown = band.measure(values)
    covariance = components @ components.T
    covariance[is_unknown], covariance[:, is_unknown] = np.nan, np.nan
    warn_of_scant_records(panel, np.arange(panel.sites), coverage, is_unknown)
    if len(constant := np.flatnonzero(panel.constant_sites() & ~is_unknown)):
        warn(f"nothing moves at {panel.describe_sites(constant)}; drop it if its meter has failed")
    return covariance
