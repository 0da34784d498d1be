"""A fitted model as a NumPy .npz archive: a JSON header, the data and the fitted numbers. Nothing is pickled.

This is the format alone, and it knows no model. `Model.save` says what to write, and `load` finds the class.
"""

import json
import math
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._cheap import CheapFunction
from ._observations import Observations, columns_of
from ._types import Floats
from .files import require_version

FORMAT = "mfopt-metamodel"
FORMAT_VERSION = 1
MAX_BYTES = 2**30
CHECKED_POINTS = 20  # at which the cheap model's values are kept, to recognise it by


class Saved(NamedTuple):
    """All that makes a fitted model.

    Attributes:
        kind: the name of its class.
        settings: the constructor's arguments. Of the cheap model, `physical`, a file keeps only a few values.
        state: the fitted numbers.
    """

    kind: str
    settings: dict[str, Any]
    data: Observations
    state: dict[str, np.ndarray]


def write(path: Path, saved: Saved) -> None:
    arrays: dict[str, Any] = {f"data.{name}": values for name, values in columns_of(saved.data).items()}
    arrays |= {f"state.{name}": values for name, values in saved.state.items()}
    settings = dict(saved.settings)
    physical = settings.pop("physical", None)
    if physical is not None:
        arrays["cheap_values"] = _cheap_values(physical, settings["vectorized"], saved.data)
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "model": saved.kind,
        "settings": settings,
        "names": saved.data.names,
        "choices": {name: list(labels.items()) for name, labels in saved.data.choices.items()},
    }
    text = json.dumps(header, default=lambda array: array.tolist())
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: there is no folder {path.parent}.")
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            np.savez_compressed(file, header=np.array(text), **arrays)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays, unless the file is of another format or a newer version."""
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                    raise ValueError(f"it unpacks to over the limit of {MAX_BYTES:,} bytes")
                arrays = {
                    name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                    for name in archive.namelist()
                }
            header = json.loads(str(arrays["header"]))
            if header["format"] != FORMAT or not isinstance(header["format_version"], int):
                raise ValueError(f"its format is {header['format']!r:.60}")
        except Exception as error:  # zipfile, zlib, NumPy and json each have their own
            raise damaged(path, error) from error
    require_version(path, header["format_version"], FORMAT_VERSION)
    return header, arrays


def unpack(
    path: object, header: dict[str, Any], arrays: dict[str, np.ndarray], physical: Callable[[Any], Any] | None
) -> Saved:
    """What `write` was given, from what `read` found. `physical` must give the values that were kept of it."""
    try:
        choices = {name: dict(pairs) for name, pairs in header.get("choices", {}).items()}
        data = Observations(**with_prefix("data.", arrays), names=header["names"], choices=choices)
        settings = dict(header["settings"])
        kept_values = None if physical is None else arrays["cheap_values"]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise damaged(path, error) from error
    if physical is not None and kept_values is not None:
        values = _cheap_values(physical, settings.get("vectorized", False), data)
        if values.shape != kept_values.shape or not np.allclose(values, kept_values, rtol=1e-7, atol=0):
            raise ValueError(f"The cheap model gives other values than when {path} was saved. Fit the model again.")
        settings["physical"] = physical
    return Saved(header["model"], settings, data, with_prefix("state.", arrays))


def with_prefix(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """The arrays whose names start with `prefix`, by the rest of their names."""
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}


def damaged(path: object, error: Exception) -> ValueError:
    return ValueError(f"{path} is not a saved metamodel, or is damaged ({type(error).__name__}: {error}).")


def checked_points(data: Observations) -> Floats:
    points = np.unique(data.x[data.fidelity == data.levels[-1]], axis=0)
    stride = math.ceil(len(points) / CHECKED_POINTS)
    return points[::stride]


def _cheap_values(physical: Callable[[Any], Any], vectorized: bool, data: Observations) -> Floats:
    return CheapFunction(physical, vectorized, data)(checked_points(data))
