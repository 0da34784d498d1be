"""What the best cheap model would be worth as a control variate, from its values on some of the audit's own streams."""

from ..._engine.constants import FREE_PRICE, WORTHWHILE
from ..._engine.control import best_draws, regression
from ..._engine.ledger import Ledger
from ..._evaluation import Evaluator
from ..._problem import Goal, Problem
from ..._support.wording import roughly

PAIRED, MOST_SHARE = 100, 0.05  # replications; and of the budget, beyond which the model is too dear to be of use
FORMULA = "The cheap model depends on the plan alone, so it cancels no noise. Give it the simulator's random inputs."


def pairing_cost(problem: Problem, budget: int) -> int:
    """The whole replications to keep back. Less than one is usually left over."""
    cost = sum(2 * PAIRED * model.cost for model in problem.low_fidelity[-1:] if model.stochastic)
    return round(cost) if cost < MOST_SHARE * budget else 0


def worth(evaluator: Evaluator, goals: dict[str, Goal]) -> str:
    if not (models := evaluator.problem.low_fidelity) or not models[-1].stochastic:
        return FORMULA * bool(models)
    ledger, paired, price = Ledger(evaluator), 0, models[-1].cost or FREE_PRICE
    if best_draws(1.0, price)[1] < WORTHWHILE:
        return "The cheap model is too dear to be worth its calls against noise. Only a much quicker one could be."
    evaluator.control.draws = 1
    for path, counts in ledger.counts.items():
        if paired < PAIRED and evaluator.control.draws:
            evaluator.pair_up(path, ledger.as_rows(list(counts)))
            paired += sum(counts.values())
    fits = [regression(evaluator.of(goal), ledger.counts, in_differences=True) for goal in goals.values()]
    if not (correlations := [abs(correlation) for _, correlation, freedom in fits if freedom > 2 and correlation]):
        return ""
    saving = best_draws(least := min(correlations), price)[1]
    found = f"On the simulator's own inputs, the cheap model removes {least**2:.0%} of the noise in comparisons"
    if saving < WORTHWHILE:
        return f"{found}, which is not worth its calls. A model that sees more of those inputs would be."
    return f"{found}. A search may take up to {roughly(saving)} times fewer replications for it."
