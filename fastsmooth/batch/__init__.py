"""Many cases of one record in one call, which shares the work between them."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "CaseMagnitudes",
    "CoherenceIndexes",
    "SmoothingIndexes",
    "coherence_index",
    "magnitudes",
    "smoothing_index",
    "variability",
    "voronoi",
]

# Each function loads on first use, because each brings in a whole package of its own.
_DEFINED_IN = {
    "CaseMagnitudes": "_magnitudes",
    "CoherenceIndexes": "_coherence",
    "SmoothingIndexes": "_koopman",
    "coherence_index": "_coherence",
    "magnitudes": "_magnitudes",
    "smoothing_index": "_koopman",
    "variability": "_variability",
    "voronoi": "_voronoi",
}

if TYPE_CHECKING:
    from fastsmooth.batch._coherence import CoherenceIndexes, coherence_index
    from fastsmooth.batch._koopman import SmoothingIndexes, smoothing_index
    from fastsmooth.batch._magnitudes import CaseMagnitudes, magnitudes
    from fastsmooth.batch._variability import variability
    from fastsmooth.batch._voronoi import voronoi
else:

    def __getattr__(name: str) -> object:
        if name not in _DEFINED_IN:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_DEFINED_IN[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return list(__all__)
