"""mfopt's own observations.csv: the variables, then `objective` and `path`, any named outputs, and any labels.

Variables and outputs may have any names, even those two, so a column is known by its place. A choice is the index of
its label, which is in a column such as `rule (label)`.
"""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .names import column_name, plain
from .numbers import counts_up, is_whole, rough_numbers
from .table import Table, listed


def with_choices(table: Table) -> Table:
    """Without its columns of labels, which become its `choices`."""
    pairs = {
        table.find(found[1]): j
        for j, name in enumerate(table.names)
        if (found := re.fullmatch(r"(.+?)[ _]*[(（]label[)）]", name, re.IGNORECASE)) and table.matching(found[1])
    }
    choices = {}
    for column, beside in pairs.items():
        indices = rough_numbers(table.select([column]), None)[:, 0].tolist()
        labels = choices[table.names[column]] = dict[int, str]()
        for row, (index, cell) in enumerate(zip(indices, map(str, table.columns[beside]), strict=True)):
            if not cell and not index.is_integer():  # a total, say
                continue
            # pandas reads a label such as None as a gap, so one index may have no label.
            label = labels.setdefault(int(index), column_name(cell)) if index.is_integer() else None
            if label is None or plain(column_name(cell)) != plain(label) or list(labels.values()).count("") > 1:
                raise ValueError(
                    f"{table.quote(row, beside)}, which does not go with the index {table.columns[column][row]}. "
                    f"Correct it, or put the labels themselves under {table.names[column]!r}."
                )
    return replace(table.select([j for j in range(len(table.names)) if j not in pairs.values()]), choices=choices)


def is_surely_ours(table: Table) -> bool:
    return table.source.endswith("observations.csv") or bool(table.choices)


def with_one_output(table: Table, y: object, named: Collection[str], decimal: str | None) -> tuple[Table, list[str]]:
    """An export as its variables, the output `y` and the path, with the titles of the outputs that were left out.

    Outputs that are `named` in the options stay. Any other table is returned as it is.
    """
    if (objective := _objective_column(table, decimal)) is None:
        return table, []
    outputs = [objective, *range(objective + 2, len(table.names))]
    matches = [objective] if y in (None, "objective") else [] if isinstance(y, list) else table.matching(str(y))
    chosen = [j for j in matches if j in outputs][:1]
    names = [*named, *([] if chosen else y if isinstance(y, list) else str(y).split(","))]
    asked_for = {min(found) for name in names if (found := table.matching(str(name)))}
    if not chosen and not asked_for & {*range(objective), *outputs}:
        return table, []  # so that a wrong name is answered with all the right ones
    kept = [*range(objective), *(j for j in outputs if j in asked_for and j not in chosen), *chosen, objective + 1]
    others = [table.title(j) for j in outputs if j not in kept]
    if others and not is_surely_ours(table):
        table.notes.append(
            f"{table.source} is laid out as mfopt's observations.csv, so {listed(others)} were taken for other "
            "outputs. If any is a variable, list the variables with the option x."
        )
    return replace(table.select(kept), is_export=bool(chosen)), others


def _objective_column(table: Table, decimal: str | None) -> int | None:
    names = [re.sub(r"\.\d$", "", plain(name)) for name in table.names]  # pandas numbers a name that recurs
    found = [j for j in range(1, len(names) - 1) if names[j : j + 2] == ["objective", "path"]]
    if not found or found == [len(names) - 2]:
        return found[0] if found else None
    values = rough_numbers(table, decimal)
    values = values[np.isfinite(values[:, found[0] + 1])]
    if not len(values):
        return None
    # Paths count from 0, and a point has one row on each.
    at = max(found, key=lambda j: (is_whole(values[:, :j]), counts_up(values[:, j + 1]), j))
    rows, rest = np.delete(values[:, : at + 2], at, axis=1), values[:, at + 2 :]
    has_results = not is_whole(rest) or (rest == values[:, [at]]).all(axis=0).any() or not rest.size
    looks_like_ours = is_whole(rows[:, -1]) and len(np.unique(rows, axis=0)) == len(rows) and has_results
    return at if is_surely_ours(table) or looks_like_ours else None
