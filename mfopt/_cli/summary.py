"""A result in plain words: the answer, its value, how it compares, and what the gate decided."""

from dataclasses import replace

import numpy as np

from validation import MISSED, UNDECIDED, estimate

from .._results.attribution import modelled_outputs
from .._results.choices import effects_heading, key, other_plans, unit_effects
from .._results.decision import held_by_bounds
from .._results.report.findings import about_cheap_model, about_checks, about_trust
from .._results.result import Result
from .._results.standing import Presentation, output_rows, start_in_words, value_heading, value_in_words
from .._results.terms import NO_NOISE, Terms, figure, is_noise
from .._search.assessment import START
from .._solve.resume import STORED_PHASE
from .._support.wording import aligned, interval, listed, visible
from .comparison import Rival

MOST_EFFECTS = 12  # variables; the report has them all
MOST_OTHER_OUTPUTS = 12  # that have no target


def summary(result: Result, presentation: Presentation, rivals: list[Rival]) -> list[str]:
    shown = result
    if rivals and result.objective is not None:  # the comparison knows the start best, and has the only word on it
        others = result.alternatives[result.alternatives["role"] != START]
        shown = replace(result, alternatives=others, is_start_given=False)
    sections = [
        presentation.answer(result),
        _value(shown, presentation.meaning),
        _outputs(shown),
        _choices(shown),
        _comparison(result, rivals),
        _gate(result),
        _spending(result),
    ]
    return [line for section in sections if section for line in ("", *section)]


def _value(result: Result, meaning: str) -> list[str]:
    value, start = "{} ({}).".format(*value_in_words(result)), start_in_words(result)
    lines = [f"{value} At the start it was {start}." if start else value, meaning]
    return [visible(value_heading(result)), *(f"  {line}" for line in lines if line)]


def _outputs(result: Result) -> list[str]:
    if not (rows := output_rows(result)):
        return []
    shown = rows[: 1 + len(result.targets) + MOST_OTHER_OUTPUTS]
    rest = [f"  and {len(rows) - len(shown):,} more, in outputs.csv"] if len(shown) < len(rows) else []
    return ["Its outputs", *aligned(shown), *rest]


def _choices(result: Result) -> list[str]:
    plans, effects = other_plans(result), unit_effects(result)
    lines = ["Other plans", *aligned(plans)] if plans else []
    if 0 < len(effects) <= MOST_EFFECTS + 1:
        gap = [""] if lines else []
        lines += [*gap, effects_heading(result), *aligned(effects)]
    return [*lines, *(f"  {visible(sentence)}" for sentence in key(result))] if lines else []


def _comparison(result: Result, rivals: list[Rival]) -> list[str]:
    if not rivals:
        return []
    heading = f"How it compares, on {len(rivals[0].values):,} paired replications of each, outside the budget"
    lines = [visible(_verdict(result, rival)) for rival in rivals]
    if result.targets and result.low_fidelity_calls:
        lines.append("The cheap model's own optimum is left out, as it takes no account of the targets.")
    return [heading, *(f"  {line}" for line in lines)]


def _verdict(result: Result, rival: Rival) -> str:
    if rival.label == "the start" and result.is_start_given is False:
        rival = replace(rival, label="the start that mfopt chose")
    if np.array_equal(result.x, rival.x):
        return f"It is the same point as {rival.label}."
    if result.targets:
        return _against_targets(result, rival)
    gain, error, doubt = _gain(result, rival)
    if abs(gain) <= error:
        return f"No clear difference from {rival.label}: a gain of {figure(gain, error)} ({doubt})."
    theirs = abs(rival.values.mean())
    share = f", or {abs(gain) / theirs:.1%}" if theirs else ""
    return f"{'Better' if gain > 0 else 'Worse'} than {rival.label} by {figure(abs(gain), error)}{share} ({doubt})."


def _against_targets(result: Result, rival: Rival) -> str:
    """A plan that misses is not the better for costing less, so neither is called better."""
    terms, (gain, error, doubt) = Terms.of(result), _gain(result, rival)
    words = {MISSED: "misses", UNDECIDED: "may miss"}
    unmet = {
        word: [terms.label(name) for name, own in rival.verdicts.items() if own == kind] for kind, word in words.items()
    }
    standing = ", and ".join(f"{word} {listed(names)}" for word, names in unmet.items() if names) or "meets the targets"
    if abs(gain) <= error:
        return f"Its value is not clearly different from that of {rival.label}, which {standing}."
    side = "below" if result.goal.value(gain) > 0 else "above"
    return f"Its value is {figure(abs(gain), error)} ({doubt}) {side} that of {rival.label}, which {standing}."


def _gain(result: Result, rival: Rival) -> tuple[float, float, str]:
    """With its margin, and its interval in words. A gain that is clear has that of its size."""
    found = estimate(rival.gains)
    gain, error = found.mean, found.margin
    if not is_noise(error, np.abs(rival.values).max()):
        return gain, 0.0, "exact" if result.objective is None else NO_NOISE
    return gain, error, interval(abs(gain) if abs(gain) > error else gain, error)


def _gate(result: Result) -> list[str]:
    checks, terms = result.diagnostics, Terms.of(result)
    lines = [about_checks(checks).text] if len(checks.gradients) + len(checks.steps) else []
    for output in modelled_outputs(result):
        own, opening = checks.of(output), f"{visible(terms.label(output))}: " if result.targets else ""
        lines += [opening + said.text for said in (about_cheap_model(own), about_trust(result, own)) if said]
    return ["What the gate decided", *(f"  {line}" for line in lines)] if lines else []


def _spending(result: Result) -> list[str]:
    cheap = f" and {result.low_fidelity_calls:,} cheap calls" if result.low_fidelity_calls else ""
    stored = result.replications_by_phase.get(STORED_PHASE)
    earlier = f" Of the replications, {stored:,} came from the store, and were paid for earlier." if stored else ""
    used = f"{result.method} used {result.replications:,} replications{cheap}.{earlier}"
    return list(filter(None, [used, result.message, visible(held_by_bounds(result))]))
