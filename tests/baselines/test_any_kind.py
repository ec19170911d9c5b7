"""The baselines that have one class for every kind of system."""

import inspect
import pickle

import numpy as np
import pytest

import aoi_gym
from aoi_baselines import (
    MaxAge,
    MaxWeight,
    Myopic,
    PriceIndex,
    RandomPolicy,
    Whittle,
    suited_policies,
)
from aoi_gym import NotApplicableError, compare, evaluate, load_scenario
from aoi_gym.core.contract import Problem
from aoi_gym.policies.base import is_compiled
from tests.baselines.test_model_policies import SHORT
from tests.device_models import Sensor, alone, sharing
from tests.scenarios import sender

BUILT_IN, MODELS = sender(count=3), sharing(Sensor(cap=12), count=3)
CLASSES = [PriceIndex, Whittle, RandomPolicy]


@pytest.mark.parametrize("scenario", [BUILT_IN, MODELS], ids=["built-in", "models"])
@pytest.mark.parametrize("base", CLASSES)
def test_a_class_and_its_subclasses_serve_every_kind(base, scenario):
    class Counting(base):
        calls = 0

        def predict(self, observation, action_masks=None):
            self.calls += 1
            return super().predict(observation, action_masks=action_masks)

    plain, counting = pickle.loads(pickle.dumps(base(scenario))), Counting(scenario)
    assert type(plain) is base and is_compiled(plain) and not is_compiled(counting)
    assert next(iter(inspect.signature(base).parameters)) == "scenario"
    compiled, stepped = compare({"plain": plain, "own": counting}, scenario, **SHORT).policies
    assert compiled.run_penalties == stepped.run_penalties
    assert counting.calls == SHORT["slots"] + SHORT["warmup"]


@pytest.mark.parametrize("base", [PriceIndex, Whittle])
def test_a_subclass_may_change_the_weights(base):
    class Late(base):
        def weights(self, device, ages, **exogenous):
            usual = super().weights(device, ages, **exogenous)
            return aoi_gym.Weights(offload=np.where(ages < 5, -1, usual.offload))

    policy = Late(BUILT_IN)
    assert isinstance(policy, aoi_gym.IndexPolicy) and is_compiled(policy)
    for each in (policy, policy.predict):
        assert evaluate(each, BUILT_IN, **SHORT).penalty == 9  # each has the ages 1 to 5
    assert evaluate(base(BUILT_IN), BUILT_IN, **SHORT).penalty == 6
    with pytest.raises(NotApplicableError, match="has weights only for built-in devices"):
        Late(MODELS)


def test_it_keeps_the_limit_of_the_rule_that_it_falls_back_to(monkeypatch):
    never = aoi_gym.Weights()
    monkeypatch.setattr("aoi_baselines.built_in.thresholds.ThresholdRule.weights", lambda *_: never)
    monkeypatch.setattr("aoi_baselines.built_in.price_index.MaxWeight", MaxAge)
    monkeypatch.setattr("aoi_baselines.built_in.price_index.MaxReduction", MaxAge)
    scenario = sender(transmit_energy=1, energy_budget=0.25) | {"name": "spoilt"}
    policy = PriceIndex(scenario, energy="cost")
    assert "falls back" in policy.notes[0]
    in_debt = np.array([50, 0, 0, 0, 0, policy.system.debt_limits[0]])
    assert policy.predict(in_debt)[0].tolist() == [0]


@Problem.register
class ThirdKind:
    """It meets the contract as another problem does, but no baseline knows it."""

    baselines = ("price-index", "whittle", "max-weight", "myopic", "random")
    usual_policies = ("random",)

    def __init__(self, problem):
        self._problem = problem

    def __getattr__(self, name):
        return getattr(self._problem, name)


@pytest.fixture
def third_kind(monkeypatch):
    scenario = load_scenario(alone(Sensor(success=1)))
    problem = ThirdKind(scenario.problem)
    monkeypatch.setattr(type(scenario), "problem", property(lambda _: problem))
    return scenario


def test_a_third_kind_gets_those_of_its_baselines_that_apply(third_kind):
    assert suited_policies(third_kind) == ["random"]
    for policy in (PriceIndex, Whittle, MaxWeight, Myopic):
        with pytest.raises(NotApplicableError, match=r"policies for this scenario: random$"):
            policy(third_kind)


def test_the_random_policy_needs_only_the_contract(third_kind):
    policy = RandomPolicy(third_kind)
    found = evaluate(policy, third_kind, slots=1000, warmup=0, runs=5, bounds=False)
    assert found.groups[0].actions == pytest.approx({"wait": 0.5, "send": 0.5}, abs=0.02)
    assert len(set(found.run_penalties)) == 5
    again = evaluate(policy, third_kind, slots=1000, warmup=0, runs=1, seed=3, bounds=False)
    assert again.penalty == found.run_penalties[3]
    only_sending = np.tile([False, True], (50, 1))
    assert policy.predict(np.ones((50, 1)), action_masks=only_sending)[0].all()
