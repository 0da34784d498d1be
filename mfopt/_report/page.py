"""Laying out the report. Each plot is an SVG image inside the page, where no name in it can act as markup."""

import base64
import io
import json
import warnings
from typing import NamedTuple

import matplotlib.style
from matplotlib.figure import Figure

from .._results import attribution
from .._results.choices import other_plans, unit_effects
from .._results.data import ResultData
from .._results.estimates import needed_levels
from .._results.presentation import Sections
from .._results.slope_errors import TOLERANCE
from .figures import search, slopes
from .findings import findings, value_in_words
from .notebook import TEMPLATES

# Text is left to the browser, which has every script's letters. The salt makes equal results give equal pages.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "mfopt", "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"]}
PIXELS_PER_INCH = 100


class Image(NamedTuple):
    source: str
    width: int
    height: int


def report_page(result: ResultData, sections: Sections | None) -> str:
    errors, diagnostics = attribution.slope_errors(result), result.diagnostics
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
        drawn = {"progress": search.progress(result), "phases": search.phases(result)}
        if any(map(len, vars(diagnostics).values())):
            drawn["checks"] = search.checks(result)
        if len(diagnostics.steps):
            drawn["steps"] = search.steps(result)
        if len(needed_levels(diagnostics.steps)):
            drawn["calibration"] = search.calibration(result)
        images = {name: _image(figure) for name, figure in drawn.items()}
        own_plots = [(plot, _image(plot.draw())) for plot in sections.plots] if sections else []
        by_model = {model: _image(slopes.draw_errors(rows)) for model, rows in errors.groupby("model", sort=False)}
        panels = slopes.chosen_variables(result) if len(diagnostics.gradients) else []
        by_variable = {name: _image(slopes.gradients(result, name)) for name in panels}
    return TEMPLATES.get_template("report.html.j2").render(
        result=result,
        answer=result.point,
        value=value_in_words(result),
        findings=findings(result, errors),
        other_plans=other_plans(result),
        unit_effects=unit_effects(result),
        images=images,
        by_model=by_model,
        by_variable=by_variable,
        errors=errors.to_dict("records"),
        tolerance=TOLERANCE,
        settings={
            name: json.dumps(setting, ensure_ascii=False).strip('"') for name, setting in result.settings.items()
        },
        sections=sections,
        own_plots=own_plots,
    )


def _image(figure: Figure) -> Image:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    width, height = (round(PIXELS_PER_INCH * inches) for inches in figure.get_size_inches())
    return Image("data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode(), width, height)
