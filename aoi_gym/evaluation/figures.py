"""The figures that follow from an evaluation's totals, for the whole system and for each group."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.contract import Problem
from aoi_gym.core.groups import ModelGroupResult, share
from aoi_gym.core.names import Totals
from aoi_gym.core.spec import Spec
from aoi_gym.evaluation.energy import budget_shares, keeps_budgets

_BY_BUDGET = (names.SPENT, names.EARNED, names.DEBT_RISE)


def figures_of(totals: Totals, problem: Problem, run_slots: int) -> dict[str, Any]:
    """Under the names of `Evaluation`'s fields."""

    def rate(name: str) -> float:
        """Per slot, over all devices."""
        return float((totals[name] / slots).sum()) if name in totals else 0.0

    spec, slots = problem.spec, len(totals[names.PENALTY]) * run_slots
    shares, means = budget_shares(totals, run_slots, spec), _group_means(totals, slots, spec)
    worst = spec.by_group(shares.reshape(-1, spec.num_devices), np.maximum).T.tolist()
    used = {name: share(rate(names.use(name)), most) for name, most in spec.resources.items()}
    return {
        "energy_use": float(shares.max(initial=0)),
        "feasible": keeps_budgets(shares, spec),
        "channel_use": max(used.values(), default=0.0),
        "resource_use": used,
        "denied": rate(names.DENIED),
        "forbidden": rate(names.FORBIDDEN),
        "held_back": rate(names.HELD_BACK) / spec.num_devices,
        "held_back_penalty": share(rate(names.HELD_BACK_PENALTY), rate(names.PENALTY)),
        "loss_rate": share(rate(names.LOST), rate(names.SENT)),
        "queue_time": share(rate(names.QUEUED), rate(names.SENT) - rate(names.LOST)),
        "collided": rate(names.COLLIDED),
        "cap_notes": problem.cap_notes(means),
        "groups": tuple(
            problem.group_result(_group(spec, number, own, worst[number]), own)
            for number, own in enumerate(means)
        ),
    }


def _group_means(totals: Totals, slots: int, spec: Spec) -> list[dict[str, float]]:
    """By group: each total per device and slot."""
    columns = {
        name: (spec.by_group((sums / slots).sum(axis=0)) / spec.counts).tolist()
        for name, sums in totals.items()
        if sums.ndim == 2 and name not in _BY_BUDGET
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _group(
    spec: Spec, number: int, means: Mapping[str, float], worst_shares: list[float]
) -> ModelGroupResult:
    group, by_budget = spec.groups[number], dict(zip(spec.budget_names, worst_shares, strict=True))
    return ModelGroupResult(
        name=group.name,
        penalty=means[names.PENALTY],
        energy_use=max(worst_shares, default=0.0),
        held_back=means[names.HELD_BACK],
        means={name: means[names.field(name)] for name in group.fields},
        uses={name: means[names.use(name)] for name in group.uses},
        actions={
            name: means[names.action(name)]
            for name in spec.actions.names[number]
            if names.action(name) in means
        },
        budget_use={name: by_budget[name] for name in group.budgets},
        collided=means.get(names.COLLIDED, 0.0),
    )
