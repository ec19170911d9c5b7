"""The price index, which settles its own terms by short simulations."""

import math
from functools import lru_cache

import numpy as np

from aoi_baselines.price_rule import PriceRule, Terms, settled_debt
from aoi_gym.bounds.tight import tight_bound
from aoi_gym.errors import PenaltyOverflowError
from aoi_gym.evaluation import Settings
from aoi_gym.evaluation.running import Runner
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.scenario.system import EnergyMode
from aoi_gym.simulator import first_keys

_CHOICES = {
    "caution": (0.0, 1.0),
    "patience": (0.0, 0.5, 0.8, 1.0, 1.2, 1.6, 3.0, math.inf),
    "reserve": (0.0, 0.3, 0.6),
    "stiffness": (0.5, 1.0, 2.0),
    "depth": (0.35, 0.55, 0.75),
}
_SEED = 2**80  # far from any that a user evaluates with
_BATCHES = 10
_DEVICE_SLOTS_PER_BATCH = 500_000
_MOST_SLOTS_PER_BATCH = 15_000
_FEWEST_SLOTS_PER_BATCH = 500
_STANDARD_ERRORS = 1.0  # by which a change must win


class PriceIndex(PriceRule):
    """Devices trade energy and channel time at the tight bound's prices. There is nothing to tune.

    Making one takes about a second, in which it tries a few terms on random numbers of its own.
    """

    name = "price-index"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        loaded = load_scenario(scenario)
        super().__init__(loaded, _best_terms(loaded), energy)


@lru_cache(maxsize=8)
def _best_terms(scenario: Scenario) -> Terms:
    slots = min(_DEVICE_SLOTS_PER_BATCH // scenario.num_devices, _MOST_SLOTS_PER_BATCH)
    best = Terms()
    if slots < _FEWEST_SLOTS_PER_BATCH:
        return best
    scores = {best: _trial(scenario, best, slots)}
    for _ in range(2):
        for name, values in _CHOICES.items():
            for terms in [best._replace(**{name: value}) for value in values]:
                if terms not in scores:
                    scores[terms] = _trial(scenario, terms, slots)
                if _clearly_less(scores[terms], scores[best]):
                    best = terms
    return best


def _trial(scenario: Scenario, terms: Terms, slots: int) -> np.ndarray:
    """The penalty of each batch of one run, with borrowed energy charged at its price."""
    rule = PriceRule(scenario, terms)
    system = rule.system
    prices = np.array(tight_bound(scenario).energy_prices)[system.group_of]
    runner = Runner(rule, scenario, Settings(), range(1))
    debts = np.array([settled_debt(device, terms) for device in system.types])[system.type_of]
    runner.simulator.reset(first_keys(_SEED, 1), debt=debts)
    totals = []
    try:
        for _ in range(1 + _BATCHES):
            before = runner.simulator.debts[0]
            runner.advance(slots)
            borrowed = (prices * (runner.simulator.debts[0] - before)).sum()
            totals.append(runner.take_totals().penalty.sum() + borrowed)
    except PenaltyOverflowError:
        return np.full(_BATCHES, np.inf)
    return np.array(totals[1:])


def _clearly_less(scores: np.ndarray, others: np.ndarray) -> bool:
    if np.isinf(scores[0]) or np.isinf(others[0]):
        return bool(scores[0] < others[0])
    gains = (others - scores) / (np.abs(others).max() or 1.0)
    return bool(gains.mean() > _STANDARD_ERRORS * gains.std(ddof=1) / math.sqrt(len(gains)))
