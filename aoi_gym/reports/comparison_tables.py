"""A comparison as tables: of its policies, their groups and their tails."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from aoi_gym.evaluation import Comparison, Evaluation
from aoi_gym.evaluation.tails import PERCENTILES
from aoi_gym.reports.bound_tables import bounds_table
from aoi_gym.reports.relevance import hidden_columns, shown_notes, shows_p4
from aoi_gym.reports.tables import (
    MOST_GROUPS_SHOWN,
    NOTHING,
    NotedTable,
    TextTable,
    html_page,
    html_text,
    listed,
    number,
    percent,
    with_interval,
)

_MOST_MEANS = 4  # of the fields, and of the uses that get a column each


def comparison_html(comparison: Comparison) -> str:
    shown = [comparison_table(comparison)]
    shown += [tails_table(comparison)] if comparison.policies[0].tails else []
    page = html_page(shown, shown_notes(comparison))
    return f"<p>{html_text(headline(comparison))}</p>\n{page}"


def headline(comparison: Comparison) -> str:
    """The answer, in a sentence. Among collisions, it is about the decentralised policies."""
    ranked, kind = [policy for policy in comparison.ranked if policy.feasible], ""
    if not ranked:
        return "No policy kept its budgets."
    can_collide = comparison.scenario.problem.spec.can_collide
    if can_collide and len({policy.decentralized for policy in ranked}) > 1:
        ranked, kind = [policy for policy in ranked if policy.decentralized], " decentralised"
    best, *others = ranked
    penalty = f"a penalty of {with_interval(best.penalty, best.ci95)}"
    if (gap := best.gap_tight) is not None:
        penalty += f", {percent(abs(gap), '.2f')} {'under' if gap < 0 else 'over'} the tight bound"
    if len(comparison.policies) == 1:
        return f"{best.name} has {penalty}."
    behind = {other.name: other.minus(best, charged=True) for other in others}
    level = [name for name, (mean, ci95) in behind.items() if not mean > ci95]
    tie = f" These runs cannot tell it from {', '.join(level)}." if level else ""
    return f"The best{kind} policy is {best.name}, with {penalty}.{tie}"


def comparison_table(comparison: Comparison, details: bool = False) -> TextTable:
    """The policies, the best first, then the bounds and the notes. It has only what applies.

    `details` adds the use of the channels, and P4 where it is weak.
    """
    best, words = comparison.best, comparison.scenario.problem.spec.words

    def behind(policy: Evaluation) -> str:
        is_behind = best and policy is not best
        return with_interval(*policy.minus(best, charged=True)) if best and is_behind else NOTHING

    columns: dict[str, Callable[[Evaluation], str]] = {
        "policy": lambda policy: policy.name if policy.feasible else f"{policy.name} (infeasible)",
        "control": lambda policy: "decentralised" if policy.decentralized else "central",
        "penalty": lambda policy: with_interval(policy.penalty, policy.ci95),
        "charged": lambda policy: number(policy.charged_penalty),
        "behind best": behind,
        "vs tight": lambda policy: percent(policy.gap_tight, "+.2f"),
        "vs P4": lambda policy: percent(policy.gap_p4, "+.2f"),
        words.budget: lambda policy: percent(policy.energy_use),
        words.resource: lambda policy: percent(policy.channel_use),
        "collided": lambda policy: number(policy.collided, 3),
    }
    for name in hidden_columns(comparison, details):
        columns.pop(name, None)
    labels, bounds = 2 if "control" in columns else 1, comparison.bounds
    rows = [[cell(policy) for cell in columns.values()] for policy in comparison.ranked]
    shown = bounds if details or shows_p4(bounds) else replace(bounds, p4=None)
    for name, value in bounds_table(shown).rows:
        rows.append([name, *[""] * (labels - 1), value, *[""] * (len(columns) - labels - 1)])
    return NotedTable.of(TextTable(list(columns), rows, labels), shown_notes(comparison, details))


def _group_columns(comparison: Comparison) -> dict[str, Callable[[Any], str]]:
    def mean(kind: str, name: str, group: Any) -> str:
        return number(getattr(group, kind).get(name), 4)

    spec, policies = comparison.scenario.problem.spec, comparison.policies
    columns: dict[str, Callable[[Any], str]] = {
        "cost": lambda group: number(group.penalty, 4),
        **{f"mean {name}": partial(mean, "means", name) for name in spec.fields[:_MOST_MEANS]},
    }
    if hasattr(policies[0].groups[0], "peak_age"):
        columns["peak age"] = lambda group: number(group.peak_age, 4)
    if len(spec.uses) > _MOST_MEANS:
        columns["uses"] = lambda group: listed(group.uses)
    else:
        columns |= {f"{name} use": partial(mean, "uses", name) for name in spec.uses}
    if spec.has_budgets:
        columns[spec.words.budget] = lambda group: percent(group.energy_use)
    if any(policy.held_back for policy in policies):
        columns["held back"] = lambda group: percent(group.held_back)
    if any(policy.loss_rate for policy in policies):
        columns["lost"] = lambda group: percent(group.loss_rate)
    if any(policy.queue_time for policy in policies):
        columns["queue time"] = lambda group: number(group.queue_time, 3)
    return columns


def groups_table(comparison: Comparison) -> TextTable:
    """Each policy's figures for one device of each of the first twelve groups."""
    columns = _group_columns(comparison)
    rows = [
        ["" if index else policy.name, group.name, *(cell(group) for cell in columns.values())]
        for policy in comparison.ranked
        for index, group in enumerate(policy.groups[:MOST_GROUPS_SHOWN])
    ]
    return TextTable(["policy", "group", *columns], rows, labels=2)


def tails_table(comparison: Comparison) -> TextTable:
    """Percentiles, and the probability of passing each deadline, of a comparison that has tails."""
    deadlines, rows = comparison.policies[0].deadlines, []
    for policy in comparison.ranked:
        for tails in policy.tails[:MOST_GROUPS_SHOWN]:
            for measure, found in tails.measures.items():
                cells = [number(found.percentile(each)) for each in PERCENTILES]
                cells += [number(found.violation(each), 3) for each in deadlines]
                rows.append([policy.name, tails.name, measure, *cells])
    header = [f"{each:g}%" for each in PERCENTILES] + [f"P(> {each:g})" for each in deadlines]
    table = TextTable(["policy", "group", "of", *header], rows, labels=3)
    return NotedTable.of(table, shown_notes(comparison))
