"""The transfer period of each pair of sites, and its growth with distance."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import map_blocks, split
from fastsmooth._core.types import (
    Booleans,
    Duration,
    Edges,
    Floats,
    Integers,
    PerSite,
    Series,
    Table,
)
from fastsmooth._input import DataError, as_floats, choice, one_warning, read_panel, warn
from fastsmooth._input.memory import require_pair_memory
from fastsmooth._signal.bands import Bands, spectrum_edges
from fastsmooth.transfer._formulas import period_at_distance
from fastsmooth.transfer._input import screen_for_fit
from fastsmooth.transfer._search import beats_limits, minimise
from fastsmooth.transfer._spectrum import LOSSES, BandAmplitudes, Loss

_PAIRS_PER_BLOCK = 128


@dataclass(frozen=True, repr=False, eq=False)
class PairFits(Result):
    """One transfer period for each pair of sites.

    Attributes:
        pairs: ``(pairs, 2)`` column numbers, in the order of ``numpy.triu_indices``.
        tx: Seconds.
        bounded: False where the data fit about as well with a period of zero or of infinity.
        distance: Metres, or ``None`` without positions.
        names: The sites' labels.
        coverage: The share of the input's values that were used; the rest are gaps or faults.
    """

    pairs: Integers
    tx: Floats
    bounded: Booleans
    distance: Floats | None
    names: tuple[Any, ...] = field(repr=False)
    coverage: float = 1.0

    def to_pandas(self) -> Table:
        """Return one row per pair, with the two sites' labels."""
        first, second = ([self.names[site] for site in side] for side in self.pairs.T)
        distance = {} if self.distance is None else {"distance": self.distance}
        return table(
            {"first": first, "second": second, **distance, "tx": self.tx, "bounded": self.bounded}
        )


@dataclass(frozen=True, repr=False, eq=False)
class DistanceFit(Result):
    """The constants of ``period_at_distance``, and the points that they were fitted to.

    Attributes:
        tx_max: Seconds.
        scale: Metres.
        error: The root mean square of ``fitted - measured``, in seconds.
        bounded: False if the periods do not level off, so that only ``tx_max / scale`` is known, or
            if they are level throughout, so that only ``tx_max`` is.
        distance: Metres.
        measured: The periods given, in seconds.
        fitted: The curve's periods.
    """

    tx_max: float
    scale: float
    error: float
    bounded: bool
    distance: Floats
    measured: Floats
    fitted: Floats

    def to_pandas(self) -> Table:
        """Return ``measured`` and ``fitted`` by distance."""
        return table({"measured": self.measured, "fitted": self.fitted}, distance=self.distance)


@one_warning()
def fit_pairs(
    power: Series,
    dt: Duration | None = None,
    *,
    positions: PerSite | None = None,
    loss: Loss = "log",
    edges: Edges | Literal["auto"] = "auto",
    workers: int = 1,
) -> PairFits:
    """Fit the transfer period of every pair of sites, as ``fit`` does without capacities.

    Args:
        power: ``(time, sites)`` values in any unit. Each pair counts for the time that both have
            values, and is left out if there is none. Faults are left out with a warning.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: ``(sites, 2)`` metres east and north; by default those of a ``Fleet``.
        loss: Least squares of "log" amplitudes or of "linear" ones.
        edges: "periodic" is the plain FFT of the papers. "mirror" transforms the record followed by
            its reversal, so that the jump from its end to its start is no fluctuation. "auto" is
            "mirror", unless there is no such jump.
        workers: Threads to use; -1 is all cores.

    Returns:
        One period per pair. Needs the whole record in memory.

    Raises:
        DataError: If no two sites fluctuate at the same time, or the pairs do not fit in memory.

    See Also:
        fit_distance: Fit these periods against distance.

    Examples:
        >>> from fastsmooth import synthetic
        >>> fit_pairs(synthetic.wind_fleet(3, 2000, "1min", seed=0)).pairs.tolist()
        [[0, 1], [0, 2], [1, 2]]

    References:
        Kato, Murase, Kurimoto, Manabe and Funabashi, "Modelling of Aggregated Power Output of
        Photovoltaic Power Generation in Consideration of Smoothing Effect of Power Output
        Fluctuation around Observation Point", equation (1).
    """
    panel = read_panel(power, dt, scan=False)
    panel.require_sites(2, "fitting pairs")
    choice(loss, "loss", LOSSES)
    points = panel.positions_if_any(positions)
    found, _ = screen_for_fit(panel, np.ones(panel.sites))
    bands = Bands(panel.length, panel.dt, spectrum_edges(edges, found.for_fits.T))
    matrices = 2 * len(bands.centres)
    require_pair_memory(len(found.columns), matrices, "fitting all pairs", "pass fewer sites")
    products = np.moveaxis(bands.covariance(found.for_fits), 0, -1)
    if not (largest := np.nanmax(products, initial=0)):
        raise DataError("this needs two sites that fluctuate, but nothing moves at any")
    pairs = np.argwhere(np.triu(np.count_nonzero(~np.isnan(products), axis=-1) > 2, 1))
    if not len(pairs):
        raise DataError("no two sites have values at the same time for long enough")
    # The floor keeps logarithms finite in a band that is empty, or in which a pair cancels.
    floor = 1e-26 * largest

    def fit_block(block: slice) -> tuple[Floats, Booleans]:
        i, j = pairs[block].T
        one, other = products[i, i] + floor, products[j, j] + floor
        coherent, random = np.sqrt(one) + np.sqrt(other), np.sqrt(one + other)
        # Across gaps, a covariance may by chance exceed what the variances allow.
        least = floor + (0.01 * random**2 if found.has_gaps else 0)
        measured = np.sqrt(np.clip(one + other + 2 * products[i, j], least, coherent**2))
        # Equal amplitudes fit any period, so a band that gaps hide has no say.
        measured, coherent, random = np.where(np.isnan(measured), 1.0, [measured, coherent, random])
        amplitudes = BandAmplitudes(
            bands.centres, measured, coherent, random, panel.length * panel.dt, loss
        )
        tx = amplitudes.best_period()
        return tx, amplitudes.is_bounded(tx)

    blocks = map_blocks(fit_block, split(len(pairs), _PAIRS_PER_BLOCK), workers)
    tx, bounded = map(np.concatenate, zip(*blocks, strict=True))
    pairs = found.columns[pairs]
    distance = None if points is None else np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T)
    return PairFits(pairs, tx, bounded, distance, panel.names, found.coverage)


def fit_distance(distance: ArrayLike | PairFits, tx: ArrayLike | None = None) -> DistanceFit:
    """Fit ``tx = tx_max (1 - exp(-distance / scale))`` by least squares (Komami, eq. 1.5).

    Args:
        distance: Metres, one per pair. Or the result of ``fit_pairs``, whose bounded pairs
            are used.
        tx: Seconds, one per pair, unless ``distance`` is such a result.

    Raises:
        DataError: If there are periods at fewer than two distances above zero.

    See Also:
        period_at_distance: The fitted curve, at any distance.

    Examples:
        >>> metres = [10e3, 30e3, 60e3, 120e3, 200e3]
        >>> found = fit_distance(metres, period_at_distance(metres, tx_max="10h", scale=50e3))
        >>> round(found.tx_max), round(found.scale)
        (36000, 50000)

    References:
        Komami, *RE Output Fluctuation*, equation 1.5.
    """
    metres, seconds = _read_points(distance, tx)

    def curve(scale: Floats) -> Floats:
        rise = -np.expm1(-metres / scale[..., None])
        return np.asarray(rise * (rise @ seconds / np.square(rise).sum(axis=-1))[..., None])

    def misfit(scale: Floats) -> Floats:
        return np.asarray(np.square(curve(scale) - seconds).sum(axis=-1))

    limits = metres[metres > 0].min() / 30, metres.max() * 1000
    scale = minimise(misfit, *limits)
    bounded = bool(beats_limits(misfit(scale), misfit(np.array(limits)[:, None]), len(metres))[0])
    if not bounded:
        warn("the distances do not bound scale: the periods are level, or do not level off")
    fitted = curve(scale)[0]
    tx_max = fitted.max() / period_at_distance(metres.max(), tx_max=1, scale=scale[0])
    error = np.sqrt(misfit(scale)[0] / len(metres))
    return DistanceFit(
        float(tx_max), float(scale[0]), float(error), bounded, metres, seconds, fitted
    )


def _read_points(distance: Any, tx: Any) -> tuple[Floats, Floats]:
    if isinstance(distance, PairFits) == (tx is not None):
        raise ValueError("give either distance and tx, or the result of fit_pairs alone")
    if isinstance(distance, PairFits):
        if distance.distance is None:
            raise DataError("the pairs have no distances; give fit_pairs the positions")
        distance, tx = distance.distance[distance.bounded], distance.tx[distance.bounded]
    metres, seconds = as_floats(distance, "distance", minimum=0), as_floats(tx, "tx", minimum=0)
    if metres.ndim != 1 or metres.shape != seconds.shape:
        raise DataError(
            f"distance and tx must be one number per pair, not of shapes {metres.shape} and "
            f"{seconds.shape}"
        )
    if len(np.unique(metres[metres > 0])) < 2:
        raise DataError("the fit needs bounded periods at two or more distances above zero")
    return metres.copy(), seconds.copy()
