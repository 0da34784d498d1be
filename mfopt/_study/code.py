"""Functions in the user's own Python files, in a form that can be sent to workers."""

import os
import sys
from functools import cache
from hashlib import blake2b
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from metamodels.files import read_text

from .._evaluation.calls import describe_error
from .._support.toml import suggestion

MAX_SOURCE_BYTES = 10_000_000


class FileFunction:
    """The function that "file.py:name" or "package.module:name" refers to.

    It is pickled as the text of its file. So a worker needs no shared disk for that file, is not upset by what the
    file's globals hold, and runs the same code however the file is edited during the run.
    """

    def __init__(self, folder: str, origin: str, name: str, source: str | None) -> None:
        self._recipe = folder, origin, name, source
        self.__name__ = name
        # Last, so that a file of the user's cannot hide a module that we import later.
        for place in (folder, os.path.dirname(origin) or folder):
            if place not in sys.path:
                sys.path.append(place)
        try:
            module = import_module(origin) if source is None else _execute(origin, source)
        except (Exception, SystemExit) as error:
            raise ValueError(f"Loading {origin} raised {describe_error(error)}") from error
        functions = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        if not callable(function := getattr(module, name, None)):
            raise ValueError(f"{origin} has no function called {name!r}. {suggestion(name, functions)}")
        self.__wrapped__ = function  # where `inspect.signature` and fingerprints look

    @classmethod
    def find(cls, reference: str, folder: Path) -> "FileFunction":
        origin, _, name = (part.strip() for part in reference.rpartition(":"))
        if not origin or not name.isidentifier():
            raise ValueError(f'{reference!r} should be a file and a function in it, such as "model.py:simulate".')
        if not origin.lower().endswith(".py"):
            return cls(str(folder), origin, name, None)
        file = folder / origin.replace("\\", "/")
        if not file.is_file():
            raise ValueError(
                f"There is no file {origin!r} in {folder}. Give its path from the study file, with forward slashes."
            )
        return cls(str(folder), str(file.resolve()), name, read_text(file, max_bytes=MAX_SOURCE_BYTES))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__wrapped__(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return FileFunction, self._recipe


@cache
def _execute(file: str, source: str) -> ModuleType:
    """Run a file once in each process, under a name that no other module has."""
    module = ModuleType(f"_mfopt_study_{blake2b((file + source).encode(), digest_size=8).hexdigest()}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    exec(compile(source, file, "exec"), vars(module))
    return module
