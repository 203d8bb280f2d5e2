"""How much memory there is, and refusing matrices of all pairs of sites that do not fit in it."""

import math
import os

import numpy as np

from fastsmooth._input.errors import DataError


def require_pair_memory(sites: int, matrices: int, purpose: str, cure: str) -> None:
    """Raise at once, and not after minutes of work, if this process cannot have enough memory.

    Args:
        sites: How many sites.
        matrices: How many ``(sites, sites)`` arrays of float64 the work holds at its peak.
        purpose: What needs them, for the message.
        cure: What the caller can do about it.
    """
    size = 8 * matrices * sites**2
    # Some systems grant more than they have. Windows, which does not say what it has, does not.
    if size > physical_memory(unknown=math.inf) or not _can_allocate(size):
        raise DataError(
            f"{purpose} of {sites:,} sites needs {size / 1e9:,.1f} GB for their pairs, which is "
            f"over the limit of memory that this process can have; {cure}"
        )


def physical_memory(unknown: float) -> float:
    """Return the machine's memory in bytes, or ``unknown`` where the system does not tell."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return unknown


def _can_allocate(size: int) -> bool:
    try:
        np.empty(size, np.uint8)  # Memory that is never written to costs nothing.
    except MemoryError:
        return False
    return True
