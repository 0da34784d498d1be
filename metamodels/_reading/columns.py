"""From a table to the arrays of `Observations`, or to points, with an account of what each column was taken for."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Floats
from .exports import with_one_output
from .labels import choice_numbers, fidelity_numbers, is_text, path_numbers
from .names import NETLOGO_RUN, NETLOGO_STEP, REPLICATION, SPREADS, mentions, plain
from .numbers import count_numbers, is_missing, read_numbers, rough_numbers, sign_of
from .roles import ROLE_WORDS, USUAL_NAMES, find_outputs, guess_roles, require_replications
from .spreads import false_zeros, sample_variance, stated_kind
from .summaries import data_rows
from .table import Table, require_size
from .variables import Sieve


@dataclass(frozen=True)
class Columns:
    """The options of `Observations.from_dataframe`, which describes them."""

    x: Sequence[str] | None = None
    y: Sequence[str] | None = None
    fidelity: str | None = None
    path: str | None = None
    count: str | None = None
    variance: str | None = None
    sd: str | None = None
    stderr: str | None = None
    half_width: str | None = None
    levels: Sequence[str] | None = None
    decimal: str | None = None
    drop_missing: bool = False
    summary_rows: str | None = None
    choices: bool = False

    @property
    def expected_names(self) -> set[str]:
        outputs = self.y if isinstance(self.y, list) else str(self.y or "y").split(",")
        given = [*_as_list(self.x), *outputs, *self._given_names().values()]
        usual = [name for groups in USUAL_NAMES.values() for group in groups for name in group]
        return {*map(str, given), *usual, "variance", "sd", "std"}

    @np.errstate(all="ignore")  # patterns are sought in columns that may hold anything
    def read(self, table: Table) -> tuple[dict[str, Any], dict[str, str]]:
        """The arguments of `Observations`, and each column's role in words."""
        named = [*_as_list(self.x), *self._given_names().values()]
        table, other_outputs = with_one_output(table, self.y, named, self.decimal)
        variables = [table.find(name) for name in _as_list(self.x)]
        given = {role: table.find(name) for role, name in self._given_names().items()}
        if len(given.keys() & SPREADS) > 1:
            raise ValueError(f"Give only one of the options {', '.join(SPREADS)}.")
        if "variance" in given:  # which may pick a spread of any kind, if its name tells the kind
            column = given.pop("variance")
            given[stated_kind(table.names[column])] = column
        taken = [*variables, *given.values()]
        outputs = find_outputs(table, self.y, taken, has_x=bool(variables))
        if len({*taken, *outputs}) < len(taken) + len(outputs):
            raise ValueError("The options name one column twice. Give each column one role.")
        if len(outputs) > 1 and (extra := given.keys() - {"fidelity"}):
            raise ValueError(f"{table.source} has a column for each replication. Leave out the option {min(extra)}.")
        _require_one_row_a_run(table, taken)

        rough = rough_numbers(table, self.decimal)
        rows = data_rows(table, rough, outputs, self.summary_rows)
        table, rough = table.take(rows), rough[rows]
        if self.y is None:
            require_replications(table, rough, outputs)
        roles, passed = guess_roles(table, rough, outputs, given, taken), {}
        if not variables:
            sieve = Sieve(table, rough, outputs, roles)
            sieve.sift(self.choices)
            variables, passed = sieve.left, sieve.passed
            _require_variables(table, variables)
            for role in sorted((roles.keys() - given) & {"count", *SPREADS}):
                sieve.question(role)
        texts = [j for j in variables if is_text(table.columns[j], rough[:, j])]
        arrays = self._arrays(table, variables, texts, outputs, roles)
        table.warn()
        account = _account(table, variables, outputs, roles, passed) | dict.fromkeys(arrays["choices"], "choice")
        return arrays, account | dict.fromkeys(other_outputs, "passed over: another output")

    def _given_names(self) -> dict[str, str]:
        return {role: name for role in ROLE_WORDS if (name := getattr(self, role)) is not None}

    def _arrays(
        self, table: Table, variables: list[int], texts: list[int], outputs: list[int], roles: dict[str, int]
    ) -> dict[str, Any]:
        for column in [*texts, *roles.values()]:
            table.require_saved(column)
        values = {roles["path"]: path_numbers(table.columns[roles["path"]])} if "path" in roles else {}
        if "fidelity" in roles and (self.levels or not _has_numbers(table.columns[roles["fidelity"]])):
            values[roles["fidelity"]] = fidelity_numbers(table, roles["fidelity"], self.levels)
        names = [table.names[j] for j in variables]
        choices: dict[str, Any] = {name: labels for name, labels in table.choices.items() if name in names}
        for j in texts:
            values[j], choices[table.names[j]] = choice_numbers(table, j)
        numeric = [j for j in [*variables, *outputs, *roles.values()] if j not in values]
        values = dict(zip(numeric, read_numbers(table, numeric, self.decimal).T, strict=True)) | values
        arrays = {role: values[column] for role, column in roles.items() if role not in SPREADS}
        counts = arrays.get("count", np.ones(len(table.labels)))
        _require(table, roles.get("count"), (counts < 1) | (counts % 1 > 0), "a whole number of at least 1")
        for kind in roles.keys() & SPREADS:
            arrays["variance"] = _variance(table, roles[kind], kind, values[roles[kind]], arrays)
            # One replication has no sample variance, so there alone it is not missing.
            values[roles[kind]] = np.where(counts == 1, 0, values[roles[kind]])

        y = np.column_stack([values.pop(j) for j in outputs])
        is_complete = complete_rows(table, values | {outputs[0]: np.fmax.reduce(y, axis=1)}, self.drop_missing)
        rows, runs = np.nonzero(is_complete[:, None] & ~np.isnan(y))
        if len(outputs) > 1:
            require_size(len(rows) * (len(variables) + 1), f"With a row for each replication, {table.source}")
            if len(short := np.flatnonzero(is_complete & np.isnan(y).any(axis=1))):
                table.notes.append(f"{table.place(*short)}: some replications have no value, and were left out.")
        arrays = {role: column[rows] for role, column in arrays.items()}
        if "path" in arrays or (len(outputs) > 1 and mentions(table.names[outputs[0]], REPLICATION)):
            arrays["path"] = arrays.get("path", runs).astype(np.int64)
        x = np.column_stack([values[j][rows] for j in variables])
        return arrays | {"x": x, "y": y[rows, runs], "names": names, "choices": choices}


def _as_list(names: Sequence[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def _require_one_row_a_run(table: Table, taken: list[int]) -> None:
    if {NETLOGO_RUN, NETLOGO_STEP} <= set(map(plain, table.names)) and table.find(NETLOGO_STEP) not in taken:
        runs = table.columns[table.find(NETLOGO_RUN)]
        if len(set(runs)) < len(runs):
            raise ValueError(
                f"{table.source} has a row for each step of a run, and steps are not replications. Keep the last step "
                f"of each run or, to make the step a variable, list {NETLOGO_STEP} with the others in the option x."
            )


def _require_variables(table: Table, variables: list[int]) -> None:
    if not variables:
        raise ValueError(f"{table.source} has no variable among {table.names}. List them with the option x.")
    names = [table.names[j] for j in variables]
    if "" in names:
        raise ValueError(f"{table.source} has a column with no name. Name it, or list the variables with the option x.")
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        table.find(twice[0])  # which refuses it


def _variance(table: Table, column: int, kind: str, spread: Floats, arrays: dict[str, Floats]) -> Floats:
    _require(table, column, spread < 0, "0 or more")
    counts, fidelity = (arrays.get(role, np.ones(len(spread))) for role in ("count", "fidelity"))
    # With no counts, a column of zeros is how to say that a model is exact.
    is_false = false_zeros(spread, counts, fidelity, shows_noise=(spread > 0) | ("count" in arrays))
    if is_false.any():
        table.notes.append(
            f"{table.place(*np.flatnonzero(is_false))}: {table.names[column]!r} is 0, but one replication cannot "
            "show that there is no noise. It was taken as unknown."
        )
    return sample_variance(table, column, kind, np.where(is_false, np.nan, spread), arrays.get("count"))


def complete_rows(table: Table, values: dict[int, Floats], drop: bool | None) -> np.ndarray:
    """Whether each row has every value. The others are an error or, if `drop`, a note."""
    missing = np.isnan(np.column_stack(list(values.values())))
    if missing.any():
        (row, column), total = np.argwhere(missing)[0], missing.any(axis=1).sum()
        problem = (
            f"{table.place(row)}: {table.names[list(values)[column]]!r} is missing "
            f"({total:,} of {len(missing):,} rows lack a value)."
        )
        if row and 2 * missing[:, column].sum() >= len(missing) > 3 and not drop:
            problem += " If the gaps were merged cells, do not drop them: copy each value down."
        if not drop or total == len(missing):
            offer = ", or set the option drop_missing to leave such rows out" if drop is False else ""
            raise ValueError(f"{problem} Fill it in{offer}.")
        table.notes.append(f"{problem} Those rows were left out.")
    return missing.sum(axis=1) == 0


def _require(table: Table, column: int | None, is_wrong: np.ndarray, rule: str) -> None:
    if column is not None and is_wrong.any():
        row, name = int(is_wrong.argmax()), table.names[column]
        raise ValueError(f"{table.place(row)}: {name!r} must be {rule}, not {table.columns[column][row]}.")


def _has_numbers(cells: Sequence[Any]) -> bool:
    return isinstance(cells, np.ndarray) or all(count_numbers([cell]) or is_missing(cell) for cell in set(cells))


def _account(
    table: Table, variables: list[int], outputs: list[int], roles: dict[str, int], passed: dict[int, str]
) -> dict[str, str]:
    said = dict.fromkeys(variables, "variable") | {column: ROLE_WORDS[role] for role, column in roles.items()}
    said |= dict.fromkeys(outputs, "output" if len(outputs) == 1 else "a replication of the output")
    for j in [*variables, *outputs]:
        if sign := next(filter(None, map(sign_of, table.columns[j][:100])), ""):
            said[j] += ", in which 10% is 0.1" if sign == "%" else f", in {sign}"
    said |= {j: f"passed over: {reason}" for j, reason in passed.items()}
    return {table.title(j): said.get(j, "passed over: not listed as a variable") for j in range(len(table.names))}
