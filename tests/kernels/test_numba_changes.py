"""A later numba may rename any private name, and an installation may be read-only."""

import ast
from pathlib import Path

import numpy as np
import pytest

import fastsmooth as fs
from tests.support.processes import finish, start

PACKAGE = Path(fs.__file__).parent

# numba is loaded and used first, so it keeps what it needs itself. Then no import finds any of its
# private modules, and so no name in them.
WITHOUT_PRIVATE_MODULES = """
import builtins, pkgutil, numba, numba.extending
plain_import, plain_resolve = builtins.__import__, pkgutil.resolve_name

def guarded_import(name, globals=None, *rest):
    is_ours = (globals or {}).get("__name__", "").startswith("fastsmooth._kernels.jit")
    if is_ours and name.startswith(("numba.core", "numba.np")):
        raise ModuleNotFoundError(name)
    return plain_import(name, globals, *rest)

builtins.__import__ = guarded_import
pkgutil.resolve_name = lambda name: plain_resolve(name.replace("numba.core", "numba.gone"))
"""
RENAMED = """
from numba.core import caching, compiler_machinery
numba.njit(lambda: 1)()
del caching.FunctionCache, compiler_machinery.LoweringPass
"""
UNTESTED_RELEASE = 'numba.__version__ = "0.999.0"'

USE = """
import fastsmooth as fs
for name in {packages}:
    getattr(fs, name)
values = np.arange(40.0).reshape(20, 2) ** 2
print(numba.njit(lambda values: fs.kernels.change(values, 2, 1))(values)[-1, 0])
from fastsmooth._kernels.jit import internals
print(internals.HAS_OWN_PIPELINE)
"""


@pytest.mark.parametrize(
    ("change", "packages"),
    [(WITHOUT_PRIVATE_MODULES, []), (RENAMED, "fs.__all__"), (UNTESTED_RELEASE, [])],
    ids=["no private module", "renamed", "untested release"],
)
def test_kernels_work_on_the_public_interface(change, packages, tmp_path):
    code = f"import numba, numpy as np\n{change}\n{USE.format(packages=packages)}"
    expected = fs.kernels.change(np.arange(40.0).reshape(20, 2) ** 2, 2, 1)[-1, 0]
    assert finish(start(code, NUMBA_CACHE_DIR=tmp_path)) == [str(expected), "False"]


def test_only_the_jit_package_imports_private_parts_of_numba():
    public = {"numba", "numba.extending", "numba.types"}
    imports = {
        (path.relative_to(PACKAGE).as_posix(), name)
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in [getattr(node, "module", None) or node.names[0].name]
        if name.partition(".")[0] == "numba" and name not in public
    }
    assert {path for path, _ in imports} == {"_kernels/jit/lowering.py", "_kernels/jit/pipeline.py"}


# Permissions do not bind root, so the probe by which each folder is tested is made to fail.
READ_ONLY = """
import logging, pathlib, sys, tempfile
import numpy as np
from numba.core.event import install_recorder

def refuse(*arguments, **options):
    raise PermissionError("read-only file system")

if {is_read_only}:
    tempfile.TemporaryFile = pathlib.Path.touch = refuse
logging.basicConfig(stream=sys.stdout)
from fastsmooth._kernels.jit.compiler import kernel
sys.path.insert(0, {folder!r})
import installed

with install_recorder("numba:compile") as events:
    print(installed.one(), installed.two(), "compiled" if events.buffer else "loaded")
"""
INSTALLED = """
from fastsmooth._kernels.jit.compiler import kernel

@kernel()
def one() -> int:
    return 1

@kernel()
def two() -> int:
    return 2
"""


def test_a_read_only_install_says_once_that_it_compiles_unless_it_was_warmed(tmp_path):
    (tmp_path / "installed.py").write_text(INSTALLED)

    def run(is_read_only):
        code = READ_ONLY.format(is_read_only=is_read_only, folder=str(tmp_path))
        return finish(start(code, NUMBA_CACHE_DIR="", XDG_CACHE_HOME=tmp_path))

    notice, outcome = run(is_read_only=True)
    assert "NUMBA_CACHE_DIR" in notice and outcome == "1 2 compiled"
    assert run(is_read_only=False) == ["1 2 compiled"]
    assert run(is_read_only=True) == ["1 2 loaded"]
