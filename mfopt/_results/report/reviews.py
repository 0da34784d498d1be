"""How the models of each output fared: what the second half of the report is made from."""

from typing import NamedTuple

import pandas as pd

from validation import CONFIRMED, CONTRADICTED

from ..._support.wording import listed
from ..attribution import errors_in
from ..data import CHEAP_MODEL, ResultData
from ..slope_errors import GOOD, UNCLEAR, WRONG, with_verdict
from ..terms import Terms
from ..views import modelled_outputs, view_of
from .findings import Finding, findings, has_cheap_values


class Review(NamedTuple):
    """One output, with its `view` of the result and its slope `errors`."""

    output: str
    label: str
    view: ResultData
    errors: pd.DataFrame
    findings: list[Finding]

    @property
    def reasons(self) -> list[str]:
        return [*self.view.diagnostics.gradients["reason"], *self.view.diagnostics.steps["reason"]]


def reviews(result: ResultData) -> list[Review]:
    found, terms = [], Terms.of(result)
    for output in modelled_outputs(result):
        errors = errors_in(view := view_of(result, output))
        found.append(Review(output, terms.label(output), view, errors, findings(view, errors)))
    return found


def overview(reviews: list[Review]) -> list[list[str]]:
    """A table of text with a row for each output, under a header."""
    rows = [["output", "cheap model's slopes", "checks", CONFIRMED, CONTRADICTED, "metamodel at the end"]]
    for review in reviews:
        reasons, trusted = review.reasons, review.view.diagnostics.trust["trusted"].tolist()
        counts = [f"{count:,}" for count in (len(reasons), reasons.count(CONFIRMED), reasons.count(CONTRADICTED))]
        state = "set aside" if trusted and not trusted[-1] else "in use" if reasons else "-"
        rows.append([review.label, _cheap_slopes(review), *counts, state])
    return rows


def _cheap_slopes(review: Review) -> str:
    errors = review.errors[review.errors["model"] == CHEAP_MODEL]
    if not has_cheap_values(review.view):
        return "-"
    if wrong := with_verdict(errors, WRONG):
        return f"off in {listed(list(map(Terms.of(review.view).label, wrong)))}"
    if not with_verdict(errors, GOOD):
        return "too little evidence"
    return "no fault found" if with_verdict(errors, UNCLEAR) else GOOD
