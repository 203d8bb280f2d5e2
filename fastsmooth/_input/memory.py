"""Refusing work whose matrices of all pairs of sites do not fit in memory."""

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
    if size > _physical_memory() or not _can_allocate(size):
        raise DataError(
            f"{purpose} of {sites:,} sites needs {size / 1e9:,.1f} GB for their pairs, which is "
            f"over the limit of memory that this process can have; {cure}"
        )


def _physical_memory() -> float:
    """Some systems grant more than they have. Windows, which lacks ``sysconf``, does not."""
    if not hasattr(os, "sysconf"):
        return math.inf
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _can_allocate(size: int) -> bool:
    try:
        np.empty(size, np.uint8)  # Memory that is never written to costs nothing.
    except MemoryError:
        return False
    return True
