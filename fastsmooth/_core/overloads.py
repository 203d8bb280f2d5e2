"""Telling type checkers that an array in gives an array out.

A function that returns a series returns it in the caller's container. Spelt out with ``overload``,
that would repeat each long signature twice. These decorators say it once, and at run time they
return the function itself.
"""

from collections.abc import Sequence
from typing import Any, ParamSpec, Protocol, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.types import Booleans, Floats

Options = ParamSpec("Options")
Array_co = TypeVar("Array_co", covariant=True)


class _HasToNumpy(Protocol):
    def to_numpy(self) -> Any: ...


class _HasToPandas(Protocol):
    def to_pandas(self) -> Any: ...


class _HasCompute(Protocol):
    def compute(self) -> Any: ...


#: A list or an array.
Plain: TypeAlias = NDArray[np.floating[Any] | np.integer[Any] | np.bool_] | Sequence[Any]

#: A pandas, polars, xarray or Dask object, or a ``Fleet``. Those packages are optional, so they
#: are known by a method that a numpy array lacks.
Labelled: TypeAlias = _HasToNumpy | _HasToPandas | _HasCompute


class _OfPower(Protocol[Options]):
    def __call__(self, power: Any, *args: Options.args, **kwargs: Options.kwargs) -> Any: ...


class SeriesFunction(Protocol[Options, Array_co]):
    """A function that returns an array for a plain ``power``, and else the same container."""

    @overload
    def __call__(self, power: Plain, *args: Options.args, **kwargs: Options.kwargs) -> Array_co: ...
    @overload
    def __call__(self, power: Labelled, *args: Options.args, **kwargs: Options.kwargs) -> Any: ...


def returns_series(function: _OfPower[Options]) -> SeriesFunction[Options, Floats]:
    """Mark a function that returns numbers in the container of ``power``."""
    return cast("SeriesFunction[Options, Floats]", function)


def returns_mask(function: _OfPower[Options]) -> SeriesFunction[Options, Booleans]:
    """Mark a function that returns booleans in the container of ``power``."""
    return cast("SeriesFunction[Options, Booleans]", function)
