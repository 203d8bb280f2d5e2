"""Imports follow the layers of CONTRIBUTING.md: they point down, and never form a circle."""

import ast
import graphlib
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import fastsmooth

PACKAGE = Path(fastsmooth.__file__).parent
MAP = (Path(__file__).parents[2] / "CONTRIBUTING.md").read_text(encoding="utf-8")
TABLE = MAP.partition("| layer |")[2].partition("\n\n")[0]

# From the base upward. Private modules and the names at the top of the package are in the base.
LAYERS = [re.findall(r"`(\w+)`", row) for row in re.findall(r"^\| \w+ \| (`.*?) \|", TABLE, re.M)][
    ::-1
]
HEIGHT = defaultdict(int, {name: row for row, names in enumerate(LAYERS) for name in names})

#: The packages whose private modules each package may import.
MAY_IMPORT_PRIVATELY = {
    "batch": {"koopman", "ramps", "spectra", "upscaling"},
    "cli": {"io", "plot"},
    "grid": {"ramps"},
    "plot": {"ramps"},
    "quality": {"solar"},
    "report": {"grid", "plot", "quality", "ramps", "solar"},
    "siting": {"batch", "ramps", "spectra"},
    "transfer": {"quality"},
    "upscaling": {"quality", "solar"},
}
SHARED_BY_KERNELS = {"jit", "simd", "fft", "trimming"}

MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path not in (PACKAGE / "__init__.py", PACKAGE / "__main__.py", PACKAGE / "_cells.py")
}


def imported(path):
    """Yield dotted names, of the imports inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


IMPORTS = [
    (module, name)
    for module, path in MODULES.items()
    for name in imported(path)
    if name.startswith("fastsmooth.")
]


def package(name):
    return name.split(".")[1]


def test_every_public_module_has_a_layer():
    public = {name for name in map(package, MODULES) if not name.startswith("_")}
    assert public == {name for names in LAYERS for name in names if not name.startswith("_")}


def test_no_import_points_up():
    upward = [pair for pair in IMPORTS if HEIGHT[package(pair[1])] > HEIGHT[package(pair[0])]]
    assert upward == []


def is_public(name):
    """The base's private modules are shared, but not the names in them that have an underscore."""
    _, owner, *rest = name.split(".")
    if owner.startswith("_") or not rest:
        return not any(part.startswith("_") for part in rest)
    return len(rest) == 1 and rest[0] in import_module(f"fastsmooth.{owner}").__all__


def test_a_package_takes_private_names_only_from_those_listed():
    foreign = [(module, name) for module, name in IMPORTS if package(module) != package(name)]
    private = [(module, name) for module, name in foreign if not is_public(name)]
    assert [
        (module, name)
        for module, name in private
        if package(name) not in MAY_IMPORT_PRIVATELY.get(package(module), ())
    ] == []


def test_the_kernels_of_a_subject_import_no_other_subject():
    for module, name in IMPORTS:
        if package(module) == "_kernels" and name.startswith("fastsmooth._kernels."):
            assert name.split(".")[2] in {module.split(".")[2], *SHARED_BY_KERNELS}, module


def test_no_test_imports_another():
    for path in Path(__file__).parents[1].rglob("*.py"):
        assert [name for name in imported(path) if ".test_" in name] == [], path


def test_no_imports_form_a_circle():
    between_modules, between_packages = defaultdict(set), defaultdict(set)
    for module, name in IMPORTS:
        between_modules[module].add(name if name in MODULES else name.rpartition(".")[0])
        between_packages[package(module)] |= {package(name)} - {package(module)}
    for graph in between_modules, between_packages:
        graphlib.TopologicalSorter(graph).prepare()  # Its error names the circle.
