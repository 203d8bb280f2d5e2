"""The confidence interval of the coherence index."""

import dask.array
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import fastsmooth as fs
from benchmarks.weather import stormy_fleet
from fastsmooth._signal.resampling import TimeBlocks
from fastsmooth.spectra._welch import jackknife
from tests.support.spectra import outcome, with_outages
from tests.support.strategies import assert_agree, small_tasks

pytestmark = pytest.mark.usefixtures(small_tasks.__name__)

POWER = stormy_fleet(1000, 5, seed=0)


def index(power, **options):
    return fs.spectra.coherence_index(power, 1, **{"segment": 20, "confidence": 0.9, **options})


@pytest.mark.parametrize("outage", [None, slice(None), 2], ids=["none", "shared", "at one site"])
def test_a_replicate_is_the_index_without_its_block(outage, monkeypatch):
    power, seen = POWER.copy(), []
    if outage is not None:
        power[300:380, outage] = np.nan
    monkeypatch.setattr(jackknife, "_interval", lambda *given: seen.append(given[1]) or (0, 0))
    index(power, overlap=0, seed=3)
    segments = power.reshape(-1, 20, 5)
    segments = segments[~np.isnan(segments).all(axis=(1, 2))]
    blocks = TimeBlocks.draw(len(segments), 3).block_of(np.arange(len(segments)))
    rests = (segments[blocks != block].reshape(-1, 5) for block in range(12))
    assert_agree(seen[0], [index(rest, overlap=0, confidence=None).coherence for rest in rests])


@pytest.mark.parametrize("missing", [0, 0.01])
def test_nine_in_ten_intervals_hold_the_truth(missing):
    hits = []
    for seed in range(40):
        power = stormy_fleet(3000, 6, seed)
        power[np.random.default_rng(seed).random(power.shape) < missing] = np.nan
        found = index(power, segment=48)
        hits.append((found.low <= 0.5) & (found.high >= 0.5))
    assert 0.85 < np.mean(hits) < 0.95


@settings(max_examples=25)
@given(with_outages(), st.booleans())
def test_the_interval_holds_the_value_and_changes_nothing_else(power, is_chunked):
    found, messages = outcome(index, power, segment=16)
    assume(not messages)
    np.testing.assert_array_equal(found.ratio, index(power, segment=16, confidence=None).ratio)
    wider = index(power, segment=16, confidence=0.99)
    ordered = np.array([wider.low, found.low, found.coherence, found.high, wider.high])
    assert (np.diff(ordered, axis=0) >= 0).all()
    assert (np.abs(ordered) <= np.maximum(np.abs(found.coherence), 1)).all()
    if is_chunked:
        assert_agree(index(dask.array.from_array(power, 70), segment=16).low, found.low, 1e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_sites_that_move_exactly_together_or_apart_leave_no_doubt(sign):
    found = index(POWER[:, :1] * [1, 3 * sign])
    assert [*found.low, *found.high] == pytest.approx([sign] * 22, abs=1e-9)


def test_the_seed_moves_only_the_cuts():
    first, again, other = (index(POWER, seed=seed) for seed in (0, 0, 3))
    np.testing.assert_array_equal(first.low, again.low)
    assert 0 < np.abs(first.low - other.low).max() < 0.1


@pytest.mark.parametrize(
    ("power", "options"),
    [
        (POWER[:100], {}),
        (POWER[:100], {"overlap": 0.9}),
        (np.where(np.arange(1000)[:, None] < [90, 1000], POWER[:, :2], np.nan), {}),
    ],
    ids=["few segments", "many that overlap", "few that are shared"],
)
def test_a_short_record_gets_no_interval(power, options):
    with pytest.warns(fs.DataWarning, match="too short for an interval.*shorter segment"):
        found = index(power, **options)
    assert np.isnan([found.low, found.high]).all()
    assert np.isfinite(found.coherence).all()


@pytest.mark.parametrize("options", [{"confidence": 90}, {"confidence": 0}, {"seed": -1}])
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        index(POWER, **options)


def test_the_interval_is_in_the_table_only_if_asked_for():
    assert list(index(POWER).to_pandas()) == ["coherence", "ratio", "low", "high"]
    plain = index(POWER, confidence=None)
    assert (plain.low, plain.high, list(plain.to_pandas())) == (None, None, ["coherence", "ratio"])


def test_both_kinds_of_index_shade_their_interval():
    for found in index(POWER), fs.koopman.smoothing_index(POWER, 1, section=12, confidence=0.9):
        [shade] = found.plot(Figure().subplots()).collections
        heights = shade.get_paths()[0].vertices[:, 1]
        assert heights.max() == found.high[found.frequency > 0].max()
        assert not found.plot(Figure().subplots(), index="ratio").collections
