"""The columns that the options, or their usual names, give a role: the output, its spread, the fidelity and so on."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from .._types import Floats
from .design import codes, is_idle
from .exports import is_surely_ours
from .names import MEAN, REPLICATION, RUN, SPREADS, apart_from, is_called, mentions, numbered, plain, subject, words
from .numbers import is_whole
from .spreads import spread_kind
from .table import Table, listed, option

ROLE_WORDS = {
    "fidelity": "fidelity",
    "path": "sample path",
    "count": "count of replications",
    "variance": "variance",
    "sd": "standard deviation",
    "stderr": "standard error",
    "half_width": "half-width of an interval",
}
# For each role, groups of names. A later group counts only if no earlier one is there, so `y` can be a variable.
USUAL_NAMES: dict[str, list[tuple[str, ...]]] = {
    "y": [("objective", "response", "output"), ("y", "mean", "result"), ("average", "average result")],
    "fidelity": [("fidelity", "fidelity level")],
    "path": [("path", "sample path", "seed", "stream", "replication", "rep")],
    "count": [("count", "replications", "reps")],
}
_COUNT = (
    r"n|size|anzahl|count|sample size|((n|#|no|num|number) ?)?(replications|reps|runs|trials|observations|samples|obs)"
)


def find_outputs(table: Table, y: Sequence[str] | None, taken: Collection[int], has_x: bool) -> list[int]:
    """The output's column or, in a wide table, a column for each replication."""
    if table.is_export:
        return [len(table.names) - 2]
    series = numbered_series(table, taken)
    if y is None:
        return _usual_outputs(table, series, taken)
    name = str(y)  # a DataFrame's column may be named by a number or a tuple
    if not isinstance(y, list) and table.matching(name):
        column = table.find(name)
        replications = [columns for stem, columns in series.items() if column in columns and mentions(stem, RUN)]
        return replications[0] if replications and not has_x else [column]
    # "wait" may stand for wait_1, wait_2 and so on, or for wait_mean.
    wide = [columns for stem, columns in series.items() if re.fullmatch(rf"{re.escape(words(name))}( ({RUN}))?", stem)]
    means = [[j] for j, other in enumerate(table.names) if _is_mean_of(other, name)]
    if isinstance(y, str) and len(found := wide or means) == 1:
        return found[0]
    return [table.find(name) for name in (y if y and isinstance(y, list | tuple) else name.split(","))]


def require_replications(table: Table, values: Floats, outputs: list[int]) -> None:
    """Columns headed 1, 2, 3 could as well be a variable's values, and seed1 and seed2 could hold seeds."""
    names, y = [table.names[j] for j in outputs], values[:, outputs]
    rows, runs = np.nonzero(~np.isnan(y))
    could_be_values = names[0].isdigit() and not (len(rows) and is_idle(runs, codes(rows), y[rows, runs]))
    if could_be_values or (mentions(names[0], "seed") and is_whole(y)):
        raise ValueError(
            f"{table.source}: if the columns {listed(names)} are replications, give {option('y', names)}. "
            "If not, put the output in one column, and name it with the option y."
        )


def numbered_series(table: Table, taken: Collection[int]) -> dict[str, list[int]]:
    """Columns whose names differ only in a number that counts from 0 or 1, by the rest of the name."""
    found: dict[str, dict[int, int]] = defaultdict(dict)
    for j, name in enumerate(table.names):
        if j not in taken and (parts := re.fullmatch(r"(\D*)(\d{1,9})(\D*)", words(name))):
            found[" ".join((parts[1] + parts[3]).replace("#", "").split())][j] = int(parts[2])
    return {
        stem: list(numbers)
        for stem, numbers in found.items()
        if len(numbers) > 1 and sorted(numbers.values()) in ([*range(len(numbers))], [*range(1, len(numbers) + 1)])
    }


def guess_roles(
    table: Table, values: Floats, outputs: list[int], given: dict[str, int], taken: Collection[int]
) -> dict[str, int]:
    """Columns for the roles that are not `given`: fidelity, path, count, and one of the kinds of spread."""
    taken, output, roles = {*taken, *outputs}, table.names[outputs[0]], dict(given)

    def free() -> list[int]:
        return [j for j in range(len(table.names)) if j not in taken and j not in roles.values()]

    def offer(role: str, found: list[int]) -> None:
        if found and role not in roles:
            roles[role] = _only(table, role, found)

    has_summary = any(Path(table.source).with_name(name).is_file() for name in ("summary.json", "audit.json"))
    if table.is_export and (has_summary or table.choices or is_whole(values[:, :-2])):
        offer("path", [j for j in free() if j == len(table.names) - 1])
        # Someone's own table could end the same way, so only its name or its labels settle what a `fidelity` is.
        is_ours = is_surely_ours(table)
        for j in [] if "fidelity" in roles else _usually_named(table, "fidelity", free()):
            table.notes.append(
                f"{table.source}: {table.names[j]!r} was taken for {'a variable' if is_ours else 'the fidelity'}. "
                f"If it is not, name it with the option {'fidelity' if is_ours else 'x'}."
            )
        if is_ours:
            return roles
    for role in ["fidelity"] if len(outputs) > 1 else ["fidelity", "path", "count"]:
        offer(role, _usually_named(table, role, free()))
    if len(outputs) > 1:
        return roles
    offer("path", [j for j in free() if is_called(table.names[j], numbered(REPLICATION))][:1])
    for kind in SPREADS:
        if not roles.keys() & SPREADS:
            found = [j for j in free() if spread_kind(table.names[j], output) == kind]
            # Packages leave out a half-width that they cannot give, which is no reason to refuse the table.
            offer(kind, [j for j in found if kind != "half_width" or _is_filled(values, j, roles.get("count"))])
    # Alone, n is as likely to be a variable. It is the count beside a spread or, if it is constant, beside a mean.
    counts = [j for j in free() if re.fullmatch(_COUNT, apart_from(table.names[j], output))]
    if not roles.keys() & SPREADS:
        counts = [j for j in counts if mentions(output, MEAN) and np.ptp(values[:, j]) == 0]
    offer("count", [j for j in counts if plain(table.names[j]) == "n"] or counts)
    return roles


def _usual_outputs(table: Table, series: dict[str, list[int]], taken: Collection[int]) -> list[int]:
    usual = _usually_named(table, "y", [j for j in range(len(table.names)) if j not in taken])
    replications = [columns for stem, columns in series.items() if is_called(stem, numbered(RUN))]
    if not usual and series.get("", [0])[0]:  # headed 1, 2, 3, after the variables
        replications.append(series[""])
    if len(replications) == 1 and all(mentions(table.names[j], MEAN) for j in usual):
        return replications[0]
    if not usual:
        raise ValueError(
            f"{table.source} has the columns {table.names}. Say which is the output with the option y. "
            "If each replication has a column, list them all."
        )
    return [_only(table, "y", usual)]


def _is_mean_of(name: str, output: str) -> bool:
    return subject(name) == set(words(output).split()) and is_called(apart_from(name, output), MEAN)


def _is_filled(values: Floats, column: int, count: int | None) -> bool:
    return count is None or not np.isnan(values[values[:, count] > 1, column]).any()


def _usually_named(table: Table, role: str, columns: list[int]) -> list[int]:
    found = ([j for j in columns if plain(table.names[j]) in group] for group in USUAL_NAMES[role])
    return next(filter(None, found), [])


def _only(table: Table, role: str, found: list[int]) -> int:
    if len(found) > 1:
        names = [table.names[j] for j in found]
        raise ValueError(f"{table.source}: {role} could be any of {names}. Pick one with the option {role}.")
    return found[0]
