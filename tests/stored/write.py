"""Store what the installed release offers, for the tests of all later ones.

    python -m tests.stored.write

It writes a folder named after the version, with the call forms, a sweep cache that holds one result
of each class, and a pickle of each result from a cube.
"""

import inspect
import pickle
import warnings
from pathlib import Path

import fastsmooth as fs
from tests.support.results import MAKERS, contents, cube_fleet, grid_values, small_fleet


def public_members():
    """Yield each public name with its object, the methods and properties of classes too."""
    for name in fs.__all__:
        member = getattr(fs, name)
        members = {name: member}
        if inspect.ismodule(member):
            members = {f"{name}.{inner}": getattr(member, inner) for inner in member.__all__}
        for path, member in members.items():
            yield path, member
            if inspect.isclass(member) and not issubclass(member, Exception):
                fields = getattr(member, "__dataclass_fields__", ())
                own = [one for one in dir(member) if not one.startswith("_") and one not in fields]
                yield from ((f"{path}.{one}", getattr(member, one)) for one in own)


def is_method(path):
    return any(part[0].isupper() for part in path.split(".")[:-1])


def call_form(path, member):
    """Such as ``fill_gaps(power, dt=, *, limit)``, where "=" marks a parameter with a default."""
    if not callable(member) or (inspect.isclass(member) and issubclass(member, Exception)):
        return path
    listed = []
    for one in inspect.signature(member).parameters.values():
        if one.kind is one.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        if one.name != "self" and one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            listed.append(one.name if one.default is one.empty else f"{one.name}=")
    return f"{path}({', '.join(listed)})"


def described(result):
    table = result.to_pandas()
    return result, contents(result), (len(table), [str(name) for name in table.columns])


def stored(data, kind=None, value=None):
    return type(value).__name__ if kind is None else described(MAKERS[kind](data))


def write(folder):
    (folder / "cubes").mkdir(parents=True)
    members = dict(public_members())
    forms = [call_form(path, member) for path, member in members.items()]
    (folder / "names.txt").write_text("\n".join(forms) + "\n")
    named = {path: one for path, one in members.items() if callable(one) and not is_method(path)}
    modules = [f"{path} {member.__module__}\n" for path, member in named.items()]
    (folder / "modules.txt").write_text("".join(modules))

    cases = [{"kind": kind} for kind in MAKERS] + [{"value": value} for value in grid_values()]
    sweep = fs.sweep.run(stored, cases, data=small_fleet(), cache=folder, progress=False)
    assert not sweep.failed, sweep.errors
    for kind, make in MAKERS.items():
        result = make(cube_fleet())
        if b"Cell" in pickle.dumps(result):
            entry = *described(result), dict(result.to_xarray().sizes)
            (folder / "cubes" / f"{kind}.pickle").write_bytes(pickle.dumps(entry, 4))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fs.DataWarning)
    write(Path(__file__).with_name(fs.__version__))
