"""Which of the columns that have no other role are the variables, when the user has not listed them."""

from collections.abc import Callable, Sequence

import numpy as np

from .._types import Floats
from .design import FEWEST_ROWS, Design, bracket, counts_up, is_explained, is_idle, is_to_one_side, labels, shadows
from .names import (
    BOUND,
    MEAN,
    NETLOGO_STEP,
    NUMBER,
    POINT,
    RUN,
    SPREAD,
    SPREADS,
    STATISTIC,
    UNNAMED,
    apart_from,
    is_called,
    mentions,
    numbered,
    plain,
    subject,
)
from .numbers import is_missing, is_whole
from .roles import ROLE_WORDS, numbered_series
from .table import Table, listed, option

MOST_SUSPECTS = 100  # each takes a regression on the columns before it
_NOTES = r"notes?|remarks?|comments?"
_COUNTER = rf"{numbered(f'{RUN}|row')}|{NUMBER}|(run|std) order|{UNNAMED}"
_LABEL = rf"{numbered(POINT)}|.* id|description|date|time ?stamp"
_FOLLOWS, _IN_SERIES = "follows the output closely", "is numbered like the output"


class Sieve:
    """Takes out the columns that are no variables, and those in doubt. Each step judges by the columns still left.

    Attributes:
        left: the variables, once `sift` has run.
        passed, doubted: the reason for each column that was taken out.
    """

    def __init__(self, table: Table, values: Floats, outputs: list[int], roles: dict[str, int]) -> None:
        self._table, self._values, self._outputs, self._roles = table, values, outputs, roles
        self._output = table.names[outputs[0]]
        self._y = values[:, outputs[0]]
        self._is_text = np.array([_is_text(*column) for column in zip(table.columns, values.T, strict=True)])
        codes = [
            labels(np.array(cells, dtype=object) if np.isnan(numbers).any() else numbers)
            for cells, numbers in zip(table.columns, values.T, strict=True)
        ]
        self._design = Design(codes, [roles["fidelity"]] if "fidelity" in roles else [])
        self._has_means = len(outputs) > 1 or mentions(self._output, MEAN) or bool(roles.keys() & {"count", *SPREADS})
        self.left = [j for j in range(len(table.names)) if j not in outputs and j not in roles.values()]
        self.passed: dict[int, str] = {}
        self.doubted: dict[int, str] = {}

    def sift(self) -> None:
        self._take(self.passed, "notes", self._holds_notes)
        self._take(self.passed, "numbers the runs", self._numbers_runs)
        # A search leaves any pattern in its points.
        if not (self._table.is_export and is_whole(self._values[:, self.left]) and not self._is_text.any()):
            self._sift_by_name_and_values()
            self._mention_possible_outputs()
        self._require_no_doubt()
        if said := [j for j in self.passed if not self._goes_without_saying(j)]:
            self._table.notes.append(
                f"{self._table.source}: passed over {self._described(said, self.passed)}. "
                "To choose the variables yourself, list them with the option x."
            )

    def question(self, role: str) -> None:
        """A count or a spread that was known only by its name could be a variable."""
        column, table = self._roles[role], self._table
        name = table.names[column]
        remedy = f"If it is a variable, give {option('x', self._names(sorted([column, *self.left])))}."
        if self._design.is_crossed(column, self.left):
            raise ValueError(
                f"{table.source}: {name!r} is named like the {ROLE_WORDS[role]}, but varies like a variable. {remedy} "
                f"If not, give {option(role, name)}."
            )
        if self._design.levels(column) > 1 and not ("count" in self._roles and self._roles.keys() & SPREADS):
            table.notes.append(f"{table.source}: {name!r} was taken for the {ROLE_WORDS[role]}. {remedy}")

    def _sift_by_name_and_values(self) -> None:
        design, passed, doubted = self._design, self.passed, self.doubted
        self._take(passed, "the length of the run", lambda j: plain(self._table.names[j]) == NETLOGO_STEP)
        self._take(passed, "empty", lambda j: self._is_called(j, UNNAMED) and self._is_empty(j))
        self._sift_series()
        self._sift_statistics()
        counters = [j for j in self.left if self._table.names[j] and self._is_called(j, _COUNTER)]
        self._take(doubted, "is named like a run number", counters.__contains__)
        self._take(passed, "constant text", lambda j: self._is_text[j] and design.levels(j) == 1 < design.rows)
        # A label tells the points apart by itself, which would hide every pattern in the other columns.
        named_like_labels = [j for j in self.left if self._is_called(j, _LABEL)]
        self.left = [j for j in self.left if j not in named_like_labels]
        self._take(doubted, "holds text", lambda j: self._is_text[j])
        if design.rows >= FEWEST_ROWS and len(self.left) > 1:
            self._sift_results()
            self._take(doubted, "only counts up", self._counts_rows)
            self._take(doubted, "counts the rows of each point, with no clear effect", self._counts_replications)
            self._take(doubted, "numbers the points", self._counts_points)
        for j in named_like_labels:
            is_label = self._is_text[j] or not (np.diff(np.unique(self._values[:, j])) > 1).any()
            if is_label and (design.levels(j) == design.rows or design.is_determined(j, self.left)):
                passed[j] = "a label"
            else:
                doubted[j] = "is named like a label, but varies like a variable"

    def _sift_series(self) -> None:
        for stem, columns in numbered_series(self._table, ()).items():
            if is_called(apart_from(stem, self._output) or stem, numbered(RUN)):
                are_results = {j for j in columns if not is_whole(self._values[:, j]) or self._design.is_scattered(j)}
                self._take(self.passed, "a replication", are_results.__contains__)
            elif self._outputs[0] in columns and set(self.left) - set(columns):
                self._take(self.doubted, _IN_SERIES, columns.__contains__)

    def _sift_statistics(self) -> None:
        design = self._design
        named = [j for j in self.left if mentions(self._table.names[j], STATISTIC)]
        settings = [j for j in self.left if j not in named and not self._is_text[j] and not self._is_called(j, _LABEL)]
        for j in named:
            name, values = self._table.names[j], self._values[:, j]
            if any(design.is_crossed(j, others) for others in (settings, self._others(j))):
                continue
            of, has_fractions = subject(name), not is_whole(values)
            if of <= subject(self._output):
                if mentions(name, BOUND) and not is_to_one_side(values, self._y):  # so it is no min or max of it
                    continue
                if (self._has_means and not of) or (has_fractions and design.is_scattered(j)):
                    self.passed[j] = "a statistic of the output"
                else:
                    self.doubted[j] = "could be a statistic of the output"
            elif (self._has_means or mentions(name, SPREAD)) and (
                (has_fractions and design.is_scattered(j)) or min(self.left) < self._outputs[0] < j
            ):
                self.doubted[j] = "could be a statistic of another output"
        self.left = [j for j in self.left if j not in self.passed and j not in self.doubted]

    def _sift_results(self) -> None:
        design, is_known = self._design, ~np.isnan(self._y)
        if is_known.sum() < FEWEST_ROWS:
            return
        y = self._y[is_known]
        values = {j: self._values[is_known, j] for j in self.left if design.is_scattered(j)}
        below, above = ([j for j in values if side(values[j], y).all()] for side in (np.less_equal, np.greater_equal))
        ends = {j for low in below for high in above if bracket(values[low], values[high], y) for j in (low, high)}
        self._take(self.doubted, "is an end of an interval about the output", ends.__contains__)
        inexact = {j for j in values if not is_whole(values[j])}
        self._take(self.doubted, _FOLLOWS, lambda j: j in inexact and shadows(values[j], y))
        measured = design.measured(self.left, self._roles.get("path"))
        self._take(self.doubted, "varies like a result or a run number", measured.__contains__)
        late = {j for j in inexact if self.left and self.left[0] < self._outputs[0] < j}
        self._take(self.doubted, "comes after the output", late.__contains__)

    def _mention_possible_outputs(self) -> None:
        """These signs fit some designs too, so the columns stay variables."""
        if self._design.rows < FEWEST_ROWS:
            return
        signs: dict[int, str] = {}
        for j in self.left[1:MOST_SUSPECTS]:
            if sign := self._sign_of_output(j, [other for other in self.left if other < j and other not in signs]):
                signs[j] = sign
        if signs:
            rest = self._names([j for j in self.left if j not in signs])
            self._table.notes.append(
                f"{self._table.source}: these were taken for variables, but could be other outputs: "
                f"{self._described(list(signs), signs)}. If they are, give {option('x', rest)}."
            )

    def _sign_of_output(self, column: int, before: list[int]) -> str:
        design, values = self._design, self._values[:, column]
        if design.levels(column) == 1 or any(design.is_crossed(column, by) for by in (before, self._others(column))):
            return ""
        if before[0] < self._outputs[0] < column:
            return "comes after the output"
        is_grid = len(before) > 1 and design.size(before) == np.prod([design.levels(j) for j in before], dtype=float)
        if is_grid and design.is_determined(column, before):
            return "adds nothing to a complete grid"
        if (
            not is_whole(values)
            and is_whole(self._values[:, before])
            and 2 * design.levels(column) > design.size(before)
        ):
            return "has fractions, unlike the variables before it"
        return "follows the variables before it" if is_explained(values, self._values[:, before]) else ""

    def _holds_notes(self, column: int) -> bool:
        return self._is_called(column, _NOTES) and (self._is_text[column] or self._is_empty(column))

    def _numbers_runs(self, column: int) -> bool:
        values, is_distinct = self._values[:, column], self._design.levels(column) == self._design.rows
        if not self._is_called(column, _COUNTER) or not is_whole(values):
            return False
        if self._is_called(column, UNNAMED):  # the index of tables that were joined starts again
            return is_distinct or values.min() <= 1
        return is_distinct or (counts_up(values) and self._is_called(column, numbered(RUN)))

    def _counts_rows(self, column: int) -> bool:
        values = self._values[:, column]
        return len(self.left) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def _counts_replications(self, column: int) -> bool:
        values, others = self._values[:, column], self._others(column)
        if not others or self._has_means or self._design.levels(column) < 2 or not counts_up(values):
            return False
        tells_rows_apart = self._design.size(self.left) == self._design.rows
        return tells_rows_apart and is_idle(values, self._design.points(others), self._y)

    def _counts_points(self, column: int) -> bool:
        values, others, levels = self._values[:, column], self._others(column), self._design.levels(column)
        if not others or levels < FEWEST_ROWS or not counts_up(values):
            return False
        in_order = (np.diff(np.unique(values, return_index=True)[1]) > 0).all()
        return bool(in_order) and levels == self._design.size(others) == self._design.size(self.left)

    def _goes_without_saying(self, column: int) -> bool:
        counts_rows = self._design.levels(column) == self._design.rows and counts_up(self._values[:, column])
        return self._is_called(column, f"{_NOTES}|{UNNAMED}|#" + "|id|index|row|run" * counts_rows)

    def _require_no_doubt(self) -> None:
        if not self.doubted:
            return
        remedy = option("x", self._names(self.left)) + ", adding any of those that is one" if self.left else "x"
        message = (
            f"{self._table.source}: it is not clear whether these are variables: "
            f"{self._described(sorted(self.doubted), self.doubted)}. List the variables with the option {remedy}."
        )
        if self._is_text[list(self.doubted)].any():
            message += (
                " A variable must be written as numbers. If the text names fidelities, say so with the option "
                "fidelity. If it names different outputs, keep the rows of one."
            )
        like = [j for j, why in self.doubted.items() if why in (_FOLLOWS, _IN_SERIES)]
        if like and len(self._outputs) == 1:
            columns = self._names(sorted([*self._outputs, *like]))
            message += f" If they are replications, give {option('y', columns)}."
        raise ValueError(message)

    def _take(self, into: dict[int, str], reason: str, applies: Callable[[int], object]) -> None:
        for j in list(self.left):
            if applies(j):
                into[j] = reason
                self.left.remove(j)

    def _others(self, column: int) -> list[int]:
        return [j for j in self.left if j != column]

    def _is_called(self, column: int, pattern: str) -> bool:
        return is_called(self._table.names[column], pattern)

    def _is_empty(self, column: int) -> bool:
        return all(map(is_missing, self._table.columns[column]))

    def _names(self, columns: list[int]) -> list[str]:
        return [self._table.names[j] for j in columns]

    def _described(self, columns: list[int], reasons: dict[int, str]) -> str:
        return listed([f"{self._table.title(j)!r} ({reasons[j]})" for j in columns])


def _is_text(cells: Sequence[object], values: Floats) -> bool:
    """Whether a column has more words than numbers."""
    others = np.flatnonzero(np.isnan(values)).tolist()
    return sum(not is_missing(cells[row]) for row in others) > len(values) - len(others)
