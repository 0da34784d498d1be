"""The default solver: R-SPLINE, steered by a metamodel for as long as simulation bears it out.

The `engine` is one loop over a `search`, which is a `ledger` of replications and a small `state`. What is asked of it
is one of the `questions`. A round of the search for one plan is `questions.plan.PlanQuestion.refine`:

| stage | in R-SPLINE | module |
| --- | --- | --- |
| fit a metamodel to each output | | `surrogate`, `link`, `scale` |
| bound the regret | | `candidates`, `planning`, `contenders` |
| check the metamodel's gradient, and each change that it predicts | the first simplex | `gate` |
| step down that gradient | PLI and SPLI | `candidates`, `walls` |
| probe | NE | `design` |

The `survey` comes before the first round, `explore` looks for other basins to `race`, and any plan that looks better
joins the `challengers`. Before a claim, a `poll` looks further off and along `ridges`, and `stop` and `proof` test it.
With outputs in `parts`, a `relaxation` and `perturbation` take the place of candidates and probes. `scenarios` picks
those that bind, and `related` has the runs under other assumptions.
All the numbers that steer them are in `constants`.
"""

from .._search import Reason, Run, build_metamodel
from . import questions
from .engine import Engine
from .options import Options
from .proof import judge_only_plan
from .search import Search

__all__ = ["Engine", "Options", "Search", "find_plan", "judge_only_plan", "questions"]


def find_plan(options: Options, run: Run) -> Reason:
    build_metamodel(options.metamodel, run.evaluator)  # to refuse one that does not suit, before anything is paid
    return Engine(Search(options, run), _question).run()


def _question(search: Search) -> questions.Question:
    if search.is_by_parts:
        return questions.Parts(search)
    return questions.Targets(search) if search.limits else questions.Objective(search)
