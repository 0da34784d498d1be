"""Choices in `mfopt fit` and `mfopt predict`.

A metamodel takes numbers, and would take a label's index for an amount. So each label gets a column of its own, called
`rule (label fifo)`, which is 1 where the choice has that label and 0 elsewhere. A saved model needs only those names.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from metamodels import Observations

from .._experiments.audit.result import FORMAT as AUDIT_FORMAT
from .._problem import Choice, Space
from .._results import export
from .._results.kinds import from_record, label_column
from .._search.units import at_points
from .._support.formats import read_versioned, reported_as_damage

_REMEDY = "Export it again."
# For an export's table, the file that describes it, that file's format, and its field for the variables' kinds.
_DESCRIBED_IN = {
    "observations.csv": (export.SUMMARY_FILE, export.FORMAT, "variables"),
    "audit-observations.csv": ("audit.json", AUDIT_FORMAT, "kinds"),
}


def exported_space(table: Path) -> Space | None:
    """The variables of the export that `table` lies in; None if there is none, or they are plain whole numbers."""
    if table.name not in _DESCRIBED_IN:
        return None
    name, kind, field = _DESCRIBED_IN[table.name]
    if not (path := table.with_name(name)).is_file() or f'"{kind}"'.encode() not in path.read_bytes():
        return None
    summary = read_versioned(path, kind, export.FORMAT_VERSION, _REMEDY)
    with reported_as_damage(path, _REMEDY):
        return Space(tuple(summary["names"]), tuple(map(from_record, summary[field]))) if field in summary else None


def with_indicators(data: Observations, space: Space | None) -> Observations:
    """With a column for each label that the data have, in place of each choice."""
    kinds = {} if space is None else dict(zip(space.names, space.variables, strict=True))
    columns = []
    for name, values in zip(data.names, data.x.T, strict=True):
        if isinstance(kind := kinds.get(name), Choice):
            if not np.isin(values, range(len(kind.labels))).all():
                raise ValueError(f"The column {name!r} has a value that is no index of {kind}. {_REMEDY}")
            columns += [(f"{name} (label {kind.labels[int(each)]})", values == each) for each in np.unique(values)]
        elif label_column(name) in data.roles:
            raise ValueError(
                f"The column {name!r} is the index of a choice, and no amount. Fit the table as it was exported, in "
                "its folder, or leave that column out with --x."
            )
        else:
            columns.append((name, values))
    names, x = zip(*columns, strict=True)
    return data if names == data.names else at_points(data, np.column_stack(x).astype(float), names)


def choices_in(names: tuple[str, ...]) -> dict[str, dict[str, int]]:
    """For each choice that `with_indicators` has spread out, the column of each label."""
    groups: dict[str, dict[str, int]] = defaultdict(dict)
    for j, name in enumerate(names):
        if found := re.fullmatch(r"(.*?) \(label (.*)\)", name, re.DOTALL):
            groups[found[1]][found[2]] = j
    return dict(groups)
