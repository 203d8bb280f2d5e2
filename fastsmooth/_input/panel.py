"""The ``Panel``: any caller's series in the one form that the package works on."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsmooth._core.cubes import by_cell
from fastsmooth._core.types import Booleans, Duration, Floats, PerSite, Series
from fastsmooth._input import chunks
from fastsmooth._input.containers import Container, open_container
from fastsmooth._input.durations import describe_duration, to_seconds, to_steps
from fastsmooth._input.ensembles import warn_if_ensemble
from fastsmooth._input.errors import DataError, warn
from fastsmooth._input.fleet import Fleet, known_capacity
from fastsmooth._input.labels import in_site_order
from fastsmooth._input.options import as_floats, as_positions, warn_if_degrees
from fastsmooth._input.record import Record
from fastsmooth._input.timeline import DAY, Periods, missing_step

# Sites of one size differ by less than this, whatever their weather.
_LARGEST_OVER_TYPICAL = 3.0
_WIDEST_RANGE = 10.0


class Panel(Record):
    """Checked input, and the way back to the caller's labels."""

    @property
    def fleet(self) -> Fleet | None:
        """The input, if it was a ``Fleet``."""
        return self.container.source if isinstance(self.container.source, Fleet) else None

    # Numbers

    def floats(self) -> Floats:
        """All values as float64, in the layout they have."""
        return np.asarray(self.values, np.float64)

    def gapless(self) -> Floats:
        """All values as float64, for methods that work on the whole series and so refuse gaps."""
        self.refuse_gaps()
        return self.floats()

    def per_unit(self) -> "Panel":
        """Divide a ``Fleet``'s power by its capacities. Any other input is per unit already."""
        fleet = self.fleet
        if fleet is None or fleet.capacity is None or (fleet.capacity == 1).all():
            return self
        scaled = replace(fleet, power=self.values, capacity=self.capacity(None)).per_unit()
        return read_panel(replace(scaled, capacity=None))

    # Arguments

    def steps(self, duration: Duration, name: str) -> int:
        """Turn a duration into a whole number of steps."""
        return to_steps(duration, self.dt, name)

    def in_order(self, values: PerSite, name: str) -> Any:
        """Match a per-site argument of any type to the sites, by label where it has labels."""
        ordered = in_site_order(by_cell(values, self.container.names), self.container.names, name)
        if hasattr(ordered, "__len__") and np.ndim(ordered) and len(ordered) != self.sites:
            raise DataError(
                f"{name} has {len(ordered)} entries, but {self.name} has {self.sites} sites"
            )
        return ordered

    def per_site(self, values: PerSite, name: str, minimum: float = 0.0) -> Floats:
        """Return one number per site. A single number stands for all."""
        is_plain = type(values) is np.ndarray and values.shape == (self.sites,)
        if is_plain and values.dtype == np.float64:
            # The usual case skips the search for labels, which is a fifth of a small call.
            least, most = np.minimum.reduce(values), np.maximum.reduce(values)
            if least >= minimum and math.isfinite(least) and math.isfinite(most):
                return np.array(values)
        array = as_floats(self.in_order(values, name), name, minimum)
        if array.ndim > 1:
            raise DataError(f"{name} must be one number per site, not of shape {array.shape}")
        return np.array(np.broadcast_to(array, self.sites))

    def capacity(self, given: PerSite | None) -> Floats | None:
        """Return the ``capacity`` argument, else a ``Fleet``'s own, else ``None``."""
        if given is not None:
            return self.per_site(given, "capacity")
        if self.fleet is None or self.fleet.capacity is None:
            return None
        capacity, assumption = known_capacity(self.fleet)
        if assumption:
            warn(assumption)
        return capacity

    def positions_if_any(self, given: PerSite | None) -> Floats | None:
        """Return the ``positions`` argument, else a ``Fleet``'s own, else ``None``."""
        if given is None and (given := self.fleet and self.fleet.positions) is None:
            return None
        given = by_cell(given, self.container.names) if np.ndim(given) > 2 else given
        ordered = as_positions(in_site_order(given, self.container.names, "positions"))
        return warn_if_degrees(as_positions(self.in_order(ordered, "positions")))

    def positions(self, given: PerSite | None) -> Floats:
        """Return the ``positions`` argument, else a ``Fleet``'s own."""
        if (positions := self.positions_if_any(given)) is None:
            raise ValueError("positions is required, unless the input is a Fleet that has them")
        return positions

    # Time

    def blocks(self, steps: float) -> Periods:
        """Split the rows into runs of ``steps``, from the first sample on."""
        block_starts = np.arange(math.floor((self.length - 1) / steps + 1e-9) + 1) * steps
        starts = np.unique(np.ceil(block_starts - 1e-6).astype(np.int64))
        timeline = self.container.timeline
        return Periods(starts, timeline.stamps[starts] if timeline else None)

    def days(self) -> Periods:
        """Split the rows into local calendar days, or without dates into blocks of 24 hours."""
        timeline = self.container.timeline
        if timeline and timeline.stamps.dtype.kind == "M":
            return timeline.calendar_days()
        return self.blocks(DAY / self.dt)

    def without_constant(self, is_constant: Booleans) -> Booleans:
        """Return which sites vary, and warn of constant ones. Raises if under two are left."""
        if is_constant.any():
            names = self.describe_sites(np.flatnonzero(is_constant))
            if is_constant.sum() > self.sites - 2:
                raise DataError(
                    f"this needs two sites that fluctuate, but nothing moves at {names}"
                )
            warn(f"left out {names}, where nothing moves")
        return ~is_constant

    def warn_if_unequal(self, sizes: Floats) -> None:
        """Warn that a method for equal sites got very unequal ones.

        ``sizes`` is any amplitude a site, such as its deviation. Zeros and NaN are passed over.
        """
        listed = sorted(size for size in sizes.tolist() if size > 0)
        if len(listed) < 2:
            return
        smallest, typical, largest = listed[0], listed[(len(listed) - 1) // 2], listed[-1]
        if largest > _LARGEST_OVER_TYPICAL * typical or largest > _WIDEST_RANGE * smallest:
            large, small = (np.flatnonzero(sizes == size)[:1] for size in (largest, smallest))
            warn(
                f"this index assumes sites of one size, but {self.describe_sites(large)} is "
                f"{largest / smallest:.3g} times as large as {self.describe_sites(small)}; "
                "divide each by its capacity, as Fleet.per_unit does"
            )

    # Results

    def drop_site_axis(self, values: NDArray[Any]) -> NDArray[Any]:
        """Remove a result's last axis, if the input had no site axis."""
        return values[..., 0] if self.single else values

    def by_site(self, values: NDArray[Any]) -> Any:
        """Return one value per site: a number for one series, and for a cube a map of its cells."""
        return values[0] if self.single else self.container.pack_sites(values)

    def like(self, values: NDArray[Any], periods: Periods | None = None) -> Series:
        """Return ``(time, sites)`` values, or one ``(time,)`` series, in the caller's container."""
        if values.ndim == 2 and self.single:
            values = values[:, 0]
        return self.container.pack(values, periods)


def read_panel(
    power: Series,
    dt: Duration | None = None,
    *,
    name: str = "power",
    scan: bool = True,
    needs_dt: bool = True,
    lazy: bool = False,
    pools: bool = True,
) -> Panel:
    """Check a caller's series.

    Args:
        power: The series, in any supported container.
        dt: The step, unless the container has it.
        name: The argument's name, for messages.
        scan: Whether to look for infinity now. A caller whose kernel sees every value anyway
            saves that pass, and calls ``refuse_infinity`` when the kernel meets one.
        needs_dt: ``False`` for a method that does not depend on time. ``dt`` is then NaN.
        lazy: Whether the caller works in pieces, so that Dask input need not be computed whole.
        pools: ``False`` for a method that treats each site alone, and so also suits an ensemble.
    """
    is_plain = type(power) is np.ndarray and power.ndim == 2 and power.dtype.kind == "f"
    if is_plain and power.size and dt is not None and needs_dt and not scan:
        # The small call of a sweep, in which the steps below would take longer than the kernel.
        return Panel(_read_only(power), to_seconds(dt, "dt"), name, Container(power, name, False))
    container = open_container(power, name, lazy)
    values = container.as_fleet()
    if pools and container.values.ndim > 2:
        warn_if_ensemble(power)
    if not values.size:
        raise DataError(f"{name} is empty: its shape is {values.shape}")
    if values.ndim not in (1, 2):
        raise DataError(
            f"{name} must have shape (time, sites) or (time,), not {values.shape}"
            + "; pass a (time, y, x) cube as an xarray.DataArray" * (values.ndim > 2)
        )
    lazy = type(values) is not np.ndarray and chunks.is_chunked(values)
    values = values[:, None] if values.ndim == 1 else values
    step = _read_step(container, dt) if needs_dt else math.nan
    panel = Panel(values if lazy else _read_only(values), step, name, container, lazy)
    if scan and not lazy:
        panel.refuse_infinity()
    return panel


def _read_only(values: NDArray[Any]) -> NDArray[Any]:
    view = values.view()
    view.setflags(write=False)
    return view


def _read_step(container: Container, dt: Duration | None) -> float:
    given = None if dt is None else to_seconds(dt, "dt")
    of_fleet = container.source.dt if isinstance(container.source, Fleet) else None
    step: float | None = container.step() or of_fleet or given
    if step is None:
        raise missing_step(container.time_labels, "the input")
    for claimed in given, of_fleet:
        if claimed and not math.isclose(claimed, step, rel_tol=1e-6):
            raise ValueError(
                f"dt of {describe_duration(claimed)} contradicts the data's own step of "
                f"{describe_duration(step)}"
            )
    return step


def map_values(function: Callable[[Floats], Floats], values: Any, name: str) -> Any:
    """Apply a value-by-value function to a number or an array of any shape, keeping its labels."""
    container = open_container(values, name)
    result = function(np.asarray(container.values, np.float64))
    return container.pack(result) if np.ndim(result) else float(result)
