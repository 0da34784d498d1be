"""What an audit found, as tables and in words."""

import os
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from metamodels import Observations

from ..._problem import OBJECTIVE, Variable
from ..._results.diagnostics import public_reason, rows_of, typed_table
from ..._results.export import observation_table
from ..._results.kinds import as_records, ordered_names, space_of
from ..._results.result import CHEAP_RUN_COLUMNS, with_cheap_runs
from ..._results.slope_errors import WRONG, with_verdict
from ..._support.files import csv_text
from ..._support.formats import Format, head_of, png_bytes
from ..._support.wording import counted, listed, visible
from . import wording
from .scoring import cheap_errors

TABLES = ("variables", "models", "gradients")
_CSV_FILES = {name: f"audit-{name}.csv" for name in (*TABLES, "observations", "cheap_runs")}


def _lacked(folder: Path, summary: dict[str, Any]) -> list[str]:
    """Only the command added the picture."""
    return [_CSV_FILES["cheap_runs"]] + ["audit.png"] * (b"Matplotlib" not in head_of(folder / "audit.png"))


AUDIT_EXPORT = Format("mfopt-audit", 4, "audit.json", (*_CSV_FILES.values(), "audit.png"), lacked=_lacked)


@dataclass(frozen=True, eq=False, kw_only=True)
class Audit:
    """The outcome of `audit`. Print it for the findings in words; docs/audit.md gives the tables' columns.

    If it covers anything but the objective alone, each table opens with the column `output`.

    Attributes:
        variables: a row for each model and variable: the error in its slope, a 95% interval, and a verdict.
        models: a row for each model: how nearly its gradients point the right way.
        gradients: a row for each model and point: both gradients, and the gate's verdict.
        recommended: the label of the metamodel to use; None if none was tested.
        failures: why each model that failed did so, by label. The export keeps only the kind of failure.
        outputs: those that were audited.
        lacking: for a cheap model that gives only some of them, the others.
        observations: the objective in every replication, which `solve` can start from.
        output_values: the named outputs of those replications, row for row.
        cheap_runs: every call of a cheap model that was paid for, as in a `Result`.
        points, sample_size: the gradients that were simulated, and the replications of each.
        replications, low_fidelity_calls, cost: what was spent. `cost` never exceeds `budget`.
        message: empty, unless the audit was interrupted.
        store_check: if the audit resumed, what it reused.
        names, tolerance, seed, budget: what was asked. `seed` repeats the audit.
        kinds: of the variables; empty if all are plain whole numbers.
        held: the label at which each choice was held.
    """

    variables: pd.DataFrame
    models: pd.DataFrame
    gradients: pd.DataFrame
    recommended: str | None
    failures: dict[str, str]
    observations: Observations | None
    points: int
    sample_size: int
    replications: int
    low_fidelity_calls: int
    cost: float
    message: str
    store_check: str = ""
    names: tuple[str, ...]
    tolerance: float
    seed: int
    budget: int
    outputs: tuple[str, ...] = (OBJECTIVE,)
    lacking: dict[str, tuple[str, ...]] = field(default_factory=dict)
    output_values: pd.DataFrame = field(default_factory=pd.DataFrame)
    cheap_runs: pd.DataFrame = field(default_factory=lambda: typed_table([], CHEAP_RUN_COLUMNS))
    kinds: tuple[Variable, ...] = ()
    held: dict[str, Any] = field(default_factory=dict)

    @property
    def wrong_variables(self) -> tuple[str, ...]:
        """Those in which the best cheap model of any output is wrong beyond doubt, worst first."""
        parts = map(self.of, self.outputs)
        best = [errors for part in parts for errors in list(cheap_errors(part.variables, part.models).values())[:1]]
        return tuple(dict.fromkeys(with_verdict(pd.concat(best), WRONG))) if best else ()

    def of(self, output: str) -> "Audit":
        """With only the rows about one of the `outputs`."""
        if output not in self.outputs:
            raise ValueError(f"output must be one of {list(self.outputs)}, not {output!r}.")
        variables, models, gradients = (
            rows_of(table, output) if "output" in table else table
            for table in (self.variables, self.models, self.gradients)
        )
        lacking: dict[str, tuple[str, ...]] = {
            label: (output,) for label, names in self.lacking.items() if output in names
        }
        return replace(
            self, variables=variables, models=models, gradients=gradients, outputs=(output,), lacking=lacking
        )

    def all_observations(self, output: str | None = None) -> Observations:
        """The `observations` and the `cheap_runs` together, as `Result.all_observations` gives them."""
        return with_cheap_runs(self.observations, self.output_values, self.cheap_runs, output)

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write `audit.json`, `audit.png` and the tables, as `audit-*.csv`, into `folder`, and return the folder."""
        from ..._results.report.figures import draw_model  # loads matplotlib

        tables = {name: getattr(self, name) for name in _CSV_FILES}
        tables["observations"] = observation_table(
            self.observations, space_of(self.names, self.kinds), self.output_values
        )
        files = {_CSV_FILES[name]: csv_text(table) for name, table in tables.items()}
        summary = {name: value for name, value in vars(self).items() if name not in (*tables, "output_values")}
        summary |= {name: tables[name].to_dict("records") for name in TABLES}
        summary["kinds"] = as_records(self.kinds)
        summary["failures"] = {label: public_reason(failure) for label, failure in self.failures.items()}
        summary["wrong_variables"] = self.wrong_variables
        picture = png_bytes(draw_model(self.variables, None, {}, self.tolerance))
        return AUDIT_EXPORT.write(folder, {**files, "audit.png": picture}, summary)

    def __repr__(self) -> str:
        cheap = f" and {counted(self.low_fidelity_calls, 'cheap call')}" if self.low_fidelity_calls else ""
        spent = f"Audit at {self.points} points, with {self.replications:,} replications{cheap}, seed {self.seed}."
        sections = [[spent, *filter(None, [self.message, self.store_check])]]
        if held := listed([f"{name} = {label}" for name, label in self.held.items()]):
            sections[0].append(
                f"A choice has no slope, so this is all with {held}. Give another start for other labels."
            )
        names = ordered_names(space_of(self.names, self.kinds))
        for output in self.outputs:
            part, heading = self.of(output), [f"== {output} =="] * (self.outputs != (OBJECTIVE,))
            sections += [
                heading + wording.about_noise(part.gradients, names, self.points * self.sample_size),
                [f"The {label} gives no value for {output}, so it is not judged there." for label in part.lacking],
                *(
                    wording.about_cheap_model(label, errors, self.tolerance)
                    for label, errors in cheap_errors(part.variables, part.models).items()
                ),
                wording.about_all_models(part.models),
            ]
        ending = [f"{label} was left out: {failure}" for label, failure in self.failures.items()]
        ending += [f"Recommended metamodel: {self.recommended}"] if self.recommended is not None else []
        sections = list(filter(None, [*sections, ending]))
        return "\n\n".join("\n".join(map(visible, lines)) for lines in sections)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"
