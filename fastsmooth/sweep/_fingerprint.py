"""Digests that change whenever a value, or any code or variable that it refers to, changes.

A pickle will not do. It names functions without their code, and its bytes depend on which equal
strings happen to be one object and on the order of sets, so they differ from session to session.
The digests of cases are the keys of stored results, so they must stay as they are; where they
have changed, ``_old_keys`` has the earlier ones.
"""

import copyreg
import functools
import hashlib
import io
import logging
import sys
import threading
import types
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numba.extending import is_jitted

from fastsmooth._core.threads import split
from fastsmooth.sweep._bytecode import DYNAMIC_LOOKUPS, references
from fastsmooth.sweep._known import has_known_class, has_known_name
from fastsmooth.sweep._modules import Memoised, is_library, is_own
from fastsmooth.sweep._values import (
    given_fields,
    is_global_generator,
    is_our_dataclass,
    own_attributes,
    pandas_parts,
)

#: Types whose values cannot change, and have no parts.
LITERALS = {types.NoneType, types.EllipsisType, bool, int, float, complex, str}

_CODE = ("code", "consts", "names", "varnames", "freevars", "cellvars", "exceptiontable")
_SIGNATURE = ("argcount", "posonlyargcount", "kwonlyargcount", "flags")

# What counts of the things that pickle refuses, or only names.
_ATTRIBUTES: list[tuple[Any, tuple[str, ...]]] = [
    (types.CodeType, tuple(f"co_{name}" for name in _CODE + _SIGNATURE)),
    (types.MethodType, ("__func__", "__self__")),
    (staticmethod | classmethod, ("__wrapped__",)),
    (property, ("fget", "fset", "fdel")),
    (functools.cached_property, ("func",)),
    (types.MemberDescriptorType | types.GetSetDescriptorType, ("__name__",)),
    (logging.Logger | type(threading.Lock()) | type(threading.RLock()), ()),
]

# What Python notes in a class or a module as it goes, or about where in a file it stands.
_IGNORED_ATTRIBUTES = frozenset(
    {
        *("__annotate__", "__annotate_func__", "__annotations__", "__annotations_cache__"),
        *("__builtins__", "__cached__", "__dataclass_fields__", "__doc__", "__file__"),
        *("__firstlineno__", "__loader__", "__path__", "__slotnames__", "__spec__"),
        *("__conditional_annotations__", "__classdictcell__", "__warningregistry__", "_abc_impl"),
    }
)

# A private class that has moved keeps its old name in keys, so that stored cases are still found.
_MODULES_AS_RELEASED = {"fastsmooth._core.cubes": "fastsmooth._cells"}

_BYTES_PER_BLOCK = 1 << 22
_IMMUTABLE_TYPE = 1 << 8


def _hash(kind: str, parts: Iterable[Any]) -> bytes:
    state = hashlib.sha256(kind.encode() + b"\0")
    for part in parts:
        state.update(part)
    return state.digest()


class Hasher:
    """A value's digest is the hash of its kind and of the digests of its parts.

    Args:
        label: Gives the text that stands for a library's module.
        unseen: Receives a phrase for each thing that can change while the digest does not.
    """

    def __init__(self, label: Callable[[str], str], unseen: list[str]) -> None:
        self._label, self._unseen = label, unseen
        self._ancestors: dict[int, int] = {}
        # Values are kept beside their digests, or a new object could take over an id.
        self._done: dict[int, tuple[object, bytes]] = {}

    def digest(self, value: Any) -> bytes:
        """Return 32 bytes. Raises for what cannot be pickled."""
        kind, identity = type(value), id(value)
        if kind in LITERALS:
            return _hash(kind.__name__, [(hex if kind is int else ascii)(value).encode()])
        if kind is bytes or kind is bytearray:
            return _hash(kind.__name__, [value])
        if identity in self._ancestors:
            return _hash(f"ancestor {self._ancestors[identity]}", [])
        if identity not in self._done:
            self._ancestors[identity] = len(self._ancestors)
            self._done[identity] = value, _hash(kind.__name__, self._contents(value))
            del self._ancestors[identity]
        return self._done[identity][1]

    def digest_alone(self, value: Any) -> bytes:
        """Return a digest that does not depend on what came before, and keep nothing of it."""
        kept, self._done = self._done, {}
        try:
            return self.digest(value)
        finally:
            self._done = kept

    def _contents(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        if isinstance(value, set | frozenset):
            yield from (self.digest(kind), *sorted(map(self.digest_alone, value)))
            if attributes := getattr(value, "__dict__", None):
                yield self.digest(attributes)
        elif kind in (np.ndarray, np.memmap):
            yield self.digest((value.shape, str(value.dtype)))
            if value.dtype.hasobject:
                yield self.digest(value.tolist())
            elif value.size:
                rows = self._rows(np.atleast_1d(value))
                for block in split(len(rows), _BYTES_PER_BLOCK // max(rows[:1].nbytes, 1)):
                    yield rows[block].tobytes()
        else:
            yield from self._other_contents(value)

    def _rows(self, array: Any) -> Any:
        """Return the rows of an array that are to be read."""
        return array

    def _other_contents(self, value: Any) -> Iterator[bytes]:
        """An array that may stand for a file counts by its values."""
        module = type(value).__module__
        if module.startswith("dask.array") and hasattr(value, "blocks"):
            yield self.digest(value.chunks)
            yield from (self.digest_alone(block.compute()) for block in value.blocks.ravel())
        elif module.startswith("xarray.") and hasattr(value, "to_dict"):
            yield self.digest(value.to_dict(data="array"))
        else:
            yield from map(self.digest, self._parts(value))

    def _parts(self, value: Any) -> Iterable[object]:
        """Return all that decides how a value behaves."""
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return [part for item in value.items() for part in item]
        if isinstance(value, types.ModuleType):
            return [_members(value) if is_own(value.__name__) else self._library(value.__name__)]
        if isinstance(value, type | types.FunctionType) and _is_from_library(value):
            return value.__qualname__, self._library(value.__module__)
        if isinstance(value, type):
            return value.__qualname__, type(value), value.__bases__, _members(value)
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if isinstance(value, io.IOBase) and (value.closed or not value.readable()):
            return ()
        return self._object_parts(value)

    def _object_parts(self, value: Any) -> Iterable[object]:
        kind = type(value)
        if is_our_dataclass(value):
            return kind, given_fields(value)
        if is_global_generator(value):
            # scipy's distributions hold it. Its state is new in each process; draws are watched.
            return (kind,)
        if (parts := pandas_parts(value)) is not None:
            return parts
        if kind is np.vectorize:  # Its pickle also has the ufuncs that it makes as it is used.
            return kind, value.pyfunc, value.otypes, value.excluded, value.signature
        parts = self._pickled_parts(value)
        return [*parts, own_attributes(value)] if is_own(kind.__module__) else parts

    def _pickled_parts(self, value: Any) -> list[object]:
        kind = type(value)
        for kinds, names in _ATTRIBUTES:
            if isinstance(value, kinds):
                return [kind, *(getattr(value, name, None) for name in names)]
        if is_jitted(value):
            self._unseen.append(f"the variables that numba compiled into {value.__name__}")
            return [kind, value.py_func, value.targetoptions]
        if isinstance(value, Memoised):
            if not has_known_name(value, name := getattr(value, "__qualname__", "a function")):
                self._unseen.append(f"what the memo of {name} holds")
            return [kind, value.__wrapped__]
        reduce = copyreg.dispatch_table.get(kind)
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return self._named_parts(value, recipe)
        if not has_known_class(value):
            self._unseen.append(f"what is behind a {kind.__module__}.{kind.__name__}")
        # The last parts are iterators over the items of a list or a dict.
        return [*recipe[:3], *(list(items or ()) for items in recipe[3:5])]

    def _named_parts(self, value: Any, name: str) -> list[object]:
        """A name is all that pickle would keep of a compiled or a decorated function."""
        module = getattr(value, "__module__", None) or "builtins"
        if not has_known_name(value, name):
            self._unseen.append(f"what is behind the {type(value).__name__} {name}")
        return [name, getattr(value, "__dict__", {}) if is_own(module) else self._library(module)]

    def _function_parts(self, function: types.FunctionType) -> Iterator[object]:
        yield from (function.__name__, function.__code__, function.__defaults__)
        yield from (function.__kwdefaults__, vars(function))
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # The variable has no value yet.
                yield cell.cell_contents
        namespace = function.__globals__
        if not is_own(namespace.get("__name__")):
            yield self._library(namespace["__name__"])
            return
        variables, attributes, imports, lookups = references(function.__code__)
        self._unseen += (f"what {function.__name__} reaches through {way}" for way in lookups)
        self._unseen += (
            f"the module {module}, which {function.__name__} imports"
            for module in imports
            if not is_library(module)
        )
        used = {name: namespace[name] for name in sorted(variables & namespace.keys())}
        yield used
        yield from _replacements(used.values(), attributes)

    def _library(self, module: str) -> str:
        if module.partition(".")[0] in DYNAMIC_LOOKUPS:
            self._unseen.append(f"what is reached through {module}")
        elif not is_own(module) and not is_library(module):
            self._unseen.append(f"into {module}, which is compiled and not installed")
        return self._label(_MODULES_AS_RELEASED.get(module, module))


def _replacements(values: Iterable[object], attributes: frozenset[str]) -> Iterator[object]:
    """Yield the user's functions that were put in the place of those of a library's modules."""
    modules = [value for value in values if _is_library_module(value)]
    for module in modules:  # The list grows by the submodules that the code names.
        members = vars(module)
        for member in (members[name] for name in sorted(attributes & members.keys())):
            if _is_library_module(member) and member not in modules:
                modules.append(member)
            elif isinstance(member, types.FunctionType) and _is_own_function(member):
                yield member


def _is_library_module(value: object) -> bool:
    return isinstance(value, types.ModuleType) and not is_own(value.__name__)


def _is_own_function(function: types.FunctionType) -> bool:
    """A library's generated functions have a namespace that belongs to no module."""
    name = function.__globals__.get("__name__")
    return name in sys.modules and is_own(name)


def _members(owner: object) -> dict[str, object]:
    return {name: member for name, member in vars(owner).items() if name not in _IGNORED_ATTRIBUTES}


def _is_from_library(value: Any) -> bool:
    """Whether a class or a function is known from its name and its library's version."""
    if isinstance(value, type) and value.__flags__ & _IMMUTABLE_TYPE:
        return True
    if is_own(value.__module__) or (
        isinstance(value, types.FunctionType) and _is_own_function(value)
    ):
        return False
    found = sys.modules[value.__module__]
    for name in value.__qualname__.split("."):
        found = getattr(found, name, found)
    return found is value
