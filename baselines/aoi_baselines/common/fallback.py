"""What the price index falls back to, where a bound that is out of reach misleads it."""

from collections.abc import Iterable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from aoi_baselines.common.trials import Trials, clearly_less

Rule = TypeVar("Rule")

_MARGIN = 0.005  # of the penalty: a simple rule that is ahead by less counts as level
_MARGIN_IF_UNSETTLED = 0.1  # such trials meet only some of the states of a slow chain
_STANDARD_ERRORS = 2.0
_NEARLY_ALL = 0.9  # of ten batches, which a level rule wins once in 100 times
_ADVICE = "Compare it with the other baselines."


class Plan(NamedTuple, Generic[Rule]):
    rule: Rule
    parameters: Any  # those of the price index's own rule, even if `rule` is another
    notes: tuple[str, ...] = ()


class SimpleRule(NamedTuple, Generic[Rule]):
    rule: Rule
    words: str


def with_fallback(
    plan: Plan[Rule], trials: Trials, simple_rules: Iterable[SimpleRule[Rule]]
) -> Plan[Rule]:
    """The plan with the best simple rule that is clearly ahead of its own, if there is one.

    A note says so, or that the trials could not tell. The rules are made only if they are needed.
    """
    if not trials.are_run:
        return _noted(plan, "With so many devices, it was not tried against simple rules.")
    # Where debts have time to settle, they start as a user's do: they may never reach a rule's aim.
    settled = trials.are_long_enough
    own = trials.scores(plan.rule, fresh=settled)
    over_bound = own.mean() - trials.bound  # unsettled runs can read far under it
    if (over_bound if settled else abs(over_bound)) <= _MARGIN * abs(trials.bound):
        return plan
    tried = [(trials.scores(each.rule, fresh=settled), each) for each in simple_rules]
    ahead = [pair for pair in tried if pair[0].mean() < _lowered(own, _MARGIN).mean()]
    ahead.sort(key=lambda pair: pair[0].mean())
    for scores, (rule, words) in ahead:
        if _wins(rule, scores, own, trials):
            note = f"It falls back to {words}, which did better than its own rule in its trials."
            return plan._replace(rule=rule, notes=(note,))
    if ahead:
        return _noted(plan, f"Its trials could not tell whether {ahead[0][1].words} does better.")
    if not settled:
        return _noted(plan, "Its trials were too short to tell whether a simple rule does better.")
    return plan


def _wins(rule: Any, scores: np.ndarray, own: np.ndarray, trials: Trials) -> bool:
    if not trials.are_long_enough:
        return _is_ahead(scores, _lowered(own, _MARGIN_IF_UNSETTLED))
    # Under the bound, a rule has only been spared some rare and lasting loss.
    least = _lowered(np.full_like(scores, trials.bound), _MARGIN)
    return (
        _is_ahead(scores, _lowered(own, _MARGIN))
        and not clearly_less(scores, least, _STANDARD_ERRORS)
        and _is_ahead(trials.scores(rule), own)  # also with nothing to borrow
    )


def _is_ahead(scores: np.ndarray, others: np.ndarray) -> bool:
    """One huge batch makes a huge standard error, so a lead in nearly all batches also counts."""
    leads_throughout = np.mean(scores < others) >= _NEARLY_ALL and scores.mean() < others.mean()
    return bool(leads_throughout) or clearly_less(scores, others, _STANDARD_ERRORS)


def _lowered(scores: np.ndarray, share: float) -> np.ndarray:
    return scores * (1 - share * np.sign(scores))


def _noted(plan: Plan[Rule], doubt: str) -> Plan[Rule]:
    return plan._replace(notes=(*plan.notes, f"{doubt} {_ADVICE}"))
