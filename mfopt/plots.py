"""The report's plots, one function each. They return a matplotlib `Figure` and leave pyplot alone.

A plot of something that a run did not do, such as the checks of a solver with no gate, is a figure that says so.
With targets, the plots of the gate's checks take an `output`. The default is the objective or, if that is exact, the
first target's output.

>>> import mfopt
>>> problem = mfopt.Problem(lambda x, rng: (x[0] - 7) ** 2 + rng.normal(), bounds=[(0, 50)])
>>> figure = progress(mfopt.solve(problem, [40], budget=200, seed=1, method="rspline"))
>>> figure.axes[0].get_ylabel()
'objective (lower is better)'
"""

from matplotlib.figure import Figure

from ._experiments.audit import Audit
from ._results.attribution import errors_in, view_of
from ._results.housing import GROUPS
from ._results.report import figures as _figures
from ._results.report.figures import calibration, checks, gradients, phases, progress, steps
from ._results.result import Result
from ._results.slope_errors import TOLERANCE
from ._results.terms import Terms
from .problems._housing.case import HousingCase, report_tables

__all__ = [
    "calibration",
    "checks",
    "gradients",
    "housing_people",
    "housing_plan",
    "phases",
    "progress",
    "slope_errors",
    "steps",
]


def slope_errors(source: Result | Audit, model: str | None = None, *, output: str | None = None) -> Figure:
    """The error of a model's slope in each variable, with its 95% interval; of many variables, the worst 20.

    Args:
        source: a result or an audit.
        model: a name from the `model` column of its table. The default is the best cheap model, if there is one.
        output: the "objective", or a target's output. By default all are drawn together.
    """
    if isinstance(source, Audit):
        errors = (source if output is None else source.of(output)).variables
        tolerance, labels = source.tolerance, {}
    else:
        errors = source.slope_errors() if output is None else errors_in(view_of(source, output))
        tolerance, labels = TOLERANCE, dict(Terms.of(source).labels)
    return _figures.draw_model(errors, model, labels, tolerance)


def housing_plan(result: Result, case: HousingCase) -> Figure:
    """The houses and shelter places that the answer builds each year, at full size."""
    return _figures.draw_plan(report_tables(result, case).plan)


def housing_people(result: Result, case: HousingCase) -> Figure:
    """The numbers housed, sheltered and unsheltered over time under the answer, fluid against simulated.

    It runs 40 replications. They are for the picture alone, and no part of any budget.
    """
    return _figures.draw_people(report_tables(result, case).people, GROUPS)
