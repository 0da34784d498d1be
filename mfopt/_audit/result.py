"""What an audit found, as tables and in words."""

import os
from dataclasses import dataclass
from html import escape
from pathlib import Path

import pandas as pd

from metamodels import Observations

from .._results.diagnostics import per_variable
from .._results.export import observation_table
from .._results.slope_errors import FIXED, GOOD, NOISELESS, UNCLEAR, WRONG, with_verdict, worst_first
from .._support.files import csv_text, json_text
from .._support.folders import write_together
from .._support.wording import aligned, counted, listed, visible
from .scoring import CHEAP

FORMAT, FORMAT_VERSION = "mfopt-audit", 1
MOST_ROWS = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Audit:
    """The outcome of `audit`. Print it for the findings in words; docs/audit.md gives the tables' columns.

    Attributes:
        variables: a row for each model and variable: the error in its slope, a 95% interval, and a verdict.
        models: a row for each model: how nearly its gradients point the right way.
        gradients: a row for each model and point: both gradients, and the gate's verdict.
        recommended: the label of the metamodel to use; None if none was tested.
        failures: why each model that failed did so, by label.
        observations: every replication, which `solve` can start from.
        points, sample_size: the gradients that were simulated, and the replications of each.
        replications, low_fidelity_calls, cost: what was spent. `cost` never exceeds `budget`.
        message: empty, unless the audit was interrupted.
        store_check: if the audit resumed, what was checked of its store.
        names, tolerance, seed, budget: what was asked. `seed` repeats the audit.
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

    @property
    def wrong_variables(self) -> tuple[str, ...]:
        """Those in which the best cheap model is wrong beyond doubt, worst first."""
        return next((tuple(with_verdict(errors, WRONG)) for errors in self._cheap_errors().values()), ())

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write `audit.json` and the tables, as `audit-*.csv`, into `folder`, and return the folder."""
        tables = {"variables": self.variables, "models": self.models, "gradients": self.gradients}
        files = {f"audit-{name}.csv": csv_text(table) for name, table in tables.items()}
        files["audit-observations.csv"] = csv_text(observation_table(self.observations, self.names))
        content = {name: value for name, value in vars(self).items() if name not in ("observations", "store_check")}
        content |= {name: table.to_dict("records") for name, table in tables.items()}
        heading = {"format": FORMAT, "format_version": FORMAT_VERSION, "wrong_variables": self.wrong_variables}
        return write_together(folder, files | {"audit.json": json_text(heading | content)})

    def __repr__(self) -> str:
        cheap = f" and {counted(self.low_fidelity_calls, 'cheap call')}" if self.low_fidelity_calls else ""
        sections = [
            [
                f"Audit at {self.points} points, with {self.replications:,} replications{cheap}, seed {self.seed}.",
                *filter(None, [self.message, self._about_noise()]),
            ],
            *(self._about_cheap_model(label, errors) for label, errors in self._cheap_errors().items()),
            self._about_all_models(),
        ]
        return "\n\n".join("\n".join(map(visible, lines)) for lines in sections)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"

    def _about_noise(self) -> str:
        _, simulated, stderr = per_variable(self.gradients, self.names)
        if stderr.max(initial=0) > NOISELESS * abs(simulated).max(initial=0):
            return ""
        return (
            f"No slope showed any noise in {self.points * self.sample_size:,} replications. If the simulator has "
            "events too rare for so few, the intervals and verdicts leave them out."
        )

    def _cheap_errors(self) -> dict[str, pd.DataFrame]:
        labels = self.models.loc[self.models["kind"] == CHEAP, "model"]
        return {label: self.variables[self.variables["model"] == label] for label in labels}

    def _about_cheap_model(self, label: str, errors: pd.DataFrame) -> list[str]:
        wrong, good, unclear = (with_verdict(errors, verdict) for verdict in (WRONG, GOOD, UNCLEAR))
        if wrong:
            faults = dict(zip(errors["variable"], errors["fault"], strict=True))
            lines = [f"The {label} is wrong in {listed(wrong)}."]
            lines += [f"  {name}: the model {faults[name]}." for name in wrong[:MOST_ROWS]]
        elif unclear:
            lines = [f"No fault was found in the {label}."]
        else:
            lines = [f"The {label} is good enough: its slopes are within {self.tolerance:.0%} in every variable."]
        if good and (wrong or unclear):
            lines.append(f"It is good enough in {listed([name for name in self.names if name in good])}.")
        if unclear:
            lines.append(f"The interval straddles the tolerance for {listed(unclear)}. A larger budget narrows it.")
        errors = errors[errors["verdict"] != FIXED]
        shown = errors if len(errors) <= MOST_ROWS else worst_first(errors)[:MOST_ROWS]
        rows = [
            [
                row["variable"],
                f"{row['error']:.0%}",
                f"{row['error_low']:.0%} to {row['error_high']:.0%}",
                row["verdict"],
            ]
            for _, row in shown.iterrows()
        ]
        rest = [f"  and {len(errors) - len(shown):,} more, with less sign of error"] if len(shown) < len(errors) else []
        return [*lines, *aligned([["variable", "slope error", "95% interval", "verdict"], *rows]), *rest]

    def _about_all_models(self) -> list[str]:
        rows = [
            [
                *(row["model"], str(row["points"]), f"{row['cosine']:.3f}"),
                *(f"{row['cosine_low']:.3f} to {row['cosine_high']:.3f}", str(row["wrong_variables"])),
            ]
            for _, row in self.models.iterrows()
        ]
        return [
            "How nearly each model's gradient points the simulated way (a cosine of 1 is exactly):",
            *aligned([["model", "points", "mean cosine", "95% interval", "variables off"], *rows]),
            *(f"{label} was left out: {failure}" for label, failure in self.failures.items()),
            *([] if self.recommended is None else [f"Recommended metamodel: {self.recommended}"]),
        ]
