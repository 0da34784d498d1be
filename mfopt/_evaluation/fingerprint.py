"""Digests of what a function computes: its code, and the values that it can reach, but not files or installed packages.

`named_values` has one for each name, so that a change can be traced. `fingerprint` is of an object as a whole. Files of
earlier releases hold those, so a change to how they are made would orphan them.
"""

import os
import random
import sys
import sysconfig
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from hashlib import blake2b
from logging import Logger
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from pydantic import BaseModel

MAX_OBJECTS = 2_000_000
_OURS = (f"{Path(__file__).parents[2] / package}{os.sep}" for package in ("mfopt", "metamodels", "validation"))
_LIBRARY_FOLDERS = (sysconfig.get_path("stdlib"), *_OURS, "<frozen ")
_SCALARS = (type(None), int, float, complex, str, np.generic)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)  # their state differs in each process
ITSELF = "the function itself"
MAX_VALUES = 100_000
MAX_KEYS = 100  # of a dict whose entries count as named values

NamedValues = dict[str, str | None]
"""Digests by name, such as `RATE`, `Ward.beds` or `PRICES['gas']`. None stands for what is too large."""


def platform() -> str:
    """What a fingerprint depends on, besides the function: Python's bytecode, and the code of the usual libraries."""
    versions = [f"{name} {sys.modules[name].__version__}" for name in ("mfopt", "numpy", "scipy", "pandas")]
    return ", ".join([str(sys.implementation.cache_tag), *versions])


def named_values(function: object) -> NamedValues:
    return _Search().run(function)


def fingerprint(function: object, split: Callable[[Any], Iterable[object]] | None = None) -> str | None:
    """The same in every process, and unchanged by comments, layout and the file's name. None if it is too large."""
    digest, pending = blake2b(digest_size=16), [function]
    seen: dict[int, tuple[int, object]] = {}  # holds each object, so that its id is not reused
    for _ in range(MAX_OBJECTS):
        if not pending:
            return digest.hexdigest()
        item = pending.pop()
        if isinstance(item, bytes):
            digest.update(item)
        elif isinstance(item, _SCALARS):
            digest.update((hex(item) if isinstance(item, int) else ascii(item)).encode() + b",")
        elif id(item) in seen:
            pending.append(seen[id(item)][0])
        else:
            if not isinstance(item, tuple):  # equal tuples may or may not be one object
                seen[id(item)] = len(seen), item
            try:
                parts = list((split or _parts_of)(item))
            except Exception:  # a file, a lock or a connection
                parts = []
            pending += [*parts, len(parts), type(item).__name__]
    return None


def _parts_of(item: Any) -> Iterable[object]:
    if isinstance(item, tuple | list):
        return item
    if isinstance(item, dict):
        return item.items()
    if isinstance(item, set | frozenset):
        return sorted(item, key=repr)
    if isinstance(item, np.ndarray) and not item.dtype.hasobject:
        return item.shape, str(item.dtype), item.tobytes()
    if isinstance(item, CodeType):
        return item.co_code, item.co_consts, item.co_names
    if isinstance(item, FunctionType):
        return _function_parts(item)
    if isinstance(item, MethodType):
        return item.__func__, item.__self__
    if isinstance(item, type):
        return [item.__qualname__, *([item.__bases__, _class_members(item)] if _is_users(item) else [])]
    if isinstance(item, ModuleType):
        return item.__name__, vars(item).get("__version__")
    # Closure cells, properties and decorators, numba's among them, stand for what they wrap. An adapter may say.
    for wrapped in ("cell_contents", "fget", "py_func", "__wrapped__", "mfopt_identity"):
        if hasattr(type(item), wrapped) or wrapped in getattr(item, "__dict__", ()):
            return [getattr(item, wrapped)]
    return _recipe_of(item)


def _function_parts(function: FunctionType) -> Iterator[object]:
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, function.__closure__)
    names = sorted(_names_in(function.__code__)) if _is_users(function) else []
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        yield value
        if isinstance(value, ModuleType) and _is_users(value):
            yield [vars(value).get(name) for name in names]


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _class_members(kind: type) -> list[tuple[str, object]]:
    return [(name, value) for name, value in vars(kind).items() if callable(value) or not name.startswith("__")]


def _recipe_of(item: Any) -> list[object]:
    """What `pickle` would make it from."""
    try:
        recipe = () if isinstance(item, _GENERATORS) else item.__reduce_ex__(4)
    except Exception:
        return [type(item), vars(item)]
    return [recipe] if isinstance(recipe, str) else [list(p) if isinstance(p, Iterator) else p for p in recipe]


def _is_users(item: object) -> bool:
    """Whether it is a function, a class or a module that the user wrote."""
    if isinstance(item, type):
        return item.__module__ not in sys.modules or _is_users(sys.modules[item.__module__])
    if isinstance(item, ModuleType):
        file = vars(item).get("__file__") or next(iter(vars(item).get("__path__", ())), None)
        return item.__name__ == "__main__" or not is_library(file)
    return isinstance(item, FunctionType) and not is_library(item.__code__.co_filename)


def is_library(file: str | None) -> bool:
    """Whether a source file is Python's, an installed package's or ours, as opposed to the user's."""
    return file is None or file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file or "dist-packages" in file


class _Search:
    """Takes the user's functions, classes, objects and modules apart, and anything else whole."""

    def __init__(self) -> None:
        self._pending: deque[tuple[str, object]] = deque()
        self._titles: dict[int, tuple[object, str]] = {}  # holds each object, so that its id is not reused
        self._counts: Counter[tuple[type, str]] = Counter()
        self._taken: set[tuple[int, str]] = set()
        self._names: set[str] = set()
        self._texts: set[str] = set()  # any of which may be given to `getattr` or `getenv`

    def run(self, function: object) -> NamedValues:
        found, known = defaultdict(list), dict[int, tuple[object, str | None]]()
        self._add(ITSELF, function)
        for _ in range(MAX_VALUES):
            name, value = self._pending.popleft()
            if id(value) not in known:
                known[id(value)] = value, fingerprint([value], self._parts)
            found[name].append(known[id(value)][1])
            present = {} if self._pending else self._search_modules()
            if not self._pending:
                break
        digests = {name: None if None in each else fingerprint(each) for name, each in found.items()}
        return digests | present | {name: None for name, _ in self._pending}

    def _add(self, name: str, value: object) -> None:
        if type(value) is dict and len(value) <= MAX_KEYS and all(type(key) is str for key in value.copy()):
            self._pending += [(f"{name}[{key!r}]", each) for key, each in value.copy().items()]
            value = list(value)
        self._pending.append((name, value))

    def _take(self, namespace: Mapping[str, object], wanted: set[str]) -> list[str]:
        """Add what it holds under these names, and return those that it has. A `__file__` is no setting."""
        names = sorted(name for name in wanted.intersection(list(namespace)) if name != "_" and name[:2] != "__")
        for name in names:
            if (id(namespace), name) not in self._taken:
                self._taken.add((id(namespace), name))
                self._add(name, namespace[name])
        return names

    def _search_modules(self) -> NamedValues:
        """A module may be passed around or imported within a call, so every name is looked up in each."""
        words = {word for name in self._names | self._texts for word in name.split(".")} - {"__main__"}
        present = {"the environment": self._take(os.environ, self._texts)}
        for name, module in sorted(sys.modules.copy().items()):
            if (id(module) in self._titles or name.rpartition(".")[2] in words) and _is_users(module):
                present[name] = self._take(vars(module), words)
        return {f"the names in {place}": fingerprint(names) for place, names in present.items()}

    def _parts(self, item: Any) -> Iterable[object]:
        if isinstance(item, Logger) or item is os.environ:
            return ()
        if isinstance(item, CodeType):
            self._names.update(item.co_names)
            return item.co_code, item.co_consts, repr(item.co_names)
        if hasattr(type(item), "__torch_function__"):  # a tensor's pickle holds its address
            return [item.numpy(force=True)]
        if _is_users(item) or _is_users(type(item)) or isinstance(item, partial | SimpleNamespace):
            return [self._title(item)]
        parts = list(_parts_of(item))
        self._texts.update(part for part in parts if type(part) is str)
        return parts

    def _title(self, item: Any) -> str:
        """What stands for `item` wherever it is held. The first time, its members are added."""
        if id(item) not in self._titles:
            named = item if isinstance(item, FunctionType | type) else type(item)
            name, members = named.__qualname__.rpartition("<locals>.")[2], self._members(item)
            self._counts[type(item), name] += 1
            self._titles[id(item)] = item, f"{name} {self._counts[type(item), name]}"
            self._add(f"the members of {name}", repr(keys := sorted(members, key=str)))
            for key in keys:
                self._add(f"{name}.{key}", members[key])
        return self._titles[id(item)][1]

    def _members(self, item: Any) -> dict[str, object]:
        if isinstance(item, FunctionType):
            code = item.__code__
            self._take(item.__globals__, _names_in(code))
            defaults = zip(code.co_varnames[: code.co_argcount][::-1], (item.__defaults__ or ())[::-1], strict=False)
            cells = zip(code.co_freevars, item.__closure__ or (), strict=True)
            held = {name: cell.cell_contents for name, cell in cells if cell != CellType()}
            return {"__code__": code, **vars(item), **dict(defaults), **(item.__kwdefaults__ or {}), **held}
        if isinstance(item, type):
            fields = item.model_fields if issubclass(item, BaseModel) else {}
            return {"__bases__": item.__bases__, **dict(_class_members(item)), **fields}
        if isinstance(item, partial):
            return {"func": (item.func, item.args), **item.keywords}
        if isinstance(item, ModuleType):
            return {"__name__": item.__name__}
        recipe = _recipe_of(item)
        state = {key: value for part in recipe if type(part) is dict for key, value in part.items()}
        return {"__class__": [part for part in recipe if type(part) is not dict], **state}
