"""From faults, which count rows and columns, to findings in the caller's own labels."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fastsmooth._input import Panel
from fastsmooth.quality._faults.finding import sound_values
from fastsmooth.quality._faults.readings import Fault, Readings
from fastsmooth.quality._faults.screening import describe


def findings_fields(panel: Panel, readings: Readings, faults: Iterable[Fault]) -> dict[str, Any]:
    """Return the fields of ``quality.Findings``."""
    ordered = sorted(faults, key=lambda fault: fault.start)
    is_sound = sound_values(ordered, readings.series.shape)
    if readings.has_gaps:
        is_sound &= ~np.isnan(readings.series)
    first = np.array([fault.start for fault in ordered], np.int64)
    last = np.array([fault.stop - 1 for fault in ordered], np.int64)
    stamps = panel.container.time_labels if panel.container.timeline else None
    return {
        "kind": tuple(fault.kind for fault in ordered),
        "site": tuple(None if fault.site is None else panel.names[fault.site] for fault in ordered),
        "first": first,
        "last": last,
        "messages": tuple(describe(panel, fault) for fault in ordered),
        "mask": is_sound.T if panel.fleet else panel.like(is_sound.T),
        "coverage": int(np.count_nonzero(is_sound)) / is_sound.size,
        "start": None if stamps is None else stamps[first],
        "end": None if stamps is None else stamps[last],
    }
