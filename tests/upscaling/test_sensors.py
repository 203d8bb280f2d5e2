"""Choosing which members to measure."""

from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fastsmooth as fs
from fastsmooth.upscaling import choose_sensors

GENERATOR = np.random.default_rng(0)
PLACES = GENERATOR.uniform(0, 1e5, (14, 2))


@pytest.mark.parametrize("count", [1, 3, 5])
def test_the_choice_has_the_least_energy_distance_of_all(count):
    weights, distances = np.linspace(1, 2, 14), cdist(PLACES, PLACES)

    def distance(sites):
        return 2 * (distances[sites] @ weights).mean() / 21 - distances[np.ix_(sites, sites)].mean()

    best = min(map(list, combinations(range(14), count)), key=distance)
    assert choose_sensors(PLACES, count, weights=weights).tolist() == best


def test_clusters_get_sensors_by_their_weight_however_large_the_fleet():
    for members in 50, 5000:
        cluster = np.arange(members) < 0.2 * members
        places = GENERATOR.normal(size=(members, 2)) * 1e3 + 1e6 * cluster[:, None]
        assert cluster[choose_sensors(places, 5)].sum() == 1
        assert cluster[choose_sensors(places, 5, weights=1 + 5 * cluster)].sum() == 3


def test_a_fleets_large_member_is_chosen_and_those_without_weight_are_not():
    capacity = np.r_[0, 0, np.ones(11), 30]
    chosen = choose_sensors(fs.Fleet(np.ones((1, 14)), 1, positions=PLACES, capacity=capacity), 4)
    assert chosen.tolist() == [*(2 + choose_sensors(PLACES[2:13], 3)), 13]


def test_members_are_chosen_once_even_if_all_share_a_place():
    assert choose_sensors(PLACES, 14).tolist() == list(range(14))
    assert len(set(choose_sensors(np.zeros((9, 2)), 4))) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0}, "count must be"),
        ({"count": 15}, "only 14 members"),
        ({"weights": np.zeros(14)}, "only 0 members"),
        ({"weights": [1, 2]}, "each of the 14 members"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        choose_sensors(PLACES, **{"count": 3, **options})
