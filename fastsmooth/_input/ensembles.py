"""Telling a stack of records from a cube of sites, by the names of its axes."""

import re
from typing import Any

from fastsmooth._input.errors import warn

#: Words for alternative versions of one record. "number" is ECMWF's, "realization" that of CF.
_VERSIONS = re.compile(
    r"(ens|ensemble|member|realization|realisation|run|scenario|experiment|simulation|model|draw"
    r"|seed|quantile|percentile)s?(_(id|member|number))?|number",
    re.IGNORECASE,
)


def warn_if_ensemble(source: Any) -> None:
    """Warn where the members of an xarray ensemble are about to be pooled as sites."""
    dims = getattr(source, "dims", ())
    if len(dims) < (2 if hasattr(source, "data_vars") else 3):
        return
    for axis in dims:
        standard_name = source[axis].attrs.get("standard_name")
        is_versions = _VERSIONS.fullmatch(str(axis)) or standard_name == "realization"
        if is_versions and source.sizes[axis] > 1:
            warn(
                f"the {source.sizes[axis]} entries of the axis {axis!r} are pooled as if they were "
                "further sites, which overstates the smoothing of an ensemble; for one result per "
                f"entry, use fastsmooth.batch with over={axis!r}, or select one. If they are "
                "sites, rename the axis"
            )
            return
