"""The one place that picks, for a scenario, the rules of its kind of system."""

from collections.abc import Callable
from typing import Any, NamedTuple

from aoi_baselines.built_in.price_index import built_in_pricing
from aoi_baselines.built_in.suited import suited_to_built_in
from aoi_baselines.built_in.whittle import BuiltInWhittle
from aoi_baselines.built_in.yardsticks import BuiltInRandomPolicy
from aoi_baselines.common.applying import applicable_baselines
from aoi_baselines.common.pricing import Pricing
from aoi_baselines.common.uniform import MaskedRandomPolicy
from aoi_baselines.tabular.price_index import ModelPricing
from aoi_baselines.tabular.suited import suited_to_models
from aoi_baselines.tabular.uniform import ModelRandomPolicy
from aoi_baselines.tabular.whittle import ModelWhittle
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.policies.built_in.base import BuiltInPolicy
from aoi_gym.policies.tabular.base import ModelPolicy
from aoi_gym.scenario import Scenario


class Rules(NamedTuple):
    """A kind that is not listed here has the defaults, which need only the contract."""

    pricing: Callable[[Scenario], Pricing] | None = None
    whittle: Callable[[Scenario], Any] | None = None  # a policy with `index` and `notes`
    random: Callable[..., ScenarioPolicy] = MaskedRandomPolicy
    suited: Callable[[Scenario], list[str]] = applicable_baselines


_RULES = {
    BuiltInPolicy.problem_type: Rules(
        built_in_pricing, BuiltInWhittle, BuiltInRandomPolicy, suited_to_built_in
    ),
    ModelPolicy.problem_type: Rules(
        ModelPricing, ModelWhittle, ModelRandomPolicy, suited_to_models
    ),
}


def rules_for(scenario: Scenario) -> Rules:
    return _RULES.get(type(scenario.problem), Rules())
