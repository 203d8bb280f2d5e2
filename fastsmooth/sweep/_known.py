"""The objects of libraries that are known to be safe in a cache's key.

Such an object shows pickle all that decides how it behaves. Any other may stand for a file or a
server, or hide a function of the user's, so a sweep that uses one is not cached.
"""

import sys
from typing import Any

from fastsmooth.sweep._modules import is_own

# The modules of the safe classes. A name that ends with a dot stands for its submodules too.
_PYTHON = (
    *("_abc", "abc", "argparse", "array", "builtins", "_collections", "collections"),
    *("collections.abc", "contextlib", "dataclasses", "datetime", "decimal", "enum"),
    *("fractions", "functools", "_io", "itertools", "numbers", "operator", "pathlib.", "_random"),
    *("random", "re", "statistics", "string", "types", "_typing", "typing", "uuid", "zoneinfo"),
)
_LIBRARIES = (
    *("numpy", "numpy.core.", "numpy._core.", "numpy.dtypes", "numpy.ma.", "numpy.polynomial."),
    *("numpy.random.", "numpy.rec", "scipy.interpolate.", "scipy.optimize.", "scipy.signal."),
    *("scipy.sparse.", "scipy.spatial.", "scipy.stats.", "scipy._lib._util", "pandas"),
    *("pandas.api.", "pandas.arrays", "pandas.core.", "pandas._libs.", "pandas.tseries."),
    *("polars.dataframe.", "polars.series.", "pyarrow.lib", "cftime.", "dateutil.", "pytz."),
    *("fastsmooth.", "pvlib.", "shapely."),
)
_SAFE = _PYTHON + _LIBRARIES
_SAFE_PACKAGES = tuple(name for name in _SAFE if name.endswith("."))

# Where the compiled functions are that do not tell their module.
_UFUNC_MODULES = ("numpy", "scipy.special", "scipy.special._ufuncs")


def has_known_class(value: object) -> bool:
    """Whether an object's class, and each class that it derives from, is safe or the user's own."""
    modules = {kind.__module__ for kind in type(value).__mro__}
    return all(
        module in _SAFE or f"{module}.".startswith(_SAFE_PACKAGES) or is_own(module)
        for module in modules
    )


def has_known_name(value: Any, name: str) -> bool:
    """Whether an object that pickle only names is a library's, or has attributes and no more."""
    if is_own(type(value).__module__) or type(value).__module__ == "typing":
        return has_known_class(value)
    for module in (getattr(value, "__module__", None) or "builtins", *_UFUNC_MODULES):
        found = None if is_own(module) else sys.modules[module]
        for part in name.split("."):
            found = getattr(found, part, None)
        if found is value:
            return True
    return False
