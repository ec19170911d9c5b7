"""What the price index tunes on built-in devices, and the simple rules that it tries."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from aoi_baselines.built_in.advantages import AdvantageParameters, AdvantageRule, Planner
from aoi_baselines.built_in.kadota import KadotaMaxWeight
from aoi_baselines.built_in.paper_policies import MaxReduction, MaxWeight
from aoi_baselines.built_in.thresholds import ThresholdParameters, ThresholdRule
from aoi_baselines.built_in.yardsticks import AgeThreshold
from aoi_baselines.common.fallback import SimpleRule
from aoi_baselines.common.pricing import Candidates, Pricing
from aoi_baselines.common.trials import debts_settle
from aoi_gym.bounds.tight import TightBound, tight_bound
from aoi_gym.core.errors import AoIError
from aoi_gym.policies.base import ScenarioPolicy
from aoi_gym.scenario import Scenario
from aoi_gym.systems.built_in.bounds.base_model import base_model_bound
from aoi_gym.systems.built_in.bounds.caveats import blaming_infinite_mean
from aoi_gym.systems.built_in.bounds.extended import solve_extended
from aoi_gym.systems.built_in.device_mdp.solvers import DeviceSolver
from aoi_gym.systems.built_in.pacing import usual_ages
from aoi_gym.systems.built_in.system import system_of

_CANDIDATES = {
    "overshoot": (0.0, 1.0),
    "hold": (0.0, 0.5, 0.8, 1.0, 1.2, 1.6, 3.0, math.inf),
    "reserve": (0.0, 0.3, 0.6),
}
_DEBT_CANDIDATES = {"debt_feedback": (0.5, 1.0, 2.0), "debt_target": (0.35, 0.55, 0.75)}
_EDGE_CANDIDATES = {
    "usual_queue": (0.6, 0.8, 1.0, 1.25, 1.6, 2.5),
    "queue_slope": (0.0, 0.05, 0.2, 0.6),
    "sending_weight": (0.4, 0.7, 1.0),
}
_PLANNING_WORK = 0.25  # of one evaluation of all types


def built_in_pricing(scenario: Scenario) -> Pricing:
    system = system_of(scenario)
    with blaming_infinite_mean(scenario):
        if system.is_base_model:
            bound = tight_bound(scenario)
            return _ThresholdPricing(scenario, bound, bound)
        bound, solved, modellers, _ = solve_extended(scenario)
    solvers = [
        modeller.solver(like.cap if like else modeller.first_cap(), _PLANNING_WORK, False, like)
        for modeller, like in zip(modellers, solved, strict=True)
    ]
    if None not in solvers:
        return _AdvantagePricing(scenario, bound, list(filter(None, solvers)))
    pricing = _ThresholdPricing(scenario, bound, base_model_bound(system))
    name = scenario.group_names[system.first_groups[solvers.index(None)]]
    pricing.notes = (
        f"A device of {name} is too large to solve, so it falls back to its rule for the "
        "paper's model, which knows nothing of losses, samples and harvests.",
    )
    return pricing


class _BuiltInPricing(Pricing):
    def simple_rules(self) -> Iterator[SimpleRule[ScenarioPolicy]]:
        for policy in (MaxWeight, MaxReduction, KadotaMaxWeight):
            with suppress(AoIError):
                yield SimpleRule(policy(self.scenario), policy.name)
        usual = usual_ages(system_of(self.scenario))
        ages = np.geomspace(usual.min() / 3, 2 * usual.max(), 10).round().clip(1)
        for age in np.unique([1, *ages]):
            yield SimpleRule(
                AgeThreshold(self.scenario, age), f"starting a job from age {age:,.0f}"
            )


class _ThresholdPricing(_BuiltInPricing):
    """At the prices of `base_bound`, which is that of the paper's model."""

    standard_errors = 1.0

    def __init__(self, scenario: Scenario, bound: TightBound, base_bound: TightBound) -> None:
        super().__init__(scenario, bound)
        self._base_bound, self.first = base_bound, ThresholdParameters()
        if not debts_settle(scenario):
            # A slow debt swings widely, and wastes energy whenever it is 0.
            self.first = ThresholdParameters(debt_target=0.75)

    def rule(self, parameters: ThresholdParameters) -> ThresholdRule:
        return ThresholdRule(self.scenario, parameters, self._base_bound)

    def candidates(self) -> Candidates:
        return _CANDIDATES | _DEBT_CANDIDATES if debts_settle(self.scenario) else _CANDIDATES


class _AdvantagePricing(_BuiltInPricing):
    def __init__(self, scenario: Scenario, bound: TightBound, solvers: list[DeviceSolver]) -> None:
        super().__init__(scenario, bound)
        self._system, self._planner = system_of(scenario), Planner(bound, solvers)
        # Where the channel is all that costs, plans for dearer times rank devices better.
        has_other_costs = any(device.local or device.can_owe for device in self._system.types)
        self.first = AdvantageParameters(channel=1.0 if has_other_costs else 2.0)
        names = [scenario.group_names[group] for group in self._system.first_groups]
        self.notes = tuple(
            f"For {name}, a size limit makes it plan as if {' and '.join(left)}."
            for name, solver in zip(names, solvers, strict=True)
            if (left := solver.discretisation.parts_left_out(solver.device))
        )

    def rule(self, parameters: AdvantageParameters) -> AdvantageRule:
        return AdvantageRule(self.scenario, parameters, self._planner)

    def final_rule(self, parameters: AdvantageParameters) -> AdvantageRule:
        self._planner.freeze(rule := self.rule(parameters))
        return rule

    def candidates(self) -> Candidates:
        candidates: dict[str, Any] = dict(_EDGE_CANDIDATES) if self._system.edge_servers else {}
        if self.bound.channel_price:
            candidates["channel"] = (0.8, 1.0, 1.3, 2.0, 4.0)
        candidates["reserve"] = (0.0, 0.3, 0.7)
        if any(all(device.jobs) for device in self._system.types):
            candidates["channel_wait"] = (0.0, 1.0, 4.0)
        if debts_settle(self.scenario) and self.rule(self.first).steers_debts:
            candidates |= _DEBT_CANDIDATES | {"debt_feedback": (0.25, 0.5, 1.0, 2.5)}
        return candidates
