"""Whether a policy kept its budgets, and what it owes if it did not. Arrays go by budget."""

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.names import Totals
from aoi_gym.core.solutions import TightBound
from aoi_gym.core.spec import Spec

FEASIBLE_ENERGY_USE = 1.01


def budget_shares(totals: Totals, slots: int, spec: Spec) -> np.ndarray:
    """Each use over its budget or mean harvest, in runs of `slots` slots.

    Where the harvest has no known mean, it is over what was harvested.
    """
    slots *= len(totals[names.SPENT])
    spent, earned = totals[names.SPENT].sum(axis=0) / slots, spec.budgets
    if names.EARNED in totals:
        earned = np.where(spec.is_battery, totals[names.EARNED].sum(axis=0) / slots, earned)
    return np.divide(spent, earned, out=np.where(spent > 0, np.inf, 0.0), where=earned > 0)


def keeps_budgets(shares: np.ndarray, spec: Spec) -> bool:
    """Whether each share of a budget is small enough. A battery cannot overspend."""
    return bool(((shares <= FEASIBLE_ENERGY_USE) | spec.is_battery).all())


def run_charges(totals: Totals, slots: int, spec: Spec, bound: TightBound) -> np.ndarray:
    """What each run owes, per slot, for what was spent in it but not earned in it.

    That is the excess over a budget, or the fall in a battery's charge. Only a device that owes on
    average over all runs pays, so that swings mostly cancel.
    """
    over_budget = totals[names.SPENT] / slots - spec.budgets
    unearned = np.where(spec.is_battery, totals[names.DEBT_RISE] / slots, over_budget)
    owing = unearned.mean(axis=0) > 0
    return unearned[:, owing] @ debt_prices(spec, bound)[owing]


def debt_prices(spec: Spec, bound: TightBound, for_batteries: bool = True) -> np.ndarray:
    """What a unit of each debt costs."""
    table = [
        [g.debt_price(name, for_batteries) for g in bound.groups] for name in spec.budget_names
    ]
    return np.reshape(table, (len(table), len(bound.groups)))[:, spec.group_of].ravel()
