"""Observations and fitted models whose variables are in another order than the one that is wanted."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ._base import Model
from ._observations import Observations, columns_of
from ._reading.names import places_among
from ._saving import settings_of


def in_order(data: Observations, names: Sequence[str]) -> Observations:
    """`data` with its variables in the order of `names`. Variables with other names go by position.

    Raises:
        ValueError: Only some of the names are shared, and one of those is in another place.

    >>> in_order(Observations([[3, 12]], [0.5], names=["Staff", "beds"]), ["beds", "staff"]).x
    array([[12.,  3.]])
    """
    if (order := _order(data.names, names)) == sorted(order):
        return data
    columns = columns_of(data) | {"x": data.x[:, order]}
    ordered = Observations(**columns, names=[data.names[j] for j in order], choices=data.choices, outputs=data.outputs)
    ordered.roles = data.roles
    return ordered


def settings_in_order(model: Model, names: Sequence[str]) -> Model:
    """A model to fit to variables in the order of `names`: this one, or else an unfitted one with its settings.

    Its cheap model is still called with the variables in the order that it was written for.
    """
    if not model.is_fitted or (order := _order(model.data.names, names)) == sorted(order):
        return model
    if (settings := settings_of(model)) is None:
        raise ValueError(f"The metamodel was fitted to {list(model.data.names)}. Fit it in the order {list(names)}.")
    if settings.get("physical") is not None:
        settings["physical"] = partial(_call_in_order, settings["physical"], np.argsort(order))
    if "bounds" in settings:
        settings["bounds"] = settings["bounds"][order]
    return type(model)(**settings)


def _call_in_order(function: Callable[[Any], Any], order: np.ndarray, x: np.ndarray) -> Any:
    return function(x[..., order])


def _order(given: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """For each of the `wanted` variables, its place among those `given`."""
    if len(given) != len(wanted):
        raise ValueError(f"The data have {len(given)} variables, {list(given)}, where {len(wanted)} are wanted.")
    found = places_among(given, wanted)
    if all(place in (None, j) for j, place in enumerate(found)):
        return list(range(len(given)))
    if None in found or len(set(found)) < len(found):
        raise ValueError(
            f"The data's variables {list(given)} cannot be matched with {list(wanted)}: some have the same name but "
            "another place, and others another name. Give both the same names."
        )
    return [place for place in found if place is not None]
