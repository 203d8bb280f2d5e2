"""Pictures by frequency and period."""

from typing import Literal

import numpy as np

from fastsmooth._input import approximate_duration
from fastsmooth.koopman import Modes, SmoothingIndex
from fastsmooth.plot._style import (
    Axes,
    band,
    duration_axis,
    field_of,
    labelled,
    logarithmic_height,
    prepared,
    site_styles,
)
from fastsmooth.plot._theme import BLUE, GREEN, GREY, INPUT_UNIT, ORANGE, PALE, RED
from fastsmooth.spectra import BandSpectrum, CoherenceIndex, SmoothingSpectrum
from fastsmooth.transfer import RampFit, TransferFit

_INDEX_LABELS = {
    "coherence": "Coherence (1 = sites move as one)",
    "ratio": "Ratio (mean / typical site)",
}


def modes(result: Modes, ax: "Axes | None" = None) -> Axes:
    """Draw the eigenvalues of ``koopman.decompose`` with the unit circle, larger if dominant.

    Args:
        result: The result of ``koopman.decompose``.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    See Also:
        fastsmooth.koopman.decompose: Finds the modes.
        fastsmooth.plot.indexes: How coherent the sites are in each mode.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 300, "10min", seed=0)
        >>> ax = modes(fs.koopman.decompose(fleet, section="3h"))
    """
    ax = prepared(ax, result, Modes)
    angle = np.linspace(0, 2 * np.pi, 361)
    ax.plot(np.cos(angle), np.sin(angle), color=PALE, linewidth=1, zorder=1)
    share = np.sqrt(result.dominance / (result.dominance.max() or 1))
    eigenvalues = result.eigenvalues
    ax.scatter(eigenvalues.real, eigenvalues.imag, 6 + 150 * share, BLUE, alpha=0.6, linewidths=0)
    ax.set_aspect("equal")
    return labelled(ax, "Real part of the eigenvalue", "Imaginary part of the eigenvalue")


def indexes(
    result: SmoothingIndex | CoherenceIndex,
    ax: "Axes | None" = None,
    *,
    index: Literal["coherence", "ratio"] = "coherence",
) -> Axes:
    """Draw a Koopman or a spectral ``index``, "coherence" or "ratio", by period.

    Draw both results on the same axes to compare them. Zero hertz has no period, and is left out.
    If the result has a confidence interval of its coherence, that is shaded.

    Args:
        result: What ``koopman.smoothing_index`` or ``spectra.coherence_index`` returned.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        index: "coherence" or "ratio".

    Returns:
        The axes.

    See Also:
        fastsmooth.koopman.smoothing_index: The indexes by Koopman mode.
        fastsmooth.spectra.coherence_index: The indexes by Fourier frequency.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 300, "10min", seed=0)
        >>> ax = indexes(fs.spectra.coherence_index(fleet, segment="6h"), index="ratio")
    """
    ax = prepared(ax, result, SmoothingIndex, CoherenceIndex)
    shown = result.frequency > 0
    values = field_of(result, index, "index", tuple(_INDEX_LABELS))[shown]
    period = 1 / result.frequency[shown]
    if isinstance(result, SmoothingIndex):
        ax.plot(period, values, "o", color=ORANGE, markersize=3, label="Koopman modes", zorder=3)
    else:
        ax.plot(period, values, color=BLUE, label="Spectral (Welch)")
    if index == "coherence" and result.low is not None and result.high is not None:
        color = ORANGE if isinstance(result, SmoothingIndex) else BLUE
        band(ax, period, result.low[shown], result.high[shown], color, "")
    ax.update_datalim([(1, 0), (1, 1)], updatex=False)
    ax.autoscale_view()
    duration_axis(ax)
    return labelled(ax, "Period", _INDEX_LABELS[index])


def spectrum(
    result: BandSpectrum | SmoothingSpectrum | TransferFit,
    ax: "Axes | None" = None,
    *,
    unit: str = INPUT_UNIT,
) -> Axes:
    """Draw band amplitudes by period: each site's, or the total's between its two limits.

    The limits are the amplitudes of sites that move as one, and of independent sites. The result
    of ``transfer.fit`` adds the fitted curve.

    Args:
        result: The result of ``spectra.band_spectrum``, ``spectra.smoothing_spectrum`` or
            ``transfer.fit``.
        ax: The matplotlib axes to draw on; by default those of a new figure.
        unit: What to call the unit of the values.

    Returns:
        The axes.

    See Also:
        fastsmooth.spectra.band_spectrum: Each site's amplitudes.
        fastsmooth.spectra.smoothing_spectrum: The total's amplitudes.
        fastsmooth.plot.transfer_curve: The total's amplitudes as a share of the sites'.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 300, "10min", seed=0)
        >>> ax = spectrum(fs.transfer.fit(fleet), unit="MW")
    """
    ax = prepared(ax, result, BandSpectrum, SmoothingSpectrum, TransferFit)
    period = 1 / result.frequency
    if isinstance(result, BandSpectrum):
        by_site = result.amplitude.reshape(len(period), -1).T
        for amplitude, style in zip(by_site, site_styles(result.names), strict=True):
            ax.plot(period, amplitude, **style)
    else:
        ax.plot(period, result.coherent, "--", color=GREY, label="If the sites moved as one")
        ax.plot(period, result.random, ":", color=GREEN, label="If they were independent")
        ax.plot(period, result.measured, "o-", color=BLUE, markersize=3, label="Measured total")
    if isinstance(result, TransferFit):
        ax.plot(period, result.fitted, color=RED, label=_fit_label(result))
    logarithmic_height(ax)
    duration_axis(ax)
    return labelled(ax, "Period", f"Band amplitude ({unit})")


def transfer_curve(result: TransferFit | RampFit, ax: "Axes | None" = None) -> Axes:
    """Draw the share of the sites' fluctuation that is left in their total, with its fit.

    Args:
        result: The result of ``transfer.fit`` or ``transfer.fit_ramps``.
        ax: The matplotlib axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    See Also:
        fastsmooth.transfer.fit: Fits the curve to a spectrum.
        fastsmooth.transfer.fit_ramps: Fits it to ramp magnitudes.

    Examples:
        >>> import fastsmooth as fs
        >>> fleet = fs.synthetic.wind_fleet(6, 300, "10min", seed=0)
        >>> ax = transfer_curve(fs.transfer.fit(fleet))
    """
    ax = prepared(ax, result, TransferFit, RampFit)
    is_ramps = isinstance(result, RampFit)
    period = result.spans if isinstance(result, RampFit) else 1 / result.frequency
    ax.plot(period, result.measured / result.coherent, "o", color=BLUE, ms=4, label="Measured")
    ax.plot(period, result.fitted / result.coherent, color=RED, label=_fit_label(result))
    ax.set_ylim(0, max(1.05, ax.get_ylim()[1]))
    duration_axis(ax)
    return labelled(ax, "Span" if is_ramps else "Period", "Smoothing factor (total / sum of sites)")


def _fit_label(result: TransferFit | RampFit) -> str:
    period = f"= {approximate_duration(result.tx)}" if result.bounded else "not bounded"
    return f"Transfer curve, Tx {period}"
