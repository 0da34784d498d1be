"""A digest of what a function computes: its code, and the values that the code can reach.

One that differs on the same `platform` shows an edit. One that is the same vouches for nothing, since it cannot see
into data files or installed packages.
"""

import dis
import os
import random
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from hashlib import blake2b
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .conventions import StatesIdentity

MAX_OBJECTS = 2_000_000
_LIBRARY_FOLDERS = (
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
    f"{Path(__file__).parent.parent}{os.sep}",
    "<frozen ",
)
_SCALARS = (type(None), int, float, complex, str, np.generic)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)  # their state differs in each process


def platform() -> str:
    """What a fingerprint depends on, besides the function: Python's bytecode, and the code of the usual libraries."""
    versions = [f"{name} {sys.modules[name].__version__}" for name in ("mfopt", "numpy", "scipy", "pandas")]
    return ", ".join([str(sys.implementation.cache_tag), *versions])


def fingerprint(function: object) -> str | None:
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
                parts = list(_parts(item))
            except Exception:  # a file, a lock or a connection
                parts = []
            pending += [*parts, len(parts), type(item).__name__]
    return None


def _parts(item: Any) -> Iterable[object]:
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
        return _class_parts(item)
    if isinstance(item, ModuleType):
        return item.__name__, vars(item).get("__version__")
    if isinstance(item, StatesIdentity):
        return [item.identity()]
    return () if isinstance(item, _GENERATORS) else _object_parts(item)


def _function_parts(function: FunctionType) -> Iterator[object]:
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, function.__closure__)
    if is_library(function.__code__.co_filename):
        return
    codes = list(_nested(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    imported = {each.argval for code in codes for each in dis.get_instructions(code) if each.opname == "IMPORT_NAME"}
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    for value in [*values, *filter(_is_users_module, map(sys.modules.get, sorted(imported)))]:
        yield value
        yield from _attributes(value, names, ())
    texts = {text for code in codes for text in code.co_consts if isinstance(text, str) and text.isidentifier()}
    yield from ((name, os.environ[name]) for name in sorted(texts) if name in os.environ)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _nested(inner)


def _attributes(module: object, names: list[str], above: tuple[object, ...]) -> Iterator[object]:
    """What a module of the user's, and any that it leads to, holds under these names."""
    if _is_users_module(module) and module not in above:
        yield (values := [vars(module).get(name) for name in names])
        for value in values:
            yield from _attributes(value, names, (*above, module))


def _is_users_module(value: object) -> bool:
    if not isinstance(value, ModuleType):
        return False
    return not is_library(vars(value).get("__file__") or next(iter(vars(value).get("__path__", ())), None))


def _class_parts(kind: type) -> Iterator[object]:
    yield kind.__qualname__
    home = sys.modules.get(kind.__module__)
    if kind.__module__ == "__main__" or home is None or not is_library(vars(home).get("__file__")):
        yield kind.__bases__
        yield [(name, value) for name, value in vars(kind).items() if callable(value) or not name.startswith("__")]


def _object_parts(item: Any) -> Iterable[object]:
    # Closure cells, properties and decorators, numba's among them, stand for what they wrap.
    for wrapped in ("cell_contents", "fget", "py_func", "__wrapped__"):
        if hasattr(type(item), wrapped) or wrapped in getattr(item, "__dict__", ()):
            return [getattr(item, wrapped)]
    try:
        recipe = item.__reduce_ex__(4)
    except Exception:
        return type(item), vars(item)
    return [recipe] if isinstance(recipe, str) else [list(p) if isinstance(p, Iterator) else p for p in recipe]


def is_library(file: str | None) -> bool:
    """Whether a source file is Python's, an installed package's or ours, as opposed to the user's."""
    return file is None or file.startswith(_LIBRARY_FOLDERS)
