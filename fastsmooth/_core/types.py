"""Names for the types that appear in signatures throughout the package."""

from datetime import timedelta
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]

#: Seconds, a ``timedelta``, or text such as ``"20min"``.
Duration: TypeAlias = float | np.integer[Any] | np.floating[Any] | str | timedelta | np.timedelta64

#: How a transform treats the ends of a record: followed by its reversal, or as one period.
Edges: TypeAlias = Literal["mirror", "periodic"]

#: ``(time, sites)`` or ``(time,)`` values: a list, an array, a pandas, polars or xarray object, or
#: a ``Fleet``. Those packages are optional, so the union cannot be spelt out.
Series: TypeAlias = Any

#: One value or row per site: a sequence in site order, or a mapping, pandas or xarray object
#: that is matched by name.
PerSite: TypeAlias = Any

#: A pandas ``DataFrame``.
Table: TypeAlias = Any
