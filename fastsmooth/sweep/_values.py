"""The parts of an object that count in a key, where its pickle has too many or too few.

pandas and our own classes keep notes in an object as it is used, and our classes gain fields in
later releases. Neither may change a key. A user's class may keep state out of its pickle.
"""

import random
import sys
from dataclasses import MISSING, Field, fields, is_dataclass
from types import MemberDescriptorType
from typing import Any

import numpy as np

from fastsmooth.sweep._modules import is_own

_GLOBAL_DRAWS = (random.random, np.random.random)


def is_our_dataclass(value: object) -> bool:
    """Whether this is an instance of one of fastsmooth's results or descriptions of plant."""
    return type(value).__module__.partition(".")[0] == "fastsmooth" and is_dataclass(type(value))


def has_default(value: object, field: "Field[Any]") -> bool:
    """Whether a field holds its default, or is missing because the object's pickle is older."""
    default = field.default if field.default_factory is MISSING else field.default_factory()
    held = getattr(value, field.name, default)
    if type(held) is not type(default):
        return False
    return held is default or (not isinstance(held, np.ndarray) and repr(held) == repr(default))


def given_fields(value: Any) -> dict[str, object]:
    """Return a dataclass's fields that differ from their defaults."""
    given = (field.name for field in fields(value) if not has_default(value, field))
    return {name: getattr(value, name) for name in given}


def own_attributes(value: object) -> dict[str, object]:
    """Return all attributes of an instance of a user's class, whatever it shows to pickle."""
    slots = (
        name
        for kind in type(value).__mro__
        if is_own(kind.__module__)
        for name, member in vars(kind).items()
        if isinstance(member, MemberDescriptorType)
    )
    held = {name: getattr(value, name) for name in slots if hasattr(value, name)}
    return {**held, **getattr(value, "__dict__", {})}


def pandas_parts(value: Any) -> list[object] | None:
    """Return the labels and values of a pandas object, or ``None`` for anything else."""
    if not type(value).__module__.startswith("pandas"):
        return None
    pandas = sys.modules["pandas"]
    if isinstance(value, pandas.DataFrame):
        dtypes = set(value.dtypes)
        if len(dtypes) == 1 and isinstance(dtypes.pop(), np.dtype):
            columns = [value.to_numpy()]
        else:
            columns = [column.array for _, column in value.items()]
        return [value.index, value.columns, value.attrs, *columns]
    if isinstance(value, pandas.Series):
        return [value.index, value.name, value.attrs, value.array]
    if isinstance(value, pandas.MultiIndex):
        return [list(value.names), *value.levels, *value.codes]
    if isinstance(value, pandas.Index):
        return [value.name, str(getattr(value, "freq", None)), value.array]
    if isinstance(value, pandas.api.extensions.ExtensionArray):
        return [str(value.dtype), *_column_parts(value, pandas)]
    return None


def _column_parts(column: Any, pandas: Any) -> list[object]:
    """Return plain arrays. Those of objects are slow to read, so they are the last resort."""
    if isinstance(column, pandas.Categorical):
        return [column.categories, column.ordered, column.codes]
    if hasattr(column, "asi8"):  # Stamps, periods and durations.
        return [column.asi8]
    if isinstance(column.dtype, pandas.StringDtype):
        codes, texts = column.factorize()
        return [codes, list(texts)]
    if isinstance(column, pandas.arrays.NumpyExtensionArray):
        return [np.asarray(column)]
    if column.dtype.kind in "biuf" and hasattr(column.dtype, "numpy_dtype"):
        plain = column.dtype.numpy_dtype
        return [column.isna(), column.to_numpy(plain, na_value=plain.type(0).item())]
    return [np.asarray(column, object)]


def is_global_generator(value: object) -> bool:
    """Whether this is what ``random.random`` or ``numpy.random.random`` draws from."""
    return any(value is getattr(draw, "__self__", None) for draw in _GLOBAL_DRAWS)
