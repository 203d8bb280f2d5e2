"""How well each method finds a fleet's measured mean from a few of its sites."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fastsmooth import ramps, spectra
from fastsmooth._core.difference import Difference
from fastsmooth._core.results import Result, table
from fastsmooth._core.threads import map_blocks
from fastsmooth._core.types import Booleans, Duration, Floats, Integers, PerSite, Series, Table
from fastsmooth._input import (
    DataError,
    choice,
    held_warnings,
    one_warning,
    read_panel,
    read_where,
    warn,
    whole_number,
)
from fastsmooth._signal.resampling import read_confidence
from fastsmooth.quality._imputation import weighted_total
from fastsmooth.upscaling._estimate import METHODS, MethodName, run_method
from fastsmooth.upscaling._layout import FleetLayout, read_layout
from fastsmooth.upscaling._paired import magnitudes_without_blocks, paired_margin
from fastsmooth.upscaling._sample import Sample

Method: TypeAlias = MethodName | Callable[..., Any]

#: The steps over which ramps are scored, and the share of them that a magnitude covers.
LAGS = (1, 2, 4, 8, 16, 32)
PROBABILITIES = (0.9544, 0.9974)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """The errors of each method, as means over the draws. Lower is better.

    Attributes:
        methods: Their names.
        ramp_error: The mean of ``|ln(estimated / measured)|`` for the 95.44% quantile of
            ``|P(t + lag) - P(t)|``, over the lags. 0.1 is about 10%. It is infinite if an estimate
            has no ramps at all.
        spectrum_error: The same for the amplitudes of ``spectra.band_spectrum``, over the bands.
        rmse: The root mean square error, in the unit of the per-unit values.
        lags: Seconds: 1, 2, 4, 8, 16 and 32 steps, without those at which the measured mean has no
            ramp.
        ramp_ratio: ``(methods, draws, lags)`` estimated over measured ramp magnitudes.
        chosen: ``(draws, samples)`` column numbers of the sites drawn.
        tail_error: As ``ramp_error``, for the 99.74% quantile.
        coverage: The share of the input's values that were used, and not gaps or faults.
    """

    methods: tuple[str, ...]
    ramp_error: Floats
    spectrum_error: Floats
    rmse: Floats
    lags: Floats
    ramp_ratio: Floats
    chosen: Integers
    tail_error: Floats | None = None
    coverage: float = 1.0
    #: ``(blocks, methods, draws)``: each draw's ramp error without each block of time. Older
    #: pickles lack it.
    _replicates: Floats | None = field(default=None, repr=False)

    def difference(self, a: str | int, b: str | int, *, confidence: float = 0.9) -> Difference:
        """Return how much larger the ramp error of one method is than another's, with an interval.

        The methods are paired by draw. All draws share one record, so more draws cannot make up for
        a short one. The interval allows for both: it is for other draws and other weather at these
        sites. Another fleet may rank the methods differently.

        Args:
            a: A method's name, or its number in ``methods``.
            b: The method to take from it.
            confidence: How often the interval should hold the true difference.

        Returns:
            ``ramp_error`` of ``a`` less that of ``b``. If ``high`` is below zero, ``a`` is better.

        Raises:
            DataError: If one of the two has an estimate without ramps, and so an infinite error.

        Examples:
            >>> from fastsmooth import synthetic
            >>> farms = synthetic.wind_fleet(40, 1000, "1min", seed=0)
            >>> scores = compare(farms, draws=5, methods=["average", "auto"])
            >>> scores.difference("auto", "average").high < 0
            True
        """
        pair, confidence = [self._number(a, "a"), self._number(b, "b")], read_confidence(confidence)
        if not np.isfinite(self.ramp_error[pair]).all():
            raise DataError(f"{a!r} or {b!r} has an estimate without ramps, so no finite error")
        value = float(np.subtract(*self.ramp_error[pair]))
        by_draw = np.subtract(*_mean_error(self.ramp_ratio[pair], axis=2))
        if self._replicates is None:
            warn(
                "this comparison was stored by an earlier release, so the interval allows for "
                "other draws but not for other weather; run compare again"
            )
            replicates = np.zeros((0, len(by_draw)))
        else:
            replicates = self._replicates[:, pair[0]] - self._replicates[:, pair[1]]
        margin = paired_margin(by_draw, replicates, confidence)
        return Difference(value, value - margin, value + margin)

    def _number(self, method: str | int, name: str) -> int:
        if isinstance(method, str):
            return self.methods.index(choice(method, name, self.methods))
        if whole_number(method, name, minimum=0) >= len(self.methods):
            raise ValueError(f"{name} must be below {len(self.methods)}, the number of methods")
        return int(method)

    def to_pandas(self) -> Table:
        """Return the three errors, one row per method."""
        errors = {name: getattr(self, name) for name in ("ramp_error", "spectrum_error", "rmse")}
        return table(errors, method=self.methods)


@one_warning()
def compare(
    power: Series,
    dt: Duration | None = None,
    *,
    positions: PerSite | None = None,
    samples: int = 5,
    draws: int = 25,
    methods: Method | Iterable[Method] | Mapping[str, Method] | None = None,
    seed: int = 0,
    weights: PerSite | None = None,
    where: Series | None = None,
    workers: int = 1,
) -> Comparison:
    """Draw a few sites at random, estimate the mean of all, and score it against the measured mean.

    Every method gets the same draws. Where sites have gaps, the measured mean is that of
    ``quality.total``, and a draw is scored over the time in which any of its sites has a value.

    Args:
        power: ``(time, sites)`` per-unit values of the whole fleet. A ``Fleet`` is divided by its
            capacities. Faults are left out with a warning.
        dt: The step in seconds, or as text. Read from a time index if left out.
        positions: ``(sites, 2)`` metres east and north, unless ``power`` is a ``Fleet``.
        samples: How many sites each draw has.
        draws: How many draws.
        methods: Names from ``METHODS`` (by default all) and functions of your own, in a list or in
            a mapping by label. A function is called as ``estimate`` is, with arrays:
            ``function(power, dt, positions=..., fleet=...)``, and ``weights=`` if there are any.
            It gets NaN where a site has a gap.
        seed: The same seed gives the same draws.
        weights: Each site's weight in the mean. They are equal by default, for a ``Fleet`` too.
        where: Booleans, ``(time,)`` or ``(time, sites)``: use these values only.
        workers: Threads to use; -1 is all cores.

    Returns:
        Each method's errors. Needs the whole record in memory.

    Raises:
        DataError: If there are fewer sound sites than ``samples``, if their mean has no ramps, or
            if a function returns anything but one series.

    See Also:
        Comparison.difference: Whether two methods really differ.

    Examples:
        >>> from fastsmooth import synthetic
        >>> farms = synthetic.wind_fleet(40, 1000, "1min", seed=0)
        >>> average, auto = compare(farms, draws=5, methods=["average", "auto"]).ramp_error
        >>> bool(auto < average / 3)
        True
    """
    panel = read_where(power, dt, where, scan=False)
    samples, draws = whole_number(samples, "samples"), whole_number(draws, "draws")
    panel.require_sites(samples, f"drawing {samples} samples")
    everyone = Sample.of(panel, positions)
    if (sites := len(everyone.columns)) < samples:
        raise DataError(f"drawing {samples} samples needs as many sound sites, not {sites}")
    shares = None if weights is None else panel.per_site(weights, "weights")[everyone.columns]
    fleet = read_layout(everyone.positions, shares)
    if everyone.capacity is not None:
        fleet = replace(fleet, capacity=everyone.capacity[... if shares is None else shares > 0])
    estimators = {
        name: partial(run_method, method)
        if isinstance(method, str)
        else partial(_call, method, name, everyone.positions, shares)
        for name, method in _by_name(methods).items()
    }
    share = np.full(sites, 1 / sites) if shares is None else shares / shares.sum()
    truth = _Truth.of(weighted_total(everyone.series, panel.dt, share), panel.dt)
    generator = np.random.default_rng(whole_number(seed, "seed", minimum=0))
    chosen = [generator.choice(sites, samples, replace=False) for _ in range(draws)]

    def score(drawn: Integers) -> tuple[Floats, ...]:
        sample = everyone.select(drawn).without_outages()
        estimates = np.array([run(sample, fleet) for run in estimators.values()])
        return truth.without(sample.is_blank).score(estimates)

    ramp_ratio, replicates, band_error, rmse = map(
        np.array, zip(*map_blocks(score, chosen, workers), strict=True)
    )
    ramp_error, tail_error = _mean_error(ramp_ratio, axis=(0, 1))
    return Comparison(
        methods=tuple(estimators),
        ramp_error=ramp_error,
        spectrum_error=band_error.mean(axis=0),
        rmse=rmse.mean(axis=0),
        lags=truth.lags,
        ramp_ratio=ramp_ratio[:, :, 0].transpose(2, 0, 1),
        chosen=everyone.columns[np.array(chosen)],
        tail_error=tail_error,
        coverage=everyone.coverage,
        _replicates=replicates.transpose(1, 2, 0),
    )


@dataclass(frozen=True)
class _Truth:
    """The measured mean, with its ramp magnitudes."""

    mean: Floats
    dt: float
    lags: Floats
    magnitudes: Floats

    @classmethod
    def of(cls, mean: Floats, dt: float) -> "_Truth":
        lags = dt * np.array(LAGS)
        magnitudes = _magnitudes(mean[None], dt, lags)
        moves = magnitudes[:, 0, 0] > 1e-12 * np.nanmax(np.abs(mean))
        if not moves.any():
            raise DataError(
                "the mean of the sites hardly ever changes, so it has no ramps to score"
            )
        return cls(mean, dt, lags[moves], magnitudes[moves])

    def without(self, steps: Booleans) -> "_Truth":
        """Return the truth with gaps at some steps."""
        if np.isnan(self.mean[steps]).all():
            return self
        mean = np.where(steps, np.nan, self.mean)[None]
        magnitudes = _magnitudes(mean, self.dt, self.lags)
        return _Truth(mean[0], self.dt, self.lags, magnitudes)

    def score(self, estimates: Floats) -> tuple[Floats, ...]:
        """Score ``(methods, time)`` estimates.

        Returns their ramp ratios, the replicates of their ramp errors, their spectrum errors and
        their RMSE.
        """
        estimates[:, np.isnan(self.mean)] = np.nan
        measured = np.where(self.magnitudes > 0, self.magnitudes, np.nan)
        magnitudes = _magnitudes(estimates, self.dt, self.lags)
        return (
            magnitudes / measured,
            self._replicates(estimates, magnitudes),
            np.array([self._spectrum_error(estimate) for estimate in estimates]),
            np.sqrt(np.nanmean(np.square(estimates - self.mean), axis=1)),
        )

    def _replicates(self, estimates: Floats, magnitudes: Floats) -> Floats:
        """Return the ``(blocks, methods)`` ramp errors without each block of time."""
        series = np.vstack([self.mean, estimates])
        found = np.concatenate([self.magnitudes, magnitudes], axis=2)
        without = np.array(
            [
                magnitudes_without_blocks(series, round(lag / self.dt), *pair)
                for lag, pair in zip(self.lags, found, strict=True)
            ]
        )
        measured = np.where(without[:, :1] > 0, without[:, :1], np.nan)
        return _mean_error(without[:, 1:] / measured, axis=0).T

    def _spectrum_error(self, estimate: Floats) -> Floats:
        # Bands that gaps hide are passed over, which needs no warning.
        with held_warnings():
            pair = spectra.band_spectrum(np.column_stack([estimate, self.mean]), self.dt)
        ours, measured = pair.amplitude.T
        filled = measured > 1e-12 * np.nanmax(measured)
        return _mean_error(ours[filled] / measured[filled], axis=0)


def _mean_error(ratio: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The mean of ``|ln ratio|`` over those that gaps have not hidden."""
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.abs(np.log(ratio))
        return np.asarray(np.nansum(errors, axis) / np.count_nonzero(~np.isnan(errors), axis))


def _magnitudes(series: Floats, dt: float, lags: Floats) -> Floats:
    # The lags and probabilities are not the caller's choice, so a short record is no cause to warn.
    with held_warnings():
        found = ramps.magnitudes(series.T, dt, spans=lags, probabilities=PROBABILITIES, average=dt)
    return found.absolute


def _by_name(methods: Any) -> dict[str, str | Callable[..., Any]]:
    if isinstance(methods, str) or callable(methods):
        methods = [methods]
    if isinstance(methods, Mapping):
        named = {str(name): method for name, method in methods.items()}
    else:
        named = {}
        for method in METHODS if methods is None else methods:
            name = getattr(getattr(method, "func", method), "__name__", str(method))
            named[f"{name} {len(named) + 1}" if name in named else name] = method
    if not named:
        raise ValueError("methods must not be empty")
    return {
        name: method if callable(method) else choice(method, "methods", METHODS)
        for name, method in named.items()
    }


def _call(
    function: Callable[..., Any],
    name: str,
    members: Floats,
    weights: Floats | None,
    sample: Sample,
    _: FleetLayout,
) -> Floats:
    """Run a caller's own method, on copies that it is free to change."""
    options = {"positions": sample.positions.copy(), "fleet": members.copy()}
    if weights is not None:
        options["weights"] = weights.copy()
    result = function(sample.series.T.copy(), sample.dt, **options)
    label, length = f"the result of method {name!r}", sample.series.shape[1]
    if np.shape(result) != (length,):
        raise DataError(
            f"method {name!r} must return one series of {length} values, "
            f"not shape {np.shape(result)}"
        )
    series = read_panel(result, name=label, needs_dt=False).floats()[:, 0]
    if np.isnan(series[~np.isnan(sample.series).any(axis=0)]).any() or np.isnan(series).all():
        raise DataError(f"{label} must be finite wherever all its sites have values")
    return series
