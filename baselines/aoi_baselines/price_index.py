"""The price index, which settles its own terms by short simulations."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from aoi_baselines.price_rule import PriceRule, Terms
from aoi_baselines.tuning import Trials
from aoi_baselines.value_rule import Planner, ValueRule, ValueTerms
from aoi_gym.bounds.plain import plain_bound
from aoi_gym.bounds.tight import TightBound, tight_bound
from aoi_gym.bounds.wider import solve_wider
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.policies.situated_rules import Grid
from aoi_gym.scenario import Scenario, ScenarioLike
from aoi_gym.scenario.caching import per_scenario
from aoi_gym.scenario.system import DeviceType, EnergyMode, system_of

_CHOICES = {
    "caution": (0.0, 1.0),
    "patience": (0.0, 0.5, 0.8, 1.0, 1.2, 1.6, 3.0, math.inf),
    "reserve": (0.0, 0.3, 0.6),
}
_DEBT_CHOICES = {"stiffness": (0.5, 1.0, 2.0), "depth": (0.35, 0.55, 0.75)}
_EDGE_CHOICES = {
    "backlog": (0.6, 0.8, 1.0, 1.25, 1.6, 2.5),
    "crowding": (0.0, 0.05, 0.2, 0.6),
    "foresight": (0.4, 0.7, 1.0),
}


class PriceIndex(IndexPolicy):
    """Devices trade energy, channels and servers at the tight bound's prices, with no tuning.

    Making one takes some seconds, in which it tries a few terms on random numbers of its own.
    """

    name = "price-index"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        # Surroundings that Python sets are unknown, so it plans for the scenario's own processes.
        driven = self.scenario.surroundings
        self._rule = _best_rule(
            self.scenario.model_copy(update={"surroundings": None}) if driven else self.scenario
        )
        self._own = dict(zip(self.system.types, self._rule.system.types, strict=True))

    @property
    def terms(self) -> Any:
        return self._rule.terms

    def situations(self) -> list[str]:
        return self._rule.situations()

    def grid(self, device: DeviceType) -> Grid:
        return self._rule.grid(self._own[device])

    def weights(self, device: DeviceType, ages: np.ndarray, **situation: Any) -> Weights:
        return self._rule.weights(self._own[device], ages, **situation)


@per_scenario
def _best_rule(scenario: Scenario) -> Any:
    system = system_of(scenario)
    if system.is_plain:
        return _best_plain_rule(scenario, tight_bound(scenario))
    bound, devices = solve_wider(scenario)
    if None in devices:
        return _best_plain_rule(scenario, plain_bound(system))
    planner, trials = Planner(bound, list(filter(None, devices))), Trials(scenario, bound)
    # Where the channel is all that costs, plans for dearer times rank devices better.
    first = ValueTerms(channel=1.0 if any(d.local or d.can_owe for d in system.types) else 2.0)
    make: Callable[[Any], ValueRule] = partial(ValueRule, scenario, planner=planner)
    choices: dict[str, Any] = dict(_EDGE_CHOICES) if system.edge_servers else {}
    if bound.channel_price:
        choices["channel"] = (0.8, 1.0, 1.3, 2.0, 4.0)
    choices["reserve"] = (0.0, 0.3, 0.7)
    if any(all(device.jobs) for device in system.types):
        choices["impatience"] = (0.0, 1.0, 4.0)
    if make(first).steers_debts and trials.debts_settle:
        choices |= {"stiffness": (0.25, 0.5, 1.0, 2.5), "depth": _DEBT_CHOICES["depth"]}
    rule = make(trials.best(make, first, choices, standard_errors=2.0))
    planner.freeze(rule)
    return rule


def _best_plain_rule(scenario: Scenario, bound: TightBound) -> PriceRule:
    make, trials = partial(PriceRule, scenario, bound=bound), Trials(scenario, bound)
    if trials.debts_settle:
        return make(trials.best(make, Terms(), _CHOICES | _DEBT_CHOICES))
    # A slow debt swings widely, and wastes energy whenever it is 0.
    return make(trials.best(make, Terms(depth=0.75), _CHOICES))
