"""The price index, which tunes its own hyperparameters by short simulations."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from aoi_baselines.built_in.advantages import AdvantageParameters, AdvantageRule, Planner
from aoi_baselines.built_in.kadota import KadotaMaxWeight
from aoi_baselines.built_in.paper_policies import MaxReduction, MaxWeight
from aoi_baselines.built_in.thresholds import ThresholdParameters, ThresholdRule
from aoi_baselines.built_in.yardsticks import AgeThreshold
from aoi_baselines.common.fallback import Plan, SimpleRule, with_fallback
from aoi_baselines.common.trials import Trials
from aoi_baselines.tabular.price_index import ModelPriceIndex
from aoi_gym.bounds.tight import TightBound, tight_bound
from aoi_gym.core import progress
from aoi_gym.core.caching import per_scenario
from aoi_gym.core.errors import AoIError
from aoi_gym.core.spec import EnergyMode
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.scenario import Scenario, ScenarioLike
from aoi_gym.systems.built_in.bounds.base_model import base_model_bound
from aoi_gym.systems.built_in.bounds.caveats import blaming_infinite_mean
from aoi_gym.systems.built_in.bounds.extended import solve_extended
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.pacing import usual_ages
from aoi_gym.systems.built_in.scheduling.grid import Grid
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


class PriceIndex(IndexPolicy):
    """Devices trade energy, channels and servers at the tight bound's prices, with no tuning.

    Making one takes some seconds, in which it tunes a few hyperparameters, its `terms`, on random
    numbers of its own. `notes` says if it has fallen back to a simpler rule, or if its trials
    could not tell whether one does better.
    """

    name = "price-index"
    _for_models = ModelPriceIndex

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        # Surroundings that Python sets are unknown, so it plans for the scenario's own processes.
        driven = self.scenario.surroundings
        self._rule, self.terms, self.notes = _plan(
            self.scenario.model_copy(update={"surroundings": None}) if driven else self.scenario
        )
        self._own = dict(zip(self.system.types, self._rule.system.types, strict=True))
        if self._rule.always_limited:
            self.always_limited, self._admission = True, self._rule._admission

    def situations(self) -> list[str]:
        return self._rule.situations()

    def grid(self, device: DeviceType) -> Grid:
        return self._rule.grid(self._own[device])

    def weights(self, device: DeviceType, ages: np.ndarray, **exogenous: Any) -> Weights:
        return self._rule.weights(self._own[device], ages, **exogenous)


@per_scenario
def _plan(scenario: Scenario) -> Plan[IndexPolicy]:
    is_base_model = system_of(scenario).is_base_model
    with blaming_infinite_mean(scenario):
        bound = tight_bound(scenario) if is_base_model else solve_extended(scenario).bound
    with progress.task("tuning the price index"):
        trials = Trials(scenario, bound)
        plan = (
            _base_model_plan(scenario, trials, bound)
            if is_base_model
            else _extended_plan(scenario, trials)
        )
        return with_fallback(plan, trials, _simple_rules(scenario))


def _simple_rules(scenario: Scenario) -> Iterator[SimpleRule[IndexPolicy]]:
    for kind in (MaxWeight, MaxReduction, KadotaMaxWeight):
        with suppress(AoIError):
            yield SimpleRule(kind(scenario), kind.name)
    usual = usual_ages(system_of(scenario))
    for age in np.unique([1, *np.geomspace(usual.min() / 3, 2 * usual.max(), 10).round().clip(1)]):
        yield SimpleRule(AgeThreshold(scenario, age), f"starting a job from age {age:,.0f}")


def _extended_plan(scenario: Scenario, trials: Trials) -> Plan[IndexPolicy]:
    system, (bound, solved, modellers, _) = system_of(scenario), solve_extended(scenario)
    solvers = [
        modeller.solver(like.cap if like else modeller.first_cap(), _PLANNING_WORK, False, like)
        for modeller, like in zip(modellers, solved, strict=True)
    ]
    if None in solvers:
        name = scenario.group_names[system.first_groups[solvers.index(None)]]
        note = (
            f"A device of {name} is too large to solve, so it falls back to its rule for the "
            "paper's model, which knows nothing of losses, samples and harvests."
        )
        return _base_model_plan(scenario, trials, base_model_bound(system))._replace(notes=(note,))
    planner = Planner(bound, list(filter(None, solvers)))
    # Where the channel is all that costs, plans for dearer times rank devices better.
    first = AdvantageParameters(
        channel=1.0 if any(d.local or d.can_owe for d in system.types) else 2.0
    )
    make: Callable[[Any], AdvantageRule] = partial(AdvantageRule, scenario, planner=planner)
    candidates: dict[str, Any] = dict(_EDGE_CANDIDATES) if system.edge_servers else {}
    if bound.channel_price:
        candidates["channel"] = (0.8, 1.0, 1.3, 2.0, 4.0)
    candidates["reserve"] = (0.0, 0.3, 0.7)
    if any(all(device.jobs) for device in system.types):
        candidates["channel_wait"] = (0.0, 1.0, 4.0)
    if make(first).steers_debts and trials.debts_settle:
        candidates |= {
            "debt_feedback": (0.25, 0.5, 1.0, 2.5),
            "debt_target": _DEBT_CANDIDATES["debt_target"],
        }
    rule = make(trials.best(make, first, candidates, standard_errors=2.0))
    planner.freeze(rule)
    notes = [
        f"For {scenario.group_names[group]}, a size limit makes it plan as if {' and '.join(left)}."
        for group, solver in zip(system.first_groups, filter(None, solvers), strict=True)
        if (left := solver.discretisation.parts_left_out(solver.device))
    ]
    return Plan(rule, rule.parameters, tuple(notes))


def _base_model_plan(scenario: Scenario, trials: Trials, bound: TightBound) -> Plan[IndexPolicy]:
    make = partial(ThresholdRule, scenario, bound=bound)
    if trials.debts_settle:
        parameters = trials.best(make, ThresholdParameters(), _CANDIDATES | _DEBT_CANDIDATES)
    else:  # a slow debt swings widely, and wastes energy whenever it is 0
        parameters = trials.best(make, ThresholdParameters(debt_target=0.75), _CANDIDATES)
    return Plan(make(parameters), parameters)
