"""Measure and predict how wind and solar fluctuations cancel when sites are spread out.

Modules load on first use, so importing the package costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

__all__ = [
    "DataError",
    "DataWarning",
    "Fleet",
    "batch",
    "datasets",
    "fill_gaps",
    "grid",
    "io",
    "kernels",
    "koopman",
    "plot",
    "quality",
    "ramps",
    "report",
    "siting",
    "solar",
    "spatial",
    "spectra",
    "sweep",
    "synthetic",
    "transfer",
    "upscaling",
    "warmup",
    "wind",
]

_DEFINED_IN = {
    "DataError": "_input",
    "DataWarning": "_input",
    "Fleet": "_input",
    "fill_gaps": "_input",
    "warmup": "_warmup",
}

if TYPE_CHECKING:
    from fastsmooth import (
        batch,
        datasets,
        grid,
        io,
        kernels,
        koopman,
        plot,
        quality,
        ramps,
        report,
        siting,
        solar,
        spatial,
        spectra,
        sweep,
        synthetic,
        transfer,
        upscaling,
        wind,
    )
    from fastsmooth._input import DataError, DataWarning, Fleet, fill_gaps
    from fastsmooth._warmup import warmup
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        if name in _DEFINED_IN:
            return getattr(import_module(f"{__name__}.{_DEFINED_IN[name]}"), name)
        if name in __all__:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
