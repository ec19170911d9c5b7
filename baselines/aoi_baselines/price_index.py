"""The price index, which settles its own terms by short simulations."""

import math

from aoi_baselines.price_rule import PriceRule, Terms
from aoi_baselines.tuning import Trials
from aoi_gym.bounds.tight import tight_bound
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.scenario.caching import per_scenario
from aoi_gym.scenario.system import EnergyMode

_CHOICES = {
    "caution": (0.0, 1.0),
    "patience": (0.0, 0.5, 0.8, 1.0, 1.2, 1.6, 3.0, math.inf),
    "reserve": (0.0, 0.3, 0.6),
}
_DEBT_CHOICES = {"stiffness": (0.5, 1.0, 2.0), "depth": (0.35, 0.55, 0.75)}


class PriceIndex(PriceRule):
    """Devices trade energy and channel time at the tight bound's prices. There is nothing to tune.

    Making one takes about a second, in which it tries a few terms on random numbers of its own.
    """

    name = "price-index"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        loaded = load_scenario(scenario)
        super().__init__(loaded, _best_terms(loaded), energy)


@per_scenario
def _best_terms(scenario: Scenario) -> Terms:
    bound = tight_bound(scenario)
    trials = Trials(scenario, bound)
    first, choices = Terms(), _CHOICES | _DEBT_CHOICES
    if not trials.debts_settle:  # such a debt swings widely, and wastes energy whenever it is 0
        first, choices = Terms(depth=0.75), _CHOICES
    return trials.best(lambda terms: PriceRule(scenario, terms, bound=bound), first, choices)
