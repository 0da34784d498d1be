"""Which of the columns that have no other role are the variables, when the user has not listed them."""

from collections.abc import Callable, Sequence

import numpy as np

from .._types import Floats
from . import names
from .design import FEWEST_ROWS, Design, is_explained, is_idle, shadows
from .exports import is_surely_ours
from .labels import is_text
from .names import MEAN, RUN, SPREADS, UNNAMED, is_called, mentions, numbered, subject
from .numbers import counts_up, is_missing, is_whole
from .roles import ROLE_WORDS, numbered_series
from .table import Table, listed, option

MOST_SUSPECTS = 100  # each takes a regression on the columns before it
_NOTES = r"notes?|remarks?|comments?"
_COUNTER = rf"{numbered(f'{RUN}|row')}|{names.NUMBER}|(run|std) order|{UNNAMED}"
_LABEL = rf"{numbered(names.POINT)}|.* id|description|date|time ?stamp"
_FOLLOWS = "follows the output closely"


class Sieve:
    """Takes out the columns that are no variables, and those in doubt. Each step judges by the columns still left.

    Attributes:
        left: the variables, once `sift` has run.
        passed, doubted: the reason for each column that was taken out.
    """

    def __init__(self, table: Table, values: Floats, outputs: list[int], roles: dict[str, int]) -> None:
        self._table, self._values, self._outputs, self._roles = table, values, outputs, roles
        self._output, self._y = table.names[outputs[0]], values[:, outputs[0]]
        self._is_text = list(map(is_text, table.columns, values.T))
        self._design = Design(table, values, [roles["fidelity"]] if "fidelity" in roles else [])
        self._has_means = len(outputs) > 1 or mentions(self._output, MEAN) or bool(roles.keys() & {"count", *SPREADS})
        self.left = [j for j in range(len(table.names)) if j not in outputs and j not in roles.values()]
        self.passed: dict[int, str] = {}
        self.doubted: dict[int, str] = {}

    def sift(self, text_is_choice: bool) -> None:
        table = self._table
        self._take(self.passed, "notes", self._holds_notes)
        self._take(self.passed, "numbers the runs", self._numbers_runs)
        is_searched = is_surely_ours(table) or is_whole(self._values[:, self.left])  # a search leaves any pattern
        if not (table.is_export and is_searched) or any(self._is_text[j] for j in self.left):
            # A label tells the points apart by itself, which would hide every pattern in the other columns.
            labels = [j for j in self.left if self._is_called(j, _LABEL) and not self._is_called(j, _COUNTER)]
            self.left = [j for j in self.left if j not in labels]
            self._sift_by_name(text_is_choice)
            if self._design.rows >= FEWEST_ROWS and len(self.left) > 1:
                self._sift_by_values()
            self._sift_labels(labels, text_is_choice)
        self._require_no_doubt()
        if said := [j for j in self.passed if not self._goes_without_saying(j)]:
            table.notes.append(
                f"{table.source}: passed over {self._described(said, self.passed)}. "
                "To choose the variables yourself, list them with the option x."
            )

    def question(self, role: str) -> None:
        """A count or a spread that was known only by its name could be a variable."""
        column, table = self._roles[role], self._table
        name = table.names[column]
        remedy = f"If it is a variable, give {self._option('x', [column, *self.left])}."
        if self._design.is_crossed(column, self.left):
            raise ValueError(
                f"{table.source}: {name!r} is named like the {ROLE_WORDS[role]}, but varies like a variable. {remedy} "
                f"If not, give {option(role, name)}."
            )
        if self._design.levels(column) > 1 and not ("count" in self._roles and self._roles.keys() & SPREADS):
            table.notes.append(f"{table.source}: {name!r} was taken for the {ROLE_WORDS[role]}. {remedy}")

    def _sift_by_name(self, text_is_choice: bool) -> None:
        table, design, passed, doubted = self._table, self._design, self.passed, self.doubted
        self._take(passed, "the length of the run", lambda j: names.plain(table.names[j]) == names.NETLOGO_STEP)
        for stem, columns in numbered_series(table, ()).items():
            if is_called(names.apart_from(stem, self._output) or stem, numbered(RUN)):
                results = [j for j in columns if not is_whole(self._values[:, j]) or design.is_scattered(j)]
                self._take(passed, "a replication", results.__contains__)
            elif self._outputs[0] in columns and set(self.left) - set(columns):
                self._take(doubted, _FOLLOWS, columns.__contains__)
        self._sift_statistics()
        self._take(doubted, "is named like a run number", lambda j: table.names[j] and self._is_called(j, _COUNTER))
        self._take(passed, "constant text", lambda j: self._is_text[j] and design.levels(j) == 1 < design.rows)
        self._take(doubted, "holds text", lambda j: self._is_text[j] and not (text_is_choice and self._recurs(j)))

    def _sift_statistics(self) -> None:
        design, numeric = self._design, [j for j in self.left if not self._is_text[j]]
        named = [j for j in numeric if mentions(self._table.names[j], names.STATISTIC)]
        settings = [j for j in numeric if j not in named]
        for j in named:
            name, values = self._table.names[j], self._values[:, j]
            if design.is_crossed(j, settings) or design.is_crossed(j, self._others(j)):
                continue
            is_inexact = not is_whole(values) and design.is_scattered(j)
            if not subject(name) <= subject(self._output):
                if (self._has_means or mentions(name, names.SPREAD)) and (is_inexact or self._is_late(j)):
                    self.doubted[j] = "could be a statistic of another output"
            elif mentions(name, names.BOUND) and (values < self._y).any() and (values > self._y).any():
                continue  # so it is no min or max of the output
            elif is_inexact or (self._has_means and not subject(name)):
                self.passed[j] = "a statistic of the output"
            else:
                self.doubted[j] = "could be a statistic of the output"
        self.left = [j for j in self.left if j not in self.passed and j not in self.doubted]

    def _sift_by_values(self) -> None:
        design, doubted, is_known = self._design, self.doubted, ~np.isnan(self._y)
        if is_known.sum() >= FEWEST_ROWS:
            y, values = self._y[is_known], {j: self._values[is_known, j] for j in self.left if design.is_scattered(j)}
            below, above = [j for j in values if (values[j] <= y).all()], [j for j in values if (values[j] >= y).all()]
            ends = {j for a in below for b in above if shadows((values[a] + values[b]) / 2, y) for j in (a, b)}
            self._take(doubted, "is an end of an interval about the output", ends.__contains__)
            inexact = {j for j in values if not is_whole(values[j])}
            self._take(doubted, _FOLLOWS, lambda j: j in inexact and shadows(values[j], y))
            measured = design.measured(self.left, self._roles.get("path"))
            self._take(doubted, "varies like a result or a run number", measured.__contains__)
            self._take(doubted, "comes after the output", lambda j: j in inexact and self._is_late(j))
        self._take(doubted, "only counts rows or points", self._only_counts)
        # These signs fit some designs too, so the columns stay variables.
        signs: dict[int, str] = {}
        for j in self.left[1:MOST_SUSPECTS]:
            if sign := self._sign_of_output(j, [other for other in self.left if other < j and other not in signs]):
                signs[j] = sign
        if signs:
            rest = self._option("x", [j for j in self.left if j not in signs])
            self._table.notes.append(
                f"{self._table.source}: these were taken for variables, but could be other outputs: "
                f"{self._described(list(signs), signs)}. If they are, give {rest}."
            )

    def _sift_labels(self, columns: list[int], text_is_choice: bool) -> None:
        for j in columns:
            is_label = self._is_text[j] or not (np.diff(np.unique(self._values[:, j])) > 1).any()
            if is_label and (self._design.levels(j) == self._design.rows or self._design.is_determined(j, self.left)):
                self.passed[j] = "a label"
            elif self._is_text[j] and text_is_choice:
                self.left = sorted([*self.left, j])
            else:
                self.doubted[j] = "is named like a label, but varies like a variable"

    def _sign_of_output(self, column: int, before: list[int]) -> str:
        design, values = self._design, self._values[:, column]
        if design.levels(column) == 1 or any(design.is_crossed(column, by) for by in (before, self._others(column))):
            return ""
        if self._is_late(column):
            return "comes after the output"
        if len(before) > 1 and design.is_grid(before) and design.is_determined(column, before):
            return "adds nothing to a complete grid"
        varies_freely = 2 * design.levels(column) > design.size(before)
        if varies_freely and not is_whole(values) and is_whole(self._values[:, before]):
            return "has fractions, unlike the variables before it"
        return "follows the variables before it" if is_explained(values, self._values[:, before]) else ""

    def _holds_notes(self, column: int) -> bool:
        is_empty = self._is_called(column, f"{_NOTES}|{UNNAMED}") and all(map(is_missing, self._table.columns[column]))
        return is_empty or (self._is_called(column, _NOTES) and self._is_text[column])

    def _numbers_runs(self, column: int) -> bool:
        values, is_distinct = self._values[:, column], self._design.levels(column) == self._design.rows
        if not self._is_called(column, _COUNTER) or not is_whole(values):
            return False
        if self._is_called(column, UNNAMED):  # the index of tables that were joined starts again
            return is_distinct or values.min() <= 1
        return is_distinct or (counts_up(values) and self._is_called(column, numbered(RUN)))

    def _only_counts(self, column: int) -> bool:
        """Whether it numbers the rows or the points in order, or the rows of each point with no clear effect."""
        design, values, others = self._design, self._values[:, column], self._others(column)
        if not others or design.levels(column) < 2 or not counts_up(values):
            return False
        in_order = (np.diff(np.unique(values, return_index=True)[1]) > 0).all()
        levels, points = design.levels(column), design.size(self.left)
        if in_order and FEWEST_ROWS <= levels == points and levels in (design.rows, design.size(others)):
            return True
        return points == design.rows and not self._has_means and is_idle(values, design.points(others), self._y)

    def _goes_without_saying(self, column: int) -> bool:
        counts_rows = self._design.levels(column) == self._design.rows and counts_up(self._values[:, column])
        return self._is_called(column, f"{_NOTES}|{UNNAMED}|#" + "|id|index|row|run" * counts_rows)

    def _require_no_doubt(self) -> None:
        if not self.doubted:
            return
        remedy = self._option("x", self.left) + ", adding any of those that is one" if self.left else "x"
        message = (
            f"{self._table.source}: it is not clear whether these are variables: "
            f"{self._described(sorted(self.doubted), self.doubted)}. List the variables with the option {remedy}."
        )
        if any(self._is_text[j] for j in self.doubted):
            message += " Text that is listed is a choice. If it names fidelities, say so with the option fidelity."
        like = [j for j, why in self.doubted.items() if why == _FOLLOWS]
        if like and len(self._outputs) == 1:
            message += f" If they are replications, give {self._option('y', [*self._outputs, *like])}."
        raise ValueError(message)

    def _take(self, into: dict[int, str], reason: str, applies: Callable[[int], object]) -> None:
        for j in list(self.left):
            if applies(j):
                into[j] = reason
                self.left.remove(j)

    def _others(self, column: int) -> list[int]:
        return [j for j in self.left if j != column]

    def _recurs(self, column: int) -> bool:
        return self._design.levels(column) < self._design.rows or not self._others(column)

    def _is_late(self, column: int) -> bool:
        return self.left[0] < self._outputs[0] < column

    def _is_called(self, column: int, pattern: str) -> bool:
        return is_called(self._table.names[column], pattern)

    def _option(self, name: str, columns: Sequence[int]) -> str:
        return option(name, [self._table.names[j] for j in sorted(columns)])

    def _described(self, columns: list[int], reasons: dict[int, str]) -> str:
        return listed([f"{self._table.title(j)!r} ({reasons[j]})" for j in columns])
