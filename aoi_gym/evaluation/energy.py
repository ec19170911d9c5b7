"""Whether a policy lived on the energy that it earned, and what it owes if it did not."""

from typing import Any

import numpy as np

from aoi_gym.bounds.tight import TightBound
from aoi_gym.evaluation.totals import Totals
from aoi_gym.scenario.any_system import AnySystem
from aoi_gym.systems.built_in.system import System
from aoi_gym.systems.tabular.system import ModelSystem

FEASIBLE_ENERGY_USE = 1.01


def energy_shares(totals: Totals, slots: int, system: System) -> np.ndarray:
    """Each device's energy over its budget or mean harvest, in runs of `slots` slots.

    Surroundings from Python have no known mean, so there it is over what was harvested.
    """
    slots *= len(totals.energy)
    spent, earned = totals.energy.sum(axis=0) / slots, system.budgets
    if system.surroundings:
        earned = np.where(system.has_battery, totals.harvest.sum(axis=0) / slots, earned)
    return np.divide(spent, earned, out=np.where(spent > 0, np.inf, 0.0), where=earned > 0)


def keeps_budgets(shares: np.ndarray, system: System) -> bool:
    """Whether each device's share of its budget is small enough. A battery cannot overspend."""
    return bool(((shares <= FEASIBLE_ENERGY_USE) | system.has_battery).all())


def run_charges(totals: Totals, slots: int, system: System, bound: TightBound) -> np.ndarray:
    """What each run owes, per slot, for energy that was spent in it but not earned in it.

    That is the excess over a budget, or the fall in a battery's charge.
    """
    over_budget = totals.energy / slots - system.budgets
    unearned = np.where(system.has_battery, totals.debt_rise / slots, over_budget)
    return charges_for(unearned, debt_prices(system, bound))


def charges_for(unearned: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Only a device that owes on average over all runs pays, so that swings mostly cancel."""
    owing = unearned.mean(axis=0) > 0
    return unearned[:, owing] @ prices[owing]


def debt_prices(system: AnySystem, bound: TightBound, for_batteries: bool = True) -> np.ndarray:
    """What a unit of each debt costs, in the order of `system.budgets`."""
    if isinstance(system, ModelSystem):
        groups: Any = bound.groups
        table = [[g.budget_prices.get(name, 0.0) for g in groups] for name in system.budget_names]
        return np.reshape(table, (len(table), len(groups)))[:, system.group_of].ravel()
    prices = [group.charge_price if for_batteries else group.energy_price for group in bound.groups]
    return np.array(prices)[system.group_of]
