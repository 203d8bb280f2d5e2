"""``by=`` gives what pandas' groupby gives."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import fastsmooth as fs
from fastsmooth import ramps
from tests.support.ramps import long_series
from tests.support.strategies import assert_agree, chunked, panels, records, seeds
from tests.twins import ramps as twin

TIME = pd.date_range("2024-03-01", periods=2400, freq="15min", tz="Europe/Dublin")
WIND = pd.Series(np.random.default_rng(0).normal(size=len(TIME)).cumsum(), TIME, name="wind")
THIRDS = np.arange(len(TIME)) // 7 % 3
NAMES = np.array(["b", "c", "a"])[THIRDS]
WITH_HOLES = np.where(THIRDS == 1, None, NAMES)


def by_label(by, power=WIND, **options):
    return ramps.magnitudes(power, spans="1h", average="15min", probabilities=0.9, by=by, **options)


@pytest.mark.filterwarnings("ignore::fastsmooth.DataWarning")
@given(
    panels(steps=(2, 400), sites=(1, 4), gaps=True) | records(),
    st.lists(st.integers(1, 30), min_size=1, max_size=2),
    st.lists(st.floats(0, 1), min_size=1, max_size=3),
    seeds,
)
def test_each_group_has_the_changes_that_start_in_it(power, spans, probabilities, seed):
    labels = np.random.default_rng(seed).choice([-3, 0, 4], len(power))
    found = ramps.magnitudes(power, 1, spans=spans, probabilities=probabilities, by=labels)
    assert found.groups == tuple(np.unique(labels))
    for row, span in enumerate(spans):
        average = max(span // 2, 1)
        changes = twin.change(power, span, average)[span + average - 1 :]
        for place, group in enumerate(found.groups):
            own = changes[labels[: len(changes)] == group]
            ours = [sizes[place, row] for sizes in (found.up, found.down, found.absolute)]
            np.testing.assert_allclose(ours, twin.magnitudes(own, probabilities), atol=1e-9)
            assert_agree(found.coverage[place, row], np.isfinite(own).sum(0) / max(len(own), 1))


@pytest.mark.filterwarnings("ignore:no change is left")
@pytest.mark.parametrize("probabilities", [(0.9544, 0.9974), (0.76, 1)])
def test_long_groups_are_exact_from_their_tails(probabilities):
    steps = np.arange(60_000)
    # Every 23rd change of one group is large, which misleads its sample.
    misleading = np.where(steps % 23, 1, 100) * np.random.default_rng(0).normal(size=len(steps))
    power = np.column_stack([*long_series().values(), np.append(0, misleading[:-1].cumsum())])
    labels = np.where(steps < 9000, 2, steps // 5 % 2)
    found = ramps.magnitudes(power, 1, spans=1, probabilities=probabilities, by=labels)
    for group in found.groups:
        expected = twin.magnitudes(np.diff(power, axis=0)[labels[:-1] == group], probabilities)
        ours = [sizes[group, 0] for sizes in (found.up, found.down, found.absolute)]
        np.testing.assert_allclose(ours, expected, atol=1e-9)


LABELS = {
    "hours": TIME.hour,
    "booleans": THIRDS == 1,
    "far apart": THIRDS * 10**12,
    "small integers": (127 * (THIRDS - 1)).astype(np.int8),
    "huge integers": THIRDS.astype(np.uint64) + np.uint64(2**63),
    "floats with NaN": np.where(THIRDS == 1, np.nan, THIRDS / 4),
    "text": NAMES,
    "objects with None": WITH_HOLES,
    "list": WITH_HOLES.tolist(),
    "series of text": pd.Series(WITH_HOLES, TIME),
    "nullable": pd.Series(THIRDS, TIME, "Int64").mask(THIRDS == 0),
    "bands": pd.cut(WIND, [-1e4, -1e3, *WIND.quantile([0.3, 0.6, 0.9])]),
    "ordered categories": pd.Categorical(NAMES, ["c", "unused", "a", "b"]),
    "days": TIME.floor("7D"),
    "pairs": pd.MultiIndex.from_arrays([NAMES, TIME.hour < 12]),
}


@pytest.mark.parametrize("kind", LABELS)
def test_any_labels_give_what_groupby_gives(kind):
    by = LABELS[kind]
    expected = WIND.diff(4).shift(-4).abs().groupby(by, observed=True).quantile(0.9)
    found = by_label(by)
    assert list(found.groups) == list(expected.index)
    assert_agree(found.absolute[:, 0, 0], expected)
    assert found.to_xarray()["absolute"].shape == (len(expected), 1, 1)
    assert len(found.plot(Figure().subplots()).lines[0].get_xdata()) == len(expected)
    reserve = fs.grid.forecast_reserve(WIND, forecast=0, probability=0.9, by=by)
    assert_agree(reserve.bias, -WIND.groupby(by, observed=True).mean())
    assert reserve.to_xarray()["up"].dims == ("group",)


def test_labels_of_other_packages():
    expected = by_label(WITH_HOLES).to_pandas()
    labelled = xr.DataArray(WITH_HOLES, {"time": TIME})
    for by in pl.Series(WITH_HOLES.tolist()), np.ma.array(NAMES, mask=THIRDS == 1), labelled:
        pd.testing.assert_frame_equal(by_label(by).to_pandas(), expected)


def test_a_ramp_that_leaves_its_band_still_counts():
    """A mask would keep only the changes that stay within the band."""
    power = np.tile([0.0, 1, 50, 51], 20)
    found = ramps.magnitudes(power, 1, spans=1, probabilities=1, by=power < 10)
    assert dict(zip(found.groups, found.up.ravel(), strict=True)) == {False: 1, True: 49}


@given(st.data())
def test_dask_and_workers_change_nothing(data):
    power = np.random.default_rng(0).normal(size=(len(TIME), 3))
    lazy = data.draw(chunked(power))
    expected = by_label(NAMES, power, dt=900).to_pandas()
    pd.testing.assert_frame_equal(by_label(NAMES, lazy, dt=900, workers=2).to_pandas(), expected)


def test_small_groups_are_named_in_one_warning():
    labels = np.where(np.arange(len(TIME)) < 5, "storm", "usual")
    with pytest.warns(fs.DataWarning, match=r"too small.*storm.*only 5 \(group storm;") as caught:
        by_label(labels)
    assert len(caught) == 1
    with pytest.warns(fs.DataWarning, match=r"0.9974 is beyond the record.*groups 0, 1, 2"):
        ramps.magnitudes(WIND, spans="1h", by=TIME.hour)


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("hour", "such as power.index.hour"),
        (3, "one label per step"),
        (THIRDS[1:], "each of the 2400 steps"),
        (np.zeros((len(TIME), 2)), r"shape \(2400, 2\)"),
        ([[1]] * len(TIME), "unhashable"),
        (np.full(len(TIME), np.nan), "no label at any step"),
        (pd.Series(NAMES, TIME.shift(1)), "share one time index"),
        (xr.DataArray(NAMES, {"time": TIME.shift(1)}), "share one time index"),
    ],
)
def test_unfit_labels_are_refused(by, message):
    with pytest.raises(ValueError, match=message):
        by_label(by)
