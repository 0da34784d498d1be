"""Finding the settings that a simulator can reach: whatever its modules and their classes hold.

From the user's own modules everything is taken, code included, since a file may have been edited after its import.
From an installed package only plain data is taken, and what the user has put there.
"""

import dis
import inspect
import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from enum import Enum
from functools import cache, cached_property
from importlib.machinery import EXTENSION_SUFFIXES
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .pickling import Pickler, SettingPickler, home_of_globals, is_at_home, is_importable, is_installed

MAX_DEPTH = 8
# What these hold describes a process and not a model, and there is a great deal of it.
_MACHINERY = sys.stdlib_module_names | {
    *("mfopt", "metamodels", "validation", "numpy", "scipy", "pandas", "pyarrow", "sklearn", "matplotlib"),
    *("numba", "llvmlite", "torch", "gpytorch", "botorch", "jax", "tensorflow", "pydantic", "typing_extensions"),
    *(
        "dask",
        "distributed",
        "ray",
        "mpi4py",
        "joblib",
        "loky",
        "cloudpickle",
        "psutil",
        "IPython",
        "pytest",
        "_pytest",
    ),
}
_PLAIN = (type(None), Number, str, bytes, range, Enum, PurePath, date, timedelta, np.generic, np.ndarray)
_METHODS = (FunctionType, staticmethod, classmethod, property, cached_property)
_UNCHANGING = (str, bytes, tuple, frozenset, type, FunctionType, ModuleType, CodeType, Enum, np.dtype)


class Item(NamedTuple):
    """A step into a dict, a list or a tuple. A step to an attribute is its name."""

    key: Any


class Place(NamedTuple):
    """Where a value is kept, such as `depot.Van.capacity`."""

    module: str
    steps: tuple[str | Item, ...] = ()
    is_installed: bool = False

    def then(self, step: str | Item) -> "Place":
        return self._replace(steps=(*self.steps, step))

    def __str__(self) -> str:
        return self.module + "".join(f"[{step.key!r}]" if isinstance(step, Item) else f".{step}" for step in self.steps)


class Setting(NamedTuple):
    """A value that can be sent, with the `parts` of it that can change, by their ids."""

    place: Place
    value: object
    parts: dict[int, object]


class Survey:
    """Follows the functions, classes and modules that were `met` in pickling a simulator.

    Attributes:
        unsent: the `kind_of` each value that cannot be sent, which a worker has to have of its own.
        texts: the strings in the code and the settings, among which are the names of environment variables.
    """

    def __init__(self, met: Iterable[object]) -> None:
        self.settings: list[Setting] = []
        self.unsent: list[tuple[Place, str]] = []
        self.texts: set[str] = set()
        self._seen: dict[int, object] = {}  # holds each object, so that its id is not reused
        self._opened: dict[int, object] = {}
        self._has_compiled_code = cache(_has_compiled_code)
        self._pending = list(met)
        while self._pending:
            lead = self._pending.pop()
            if id(lead) not in self._seen:
                self._seen[id(lead)] = lead
                self._follow(lead)

    def _follow(self, lead: Any) -> None:
        if isinstance(lead, ModuleType):
            self._read_module(lead)
        elif isinstance(lead, FunctionType):
            self._read_function(lead)
        elif not isinstance(lead, type) and (wrapped := _attributes(lead).get("__wrapped__")):
            self._pending.append(wrapped)
        if _is_named_code(lead):
            self._pending.append(sys.modules[lead.__module__])

    def _read_function(self, function: FunctionType) -> None:
        if _package(function.__globals__.get("__name__")) in _MACHINERY:
            return
        for code in _nested(function.__code__):
            self.texts.update(constant for constant in code.co_consts if isinstance(constant, str))
            # An import inside a function, which may be relative.
            package = function.__globals__.get("__package__")
            for name in code.co_names:
                self._pending += [sys.modules.get(name), sys.modules.get(f"{package}.{name}")]
            self._pending += [sys.modules.get(text) for text in code.co_consts if isinstance(text, str)]
            if home_of_globals(function) is None:  # as in a study's file, which is sent as text
                for name in function.__globals__.keys() & code.co_names:
                    self._glance_at(function.__globals__[name])

    def _glance_at(self, value: object) -> None:
        if isinstance(value, str):
            self.texts.add(value)
        elif isinstance(value, ModuleType | FunctionType):
            self._pending.append(value)
        else:
            pickler = Pickler()
            with suppress(Exception):
                pickler.dumps(value)
            self._pending += pickler.met

    def _read_module(self, module: ModuleType) -> None:
        if is_importable(module) and _package(module.__name__) not in _MACHINERY:
            self._open(Place(module.__name__, (), is_installed(vars(module).get("__file__"))), module)

    def _open(self, place: Place, owner: Any) -> None:
        """Take the contents of something that stays as the worker's own import made it."""
        if id(owner) in self._opened or len(place.steps) >= MAX_DEPTH:
            return
        self._opened[id(owner)] = owner
        for step, value in _contents(owner):
            if place.is_installed:
                with suppress(Exception):  # a proxy may raise anything when it is looked at
                    self._take_installed(place.then(step), value)
            else:
                self._take(place.then(step), value)
        if isinstance(owner, FunctionType):
            for index, cell in enumerate(owner.__closure__ or ()):
                with suppress(ValueError):  # an empty cell
                    self._take(place.then("__closure__").then(Item(index)).then("cell_contents"), cell.cell_contents)

    def _take(self, place: Place, value: Any) -> None:
        if _is_named_code(value) and value.__module__ == place.module and _is_users(value):
            self._open(place, value)
        if self._keep(place, value) or _is_made_at_first_use(place):
            return
        # A dict or a list may gather connections as they are needed.
        if not isinstance(place.steps[-1], Item) or callable(value):
            self.unsent.append((place, kind_of(value)))
        if isinstance(value, FunctionType):
            self._pending.append(value)
        if _may_hold_settings(value):
            self._open(place, value)

    def _take_installed(self, place: Place, value: Any) -> None:
        name, package = place.steps[-1], _package(place.module)
        # Beside compiled code, a private value is likely to be a handle, or a flag that says that there is one.
        if isinstance(name, str) and name.startswith("_") and self._has_compiled_code(package):
            return
        if isinstance(value, ModuleType):
            self._pending.append(value)
        elif _is_users(value) or _is_plain(value, package):
            self._keep(place, value)
        elif _is_named_code(value):
            self._pending.append(value)
            if value.__name__ != name:
                self._keep(place, value)
            elif isinstance(value, type) and value.__module__ == place.module:
                self._open(place, value)
        elif isinstance(value, dict) or _package(type(value).__module__) == package:
            self._open(place, value)

    def _keep(self, place: Place, value: object) -> bool:
        """Whether the value can be sent."""
        pickler = SettingPickler()
        try:
            pickler.dumps(value)
        except Exception:
            return False
        self._pending += pickler.met
        within = [part for _, part in pickler.memo.copy().values()]
        self.texts.update(part for part in within if isinstance(part, str))
        parts = {id(part): part for part in within if not isinstance(part, _UNCHANGING) and not _is_named_code(part)}
        self.settings.append(Setting(place, value, parts))
        return True


def kind_of(value: object) -> str:
    """What can be compared of a value that cannot be sent."""
    if isinstance(value, FunctionType):
        return f"the function {value.__code__.co_qualname} of {value.__globals__.get('__name__')}"
    if isinstance(value, io.IOBase) and _is_input(value):
        return f"the open file {getattr(value, 'name', '')}"
    return "a file" if isinstance(value, io.IOBase) else f"a {type(value).__name__}"


def _is_input(file: io.IOBase) -> bool:
    return not file.closed and file.readable() and not file.writable()


def _is_made_at_first_use(place: Place) -> bool:
    """Whether a function looks at this global and then sets it, as in `if DATABASE is None: DATABASE = ...`."""
    if len(place.steps) > 1:
        return False
    for function in list(vars(sys.modules[place.module]).values()):
        if isinstance(function, FunctionType) and place.steps[0] in function.__code__.co_names:
            uses = [use.opname for use in dis.get_instructions(function) if use.argval == place.steps[0]]
            if uses[:1] == ["LOAD_GLOBAL"] and "STORE_GLOBAL" in uses:
                return True
    return False


def _contents(owner: Any) -> Iterator[tuple[str | Item, object]]:
    if isinstance(owner, dict):
        yield from ((Item(key), value) for key, value in list(owner.items()) if _is_plain(key, None))
    elif isinstance(owner, list | tuple):
        yield from ((Item(index), value) for index, value in enumerate(owner))
    elif isinstance(owner, FunctionType):
        yield from ((name, getattr(owner, name)) for name in ("__code__", "__defaults__", "__kwdefaults__"))
    for name, value in list(_attributes(owner).items()):
        if name.startswith("__") and name.endswith("__"):
            is_taken = isinstance(value, FunctionType) and not value.__code__.co_filename.startswith("<")
        elif isinstance(owner, type):
            is_taken = _is_class_setting(owner, name, value)
        else:
            is_taken = True
        if is_taken:
            yield name, value


def _is_class_setting(owner: type, name: str, value: object) -> bool:
    """What a metaclass or a library's descriptor has put in a class is left to it."""
    if issubclass(owner, Enum) and (name.startswith("_") or isinstance(value, Enum)):
        return False
    return isinstance(value, _METHODS) or not hasattr(type(value), "__get__") or _is_users(value)


def _attributes(value: object) -> dict[str, Any]:
    try:
        found = dict(vars(value))
    except Exception:
        found = {}
    if not isinstance(value, type):
        for kind in type(value).__mro__:
            if "__slots__" in vars(kind):
                for name, slot in vars(kind).items():
                    if inspect.ismemberdescriptor(slot):
                        with suppress(AttributeError):
                            found[name] = slot.__get__(value)
    return {name: part for name, part in found.items() if isinstance(name, str)}


def _is_named_code(value: Any) -> bool:
    try:
        return callable(value) and is_at_home(value)
    except Exception:  # a proxy, whose attributes may raise anything
        return False


def _may_hold_settings(value: object) -> bool:
    """As opposed to a lock, a file or a connection, of which each process has its own."""
    return isinstance(value, dict | list | tuple | SimpleNamespace) or _is_users(value)


def _is_users(value: object) -> bool:
    if isinstance(value, FunctionType):
        file = value.__code__.co_filename
        return value.__globals__.get("__name__") == "__main__" or not (is_installed(file) or file.startswith("<"))
    name = (value if isinstance(value, type) else type(value)).__module__
    return name == "__main__" or not is_installed(getattr(sys.modules.get(name), "__file__", None))


def _is_plain(value: Any, package: str | None, depth: int = 0) -> bool:
    """Whether it is only data, in containers or in the classes of `package`."""
    if isinstance(value, (*_PLAIN, pd.DataFrame, pd.Series)):
        return True
    if depth == MAX_DEPTH or callable(value):
        return False
    if isinstance(value, dict):
        parts = [*value, *value.values()]
    elif isinstance(value, list | tuple | set | frozenset):
        parts = list(value)
    elif isinstance(value, SimpleNamespace) or _package(type(value).__module__) == package:
        parts = list(_attributes(value).values())
        if not parts:  # a marker, which is known by its identity
            return False
    else:
        return False
    return all(_is_plain(part, package, depth + 1) for part in parts)


def _has_compiled_code(package: str) -> bool:
    modules = [module for name, module in list(sys.modules.items()) if _package(name) == package]
    return any(str(_attributes(module).get("__file__")).endswith(tuple(EXTENSION_SUFFIXES)) for module in modules)


def _package(module_name: object) -> str:
    return str(module_name).partition(".")[0]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
