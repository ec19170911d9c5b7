"""What the price index falls back to, where a bound that is far out of reach misleads it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from aoi_baselines.kadota import KadotaMaxWeight
from aoi_baselines.paper_policies import MaxReduction, MaxWeight
from aoi_baselines.trials import Trials, clearly_less
from aoi_baselines.yardsticks import AgeThreshold
from aoi_gym.errors import AoIError
from aoi_gym.policies import IndexPolicy
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.pacing import usual_ages
from aoi_gym.scenario.system import system_of

_NEAR_THE_BOUND = 1.04  # no rule can be far ahead of one that is this close
_MARGIN = 0.02


class SimpleRule(NamedTuple):
    rule: IndexPolicy
    words: str


def best_simple_rule(
    scenario: Scenario, trials: Trials, own: IndexPolicy, bound: float
) -> SimpleRule | None:
    """The best that is clearly ahead of the `own` rule, if any is."""
    if not trials.are_long_enough:  # a rule could win by running a battery down
        return None
    if (scores := trials.scores(own)).mean() <= _NEAR_THE_BOUND * bound:
        return None
    tried = [(trials.scores(each.rule), each) for each in _simple_rules(scenario)]
    ahead = [pair for pair in tried if clearly_less(pair[0], scores / (1 + _MARGIN), 2.0)]
    return min(ahead, key=lambda pair: pair[0].mean())[1] if ahead else None


def _simple_rules(scenario: Scenario) -> Iterator[SimpleRule]:
    for kind in (MaxWeight, MaxReduction, KadotaMaxWeight):
        with suppress(AoIError):
            yield SimpleRule(kind(scenario), kind.name)
    usual = usual_ages(system_of(scenario))
    for age in np.unique([1, *np.geomspace(usual.min() / 3, 2 * usual.max(), 10).round().clip(1)]):
        yield SimpleRule(AgeThreshold(scenario, age), f"starting a job from age {age:,.0f}")
