"""The ``Fleet``: series together with what is known of their sites."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastsmooth._core.cubes import Cell
from fastsmooth._core.extras import require
from fastsmooth._core.results import Result
from fastsmooth._core.types import Floats, Series, Table
from fastsmooth._input.containers import FleetBase, open_container
from fastsmooth._input.durations import to_seconds
from fastsmooth._input.ensembles import warn_if_ensemble
from fastsmooth._input.errors import DataError, as_sentence, list_names
from fastsmooth._input.labels import in_site_order
from fastsmooth._input.options import as_floats, as_positions, as_real_array
from fastsmooth._input.timeline import Timeline, missing_step, rows_between


@dataclass(frozen=True, repr=False, eq=False)
class Fleet(Result, FleetBase):
    """Series of several sites, accepted wherever ``power`` is.

    Attributes:
        power: ``(time, sites)`` values in any unit, with NaN for gaps. A labelled table also gives
            the default ``time`` and ``names``.
        dt: The step in seconds. It is read from the stamps if left out.
        time: The stamps, as a pandas index or a ``datetime64`` array, or ``None``.
        names: One name per site; by default "0", "1" and so on.
        positions: ``(sites, 2)`` metres east and north, or ``None``.
        capacity: One capacity per site in the unit of ``power``, or ``None``. NaN marks an unknown
            capacity; a method that needs it takes the site's highest output instead.
        attributes: Other facts by site, such as ``attributes["region"]``.
        notes: What a reader assumed or changed, one sentence each.
        credit: Who measured the data, and under which licence.

    See Also:
        fastsmooth.io.read_fleet: Reads a fleet from files.
        fastsmooth.datasets.load: Public fleets of measured sites.
        fastsmooth.synthetic.wind_fleet: A fleet whose spectrum and coherence are known.

    Examples:
        >>> Fleet([[1, 2], [3, 4], [5, 6]], 60.0, names=("north", "south")).select(["south"]).power
        array([[2],
               [4],
               [6]])
    """

    __module__ = "fastsmooth"

    power: Floats
    dt: float = None  # type: ignore[assignment]
    time: Any = None
    names: tuple[str, ...] = ()
    positions: Floats | None = None
    capacity: Floats | None = None
    attributes: Mapping[str, tuple[Any, ...]] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    credit: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        power, labels, time = _unpack(self.power)
        if self.time is None:
            object.__setattr__(self, "time", time)
        power = power[:, None] if power.ndim == 1 else power
        if power.ndim != 2:
            raise DataError(f"power must have shape (time, sites), not {power.shape}")
        steps, sites = power.shape
        given = self.names is not None and len(self.names)
        names = _as_text(self.names if given else labels or range(sites))
        if labels and labels != names and sorted(labels) == sorted(names):
            power = power[:, [labels.index(name) for name in names]]
        checked: dict[str, Any] = {"power": power, "dt": self._step(), "names": names}
        if self.positions is not None:
            checked["positions"] = as_positions(in_site_order(self.positions, names, "positions"))
        if self.capacity is not None:
            capacity = in_site_order(self.capacity, names, "capacity")
            checked["capacity"] = _read_capacity(capacity)
        for name, value in checked.items():
            if name not in ("power", "dt") and len(value) != sites:
                raise DataError(f"{name} has {len(value)} entries, but power has {sites} sites")
            object.__setattr__(self, name, value)
        if self.time is not None and len(self.time) != steps:
            raise DataError(f"time has {len(self.time)} stamps, but power has {steps} rows")

    def _step(self) -> float:
        if self.dt is not None:
            return to_seconds(self.dt, "dt")
        timeline = Timeline.of(self.time)
        if timeline is None or (step := timeline.step()) is None:
            own = open_container(self.power, "power").time_labels
            raise missing_step(own if self.time is None else self.time, "power")
        return step

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.power, dtype) if copy else np.asarray(self.power, dtype)

    def select(self, sites: Iterable[Any]) -> "Fleet":
        """Return some of the sites.

        Args:
            sites: Their names or column numbers, or one boolean per site.
        """
        chosen = [sites] if isinstance(sites, str) else list(sites)
        if unknown := [site for site in chosen if isinstance(site, str) and site not in self.names]:
            raise DataError(f"the fleet has no site named {list_names(unknown)}")
        keys = [self.names.index(site) if isinstance(site, str) else site for site in chosen]
        columns = np.arange(len(self.names))[keys]
        return replace(
            self,
            power=self.power[:, columns],
            names=tuple(self.names[column] for column in columns),
            positions=None if self.positions is None else self.positions[columns],
            capacity=None if self.capacity is None else self.capacity[columns],
            attributes={
                key: tuple(values[column] for column in columns)
                for key, values in self.attributes.items()
            },
        )

    def per_unit(self) -> "Fleet":
        """Return the fleet with each series divided by its capacity, and capacities of 1.

        Examples:
            >>> Fleet([[5, 10]], "1h", capacity=[10, 40]).per_unit().power
            array([[0.5 , 0.25]])
        """
        if self.capacity is None:
            raise DataError("the fleet has no capacities to divide by; give Fleet a capacity")
        capacity, assumption = known_capacity(self)
        if not capacity.all():
            without = list_names(np.array(self.names)[capacity == 0])
            raise DataError(f"the capacity of site {without} is zero, so it has no per-unit power")
        notes = (*self.notes, as_sentence(assumption)) if assumption else self.notes
        return replace(
            self, power=self.power / capacity, capacity=np.ones_like(capacity), notes=notes
        )

    def total(self) -> Series:
        """Return the sum of the sites at each time, in the unit of ``power``.

        It is NaN wherever a site has a gap, so that a meter's outage does not look like a ramp.
        ``quality.total`` estimates it there too.

        Returns:
            A pandas ``Series`` if ``time`` is a pandas index, or else an array.

        Examples:
            >>> Fleet([[5, 10], [6, float("nan")]], "1h").total()
            array([15., nan])
        """
        total = self.power.sum(axis=1, dtype=np.float64)
        if hasattr(self.time, "slice_indexer"):
            return require("pandas").Series(total, index=self.time, name="total")
        return total

    def between(self, start: Any = None, end: Any = None) -> "Fleet":
        """Return the steps from ``start`` to ``end``, both included, as pandas' ``loc`` does.

        Args:
            start: A date or time, as text or an object. Without a time zone it is in the fleet's.
                For a fleet without dates it is a duration from the first step. By default it is
                the first step.
            end: The same for the last step. Text such as "2024-06" includes that whole month.

        Examples:
            >>> Fleet([1, 2, 3, 4], "1h").between("1h", "2h").power.ravel()
            array([2, 3])
        """
        rows = rows_between(self.time, len(self.power), self.dt, start, end)
        if rows.start >= rows.stop:
            raise DataError(f"the fleet has no step between {start} and {end}")
        time = None if self.time is None else self.time[rows]
        return replace(self, power=self.power[rows], time=time)

    def to_pandas(self) -> Table:
        """Return the series as a ``DataFrame`` with a time index and one column per site."""
        pandas = require("pandas")
        time = self.time
        if time is None:
            time = pandas.to_timedelta(np.arange(len(self.power)) * self.dt, unit="s")
        index = pandas.Index(time, name="time")
        return pandas.DataFrame(self.power, index=index, columns=list(self.names), copy=True)


def known_capacity(fleet: Fleet) -> tuple[Floats, str]:
    """Return capacities with a peak in place of each unknown one, and a message that says so."""
    capacity = np.array(fleet.capacity, np.float64)
    if not (unknown := np.isnan(capacity)).any():
        return capacity, ""
    peak = np.fmax.reduce(np.abs(fleet.power[:, unknown]))
    # A site that never had output is zero per unit, whatever it is divided by.
    capacity[unknown] = np.where(peak > 0, peak, np.finfo(float).tiny)
    names = list_names(np.array(fleet.names)[unknown])
    return capacity, f"took the highest output for the capacity of {names}, which is not known"


def _read_capacity(given: Any) -> Floats:
    capacity = np.atleast_1d(as_real_array(given, "capacity")).astype(np.float64, copy=False)
    as_floats(np.where(np.isnan(capacity), 0, capacity), "capacity", minimum=0)
    return capacity


def _as_text(names: Iterable[Any]) -> tuple[str, ...]:
    """The name of a cube's cell is text already, and must go on knowing its place."""
    return tuple(name if isinstance(name, Cell) else str(name) for name in names)


def _unpack(power: Any) -> tuple[Floats, tuple[str, ...], Any]:
    """Return the values, site names and time stamps of any container."""
    container = open_container(power, "power")
    warn_if_ensemble(power)
    time = container.time_labels if container.timeline else None
    return container.as_fleet(), _as_text(container.names or ()), time
