"""What an audit found, as tables and in words."""

import math
import os
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from ..._problem import OBJECTIVE, Variable
from ..._results.columns import rows_of
from ..._results.diagnostics import per_variable
from ..._results.export import observation_table
from ..._results.kinds import as_records, ordered_names, space_of
from ..._results.result import Outcome
from ..._results.slope_errors import FIXED, GOOD, NOISELESS, UNCLEAR, WRONG, error_range, with_verdict, worst_first
from ..._results.terms import NO_NOISE
from ..._search.check_log import public_reason
from ..._support.formats import Format, head_of
from ..._support.wording import aligned, counted, listed, visible
from .scoring import CHEAP

MOST_ROWS = 20
TABLES = ("variables", "models", "gradients")
_CSV_FILES = {name: f"audit-{name}.csv" for name in (*TABLES, "observations", "cheap_runs")}


def _lacked(folder: Path, summary: dict[str, Any]) -> list[str]:
    """Only the command added the picture."""
    return [_CSV_FILES["cheap_runs"]] + ["audit.png"] * (b"Matplotlib" not in head_of(folder / "audit.png"))


AUDIT_EXPORT = Format("mfopt-audit", 4, "audit.json", (*_CSV_FILES.values(), "audit.png"), lacked=_lacked)


@dataclass(frozen=True, eq=False, kw_only=True)
class Audit(Outcome):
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
        worth: in words, how much of the simulator's noise the cheap model could cancel.
    """

    variables: pd.DataFrame
    models: pd.DataFrame
    gradients: pd.DataFrame
    recommended: str | None
    failures: dict[str, str]
    points: int
    sample_size: int
    tolerance: float
    outputs: tuple[str, ...]
    lacking: dict[str, tuple[str, ...]]
    kinds: tuple[Variable, ...]
    held: dict[str, Any]
    worth: str = ""

    @property
    def wrong_variables(self) -> tuple[str, ...]:
        """Those in which the best cheap model of any output is wrong beyond doubt, worst first."""
        best = [errors for output in self.outputs for errors in list(_cheap_errors(self.of(output)).values())[:1]]
        return tuple(dict.fromkeys(with_verdict(pd.concat(best), WRONG))) if best else ()

    def of(self, output: str) -> "Audit":
        """With only the rows about one of the `outputs`."""
        if output not in self.outputs:
            raise ValueError(f"output must be one of {list(self.outputs)}, not {output!r}.")
        tables = {name: getattr(self, name) for name in TABLES}
        own: dict[str, Any] = {name: rows_of(table, output) for name, table in tables.items() if "output" in table}
        own["lacking"] = {label: (output,) for label, names in self.lacking.items() if output in names}
        return replace(self, outputs=(output,), **own)

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write `audit.json`, `audit.png` and the tables, as `audit-*.csv`, into `folder`, and return the folder."""
        from ..._results.report.figures import draw_model  # loads matplotlib

        tables = {name: getattr(self, name) for name in _CSV_FILES}
        tables["observations"] = observation_table(self, space_of(self.names, self.kinds))
        files = {_CSV_FILES[name]: table for name, table in tables.items()}
        files["audit.png"] = draw_model(self.variables, None, {}, self.tolerance)
        summary = {name: value for name, value in vars(self).items() if name not in (*tables, "output_values")}
        summary |= {name: tables[name].to_dict("records") for name in TABLES}
        summary["kinds"] = as_records(self.kinds)
        summary["failures"] = {label: public_reason(failure) for label, failure in self.failures.items()}
        summary["wrong_variables"] = self.wrong_variables
        return AUDIT_EXPORT.write(folder, files, summary)

    def __repr__(self) -> str:
        cheap = f" and {counted(self.low_fidelity_calls, 'cheap call')}" if self.low_fidelity_calls else ""
        spent = f"Audit at {self.points} points, with {self.replications:,} replications{cheap}, seed {self.seed}."
        opening = [spent, *filter(None, [self.message, self.store_check])]
        if held := listed([f"{name} = {label}" for name, label in self.held.items()]):
            opening.append(f"A choice has no slope, so this is all with {held}. Give another start for other labels.")
        sections, names = [opening], ordered_names(space_of(self.names, self.kinds))
        for output in self.outputs:
            part, heading = self.of(output), [f"== {output} =="] * (self.outputs != (OBJECTIVE,))
            sections += [
                heading + _about_noise(part.gradients, names, self.points * self.sample_size),
                [f"The {label} gives no value for {output}, so it is not judged there." for label in part.lacking],
                *(_about_cheap_model(label, errors, self.tolerance) for label, errors in _cheap_errors(part).items()),
                _about_all_models(part.models),
            ]
        ending = [f"{label} was left out: {failure}" for label, failure in self.failures.items()]
        ending += filter(None, [self.worth])
        ending += [f"Recommended metamodel: {self.recommended}"] if self.recommended is not None else []
        sections = list(filter(None, [*sections, ending]))
        return "\n\n".join("\n".join(map(visible, lines)) for lines in sections)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def _cheap_errors(part: Audit) -> dict[str, pd.DataFrame]:
    """Each cheap model's rows of the `variables` of one output, the best model first."""
    labels = part.models.loc[part.models["kind"] == CHEAP, "model"]
    return {label: part.variables[part.variables["model"] == label] for label in labels}


def _about_noise(gradients: pd.DataFrame, names: tuple[str, ...], replications: int) -> list[str]:
    _, simulated, stderr = per_variable(gradients, names)
    if gradients.empty or stderr.max() > NOISELESS * abs(simulated).max():
        return []
    caution = "If the simulator has events too rare for so few, the intervals and verdicts leave them out."
    return [f"No slope showed any noise in {replications:,} replications. {caution}"]


def _about_cheap_model(label: str, errors: pd.DataFrame, tolerance: float) -> list[str]:
    wrong, good, unclear = (with_verdict(errors, verdict) for verdict in (WRONG, GOOD, UNCLEAR))
    if wrong:
        faults = dict(zip(errors["variable"], errors["fault"], strict=True))
        lines = [f"The {label} is wrong in {listed(wrong)}."]
        lines += [f"  {name}: the model {faults[name]}." for name in wrong[:MOST_ROWS]]
    elif unclear:
        lines = [f"No fault was found in the {label}."]
    else:
        lines = [f"The {label} is good enough: its slopes are within {tolerance:.0%} in every variable."]
    if good and (wrong or unclear):
        lines.append(f"It is good enough in {listed([name for name in errors['variable'] if name in good])}.")
    if unclear:
        lines.append(f"The interval straddles the tolerance for {listed(unclear)}. A larger budget narrows it.")
    errors = errors[errors["verdict"] != FIXED]
    shown = errors if len(errors) <= MOST_ROWS else worst_first(errors)[:MOST_ROWS]
    rows = [
        [row["variable"], f"{row['error']:.0%}", error_range(row["error_low"], row["error_high"]), row["verdict"]]
        for _, row in shown.iterrows()
    ]
    rest = [f"  and {len(errors) - len(shown):,} more, with less sign of error"] if len(shown) < len(errors) else []
    return [*lines, *aligned([["variable", "slope error", "95% interval", "verdict"], *rows]), *rest]


def _about_all_models(models: pd.DataFrame) -> list[str]:
    if models.empty:
        return ["No model could be tested."]
    rows = [["model", "points", "mean cosine", "95% interval", "variables off"]]
    for _, row in models.iterrows():
        reach = _cosine_range(row["cosine_low"], row["cosine_high"])
        rows.append([row["model"], str(row["points"]), f"{row['cosine']:.3f}", reach, str(row["wrong_variables"])])
    return ["How nearly each model's gradient points the simulated way (a cosine of 1 is exactly):", *aligned(rows)]


def _cosine_range(low: float, high: float) -> str:
    return f"{math.floor(1000 * low) / 1000:.3f} to {math.ceil(1000 * high) / 1000:.3f}" if high > low else NO_NOISE
