"""The two estimates that rest on the coherency model. No measured site may be constant."""

import math

import numpy as np
import scipy.fft

from fastsmooth._core.threads import split
from fastsmooth._core.types import Complexes, Floats
from fastsmooth._signal.fourier import Transform, filter_series
from fastsmooth.upscaling._layout import FleetLayout
from fastsmooth.upscaling._model import CoherenceModel
from fastsmooth.upscaling._sample import Sample
from fastsmooth.upscaling._tails import with_lighter_tails

_KNOTS_PER_DECADE = 16
_TERMS_PER_BLOCK = 1 << 18

# Kriging costs the cube of the sites, and with this many their plain mean is good already.
_MOST_KRIGED = 300

# The share of a site's power that is taken for its own noise, so that close sites do not get large
# weights of opposite signs.
_NOISE = 0.03

# How much of the plain mean is mixed in. It carries the frequencies at which the sites say
# nothing of the other members but how much they fluctuate.
_PLAIN_MEAN = 0.4

# At this relative change of amplitude, the kriging weights and equal ones count alike.
_SMALL_CORRECTION = 0.12

#: A member's own fluctuation per unit falls with this power of its capacity, in measured fleets.
SIZE_EXPONENT = 0.15

# Those fleets say nothing beyond this logarithm of the members' capacity over the measured sites'.
_LARGEST_SIZE_RATIO = 1.5


def filtered_mean(sample: Sample, model: CoherenceModel, fleet: FleetLayout) -> Floats:
    """Filter the sites' mean by sqrt(mean coherency over the fleet / that over the sites)."""
    knots = _knots(sample)
    sites = FleetLayout.even(sample.positions)
    gain = np.sqrt(model._mean_over(fleet, knots) / model._mean_over(sites, knots))
    weather = filter_series(
        sample.weather.mean(axis=0), sample.dt, lambda frequency: np.interp(frequency, knots, gain)
    )
    return np.asarray(sample.expected.mean(axis=0) + weather)


def kriged_mean(sample: Sample, model: CoherenceModel, fleet: FleetLayout) -> Floats:
    """Weight and delay each site to predict the fleet's mean, at the power the model expects.

    A site that is itself a member counts with that member's weight.
    """
    measured, unmeasured = fleet.without(sample.positions)
    share = unmeasured.weights.sum()
    if not share:
        return np.asarray(measured @ sample.filled)
    if len(sample.filled) > _MOST_KRIGED:
        return filtered_mean(sample, model, fleet)
    knots = _knots(sample)
    of_fleet = model._mean_over(fleet, knots)
    of_sample = model._mean_over(FleetLayout.even(sample.positions), knots)
    response = _kriging(sample, model, unmeasured, measured, of_fleet, knots)
    response = _shrink_to_equal_weights(response, of_fleet, of_sample, fleet.own_share)
    response *= _size_gain(sample, fleet, of_sample)[:, None]
    weather = with_lighter_tails(
        _filter_and_add(sample, knots, response),
        sample.dt,
        lambda frequency: 1 - float(np.interp(frequency, knots, of_fleet / of_sample)),
        ~(sample.night | sample.is_blank),
    )
    levels = (measured + share / len(measured)) @ sample.expected
    return np.asarray(levels + weather)


def _size_gain(sample: Sample, fleet: FleetLayout, of_sample: Floats) -> Floats:
    """A large member smooths within itself, which shrinks the fluctuation that is not shared."""
    if fleet.capacity is None or not fleet.capacity.all():
        return np.ones(len(of_sample))
    sizes, members = np.log(fleet.capacity), [fleet.members_at(at) for at in sample.positions]
    if not all(map(len, members)):
        return np.ones(len(of_sample))
    larger = np.mean([sizes[here].mean() for here in members]) - fleet.weights @ sizes
    own = np.minimum(1 - of_sample + 1 / len(members), 1)
    return np.asarray(
        np.exp(SIZE_EXPONENT * np.clip(larger, -_LARGEST_SIZE_RATIO, _LARGEST_SIZE_RATIO) * own)
    )


def _kriging(
    sample: Sample,
    model: CoherenceModel,
    unmeasured: FleetLayout,
    measured: Floats,
    of_fleet: Floats,
    knots: Floats,
) -> Complexes:
    """Return ``(knots, sites)`` factors that turn the sites into the fleet's mean.

    ``measured`` is each site's weight as a member, ``unmeasured`` are the other members, and
    ``of_fleet`` is the power of the fleet's mean at each knot, over that of one site.
    """
    positions = sample.positions
    sites = len(positions)
    towards = np.column_stack(
        [model._sum_over(unmeasured.seen_from(at), knots) for at in positions]
    )
    response = np.empty_like(towards)
    for rows in split(len(knots), _TERMS_PER_BLOCK // sites**2):
        among = model.coherency(positions - positions[:, None], knots[rows, None, None])
        among[:, range(sites), range(sites)] = 1
        kriging = np.linalg.solve(among + _NOISE * np.eye(sites), towards[rows, :, None])[..., 0]
        plain = np.full_like(kriging, 1 / sites)
        size = unmeasured.weights.sum() * np.sqrt(of_fleet[rows] / _power_of_sum(among, plain))
        others = kriging + _PLAIN_MEAN * size[:, None] * plain
        # A best guess is smoother than the truth, so it is scaled up to the power of the truth.
        total = measured + others
        response[rows] = total * np.sqrt(of_fleet[rows] / _power_of_sum(among, total))[:, None]
    return response


def _shrink_to_equal_weights(
    response: Complexes, of_fleet: Floats, of_sample: Floats, own_share: float
) -> Complexes:
    """Fall back on equal weights where the sites' mean needs little correction at any frequency.

    The sites' own quirks then outweigh where they stand. The sites are taken for a random draw,
    whose pairs are like the fleet's, so that only their number calls for a correction.
    """
    sites = response.shape[1]
    if sites < 2:
        return response
    correction = np.abs(np.log(of_fleet / of_sample)).max() / 2
    trust = correction**4 / (correction**4 + _SMALL_CORRECTION**4)
    of_pairs = np.maximum((sites * of_sample - 1) / (sites - 1), 0)
    gain = np.sqrt((own_share + (1 - own_share) * of_pairs) / of_sample)
    return np.asarray(trust * response + (1 - trust) * gain[:, None] / sites)


def _power_of_sum(among: Complexes, factors: Complexes) -> Floats:
    """The power of a weighted sum of sites that each have a power of 1."""
    power = np.einsum("ki,kij,kj->k", factors.conj(), among, factors).real
    return np.asarray(np.maximum(power, 0.1 * np.square(np.abs(factors)).sum(axis=1)))


def _filter_and_add(sample: Sample, knots: Floats, response: Complexes) -> Floats:
    """Filter each site's weather by its own response, with mirrored ends, and add them up."""
    transform = Transform(sample.weather.shape[1], sample.dt, "mirror")
    frequency, total = transform.frequency, np.zeros(transform.length, np.complex128)
    for weather, factors in zip(sample.weather, response.T, strict=True):
        total += transform.forward(weather) * np.interp(frequency, knots, factors)
    # A delay turns each cosine partly into a sine.
    series = transform.inverse(total.real) - scipy.fft.idst(np.append(total.imag[1:], 0))
    return np.asarray(series - series.mean())


def _knots(sample: Sample) -> Floats:
    """The frequencies at which filters are worked out. They are interpolated in between."""
    length = sample.filled.shape[1]
    count = math.ceil(_KNOTS_PER_DECADE * math.log10(length)) + 1
    return np.asarray(np.unique(np.geomspace(1, length, count).round()) / (2 * length * sample.dt))
