"""Laying out the report. Each plot is an SVG image inside the page, where no name in it can act as markup."""

import base64
import hashlib
import io
import json
import warnings
from importlib.resources import files
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from validation import CONTRADICTED

from ..._support.wording import visible
from .. import decision, housing, standing
from ..choices import effects_heading, key, other_plans, unit_effects
from ..estimates import needed_levels
from ..kinds import ordered_names
from ..result import Result
from ..slope_errors import TOLERANCE, error_range
from ..terms import Terms
from . import figures
from .findings import Review, overview, progress_in_words, reviews

# Text is left to the browser, which has every script's letters. The salt makes equal results give equal pages.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "mfopt", "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"]}
PIXELS_PER_INCH = 100
MOST_DRAWN = 12  # outputs: those with the most contradictions. The others get only their sentences
FEWEST_PLANS, MOST_LISTED = 4, 14  # simulated, for predictions; and variables, for the plan to need no chart
SCRIPT = files(__package__).joinpath("sliders.js").read_text(encoding="utf-8")
TEMPLATES = Environment(
    loader=PackageLoader("mfopt._results.report", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {"visible": visible, "whole": "{:,.0f}".format, "percent": "{:.0%}".format}
TEMPLATES.globals |= {"error_range": error_range, "tolerance": TOLERANCE, "housing": housing}
# The page may run this one script, and no other.
TEMPLATES.globals |= {"script": SCRIPT, "digest": base64.b64encode(hashlib.sha256(SCRIPT.encode()).digest()).decode()}


class Image(NamedTuple):
    source: str
    width: int
    height: int


class Pictures(NamedTuple):
    """Those of one output: its `checks` by the name of the plot, its slope `errors`, and its gradients."""

    checks: dict[str, Image]
    errors: Image | None
    by_variable: dict[str, Image]


def report_page(result: Result, tables: housing.HousingTables | None) -> str:
    reviewed, data = reviews(result), result.observations
    can_predict = data is not None and len(np.unique(data.x, axis=0)) >= FEWEST_PLANS
    troubled = sorted(reviewed, key=lambda review: -review.reasons.count(CONTRADICTED))[:MOST_DRAWN]
    panels = figures.MOST_PANELS if len(reviewed) == 1 else figures.PANELS_ACROSS
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
        images = {"progress": _image(figures.progress(result)), "phases": _image(figures.phases(result))}
        if tables:
            images["built"] = _image(figures.draw_plan(tables.plan))
            images |= {group: _image(figures.draw_people(tables.people, [group])) for group in housing.GROUPS}
        parts = _part_pictures(result, can_predict)
        pictures = {review.output: _pictures(result, review, panels) for review in troubled}
    return TEMPLATES.get_template("report.html.j2").render(
        **_decision(result),
        reviews=reviewed,
        overview=overview(reviewed),
        pictures=pictures,
        images=images,
        parts=parts,
        assumptions=decision.assumption_rows(result),
        terms=decision.term_rows(result),
        margins=decision.margin_rows(result) if can_predict else [],
        sliders=decision.sliders(result) if can_predict else [],
        with_slopes=len(ordered_names(result.space)),
        label=Terms.of(result).label,
        settings={name: json.dumps(each, ensure_ascii=False).strip('"') for name, each in result.settings.items()},
        tables=tables,
    )


def result_card(result: Result) -> str:
    """The short form that a notebook shows."""
    return TEMPLATES.get_template("card.html.j2").render(**_decision(result), reviews=reviews(result))


def _pictures(result: Result, review: Review, panels: int) -> Pictures:
    diagnostics, labels = review.view.diagnostics, result.labels
    plots = {
        figures.checks: len(review.reasons) + len(diagnostics.trust),
        figures.steps: len(diagnostics.steps),
        figures.calibration: len(needed_levels(diagnostics.steps)),
    }
    names = figures.chosen_variables(result, review.errors, panels) if len(diagnostics.gradients) else []
    return Pictures(
        {plot.__name__: _image(plot(result, output=review.output)) for plot, has_data in plots.items() if has_data},
        _image(figures.draw_errors(review.errors, labels)) if len(review.errors) else None,
        {name: _image(figures.draw_gradients(diagnostics.gradients, [name], labels)) for name in names},
    )


def _part_pictures(result: Result, can_predict: bool) -> dict[str, Image]:
    """By title."""
    terms, tables = Terms.of(result), list(decision.part_tables(result).items())[:MOST_DRAWN]
    drawn = {"The plan": figures.draw_variables(result)} if len(result.x) > MOST_LISTED else {}
    drawn |= {terms.label(whole): figures.draw_parts(table, terms.title(whole)) for whole, table in tables}
    if can_predict and result.metamodels.by_parts:
        drawn["Which variables drive which parts"] = figures.draw_drivers(result.metamodels.drivers, terms)
    return {title: _image(figure) for title, figure in drawn.items()}


def _image(figure: Figure) -> Image:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    width, height = (round(PIXELS_PER_INCH * inches) for inches in figure.get_size_inches())
    return Image("data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode(), width, height)


def _decision(result: Result) -> dict[str, Any]:
    """What the page and the card both open with."""
    return {
        "result": result,
        "headline": standing.headline(result),
        "plan": standing.plan_rows(result),
        "outputs": standing.output_rows(result),
        "value_heading": standing.value_heading(result),
        "value": standing.value_in_words(result),
        "start": standing.start_in_words(result),
        "progress": progress_in_words(result),
        "held": decision.held_by_bounds(result),
        "other_plans": other_plans(result),
        "key": " ".join(key(result)),
        "effects_heading": effects_heading(result),
        "unit_effects": unit_effects(result),
    }
