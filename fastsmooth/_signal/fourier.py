"""Transforms of whole series by ``scipy.fft``, and filters without phase shift.

The compiled kernels cannot call scipy, and have an FFT of their own in ``_kernels/fft``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from fastsmooth._core.types import Floats
from fastsmooth._input import choice


@dataclass(frozen=True)
class Transform:
    """The transform along the last axis that suits a way of treating the series' ends.

    "periodic" is the plain FFT. "mirror" transforms the series followed by its reversal, so that
    the end does not leak into the start; that is the cosine transform, at half the cost.
    """

    length: int
    dt: float
    edges: str

    def __post_init__(self) -> None:
        choice(self.edges, "edges", ("mirror", "periodic"))

    @property
    def frequency(self) -> Floats:
        """The frequency of each component, in hertz."""
        if self.edges == "mirror":
            return np.arange(self.length, dtype=np.float64) / (2 * self.length * self.dt)
        return np.arange(self.length // 2 + 1, dtype=np.float64) / (self.length * self.dt)

    def forward(self, series: Floats, *, overwrite: bool = False) -> NDArray[Any]:
        """Return the components: real for "mirror", complex for "periodic"."""
        transform = scipy.fft.dct if self.edges == "mirror" else scipy.fft.rfft
        return np.asarray(transform(series, overwrite_x=overwrite))

    def inverse(self, components: NDArray[Any]) -> Floats:
        """Return the series. ``components`` may be overwritten."""
        transform = scipy.fft.idct if self.edges == "mirror" else scipy.fft.irfft
        return np.asarray(transform(components, n=self.length, overwrite_x=True))


def filter_series(
    series: Floats, dt: float, gain: Callable[[Floats], NDArray[Any]], edges: str = "mirror"
) -> Floats:
    """Multiply each component of ``series``, along its last axis, by a real ``gain(frequency)``."""
    transform = Transform(series.shape[-1], dt, edges)
    components = transform.forward(series)
    components *= gain(transform.frequency)
    return transform.inverse(components)
