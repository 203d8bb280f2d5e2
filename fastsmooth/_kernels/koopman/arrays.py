"""The types of the arrays that only these kernels take. A stack's first axis is the record."""

from typing import Annotated, TypeAlias

from numba import types

from fastsmooth._core.types import Booleans, Floats

InMask: TypeAlias = Annotated[Booleans, types.Array(types.boolean, 2, "C", readonly=True)]
InMaskStack: TypeAlias = Annotated[Booleans, types.Array(types.boolean, 3, "C", readonly=True)]
InStack: TypeAlias = Annotated[Floats, types.Array(types.float64, 3, "C", readonly=True)]
InStridedStack: TypeAlias = Annotated[Floats, types.Array(types.float64, 3, "A", readonly=True)]
OutMask: TypeAlias = Annotated[Booleans, types.boolean[:, ::1]]
OutMaskStack: TypeAlias = Annotated[Booleans, types.boolean[:, :, ::1]]
OutStack: TypeAlias = Annotated[Floats, types.float64[:, :, ::1]]
