"""The input that all fits share."""

from fastsmooth._core.types import Floats, PerSite
from fastsmooth._input import DataError, Panel
from fastsmooth.quality._faults import Screened, screen


def screen_for_fit(panel: Panel, capacity: PerSite | None) -> tuple[Screened, Floats | None]:
    """Return the sites that are free of faults, and their capacities if they are known."""
    sizes = panel.capacity(capacity)
    # Capacities may be given as mere weights, so they are no yardstick for the values.
    found = screen(panel, per_unit=False)
    if len(found.columns) < 2:
        unsound = sorted(set(range(panel.sites)) - set(found.columns.tolist()))
        names = panel.describe_sites(unsound)
        raise DataError(f"this needs two sites that fluctuate, but nothing moves at {names}")
    return found, None if sizes is None else sizes[found.columns]
