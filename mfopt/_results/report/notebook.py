"""The templates, and the short form of the report that a notebook shows."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..._support.wording import visible
from .. import standing
from ..choices import effects_heading, key, other_plans, unit_effects
from ..data import ResultData
from .findings import progress_in_words
from .reviews import reviews

TEMPLATES = Environment(
    loader=PackageLoader("mfopt._results.report", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {"visible": visible, "whole": "{:,.0f}".format, "percent": "{:.0%}".format}


def decision(result: ResultData) -> dict[str, Any]:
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
        "other_plans": other_plans(result),
        "key": " ".join(key(result)),
        "effects_heading": effects_heading(result),
        "unit_effects": unit_effects(result),
    }


def result_card(result: ResultData) -> str:
    return TEMPLATES.get_template("card.html.j2").render(**decision(result), reviews=reviews(result))
