import importlib
import itertools
import os
import random
import re
import subprocess
import sys
import sysconfig
import threading
from functools import partial
from textwrap import dedent

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import fastsmooth as fs
from tests.support.processes import finish, start

GRID = {"x": [1, 2, 3]}


@pytest.fixture
def run(tmp_path):
    return partial(fs.sweep.run, cache=tmp_path / "cache")


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Write a module of the user's, and import or reload it."""
    monkeypatch.syspath_prepend(tmp_path)
    names, seconds = set(), itertools.count(1_700_000_000, 10)

    def write(name, source):
        file = tmp_path / f"{name}.py"
        file.write_text(dedent(source))
        # Python itself reuses the old bytecode after an edit of the same size in the same second.
        os.utime(file, (next(seconds),) * 2)
        importlib.invalidate_caches()
        names.add(name)
        known = sys.modules.get(name)
        return importlib.reload(known) if known else importlib.import_module(name)

    yield write
    for name in names:
        sys.modules.pop(name, None)


def identity(data, x):
    return x


def define(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return names["f"]


# Each multiplies x by the number that takes the place of K.
FUNCTIONS = {
    "constant": "def f(data, x): return x * K",
    "lambda": "f = lambda data, x: x * K",
    "default": "def f(data, x, k=K): return x * k",
    "keyword default": "def f(data, x, *, k=K): return x * k",
    "global": "k = K\ndef f(data, x): return x * k",
    "global in a comprehension": "k = K\ndef f(data, x): return sum(k for _ in range(x))",
    "global array": "import numpy\nk = numpy.array([K])\ndef f(data, x): return x * k[0]",
    "global set": "k = {K, 'a', 'b'}\ndef f(data, x): return x * (k & {2, 3}).pop()",
    "library imported inside": "def f(data, x):\n import scipy.special, colorsys\n return x * K",
    "solar modules": "modules = K\ndef f(data, x): return x * modules",
    "closure": "f = (lambda k: lambda data, x: x * k)(K)",
    "attribute": "def f(data, x): return x * f.k\nf.k = K",
    "helper's helper": "def h(): return K\ndef g(): return h()\ndef f(data, x): return x * g()",
    "recursion": "def f(data, x): return K + f(data, x - 1) if x else 0",
    "partial": "import functools\nf = functools.partial(lambda data, x, k: x * k, k=K)",
    "library's functions": "from numpy import add, sum\nfrom scipy.special import erf\n"
    "from math import sqrt\nfrom numpy.random import default_rng\nfrom re import compile\n"
    "def f(data, x): return (add, sum, erf, sqrt, default_rng, compile) and x * K",
    "library's objects": "import datetime, pathlib, re, scipy.interpolate, scipy.stats\n"
    "held = datetime.date.min, pathlib.Path(), re.compile('a'), scipy.stats.norm(), range(3)\n"
    "g = scipy.interpolate.interp1d([0, 4], [0, 4 * K])\nf = lambda d, x: held and g(x)",
    "name in a query": "import pandas\nk = K\n"
    "def f(data, x): return x * len(pandas.DataFrame({'a': range(9)}).query('a < @k'))",
    "state kept from pickle": "class F:\n __getstate__ = lambda s: {}\n"
    " def __call__(s, data, x): return x * s.k\nf = F()\nf.k = K",
    "attribute of an array": "import numpy\nclass A(numpy.ndarray): 0\na = numpy.ones(1).view(A)\n"
    "a.k = K\nf = lambda data, x: x * a.k",
    "generic class": "import typing\nT = typing.TypeVar('T')\n"
    "class A(typing.Generic[T]): k = K\nf = lambda data, x: x * A().k",
    "library decorator": "import contextlib\n@contextlib.contextmanager\ndef quiet(): yield\n"
    "def f(data, x):\n with quiet(): return x * K",
    "vectorised": "import numpy\ng = numpy.vectorize(lambda x: x * K)\nf = lambda data, x: g(x)",
    "instance": "class F:\n def __call__(self, data, x): return x * self.k\nf = F()\nf.k = K",
    "method": "class F:\n def g(self): return K\n def f(s, data, x): return x * s.g()\nf = F().f",
    "base class": "class A:\n k = property(lambda s: K)\nclass B(A): 0\nf = lambda d, x: x * B().k",
    "dataclass": "from dataclasses import dataclass\n@dataclass\nclass A: k: int = K\n"
    "def f(data, x): return x * A().k",
    "enum": "import enum\nclass A(enum.Enum): k = K\nf = lambda data, x: x * A.k.value",
    "named tuple": "import typing\nclass A(typing.NamedTuple): k: int = K\n"
    "def f(data, x): return x * A().k",
    "beside a lock": "import threading\nlock = threading.Lock()\nf = lambda d, x: lock and x * K",
}


@pytest.mark.parametrize("source", FUNCTIONS.values(), ids=FUNCTIONS)
def test_function_is_cached_until_it_changes(source, run):
    for factor, cached in [(2, 0), (2, 3), (3, 0), (2, 3)]:
        sweep = run(define(source.replace("K", str(factor))), GRID)
        assert (sweep.results, sweep.cached) == ([factor, 2 * factor, 3 * factor], cached)


def test_comments_and_unrelated_globals_do_not_count(run):
    run(define("def f(data, x): return x.real"), GRID)
    assert run(define("real = 7\n\ndef f(data, x):\n  # Why.\n  return x.real"), GRID).cached == 3


SEEN = [
    "import helper\ndef f(data, x): return helper.g(x)",
    "import helper\ndef f(data, x): return getattr(helper, 'g')(x)",
    "from helper import g\ndef f(data, x): return g(x)",
]
UNSEEN = [
    "def f(data, x):\n from helper import g\n return g(x)",
    "import importlib\ndef f(data, x): return importlib.import_module('helper').g(x)",
    "from importlib import import_module as find\ndef f(data, x): return find('helper').g(x)",
    "def f(data, x):\n from pkgutil import resolve_name as r\n return r('helper:g')(x)",
    "def f(data, x): return __import__('helper').g(x)",
]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("study", SEEN + UNSEEN)
def test_edited_module(study, workers, module, run, caplog):
    for factor, cached in [(2, 0), (3, 0), (2, 3 * (study in SEEN))]:
        module("inner", f"k = {factor}")
        module("helper", "import inner\ndef g(x): return x * inner.k")
        sweep = run(module("study", study).f, GRID, workers=workers)
        assert (sweep.results, sweep.cached) == ([factor, 2 * factor, 3 * factor], cached)
    assert ("cannot see" in caplog.text) == (study in UNSEEN)


@pytest.mark.parametrize(
    "source",
    [
        "k = K\ndef f(data, x): return x * globals()['k']",
        "import sys\ndef f(data, x): return K * sys.modules['math'].sqrt(x)",
        "k = K\ndef f(data, x): return eval('x * k')",
        "k = K\ndef f(data, x): return x * f.__globals__['k']",
        "import functools\nk = K\ng = functools.cache(lambda: k)\nf = lambda data, x: x * g()",
        "import numpy\ng = numpy.frompyfunc(lambda x: x * K, 1, 1)\nf = lambda data, x: g(x)",
        "import numpy\ndef add(x): return x * K\ng = numpy.frompyfunc(add, 1, 1)\n"
        "f = lambda data, x, g=g.__call__: g(x)",
        "import sched\nclass A(sched.scheduler): __init__ = lambda s: None\na = A()\n"
        "f = lambda data, x: a and x * K",
        "import numba\ng = numba.njit('float' + str(32 * K - 32) + '(int64)')(lambda x: x / 3)\n"
        "f = lambda data, x: g(x)",
    ],
)
def test_code_that_cannot_be_seen_runs_uncached(source, run, caplog, tmp_path):
    for factor in "23":
        function = define(source.replace("K", factor))
        assert run(function, GRID).results == [function(None, x) for x in GRID["x"]]
    assert caplog.text.count("cannot see") == 2
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("place", ["data", "case", "closure"])
def test_a_lazy_query_runs_uncached(place, run, tmp_path, caplog):
    for value in (1, 2):
        (tmp_path / "values.csv").write_text(f"a\n{value}\n")
        query = pl.scan_csv(tmp_path / "values.csv")
        given = {name: query if name == place else None for name in ("data", "case", "closure")}

        def first(data, case, held=given["closure"]):
            return next(x for x in (data, case, held) if x is not None).collect().item()

        assert run(first, [{"case": given["case"]}], data=given["data"]).results == [value]
    assert "LazyFrame" in caplog.text


@pytest.mark.parametrize("source", [np.random, random])
def test_global_random_numbers_are_not_cached(source, run, caplog):
    def draw(data, x):
        return source.random() if x == 2 else x

    for seed, cached in [(1, 0), (2, 2)]:
        source.seed(seed)
        sweep = run(draw, GRID)
        source.seed(seed)
        assert (sweep.results, sweep.cached) == ([1, source.random(), 3], cached)
    assert "global random numbers" in caplog.text


def test_a_distribution_is_cached_whatever_the_global_generator_holds(run):
    function = define("from scipy.stats import norm\ndef f(data, x): return norm.cdf(x)")
    for cached in (0, 3):
        np.random.random()  # noqa: NPY002
        assert run(function, GRID).cached == cached
    drawing = define("from scipy.stats import norm\ndef f(data, x): return norm.rvs()")
    assert [run(drawing, GRID).cached for _ in "12"] == [0, 0]


def test_a_function_put_into_a_library_is_the_users_code(run, monkeypatch):
    function = define("import numpy\ndef f(data, x): return numpy.linalg.cond(x)")
    for factor, cached in [(2, 0), (2, 3), (3, 0)]:
        replacement = define(f"f = lambda x: x * {factor}")
        monkeypatch.setattr(np.linalg, "cond", replacement)
        sweep = run(function, GRID)
        monkeypatch.undo()
        assert (sweep.results[0], sweep.cached) == (factor, cached)


def test_a_version_stands_for_what_cannot_be_seen(run):
    source = (
        "import numba, random\ng = numba.njit(lambda: 1)\nf = lambda d, x: g and random.random()"
    )
    assert [run(define(source), GRID, version=text).cached for text in "aab"] == [0, 3, 0]


@pytest.mark.parametrize("changed", ["deep/__init__.py", "deep-1.0.dist-info/RECORD"])
def test_any_upgrade_computes_again(changed, run, tmp_path, monkeypatch):
    file = tmp_path / "site-packages" / changed
    file.parent.mkdir(parents=True)
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    for content, cached in [("1", 0), ("1", 3), ("2", 0)]:
        file.write_text(content)
        assert run(identity, GRID).cached == cached


@pytest.mark.parametrize("chunks", [None, {"time": 2}])
def test_an_opened_dataset_resumes_until_its_file_changes(chunks, run, tmp_path):
    time = pd.date_range("2025", periods=4)
    for value, cached in [(1.0, 0), (1.0, 1), (2.0, 0)]:
        written = xr.Dataset({"power": ("time", np.full(4, value))}, {"time": time})
        written.to_netcdf(tmp_path / "power.nc", engine="scipy")
        with xr.open_dataset(tmp_path / "power.nc", chunks=chunks) as data:
            sweep = run(lambda data: float(data["power"].sum()), [{}], data=data)
        assert (sweep.results, sweep.cached) == ([4 * value], cached)


def one_changed(value):
    array = np.zeros((3000, 400))
    array[2000, 7] = value
    return array


@pytest.mark.parametrize(
    "make",
    [
        one_changed,
        lambda k: np.zeros(4, f"i{2 * k}"),
        lambda k: np.zeros(4).reshape(k, -1),
        lambda k: np.ma.masked_equal([1, 2], k),
        lambda k: np.array([{"a": k}]),
        lambda k: pd.DataFrame({f"site {k}": [1.0, 2.0]}),
        lambda k: pd.Series(0.0, pd.date_range("2024", periods=3, freq=f"{k}h", tz="Asia/Tokyo")),
        lambda k: pl.DataFrame({"a": [1.0, k]}),
        lambda k: xr.DataArray([1.0], coords={"time": [k]}),
        lambda k: xr.DataArray([1.0], coords={"time": [0]}, attrs={"unit": k}),
        lambda k: pd.DataFrame({"a": pd.Categorical(["x", str(k)]), "b": ["y", "z"]}),
        lambda k: pd.Series(["x", None, str(k)], dtype="string"),
        lambda k: pd.Series([0, (0, None)[k - 1]], dtype="Int64"),
        lambda k: pd.Series([True, k == 1, None], dtype="bool[pyarrow]"),
        lambda k: pd.Series(0, pd.MultiIndex.from_tuples([("a", 1), ("b", k)])),
        lambda k: pd.Series(0, pd.interval_range(0, 2 * k, 2)),
        lambda k: pd.Series(pd.date_range("2024", periods=2, tz="UTC")).dt.tz_convert(3600 * k),
        lambda k: np.random.default_rng(k),
        lambda k: fs.Fleet([[1.0]], dt=k),
        lambda k: fs.wind.Turbine(radius=k),
        lambda k: {"nested": [(1, 1.0)[k - 1]]},
    ],
)
def test_data_is_cached_until_it_changes(make, run):
    assert [run(identity, GRID, data=make(k)).cached for k in (1, 1, 2)] == [0, 3, 0]


def test_data_changed_in_place(run):
    data = np.ones(3)
    for total in (3, 4):
        assert run(lambda data: data.sum(), [{}], data=data).results == [total]
        data[0] += 1


def test_cases_are_told_apart_by_type_and_by_code(run):
    run(identity, {"x": [1, lambda: 1]})
    assert run(identity, {"x": [1.0, True, "1", lambda: 2]}).cached == 0


def test_failures_are_tried_again(run, tmp_path):
    def read(data, x):
        return (tmp_path / "late").read_text() if x == 2 else x

    assert run(read, GRID).failed == 1
    (tmp_path / "late").write_text("here")
    sweep = run(read, GRID)
    assert (sweep.results, sweep.cached) == ([1, "here", 3], 2)


@pytest.mark.parametrize("damage", [lambda log: log[:-1], lambda log: log[:-2] + b"\x09."])
def test_damaged_record_is_computed_again(damage, run, tmp_path):
    run(identity, GRID)
    [log] = tmp_path.glob("cache/v1/*/*.log")
    log.write_bytes(damage(log.read_bytes()))
    sweep = run(identity, GRID)
    assert (sweep.results, sweep.cached) == ([1, 2, 3], 2)


# The case x=1 in format v1: its key; then the length, the checksum and the pickle of a result.
# Users keep these files. If the bytes have to change, so does the format's name.
ONE_GAVE_1 = bytes.fromhex(
    "c4fbd2044b1b3a11e36802a03aaaf0428da309c0f6349acd7c108150928a0eb9"
    "0500000000000000 f3f13051 80054b012e"
)
ONE_GAVE_7 = bytes.fromhex(
    "c4fbd2044b1b3a11e36802a03aaaf0428da309c0f6349acd7c108150928a0eb9"
    "0500000000000000 75566a07 80054b072e"
)


def test_format_v1_is_what_is_written(run, tmp_path):
    run(identity, {"x": [1]})
    [log] = (path for path in (tmp_path / "cache").rglob("*") if path.is_file())
    place = log.relative_to(tmp_path / "cache").as_posix()
    assert re.fullmatch(r"v1/[0-9a-f]{32}/[0-9a-f]{32}\.log", place)
    assert log.read_bytes() == ONE_GAVE_1


def test_format_v1_is_read_and_no_other(run, tmp_path):
    run(identity, {"x": [1]})
    [log] = tmp_path.glob("cache/v1/*/*.log")
    log.write_bytes(ONE_GAVE_7)
    assert run(identity, {"x": [1]}).results == [7]
    other = (tmp_path / "cache/v1").rename(tmp_path / "cache/v2")
    assert run(identity, {"x": [1]}).results == [1]
    assert [log.read_bytes() for log in other.glob("*/*")] == [ONE_GAVE_7]


def test_write_cut_off_anywhere_keeps_the_whole_records(run, tmp_path):
    run(identity, {"x": [2, 1]})
    [log] = tmp_path.glob("cache/v1/*/*.log")
    whole = log.read_bytes()
    for size in [*range(0, len(whole), 7), len(ONE_GAVE_1) - 1, len(ONE_GAVE_1), len(whole) - 1]:
        for old in log.parent.iterdir():
            old.unlink()
        log.write_bytes(whole[:size])
        sweep = run(identity, {"x": [2, 1]})
        assert (sweep.results, sweep.cached) == ([2, 1], size // len(ONE_GAVE_1))


def test_result_that_cannot_be_stored_is_still_returned(run, caplog):
    assert run(lambda data, x: threading.Lock(), GRID).failed == 0
    assert caplog.text.count("not cached") == 1


def test_what_cannot_be_compared_runs_uncached(run, caplog):
    assert run(identity, GRID, data=(x for x in "ab")).results == [1, 2, 3]
    assert "cannot be pickled" in caplog.text


def test_cache_that_is_a_file(run, tmp_path):
    (tmp_path / "cache").write_text("mine")
    with pytest.raises(OSError, match="cannot write the cache"):
        run(identity, GRID)


def test_killed_script_resumes(tmp_path):
    script = """
        import dataclasses, os
        import fastsmooth as fs

        @dataclasses.dataclass
        class Answer:
            value: int

        WORDS = {"sets", "have", "no", "order"}

        def work(data, x):
            if x == 3 and os.environ["PYTHONHASHSEED"] == "1":
                os._exit(9)
            return Answer(x * len(WORDS))

        sweep = fs.sweep.run(work, {"x": range(5)}, cache="cache")
        print(sweep.cached, sweep.results == [Answer(4 * x) for x in range(5)])
    """
    killed, resumed = (
        subprocess.run(
            [sys.executable, "-c", dedent(script)],
            cwd=tmp_path,
            env={**os.environ, "PYTHONHASHSEED": seed},
            capture_output=True,
            text=True,
        )
        for seed in "12"
    )
    assert killed.returncode == 9
    assert resumed.stdout == "3 True\n"


def test_a_standard_library_behind_a_link_is_not_the_users_code(tmp_path):
    link = tmp_path / "lib"
    try:
        link.symlink_to(sysconfig.get_path("stdlib"))
    except OSError:
        pytest.skip("this user may not make links")
    code = f"""
        import sysconfig
        plain = sysconfig.get_path
        sysconfig.get_path = lambda name, *more: {str(link)!r} if name == "stdlib" else plain(name)
        import fractions, fastsmooth as fs
        for _ in range(2):
            sweep = fs.sweep.run(
                lambda data: fractions.Fraction(1, 2), [{{}}], cache={str(tmp_path)!r}
            )
        print(sweep.cached)
    """
    assert finish(start(code)) == ["1"]
