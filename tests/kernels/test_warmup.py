"""``warmup``, on a copy of the package that has a dozen tiny kernels in place of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastsmooth as fs

KERNEL = """
@kernel()
def times_{0}(value: int) -> int:
    return {0} * value
"""
RUN = """
import sys
sys.path.insert(0, "elsewhere")
from numba.core.event import install_recorder
from fastsmooth import warmup
from fastsmooth._kernels.jit import warmup as _warmup
from fastsmooth._kernels.subject.tiny import times_11
{before}
with install_recorder("numba:compile") as events:
    warmup(workers=2)
print(len(events.buffer) // 2, times_11(2))
"""


@pytest.fixture
def compiled_by_caller(tmp_path):
    package = tmp_path / "elsewhere/fastsmooth"
    source = Path(fs.__file__).parent
    for folder in "_core", "_kernels/jit":
        shutil.copytree(source / folder, package / folder)
    for name in "__init__.py", "_warmup.py", "_kernels/__init__.py":
        shutil.copy(source / name, package / name)
    (package / "_kernels/subject").mkdir()
    (package / "_kernels/subject/__init__.py").touch()
    header = "from fastsmooth._kernels.jit.compiler import kernel\n"
    (package / "_kernels/subject/tiny.py").write_text(
        header + "".join(map(KERNEL.format, range(12)))
    )

    def run(before):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", RUN.format(before=before)]
        count, product = subprocess.check_output(command, cwd=tmp_path, env=environment).split()
        assert int(product) == 22
        return int(count)

    return run


def test_a_helper_fills_the_cache_and_a_full_cache_needs_none(compiled_by_caller):
    assert compiled_by_caller("_warmup.compile_unclaimed = lambda *_: None") == 0
    assert compiled_by_caller("_warmup._compile_with = None") == 0


@pytest.mark.parametrize(
    "fault",
    [
        "sys.executable = 'absent/python'",
        "sys.executable, _warmup._compile_with = 'viewer.exe', None",
        "_warmup._HELPER = 'raise SystemExit(1)'",
    ],
)
def test_without_a_helper_the_caller_compiles_all(compiled_by_caller, fault):
    assert compiled_by_caller(fault) == 12


def test_workers_is_checked():
    with pytest.raises(ValueError, match="workers"):
        fs.warmup(workers=0)
