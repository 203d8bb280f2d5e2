"""The library inside other people's programs: threads, forks, caches and imports."""

import os

import numpy as np
import pytest

from tests.support import workload
from tests.support.processes import finish, start
from tests.support.strategies import assert_agree


def assert_printed(process, expected, times=1):
    lines = finish(process)
    assert len(lines) == times
    for line in lines:
        np.testing.assert_array_equal(np.frombuffer(bytes.fromhex(line)), expected)


@pytest.fixture(scope="module")
def serial():
    return workload.everything(workers=1)


def test_eight_threads_at_once(serial):
    code = """
        from concurrent.futures import ThreadPoolExecutor
        from tests.support.workload import everything

        for result in ThreadPoolExecutor(8).map(everything, [1, 2] * 4):
            print(result.tobytes().hex())
    """
    assert_printed(start(code), serial, times=8)


@pytest.mark.parametrize("method", ["spawn"] + ["fork"] * hasattr(os, "fork"))
def test_child_processes_after_use(serial, method):
    code = f"""
        import multiprocessing
        from tests.support.workload import everything

        everything()
        with multiprocessing.get_context({method!r}).Pool(2) as pool:
            for result in pool.map(everything, [1, 2]):
                print(result.tobytes().hex())
    """
    assert_printed(start(code), serial, times=2)


WIDTHS = "from tests.support.workload import widths; print(widths().tobytes().hex())"


def test_four_processes_on_one_cold_cache(tmp_path):
    for process in [start(WIDTHS, NUMBA_CACHE_DIR=tmp_path) for _ in range(4)]:
        assert_printed(process, workload.widths(workers=1))
    assert list(tmp_path.rglob("*.nbc"))
    assert_printed(start(WIDTHS, NUMBA_CACHE_DIR=tmp_path), workload.widths(workers=1))


def test_a_second_process_compiles_nothing():
    code = """
        import numpy as np
        from numba.core.event import install_recorder
        import fastsmooth as fs
        from tests.support.workload import POWER, everything

        with install_recorder("numba:compile") as events:
            fs.warmup()
            for power in POWER, np.asfortranarray(POWER), POWER[::2].astype(np.float32):
                everything(power=power)
        print(len(events.buffer))
    """
    finish(start(code))
    assert finish(start(code)) == ["0"]


@pytest.mark.parametrize(
    "setting",
    [{"NUMBA_DISABLE_JIT": 1}, {"NUMBA_CPU_NAME": "generic", "FASTSMOOTH_PIPELINE": "numba"}],
    ids=["no jit", "numba's own pipeline on a plain processor"],
)
def test_kernels_give_the_same_however_they_are_compiled(setting):
    code = """
        from tests.support.workload import POWER, everything
        print(everything(power=POWER[:100]).tobytes().hex())
    """
    [line] = finish(start(code, **setting))
    assert_agree(
        np.frombuffer(bytes.fromhex(line)), workload.everything(power=workload.POWER[:100])
    )


def test_import_is_light_and_use_changes_no_global_setting():
    code = """
        import os, sys, warnings
        import fastsmooth

        print(sorted({"numba", "numpy", "pandas", "scipy"} & set(sys.modules)))
        import numba, numpy, scipy.fft, scipy.linalg

        def settings():
            return {**os.environ}, [*warnings.filters], numpy.geterr(), numpy.get_printoptions()

        before = settings()
        from tests.support.workload import everything

        everything()
        print(before == settings(), "scipy.signal" in sys.modules)
    """
    assert finish(start(code)) == ["[]", "True False"]


def test_arrays_work_with_only_the_required_packages():
    code = """
        import sys

        sys.modules.update(dict.fromkeys(["pandas", "matplotlib", "shapely", "joblib", "tqdm"]))
        import fastsmooth as fs
        from tests.support.workload import everything

        everything()
        for name in fs.__all__:
            getattr(fs, name)
        try:
            fs.spectra.band_spectrum([1, 2, 4], 1).to_pandas()
        except ImportError as error:
            print(error)
    """
    [line] = finish(start(code))
    assert line.endswith('pip install "fastsmooth[io]"')
