"""The compile cache, on a small package of kernels that the tests edit and damage."""

import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numba
import numpy as np
import pytest

from fastsmooth._kernels.jit import compiler, internals
from fastsmooth._kernels.jit.compiler import (
    InStrided,
    OutVector,
    as_matrix,
    compiled_as,
    driver,
    helper,
    kernel,
)

KERNEL = """
from fastsmooth._kernels.jit.compiler import kernel
{imports}

@kernel()
def scaled(value: int) -> int:
    return value * FACTOR
"""
RUN = """
from numba.core.event import install_recorder
{before}
from toy import apart, user
{meanwhile}
for module in user, apart:
    with install_recorder("numba:compile") as events:
        print(module.scaled(1), "compiled" if events.buffer else "loaded")
"""


@pytest.fixture
def toy(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    files = {
        "__init__": "",
        "constants": "FACTOR = 2",
        "between": "from toy import constants\nFACTOR = constants.FACTOR",
        "user": KERNEL.format(imports="from toy.between import FACTOR"),
        "apart": KERNEL.format(imports="FACTOR = 7"),
    }
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)
    return package


def run(toy, meanwhile="", before=""):
    environment = {
        **os.environ,
        "PYTHONPATH": str(Path(__file__).parents[2]),
        "NUMBA_CACHE_DIR": str(toy.parent / "cache"),
    }
    command = [sys.executable, "-B", "-c", RUN.format(meanwhile=meanwhile, before=before)]
    return subprocess.check_output(command, cwd=toy.parent, env=environment, text=True).splitlines()


WITHOUT_OUR_CACHE = "from fastsmooth._kernels.jit import cache; cache._rebuild = None"


@pytest.mark.parametrize("before", ["", WITHOUT_OUR_CACHE], ids=["our cache", "numba's cache"])
def test_an_upgrade_compiles_again_what_it_touches_even_under_a_running_process(toy, before):
    upgrade = "open('toy/constants.py', 'w').write('FACTOR = 3')"
    assert run(toy, upgrade, before) == ["2 compiled", "7 compiled"]
    assert run(toy, before=before) == ["3 compiled", "7 loaded"]


def test_damaged_entries_are_rebuilt(toy):
    run(toy)
    emptied, cut = (toy.parent / "cache").rglob("*.nbc")
    emptied.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-100])
    assert run(toy) == ["2 compiled", "7 compiled"]
    assert run(toy) == ["2 loaded", "7 loaded"]


@kernel()
def count_gaps(values: InStrided) -> int:
    return np.isnan(values).sum()


@compiled_as(lambda count: count + 100)
def marked(count):
    return count


@driver
def gaps(values, times=1):
    return marked(times * count_gaps(as_matrix(values)))


@helper()
def lesser(one, other):
    return min(one, other)


@kernel()
def shortcuts(values: InStrided, out: OutVector) -> None:
    counts, room = np.zeros((2, 3), np.int64), np.empty(len(values))
    room[0] = max(len(values), 0.5)
    out[0], out[1] = lesser(values[0, 0], values[0, 1]), lesser(values[0, 1], values[0, 0])
    out[2] = room[0] + counts[1, 2] + min(counts.shape)


@pytest.mark.skipif(not internals.HAS_OWN_PIPELINE, reason="numba's own pipeline is in use")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("broken", [False, True])
def test_the_short_pipeline_gives_what_python_gives_and_has_a_fallback(broken, monkeypatch):
    values, found = np.array([[1, np.nan]]), np.zeros(3)
    monkeypatch.setattr(compiler, "source_digest", lambda _: None)  # So nothing is cached.
    fresh = kernel()(shortcuts._function)
    if broken:
        monkeypatch.delattr("fastsmooth._kernels.jit.pipeline._DIRECT")
    with pytest.warns(match="the slow way") if broken else nullcontext():
        fresh(values, found)
    np.testing.assert_array_equal(found, [1, np.nan, 3])


def test_a_driver_runs_in_python_and_in_compiled_code():
    values = np.array([[1, np.nan], [np.nan, 2]])
    compiled = numba.njit(lambda values: gaps(values, times=2), fastmath=True)
    assert (gaps(values), compiled(values), compiled(values.astype(np.float32))) == (2, 104, 104)
    for call, error in (gaps, ValueError), (compiled, numba.TypingError):
        with pytest.raises(error, match=r"shape \(time, sites\)"):
            call(values[0])
