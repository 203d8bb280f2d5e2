"""What each release offered still works: its call forms, its sweep caches and its pickles."""

import inspect
import pickle
from dataclasses import fields, is_dataclass
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import fastsmooth as fs
from tests.support.results import (
    MAKERS_0_1_0,
    MAKERS_0_2_0,
    MAKERS_0_3_0,
    VALUES_0_1_0,
    contents,
    grid_values,
)

STORED = Path(__file__).parents[1] / "stored"
KINDS = {"0.1.0": MAKERS_0_1_0, "0.2.0": MAKERS_0_2_0, "0.3.0": MAKERS_0_3_0}

needs_numpy_2 = pytest.mark.skipif(np.__version__ < "2", reason="numpy 2 wrote these pickles")


def lines(name):
    """Return the lines of a file of this name, from all releases that stored one."""
    texts = (path.read_text(encoding="utf-8") for path in STORED.glob(f"*/{name}"))
    return sorted({line for text in texts for line in text.splitlines()})


@pytest.mark.parametrize("line", lines("names.txt"), ids=lambda line: line.partition("(")[0])
def test_a_released_call_still_binds(line):
    name, is_callable, listed = line.removesuffix(")").partition("(")
    member = attrgetter(name)(fs)
    if not is_callable:
        return
    signature = inspect.signature(member)
    own = ["self"] if "self" in signature.parameters else []
    positional, _, keywords = (part.replace(",", "").split() for part in listed.partition("*"))
    old = own + positional + keywords

    in_order = [parameter.rstrip("=") for parameter in own + positional]
    assert list(signature.bind_partial(*in_order).arguments) == in_order
    signature.bind(**{parameter.rstrip("="): None for parameter in old})
    signature.bind(**{parameter: None for parameter in old if not parameter.endswith("=")})


def test_no_public_class_or_function_has_changed_its_module():
    """Pickles and the keys of sweeps name it."""
    released = dict(line.split() for line in lines("modules.txt"))
    assert {name: attrgetter(name)(fs).__module__ for name in released} == released


def assert_holds(now, then):
    """A class may have gained fields, but has lost none."""
    if isinstance(then, dict | list):
        assert isinstance(then, dict) or len(now) == len(then)
        for key in then if isinstance(then, dict) else range(len(then)):
            assert_holds(now[key], then[key])
    else:
        np.testing.assert_equal(now, then)


def assert_has_every_field(value):
    for field in fields(value) if is_dataclass(value) else ():
        assert_has_every_field(getattr(value, field.name))


def assert_whole_and_working(kind, result, held, shape):
    assert_holds(contents(pickle.loads(pickle.dumps(result))), held)
    assert_has_every_field(result)
    assert repr(result).startswith(f"{kind}(")
    table, (rows, columns) = result.to_pandas(), shape
    assert len(table) == rows and set(map(str, columns)) <= set(map(str, table.columns))


@needs_numpy_2
@pytest.mark.parametrize(
    ("version", "kind"), [(version, kind) for version, kinds in KINDS.items() for kind in kinds]
)
def test_a_result_in_a_sweep_cache_opens_whole_and_works(version, kind):
    sweep = fs.sweep.load(STORED / version, [{"kind": kind}])
    assert sweep.errors == [None]
    assert_whole_and_working(kind, *sweep.results[0])


@needs_numpy_2
@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/cubes/*")), ids=lambda path: f"{path.parts[-3]}-{path.stem}"
)
def test_a_pickled_result_from_a_cube_goes_back_on_its_grid(path):
    result, held, shape, sizes = pickle.loads(path.read_bytes())
    assert_whole_and_working(path.stem, result, held, shape)
    assert dict(result.to_xarray().sizes) == sizes


@pytest.mark.parametrize("version", KINDS)
def test_the_cases_of_a_release_are_found_by_later_ones(version, monkeypatch):
    monkeypatch.setattr(fs, "__version__", "9.9.9")
    values = VALUES_0_1_0 if version == "0.1.0" else grid_values()
    sweep = fs.sweep.load(STORED / version, {"value": values})
    assert sweep.results == [type(value).__name__ for value in values]
