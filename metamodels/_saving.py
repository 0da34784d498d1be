"""A fitted model as a NumPy .npz archive: a JSON header, the data and the fitted numbers. Nothing is pickled."""

import inspect
import json
import math
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ._cheap import CheapFunction, cheap_function, require_callable
from ._observations import Observations, columns_of
from ._types import Floats
from .files import require_version

FORMAT = "mfopt-metamodel"
FORMAT_VERSION = 2
MAX_BYTES = 2**30
CHECKED_POINTS = 20  # at which the cheap model's values are kept, to recognise it by
# Only a class that is listed here is ever built from a file.
SAVED_CLASSES = (
    *("CheapModel", "GMRF", "LocalGP", "LocalPolynomial", "OsorioChong", "PSpline"),
    *("AutoregressiveGP", "MultiOutputGP", "PhysicalGP", "SimulationGP"),
)

State = dict[str, Any]  # a model's fitted numbers and arrays


def settings_of(model: object) -> dict[str, Any] | None:
    """The arguments that a built-in model was made with. None for a subclass from elsewhere."""
    if not type(model).__module__.startswith("metamodels._"):
        return None
    return {name: getattr(model, name) for name in inspect.signature(type(model)).parameters}


def write(path: Path, model: object, data: Observations, state: State) -> None:
    kind, settings = type(model).__name__, settings_of(model)
    if settings is None or kind not in SAVED_CLASSES:
        raise TypeError(
            f"A {kind} cannot be saved, since a file holds no code. Keep its data and refit, or use one of the "
            f"built-in models {', '.join(SAVED_CLASSES)}."
        )
    arrays: dict[str, Any] = {f"data.{name}": values for name, values in columns_of(data).items()}
    arrays |= {f"output.{j}": values for j, values in enumerate(data.outputs.values())}
    arrays |= {f"state.{name}": values for name, values in state.items() if values is not None}
    if cheap := cheap_function(model, data):
        arrays["cheap_values"] = cheap(_checked_points(data))
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "model": kind,
        "settings": {name: value for name, value in settings.items() if name != "physical"},
        "names": data.names,
        "outputs": list(data.outputs),
        "choices": {name: list(labels.items()) for name, labels in data.choices.items()},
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


def load(path: str | os.PathLike[str], *, physical: Callable[[Any], Any] | None = None) -> Any:
    """The model that `model.save(path)` wrote, with its data. It predicts as it did then.

    A file holds no code, so it is safe to load one that you were sent.

    Args:
        physical: the cheap model again, if the saved model has one. It must give the values that it gave before.

    Returns:
        A fitted model of the class that was saved.
    """
    header, arrays = _read(path)
    if (kind := header.get("model")) not in SAVED_CLASSES:
        raise ValueError(f"{path} holds a {kind!r:.60}, which this mfopt does not have. Upgrade mfopt.")
    if ("cheap_values" in arrays) != (physical is not None):
        remedy = "needs its cheap model: give it as" if physical is None else "calls no cheap model: leave out"
        raise ValueError(f"The {kind} in {path} {remedy} the option physical.")
    with _reported_as_damage(path):
        choices = {name: dict(pairs) for name, pairs in header.get("choices", {}).items()}
        outputs = {name: arrays[f"output.{j}"] for j, name in enumerate(header.get("outputs", ()))}
        data = Observations(**with_prefix("data.", arrays), names=header["names"], choices=choices, outputs=outputs)
        settings, points = dict(header["settings"]), _checked_points(data)
    if physical is not None:
        settings["physical"] = require_callable(physical)
        values, kept = CheapFunction(physical, settings.get("vectorized", False), data)(points), arrays["cheap_values"]
        if values.shape != kept.shape or not np.allclose(values, kept, rtol=1e-7, atol=0):
            raise ValueError(f"The cheap model gives other values than when {path} was saved. Fit the model again.")
    model_class = getattr(import_module(__package__), kind)
    with _reported_as_damage(path):
        model = model_class.from_saved(settings, data, with_prefix("state.", arrays))
        model.predict(points)
    return model


def with_prefix(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """The arrays whose names start with `prefix`, by the rest of their names."""
    return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}


def _read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays, unless the file is of another format or a newer version."""
    with Path(path).open("rb") as file, _reported_as_damage(path), zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to over the limit of {MAX_BYTES:,} bytes")
        arrays = {
            name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
            for name in archive.namelist()
        }
        header = json.loads(str(arrays["header"]))
        if header["format"] != FORMAT or not isinstance(header["format_version"], int):
            raise ValueError(f"its format is {header['format']!r:.60}")
    require_version(path, header["format_version"], FORMAT_VERSION)
    return header, arrays


@contextmanager
def _reported_as_damage(path: object) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # zipfile, zlib, NumPy and json each have their own
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{path} is not a saved metamodel, or is damaged ({cause}).") from error


def _checked_points(data: Observations) -> Floats:
    points = np.unique(data.x[data.fidelity == data.levels[-1]], axis=0)
    return points[:: math.ceil(len(points) / CHECKED_POINTS)]
