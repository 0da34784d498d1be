"""What a table of runs that were made elsewhere means for a problem."""

import math
import re
import warnings
from collections.abc import Collection, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from metamodels.files import PER_CENT, Cells, label_index, plain, to_number

from .._problem import OBJECTIVE, Problem, checked_point
from .._problem.lattice.exact import nearest_exact
from .._problem.outputs import whole_and_label
from .._search.units import labels_of
from .._support.types import Floats, Ints, Point, as_point
from .._support.wording import listed

PATH = "path"
MOST_ROUNDING = 0.025  # of a column's largest value, so that a 5 is not taken for a rounded 4.6
Runs = list[tuple[Point, dict[str, float]]]


def table_of_runs(cells: Cells, problem: Problem, headings: Mapping[str, str], decimal: str | None) -> pd.DataFrame:
    """The variables and the needed outputs by name, with each choice as text. Any sample paths are kept too."""
    wanted = {name: headings.get(name, name) for name in problem.names}
    wanted |= in_parts(cells, {name: headings.get(name, name) for name in problem.outputs.needed})
    if PATH not in wanted and PATH in cells:
        wanted[PATH] = PATH
    choices = labels_of(problem.space)
    numeric = {name: heading for name, heading in wanted.items() if name not in choices}
    require_clear_percentages(cells, problem, numeric)
    numbers = cells.numbers(list(numeric.values()), decimal)
    columns = {name: numbers[heading] if name in numeric else cells.texts(heading) for name, heading in wanted.items()}
    return pd.DataFrame(columns, cells.rows)


def in_parts(cells: Cells, headings: Mapping[str, str], known: Collection[str] = ()) -> dict[str, str]:
    """The heading of each output or, where the table has columns for its parts, of each of those.

    A part that is `known` keeps its spelling.
    """
    spellings, found = {plain(name): name for name in known}, dict[str, str]()
    for name, heading in headings.items():
        parts = {f"{name}[{label}]": own for label, own in cells.parts_of(heading).items()}
        found |= {spellings.get(plain(part), part): own for part, own in parts.items()} or {name: heading}
    return found


def require_clear_percentages(cells: Cells, problem: Problem, headings: Mapping[str, str]) -> None:
    """93% is 0.93, which would be a silent mistake if the problem counts in per cent."""
    variables = zip(problem.names, problem.space.variables, strict=True)
    limits = {name: getattr(each, "limits", ()) for name, each in variables}
    limits |= {target.output: (target.min, target.max) for target in problem.targets}
    for part, heading in headings.items():
        name = part if part in limits else whole_and_label(part)[0]
        said = " ".join([name, problem.labels.get(name, ""), problem.units.get(name, "")])
        if re.search(PER_CENT, said) or any(1 < abs(limit or 0) < math.inf for limit in limits.get(name, ())):
            for row, text in enumerate(cells.texts(heading)):
                if "%" in text:
                    raise ValueError(
                        f"{cells.place(row)}: {heading!r} is {text!r:.60}, and the problem could count it as a share "
                        "or a percentage. Write a plain number, in the unit that the problem uses."
                    )


def runs_in(frame: pd.DataFrame, problem: Problem) -> tuple[Runs, Ints | None]:
    """The runs that suit the problem, and their sample paths if the table has those."""
    # An export's objective includes any exact cost. pandas numbers the simulator's own output if it has that name too.
    own = {OBJECTIVE: f"{OBJECTIVE}.1"} if f"{OBJECTIVE}.1" in frame and PATH in frame else {}
    table = table_of_runs(Cells(frame, []), problem, own, ".")
    needed = problem.outputs.needed_in(table.columns.tolist())
    unknown = []
    for name, labels in labels_of(problem.space).items():
        indices = {text: _index(text, labels) for text in table[name].unique()}
        unknown += [f"{name} = {text!r}" for text, index in indices.items() if index is None and text]
        table[name] = table[name].map(indices).astype(float)
    x, outputs = table[list(problem.names)].to_numpy(), table[list(needed)].to_numpy()
    rounding = np.where(problem.space.grid.is_whole, 0, _rounding(np.where(np.isfinite(x), x, 0)))
    runs: dict[int, tuple[Point, dict[str, float]]] = {}
    for row in np.flatnonzero(np.isfinite(x).all(axis=1) & np.isfinite(outputs).all(axis=1)).tolist():
        if (plan := _plan(problem, x[row], rounding[row])) is not None:
            runs[row] = as_point(plan), dict(zip(needed, outputs[row].tolist(), strict=True))
    why = "lack a number, or are at a plan that the problem does not allow"
    labels_gone = f" The problem has no label {listed(unknown)}." if unknown else ""
    if not runs:
        raise ValueError(f"All the earlier runs {why}.{labels_gone} Correct them, or leave them out.")
    if left_out := [label for row, label in enumerate(table.index) if row not in runs]:
        warnings.warn(f"Earlier runs that {why} were left out: {listed(left_out)}.{labels_gone}", stacklevel=6)
    kept = table.iloc[list(runs)]
    has_paths = PATH in kept and PATH not in (*problem.names, *needed) and (kept[PATH] % 1 == 0).all()
    return list(runs.values()), kept[PATH].to_numpy(np.int64) if has_paths else None


def _index(text: str, labels: tuple[Any, ...]) -> float | None:
    """Where every label is a word, a number can only be an index."""
    if (index := label_index(text, labels)) is not None:
        return index
    are_words = all(isinstance(label, str) and math.isnan(to_number(label)) for label in labels)
    return to_number(text) if are_words and to_number(text) in range(len(labels)) else None


def _rounding(x: Floats) -> Floats:
    """Half a unit in each value's last decimal place. It has as many as most in its column: 0.5 may be 0.500."""
    places = sum(~np.isclose(x.round(digits), x, rtol=1e-14, atol=0) for digits in range(15))
    places = np.maximum(places, np.quantile(places, 0.25, axis=0, method="lower"))
    return np.minimum(0.5 * 0.1**places, MOST_ROUNDING * np.abs(x).max(axis=0))


def _plan(problem: Problem, x: Floats, rounding: Floats) -> Ints | None:
    """The codes of `x` if it is feasible, or else of the nearest feasible plan whose reals round to those of `x`."""
    if problem.is_feasible(x):
        return checked_point(problem, x, "An earlier run")
    grid, box = problem.space.grid, copy(problem.region)
    rounding = np.where(grid.is_fine, np.maximum(rounding, grid.spacing), rounding)
    box.lower = np.maximum(box.lower, np.ceil(grid.positions(x - rounding) - 1e-6))
    box.upper = np.minimum(box.upper, np.floor(grid.positions(x + rounding) + 1e-6))
    if not rounding.any() or (box.lower > box.upper).any():
        return None
    codes = nearest_exact(box, grid.positions(x))
    return codes if codes is not None and problem.region.violation(codes) is None else None
