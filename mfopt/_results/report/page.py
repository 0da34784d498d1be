"""Laying out the report. Each plot is an SVG image inside the page, where no name in it can act as markup."""

import base64
import io
import json
import warnings
from typing import NamedTuple

import matplotlib.style
from matplotlib.figure import Figure

from validation import CONTRADICTED

from ..data import METAMODEL, ResultData
from ..estimates import needed_levels
from ..kinds import ordered_names
from ..presentation import Sections
from ..slope_errors import TOLERANCE, error_range
from ..terms import Terms
from .figures import search, slopes
from .findings import mends_itself
from .notebook import TEMPLATES, decision
from .reviews import Review, overview, reviews

# Text is left to the browser, which has every script's letters. The salt makes equal results give equal pages.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "mfopt", "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"]}
PIXELS_PER_INCH = 100
MOST_DRAWN = 12  # outputs: those with the most contradictions. The others get only their sentences


class Image(NamedTuple):
    source: str
    width: int
    height: int


class Pictures(NamedTuple):
    """Those of one output: its `checks` by the name of the plot, its slope errors by model, and its gradients."""

    checks: dict[str, Image]
    by_model: dict[str, Image]
    by_variable: dict[str, Image]


def report_page(result: ResultData, sections: Sections | None) -> str:
    reviewed = reviews(result)
    troubled = sorted(reviewed, key=lambda review: -review.reasons.count(CONTRADICTED))[:MOST_DRAWN]
    panels = slopes.MOST_PANELS if len(reviewed) == 1 else slopes.PANELS_ACROSS
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not support")
        images = {"progress": _image(search.progress(result)), "phases": _image(search.phases(result))}
        own_plots = [(plot, _image(plot.draw())) for plot in sections.plots] if sections else []
        pictures = {review.output: _pictures(result, review, panels) for review in troubled}
    return TEMPLATES.get_template("report.html.j2").render(
        **decision(result),
        reviews=reviewed,
        overview=overview(reviewed),
        pictures=pictures,
        images=images,
        with_slopes=len(ordered_names(result.space)),
        label=Terms.of(result).label,
        error_range=error_range,
        tolerance=TOLERANCE,
        settings={
            name: json.dumps(setting, ensure_ascii=False).strip('"') for name, setting in result.settings.items()
        },
        sections=sections,
        own_plots=own_plots,
    )


def _pictures(result: ResultData, review: Review, panels: int) -> Pictures:
    diagnostics, labels = review.view.diagnostics, result.labels
    plots = {
        search.checks: any(map(len, vars(diagnostics).values())),
        search.steps: len(diagnostics.steps),
        search.calibration: len(needed_levels(diagnostics.steps)),
    }
    errors = review.errors[review.errors["model"] != METAMODEL] if mends_itself(result) else review.errors
    names = slopes.chosen_variables(result, review.errors, panels) if len(diagnostics.gradients) else []
    return Pictures(
        {plot.__name__: _image(plot(result, output=review.output)) for plot, has_data in plots.items() if has_data},
        {str(model): _image(slopes.draw_errors(rows, labels)) for model, rows in errors.groupby("model", sort=False)},
        {name: _image(slopes.draw_gradients(diagnostics.gradients, [name], labels)) for name in names},
    )


def _image(figure: Figure) -> Image:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    width, height = (round(PIXELS_PER_INCH * inches) for inches in figure.get_size_inches())
    return Image("data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode(), width, height)
