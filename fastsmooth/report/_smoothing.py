"""The figures that compare a fleet with its sites: ramps, spectra and indexes."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fastsmooth import koopman, ramps, spatial, spectra, transfer, upscaling
from fastsmooth._core.types import Booleans, Duration, Floats
from fastsmooth._input import (
    DataError,
    Fleet,
    describe_duration,
    fill_gaps,
    held_warnings,
    to_steps,
)
from fastsmooth._signal.gaps import runs
from fastsmooth.quality._imputation import impute
from fastsmooth.report._report import (
    Report,
    shares_of,
)
from fastsmooth.report._sound import SoundPart
from fastsmooth.report._windows import Windows

Outcome = TypeVar("Outcome")

_FEWEST_STEPS = 16

# With gaps, the indexes need memory and time for every pair of sites.
_MOST_SITES_FOR_INDEXES = 2000

# The longest gap that is bridged for Koopman modes, as a share of their section.
_BRIDGED_SHARE = 0.05


def smoothing_report(
    fleet: Fleet, part: SoundPart, unit: str, span: Duration | None, notes: list[str], workers: int
) -> Report:
    """Return a report of the ramps, and of all that compares the sites with their mean."""
    dt, shares, daylight = fleet.dt, shares_of(fleet), part.daylight
    values = fleet.power if fleet.capacity is None else fleet.power * (100 / fleet.capacity)
    series = replace(fleet, power=values, capacity=None)
    is_covered = np.asarray(~np.isnan(values).all(axis=1))
    span = None if span is None else to_steps(span, dt, "span") * dt
    windows = _windows(is_covered, daylight, dt, span)
    filled = impute(np.ascontiguousarray(values.T), dt, shares, ~is_covered).T
    mean = filled @ shares
    counts = is_covered if daylight is None else is_covered & daylight
    site_ramps, fleet_ramps = _ramps(series, mean, shares, counts, windows.spans, span, workers)

    fit = modal = spectral = cells = filtered = None
    if len(fleet.names) > 1:
        fit = _spectrum(replace(series, power=values * shares), notes)
        sample = _sites_for_indexes(series, notes)
        modal = optional(
            notes,
            "Koopman index",
            lambda: koopman.smoothing_index(
                _across_outages(sample, is_covered, windows.section),
                section=windows.section,
                shift=windows.shift,
                workers=workers,
            ),
        )
        spectral = optional(
            notes,
            "spectral index",
            lambda: spectra.coherence_index(sample, segment=windows.section, workers=workers),
        )
        if fleet.positions is not None:
            cells = spatial.voronoi_cells(fleet)
            # The page says in its own words what this filter does to the nights.
            with held_warnings():
                filtered = upscaling.voronoi(filled, dt, area=cells.area, workers=workers)
    return Report(
        fleet=replace(fleet, power=filled),
        unit=unit if fleet.capacity is None else "% of capacity",
        mean=mean,
        windows=replace(windows, spans=tuple(fleet_ramps.spans.tolist())),
        spectrum=fit,
        koopman_index=modal,
        spectral_index=spectral,
        site_ramps=site_ramps,
        fleet_ramps=fleet_ramps,
        cells=cells,
        voronoi_mean=filtered,
        power_unit=unit,
        span=span,
        quality=part,
    )


def _windows(
    is_covered: Booleans, daylight: Booleans | None, dt: float, span: float | None
) -> Windows:
    if (steps := int(is_covered.sum())) < _FEWEST_STEPS:
        raise DataError(f"a report needs {_FEWEST_STEPS} steps with values, but there are {steps}")
    windows = Windows.suiting(steps, dt)
    spans = list(windows.spans)
    if daylight is not None and daylight.any():
        # A longer span could lead only from morning to evening, where the output is alike.
        starts, stops = runs(daylight)
        spans = [one for one in spans if one <= max((stops - starts).max() / 2, 1) * dt]
    return replace(windows, spans=tuple(sorted({*spans, span or spans[0]})))


def _ramps(
    series: Fleet,
    mean: Floats,
    shares: Floats,
    counts: Booleans,
    spans: tuple[float, ...],
    leading: float | None,
    workers: int,
) -> tuple[ramps.Magnitudes, ramps.Magnitudes]:
    """Return the magnitudes of a site and of the mean, at the spans that gaps do not hide."""
    both, dt = np.column_stack([mean, series.power]), series.dt
    with held_warnings():
        found = ramps.magnitudes(both, dt, spans=spans, average=dt, where=counts, workers=workers)
    weights = shares * ~np.isnan(found.absolute[..., 1:])
    seen = weights[:, 0].any(axis=1)
    if not seen.any() or (leading and leading not in found.spans[seen]):
        apart = describe_duration(leading or dt)
        raise DataError(f"no site has two values that are {apart} apart; choose another span")
    weights = weights[seen] / weights[seen].sum(axis=2, keepdims=True)
    sizes = found.up[seen], found.down[seen], found.absolute[seen]

    def magnitudes(up: Floats, down: Floats, absolute: Floats) -> ramps.Magnitudes:
        return ramps.Magnitudes(found.spans[seen], found.probabilities, up, down, absolute, (0,))

    return (
        magnitudes(*(np.nansum(size[..., 1:] * weights, axis=2) for size in sizes)),
        magnitudes(*(size[..., 0] for size in sizes)),
    )


def _spectrum(parts: Fleet, notes: list[str]) -> transfer.TransferFit:
    with held_warnings() as held:
        fit = transfer.fit(parts, edges="mirror")
    # The page says in its own words when the data do not bound the transfer period.
    if fit.bounded or fit.coverage < np.mean(~np.isnan(parts.power)) - 1e-12:
        notes += (f"For the spectrum: {message}." for message in held)
    return fit


def _sites_for_indexes(series: Fleet, notes: list[str]) -> Fleet:
    if (sites := len(series.names)) <= _MOST_SITES_FOR_INDEXES:
        return series
    notes.append(
        f"The Koopman and spectral indexes take at most {_MOST_SITES_FOR_INDEXES:,} sites, so they "
        f"are of that many, spread evenly over the list of {sites:,}."
    )
    return series.select(np.linspace(0, sites - 1, _MOST_SITES_FOR_INDEXES).astype(np.int64))


def _across_outages(series: Fleet, is_covered: Booleans, section: float) -> Fleet:
    """Bridge the short gaps that all sites share, each of which would cost a whole section.

    The bridges calm all sites alike, so the indexes, which compare sites, hardly change.
    """
    if is_covered.all():
        return series
    limit = max(int(_BRIDGED_SHARE * section / series.dt), 1) * series.dt
    bridged = fill_gaps(series.power, series.dt, limit=limit)
    return replace(series, power=np.where(is_covered[:, None], series.power, bridged))


def optional(notes: list[str], name: str, compute: Callable[[], Outcome]) -> Outcome | None:
    """Compute a part that the report can do without. Its warnings and refusal become notes."""
    try:
        with held_warnings() as held:
            outcome = compute()
    except DataError as error:
        notes.append(f"There is no {name}: {error}.")
        return None
    notes += (f"For the {name}: {message}." for message in dict.fromkeys(held))
    return outcome
