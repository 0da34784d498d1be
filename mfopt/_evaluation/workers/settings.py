"""Giving a worker's modules the values that the caller's have.

Only what differs from the worker's own import is replaced. Values that share a part travel together, and still
share it.
"""

import inspect
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from ..._support.errors import SimulationError
from .pickling import SettingPickler
from .survey import Item, Place, Setting, kind_of

_ABSENT = object()
_scratch: set[Path] = set()


class Bundle(NamedTuple):
    """The `pickled` list of the values at some `places`."""

    places: list[Place]
    pickled: bytes


def bundled(settings: list[Setting]) -> list[Bundle]:
    leaders = list(range(len(settings)))

    def leader(index: int) -> int:
        while leaders[index] != index:
            index = leaders[index]
        return index

    holders: dict[int, int] = {}
    for index, setting in enumerate(settings):
        for other in {holders.setdefault(part, index) for part in setting.parts}:
            leaders[leader(index)] = leader(other)
    groups: dict[int, list[Setting]] = {}
    for index, setting in enumerate(settings):
        groups.setdefault(leader(index), []).append(setting)
    return [
        Bundle([setting.place for setting in group], SettingPickler().dumps([setting.value for setting in group]))
        for group in groups.values()
    ]


def import_all(bundles: list[Bundle]) -> None:
    """Importing one module may change another, so nothing is compared until all are there."""
    for module in dict.fromkeys(place.module for bundle in bundles for place in bundle.places):
        with suppress(Exception):  # `adopt` raises it again, if it matters
            import_module(module)


@contextmanager
def noting_scratch() -> Iterator[None]:
    """A temporary file or folder that a module makes on import is meant for this process alone."""
    before = _temporary_names()
    try:
        yield
    finally:
        _scratch.update(_temporary_names() - before)


def adopt(bundles: list[Bundle], undo: ExitStack) -> None:
    """Put the values in place, and leave in `undo` the way back."""
    # A function is sent as its name, so nothing is replaced until all names have been looked up.
    changes: list[tuple[Place, object]] = []
    for bundle in filter(_differs, bundles):
        try:
            changes += zip(bundle.places, pickle.loads(bundle.pickled), strict=True)
        except Exception as error:
            _refuse(bundle.places[0], error)
    for place, value in changes:
        try:
            _put(place, value, undo)
        except Exception as error:
            _refuse(place, error)


def require_own(unsent: list[tuple[Place, str]]) -> None:
    """What cannot be sent must be of the same kind here, as it is if the module's import made it."""
    for place, kind in unsent:
        own = None
        with suppress(Exception):
            own = _find(place)
        if kind_of(own) != kind:
            _refuse(place, ValueError(f"it is {kind}, which cannot be pickled"))


def _differs(bundle: Bundle) -> bool:
    try:
        own = [_find(place) for place in bundle.places]
        return not all(map(_is_scratch, own)) and SettingPickler().dumps(own) != bundle.pickled
    except Exception:
        return True


def _is_scratch(value: object) -> bool:
    if not isinstance(value, str | PurePath):
        return False
    return any(PurePath(value).is_relative_to(path) for path in _scratch)


def _temporary_names() -> set[Path]:
    try:
        return set(Path(tempfile.gettempdir()).iterdir())
    except OSError:
        return set()


def _refuse(place: Place, error: Exception) -> None:
    if not place.is_installed:  # a package makes many things only when they are first used
        raise SimulationError(
            f"a worker could not be given your value of {place} ({error}), and would solve "
            "another problem. If the module's file has changed since its import, restart Python and the workers. "
            "Otherwise make the setting in that file, or use threads: executor=ThreadPoolExecutor()."
        ) from error


def _find(place: Place) -> Any:
    value = import_module(place.module)
    for step in place.steps:
        value = _read(value, step)
    return value


def _read(owner: Any, step: str | Item) -> Any:
    if isinstance(step, Item):
        return owner[step.key]
    return vars(owner)[step] if inspect.isclass(owner) or inspect.ismodule(owner) else getattr(owner, step)


def _put(place: Place, value: object, undo: ExitStack) -> None:
    owner, step, before = _find(place._replace(steps=place.steps[:-1])), place.steps[-1], _ABSENT
    with suppress(LookupError, AttributeError):
        before = _read(owner, step)
    _write(owner, step, value)
    undo.callback(_write, owner, step, before)


def _write(owner: Any, step: str | Item, value: object) -> None:
    if isinstance(step, Item):
        if value is _ABSENT:
            del owner[step.key]
        else:
            owner[step.key] = value
    elif value is _ABSENT:
        delattr(owner, step)
    elif inspect.isclass(owner):
        setattr(owner, step, value)
    else:
        object.__setattr__(owner, step, value)  # which also serves a frozen dataclass
