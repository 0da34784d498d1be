"""A result's alternatives as tables of text, for the command and the report. The first row of each is its header."""

from typing import Any

from validation import MET, MISSED

from .._problem import OBJECTIVE, Choice, Integer
from .._search.assessment import ONE_FEWER, ONE_MORE, RUNNER_UP, START, SUGGESTED
from .._support.wording import listed
from .columns import METAMODEL, TOO_CLOSE
from .kinds import difference, written
from .result import Result
from .terms import NO_NOISE, ROUNDING, Terms, figure, is_noise

MOST_CHANGES = 3
MOVES = (ONE_FEWER, ONE_MORE)


def other_plans(result: Result) -> list[list[str]]:
    """The start, the runners-up and other labels. There are no rows at all if the result has none."""
    terms, plans = Terms.of(result), result.alternatives[~result.alternatives["role"].isin(MOVES)].itertuples()
    rows = [
        [_name(result, plan, terms), _difference(result, plan) + _star(result, plan), _verdict(result, plan, terms)]
        for plan in plans
    ]
    interval = "" if result.objective is None else f" ({100 * result.confidence:g}% interval)"
    return [["plan", f"difference{interval}", "verdict"], *rows] if rows else []


def unit_effects(result: Result) -> list[list[str]]:
    """One more and one fewer of each variable. A variable with neither has no row."""
    terms, moves = Terms.of(result), result.alternatives[result.alternatives["role"].isin(MOVES)].itertuples()
    cells = {(move.variable, move.role): _effect(result, move, terms) for move in moves}
    movable = dict.fromkeys(str(name) for name, _ in cells)
    rows = [[terms.label(name), *(cells.get((name, role), "-") for role in MOVES)] for name in movable]
    return [["variable", *moves_header(result)], *rows] if cells else []


def moves_header(result: Result) -> tuple[str, str]:
    return MOVES if _moves_by_units(result) else ("a step down", "a step up")


def effects_heading(result: Result) -> str:
    return f"The effect of one {'unit' if _moves_by_units(result) else 'step'}"


def key(result: Result) -> list[str]:
    """The sentences that say how to read those two tables."""
    label = Terms.of(result).labels.get(OBJECTIVE) or "the value"
    sentences = [f"Each figure is the change in {label} from this plan; {result.goal.better} is better."]
    if any(_star(result, row) for row in result.alternatives.itertuples()):
        sentences.append("* marks the metamodel's estimate, and the rest were simulated.")
    if SUGGESTED in set(result.alternatives["role"]):
        sentences.append("A suggested plan is one that you proposed.")
    if any("-" in row for row in unit_effects(result)):
        sentences.append("A dash is infeasible or unknown.")
    if result.targets:
        sentences.append("Whether these would meet the targets is the metamodels' estimate.")
    return sentences


def _moves_by_units(result: Result) -> bool:
    return all(isinstance(each, Choice) or (isinstance(each, Integer) and each.step == 1) for each in result.variables)


def _name(result: Result, plan: Any, terms: Terms) -> str:
    changes = {
        name: f"{terms.label(name)} "
        + (f"= {written(kind, value)}" if isinstance(kind, Choice) else difference(kind, value, own))
        for name, kind, own, value in zip(result.names, result.space.variables, result.x, plan.x, strict=True)
        if value != own
    }
    role = f"{plan.role} that mfopt chose" if plan.role == START and result.is_start_given is False else plan.role
    switch = changes.pop(plan.variable, None) if plan.variable else None  # in a row about another label
    if len(changes) > MOST_CHANGES:
        return f"{switch or role}, with {len(changes):,} {'other ' * bool(switch)}variables changed"
    rest = listed(list(changes.values()))
    if switch:
        return f"{switch}, with {rest}" if rest else switch
    return rest if plan.role == RUNNER_UP else f"{role}: {rest}"


def _effect(result: Result, move: Any, terms: Terms) -> str:
    targets = f", {_on_targets(move, terms)}" if result.targets and move.targets else ""
    return _place(result, move) + _difference(result, move) + _star(result, move) + targets


def _place(result: Result, move: Any) -> str:
    """The value that was tried, with all its digits if it takes those to tell it from the plan's."""
    if _moves_by_units(result):
        return ""
    j = result.names.index(move.variable)
    tried, own = (written(result.variables[j], x[j]) for x in (move.x, result.x))
    return f"at {tried}: " if tried != own else f"at {move.x[j]:,.13g}: "


def _verdict(result: Result, plan: Any, terms: Terms) -> str:
    """A plan that does not meet the targets is not called better, whatever it saves."""
    if not result.targets:
        return str(plan.verdict)
    is_close = plan.targets == MET and plan.verdict == TOO_CLOSE and result.objective is not None
    return _on_targets(plan, terms) + f"; {TOO_CLOSE}" * is_close


def _on_targets(row: Any, terms: Terms) -> str:
    if row.targets == MET:
        return "should meet the targets"
    return f"{'would miss' if row.targets == MISSED else 'may miss'} {terms.label(row.binds) or 'a target'}"


def _star(result: Result, row: Any) -> str:
    return "*" * (row.source == METAMODEL and result.objective is not None)


def _difference(result: Result, row: Any) -> str:
    margin, size = (row.high - row.low) / 2, max(abs(row.difference), abs(result.fun))
    if is_noise(margin, size):
        difference, low, high = (figure(value, margin) for value in (row.difference, row.low, row.high))
        return f"{'+' * (row.difference > 0)}{difference} ({low} to {high})"
    change = row.difference if abs(row.difference) > ROUNDING * size else 0.0
    is_quiet = result.objective is not None and margin >= 0 and row.source != METAMODEL
    return "+" * (change > 0) + figure(change) + f" ({NO_NOISE})" * is_quiet
