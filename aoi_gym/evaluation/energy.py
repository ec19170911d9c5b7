"""Whether a policy lived on the energy that it earned, and what it owes if it did not."""

import numpy as np

from aoi_gym.bounds.tight import TightBound
from aoi_gym.evaluation.totals import Totals
from aoi_gym.scenario.system import System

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

    That is the excess over a budget, or the fall in a battery's charge. Only a device that owes
    on average over all runs pays, so that the swings of a steady state mostly cancel.
    """
    over_budget = totals.energy / slots - system.budgets
    unearned = np.where(system.has_battery, totals.debt_rise / slots, over_budget)
    owing = unearned.mean(axis=0) > 0
    prices = np.array([group.charge_price for group in bound.groups])[system.group_of]
    return unearned[:, owing] @ prices[owing]
