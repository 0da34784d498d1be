"""Pickling the user's code and data, and telling which of their modules another process can import."""

import ctypes
import io
import os
import pickle
import random
import sys
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from importlib import import_module
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from ..fingerprint import is_library

_FUNCTION_STATE = ("__name__", "__qualname__", "__module__", "__defaults__", "__kwdefaults__", "__dict__")
# Each process has one of these. A copy of a global generator would not follow `random.seed` or `np.random.seed`.
_SINGLETONS = {
    id(os.environ): ("os", "environ"),
    id(vars(random)["seed"].__self__): ("random", "seed.__self__"),
    id(vars(np.random)["rand"].__self__): ("numpy.random", "rand.__self__"),
}


class Pickler(cloudpickle.Pickler):
    """Cloudpickle, which also lists the functions, classes and modules that it `met`."""

    def __init__(self) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self.met: list[Any] = []

    def dumps(self, value: object) -> bytes:
        self.dump(value)
        return self._file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if id(value) in _SINGLETONS:
            return _look_up, _SINGLETONS[id(value)]
        if isinstance(value, ModuleType) or callable(value):
            self.met.append(value)
        return super().reducer_override(value)


class SettingPickler(Pickler):
    """For a value that is to replace one in a module that the worker has imported."""

    def __init__(self) -> None:
        super().__init__()
        self._copies: dict[FunctionType, FunctionType] = {}

    def reducer_override(self, value: Any) -> Any:
        if _belongs_to_its_process(value):
            raise pickle.PicklingError(f"a {type(value).__name__} cannot be copied")
        if isinstance(value, type) or not callable(value):
            return super().reducer_override(value)
        if is_at_home(value):
            self.met.append(value)
            if isinstance(value, FunctionType):
                return NotImplemented  # which sends its name
            return _look_up, (value.__module__, value.__qualname__)  # numba would send a copy, to be compiled again
        if not isinstance(value, FunctionType):
            return super().reducer_override(value)
        self.met.append(value)
        if module := home_of_globals(value):
            # Cloudpickle would give it globals of its own, which the rest of its module would not see change.
            state = {name: getattr(value, name) for name in _FUNCTION_STATE}
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return _function_in, (module.__name__, value.__code__), (state, cells), None, None, _fill_function
        if value.__module__ != value.__globals__.get("__name__"):
            # It has taken the name of a function that it wraps, and must not be sent as that name.
            return _same, (self._copies.setdefault(value, _under_its_own_name(value)),)
        return super().reducer_override(value)


def is_at_home(value: Any) -> bool:
    """Whether a function or class is what a fresh import would put under its name."""
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or not is_importable(sys.modules.get(module)):
        return False
    found: object = sys.modules[module]
    for part in name.split("."):
        found = getattr(found, part, None)
    if found is not value:
        return False
    if isinstance(value, FunctionType) and not is_installed(value.__code__.co_filename):
        return value.__globals__ is vars(sys.modules[module]) and value.__code__.co_qualname == name
    return True


def is_installed(file: str | None) -> bool:
    """Whether a source file is a library's, also one installed for this user or outside this environment."""
    return is_library(file) or "site-packages" in str(file) or "dist-packages" in str(file)


def home_of_globals(function: FunctionType) -> ModuleType | None:
    """The importable module that a function was defined in."""
    module = sys.modules.get(function.__globals__.get("__name__", ""))
    return module if is_importable(module) and vars(module) is function.__globals__ else None


def is_importable(module: Any) -> bool:
    if not isinstance(module, ModuleType) or (name := vars(module).get("__name__")) in (None, "__main__"):
        return False
    return sys.modules.get(name) is module and name not in cloudpickle.list_registry_pickle_by_value()


@contextmanager
def strays_by_value() -> Iterator[None]:
    """Pickle sends a function as its name, which fails for one from a module that was loaded by its path."""
    strays = [module for module in list(sys.modules.values()) if _is_stray(module)]
    strays = list(dict.fromkeys(strays))
    for module in strays:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in strays:
            cloudpickle.unregister_pickle_by_value(module)


def _is_stray(module: object) -> bool:
    """Whether this is a module of the user's that another interpreter would not find by its name."""
    if type(module) is not ModuleType or is_library(vars(module).get("__file__")):
        return False
    if hasattr(module, "__path__") or not is_importable(module):
        return False
    parts, folders = module.__name__.split("."), None
    for depth in range(1, len(parts) + 1):
        found = (finder.find_spec(".".join(parts[:depth]), folders) for finder in sys.meta_path)
        if (spec := next(filter(None, found), None)) is None:
            return True
        folders = list(spec.submodule_search_locations or [])
    return False


def _belongs_to_its_process(value: object) -> bool:
    """Whether a copy would hold an address of ours, or would clean up what the original still uses."""
    if isinstance(value, ctypes.CDLL | weakref.finalize):
        return True
    return isinstance(getattr(type(value), "__del__", None), FunctionType)


def _under_its_own_name(function: FunctionType) -> FunctionType:
    copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _same(value: object) -> object:
    return value


def _look_up(module: str, name: str) -> object:
    return reduce(getattr, name.split("."), import_module(module))


def _function_in(module: str, code: CodeType) -> FunctionType:
    return FunctionType(code, vars(import_module(module)), closure=tuple(CellType() for _ in code.co_freevars))


def _fill_function(function: FunctionType, contents: tuple[dict[str, Any], list[Any]]) -> None:
    state, cells = contents
    for name, value in state.items():
        setattr(function, name, value)
    for cell, value in zip(function.__closure__ or (), cells, strict=True):
        cell.cell_contents = value
