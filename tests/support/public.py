"""Every public function, class and method, by its dotted name."""

import inspect

import fastsmooth as fs


def public(owner, prefix=""):
    """Yield the dotted name of each public function, class and method, and the object itself."""
    for name in getattr(owner, "__all__", vars(owner)):
        if name.startswith("_") and name != "__call__":
            continue
        member = getattr(owner, name)
        if inspect.isfunction(member) or inspect.isclass(member) or hasattr(member, "py_func"):
            yield prefix + name, member
        if inspect.ismodule(member) or inspect.isclass(member):
            yield from public(member, f"{prefix}{name}.")


PUBLIC = dict(public(fs))
