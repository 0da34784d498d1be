"""What a simulator can read of its process: the folder, the environment, and how arithmetic is set up."""

import decimal
import os
import re
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import numpy as np
import psutil

from ..._support.errors import SimulationError
from ..fingerprint import is_library
from .base import ENVIRONMENT_AT_IMPORT

_VARIABLE = re.compile(r"[A-Z][A-Z0-9_]*")
_OF_THE_MACHINE = re.compile(
    r"(SLURM|PBS|LSB|SGE|OMPI|PMI|PMIX|DASK|LOKY|CUDA|OMP|MKL|OPENBLAS|LD|DYLD)_.*|PYTHON.*"
    r"|PATH|PWD|HOME|USER|USERNAME|HOST|HOSTNAME|COMPUTERNAME|TMP|TEMP|TMPDIR|SCRATCH"
)


class Surroundings(NamedTuple):
    """Those of the caller. A variable that is not set there is None."""

    python: tuple[int, int]
    folder: str
    import_path: list[str]
    variables: dict[str, str | None]
    recursion_limit: int
    float_errors: Any
    decimals: decimal.Context
    torch_dtype: str | None

    @classmethod
    def here(cls, texts: Iterable[str]) -> "Surroundings":
        """The whole environment may hold secrets, so a variable is taken only if it was changed or is in `texts`."""
        named = {text for text in texts if text in os.environ or _VARIABLE.fullmatch(text)}
        names = _changed_variables() | {name for name in named if not _OF_THE_MACHINE.fullmatch(name)}
        torch = sys.modules.get("torch")
        return cls(
            python=(sys.version_info.major, sys.version_info.minor),
            folder=os.getcwd(),
            # A worker keeps its own installation of Python.
            import_path=[entry for entry in map(os.path.abspath, sys.path) if not is_library(entry)],
            variables={name: os.environ.get(name) for name in names},
            recursion_limit=sys.getrecursionlimit(),
            float_errors=np.geterr(),
            decimals=decimal.getcontext(),
            torch_dtype=str(torch.get_default_dtype()).removeprefix("torch.") if torch else None,
        )

    def adopt(self, undo: ExitStack) -> None:
        if self.python != sys.version_info[:2]:
            raise SimulationError(
                f"a worker has Python {sys.version_info.major}.{sys.version_info.minor}, and the run has "
                f"{self.python[0]}.{self.python[1]}. Use the same version on every machine."
            )
        if os.path.isdir(self.folder):  # another machine need not have it
            os.chdir(self.folder)
        undo.callback(setattr, sys, "path", sys.path)
        sys.path = [*(entry for entry in self.import_path if entry not in sys.path), *sys.path]
        for name, value in self.variables.items():
            undo.callback(_set_variable, name, os.environ.get(name))
            _set_variable(name, value)
        undo.callback(sys.setrecursionlimit, sys.getrecursionlimit())
        sys.setrecursionlimit(self.recursion_limit)
        undo.callback(np.seterr, **np.seterr(**self.float_errors))
        undo.callback(decimal.setcontext, decimal.getcontext())
        decimal.setcontext(self.decimals)
        if self.torch_dtype not in (None, "float32"):
            import torch

            undo.callback(torch.set_default_dtype, torch.get_default_dtype())
            torch.set_default_dtype(getattr(torch, str(self.torch_dtype)))


def _changed_variables() -> set[str]:
    """Since the process began; on Windows, which keeps no record of that, since mfopt's import."""
    earlier = [ENVIRONMENT_AT_IMPORT]
    with suppress(psutil.Error):
        earlier.append(psutil.Process().environ())
    return {name for before in earlier for name in {*before, *os.environ} if before.get(name) != os.environ.get(name)}


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value
