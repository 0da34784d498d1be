"""What `solve` returns."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .._results import attribution, export
from .._results.data import ResultData
from ..problems import Case
from .report import DERIVED_FILES, write_report


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ResultData):
    """The outcome of `solve`.

    Attributes:
        x: the recommended point, shape (d,), as the simulator gets it. `point` has it by name, with labels.
        fun, stderr: its value and the standard error of that, from replications that the search never saw.
        fresh_replications: the number of those. It is 0 if there were too few, and the search's own had to serve.
        gap: at the `confidence`, no nearby plan is better than `x` by more than this. NaN if the run cannot say.
        alternatives: the start, the runners-up, and one more and one fewer of each variable, each with its difference
            from `x` and an interval. docs/stopping.md gives the columns. Only the default method has these two.
        outputs: a row for each output of the simulator, with its mean, its standard error and, if it has a target, the
            verdict: "met", "missed" or "undecided". docs/targets.md gives the columns.
        replications: of the simulator, those for `fun` included.
        low_fidelity_calls: of all cheap models.
        cost: the replications plus the cost of the cheap calls. It never exceeds `budget`.
        status: why the search stopped: "converged" within the tolerance, "budget", "time", "patience", "callback",
            "interrupted", "infeasible" if it gave up on the targets, or "finished" if it had nothing left to do.
        message: the same in words.
        store_check: if the run resumed, what was checked of its store. It is not exported, and `==` ignores it.
        history: a row each time the recommendation changed, with the `replications` and `cost` spent by then.
            It is what stopping there would have given.
        diagnostics: the gate's verdicts.
        observations: every replication of the simulator, to fit a metamodel to or to warm-start a solve.
        output_values: the named outputs of those replications, row for row.
        model_values: what the best cheap model, and a user's own metamodel, give at simulated points.
        replications_by_phase: what the replications were spent on.
        names, bounds, maximize, method, settings, seed, budget: what was asked. `seed` repeats the run.
        variables: each one's kind; empty if all are plain whole numbers.
        objective, targets, labels, units: likewise. `objective` is the output in it, and None if it is exact.
        tolerance, confidence: likewise. The tolerance is in the objective's units, and NaN if there was none.
    """

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write the tables as CSV and the rest as `summary.json` into `folder`, and return the folder."""
        return export.write(self, Path(folder), DERIVED_FILES)

    @staticmethod
    def load(folder: str | os.PathLike[str]) -> "Result":
        """Read back what `export` wrote."""
        return Result(**vars(export.read(Path(folder))))

    def report(self, folder: str | os.PathLike[str], case: Case | None = None) -> Path:
        """Export into `folder`, write `report.html` there, and return that file.

        For a built-in problem, give its `case` to have any sections of its own too.
        """
        return write_report(self.export(folder), case)

    def slope_errors(self) -> pd.DataFrame:
        """How wrong this run shows the cheap model and the metamodel to be, with a row for each model and variable.

        A model has no rows if the run holds too little evidence about it. With targets, each `output` has its own.
        docs/diagnostics.md gives the columns.
        """
        return attribution.slope_errors(self)

    def _repr_html_(self) -> str:
        from .._results.report.notebook import result_card  # loads jinja2

        return result_card(self)
