"""The price index's trials: what it tunes, what it falls back to, and what it says."""

import pickle
import random
import runpy
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoi_gym
from aoi_baselines import Myopic, PriceIndex, RandomPolicy
from aoi_baselines.common.fallback import Plan, SimpleRule, with_fallback
from aoi_gym import compare, evaluate, load_scenario
from aoi_gym.models import RandomAccess
from tests.baselines.radio import radios
from tests.baselines.test_model_policies import SHORT, in_python
from tests.device_models import Sensor, arbitrary_scenario, model_scenarios, sharing


def capture(actions, state):
    return actions * (1 - 0.5 ** (actions.sum(axis=1, keepdims=True) - 1))


def three_at_once(actions, state):
    return actions * (actions.sum(axis=1, keepdims=True) > 3)


@pytest.mark.parametrize(
    ("name", "interference", "count", "ages"),
    [
        ("price-index", capture, 10, range(1, 11)),
        ("myopic", capture, 10, range(1, 11)),
        ("myopic", three_at_once, 12, [1, 2, 3, 4] * 3),
    ],
)
def test_devices_take_turns_under_interference(name, interference, count, ages):
    crowd = {"interference": interference, "devices": [{"count": count, "model": RandomAccess()}]}
    found = evaluate(name, crowd, slots=60, warmup=20, runs=2)
    assert found.penalty == sum(ages)
    assert "limiting the devices that act at once" in found.policy_notes[0]


def test_a_limit_on_active_radios_holds_up_in_a_run_that_starts_without_debt():
    sleeper = runpy.run_path(str(Path(__file__).parents[2] / "examples/own_model.py"))["Sleeper"]
    group = {"count": 20, "model": sleeper(success=0.9), "budgets": {"energy": 0.3}}
    scenario = {"resources": {"channel": 3}, "devices": [group]}
    assert aoi_gym.evaluate("price-index", scenario, slots=20_000, runs=2).gap_tight < 0.01


def test_radios_that_warm_up_do_not_spend_their_budgets_in_a_queue():
    # Three that are awake keep the channel busy, on 0.2 each. Unlimited, the gap is 16 %.
    policy = PriceIndex(scenario := radios(20, 1, 0.2))
    found = evaluate(policy, scenario, slots=30_000, runs=2)
    assert found.feasible and found.gap_tight < 0.02
    assert policy.terms.most_active == 3 and not policy.notes
    compiled, stepped = compare([policy, in_python(policy)], scenario, **SHORT).policies
    assert compiled.run_penalties == stepped.run_penalties


@pytest.mark.parametrize(("count", "most"), [(5, 1), (70, 9), (70, 40)])
def test_a_limit_leaves_the_highest_offers_with_ties_to_the_lower_device(count, most):
    ages = np.random.default_rng(0).integers(1, 20, count)
    actions, _ = Myopic(sharing(Sensor(), count, channels=30)).limited_to(most).predict(ages)
    assert set(np.flatnonzero(actions)) == set(np.argsort(-ages, kind="stable")[: min(most, 30)])


@settings(max_examples=15)
@given(st.booleans().flatmap(lambda h: model_scenarios(groups=3, count=9, places=4, holds=h)))
def test_what_a_limited_index_asks_for_is_always_granted(scenario):
    policy = Myopic(scenario := load_scenario(scenario)).limited_to(2)
    compiled, stepped = compare([policy, in_python(policy)], scenario, **SHORT).policies
    assert compiled.run_penalties == stepped.run_penalties
    assert stepped.denied == stepped.forbidden == 0


def test_a_model_whose_debts_never_reach_their_aim_falls_back():
    scenario = arbitrary_scenario(random.Random(2_000_017), groups=3, count=8, places=8)
    found = evaluate("price-index", scenario, slots=5000, runs=2)
    assert found.penalty == pytest.approx(12.0) and found.feasible
    assert "falls back to myopic" in found.policy_notes[0]


@pytest.mark.parametrize(("seed", "most"), [(2_000_039, 0.04), (2_000_047, 0.01)])
def test_neither_tied_classes_nor_a_needless_limit_mislead_it(seed, most):
    scenario = arbitrary_scenario(random.Random(seed), groups=3, count=8, places=8)
    found = evaluate("price-index", scenario, slots=10_000, runs=2)
    assert found.feasible and found.gap_tight < most


def test_a_battery_that_is_slow_to_settle_does_not_stop_the_fallback(monkeypatch):
    monkeypatch.setattr("aoi_baselines.built_in.price_index._PLANNING_WORK", 0.05)
    device = {
        "penalty": {"kind": "exponential", "scale": 1, "base": 2},
        "transmit_delay": 1,
        "transmit_energy": 1,
        "battery": 1000,
        "harvest": 0.0052,
    }
    found = evaluate("price-index", {"channels": 1, "devices": [device]}, slots=10**5, runs=1)
    # The harvest pays for 13 updates in 2,500 slots: 9 after 192 slots, and 4 after 193.
    least, every_193_slots = (9 * 2**193 + 4 * 2**194) / 2500, 2**194 / 193
    assert 0.99 * least < found.charged_penalty <= every_193_slots
    assert "falls back to" in found.policy_notes[0]


def test_it_can_fall_back_to_a_rule_that_draws(monkeypatch):
    def only_random(pricing):
        yield SimpleRule(RandomPolicy(pricing.scenario), "random")

    module = "aoi_baselines.tabular.price_index"
    monkeypatch.setattr(f"{module}.ModelPricing.simple_rules", only_random)
    monkeypatch.setattr(f"{module}._over_idling", lambda device, _: np.zeros(len(device.can_fit)))
    scenario = sharing(Sensor(), count=3) | {"name": "spoilt"}
    policy = pickle.loads(pickle.dumps(PriceIndex(scenario)))
    policies = [policy, "random", policy.predict]
    found = [each.run_penalties for each in compare(policies, scenario, **SHORT).policies]
    assert found[0] == found[1] == found[2] and "falls back to random" in policy.notes[0]


class Scripted(NamedTuple):
    """Trials of rules that are their own scores."""

    are_run: bool = True
    are_long_enough: bool = True
    bound: float = 100.0

    def scores(self, rule, fresh=False):
        return np.resize(np.array(rule, float), 10)


@pytest.mark.parametrize(
    ("trials", "own", "rivals", "winner", "words"),
    [
        (Scripted(), 100.4, [100], 100.4, None),
        (Scripted(), 110, [109.9, 120], 110, None),
        (Scripted(), 110, [108, 103, np.inf], 103, "falls back to 103"),
        (Scripted(), np.inf, [150], 150, "falls back to 150"),
        (Scripted(), (200, *[1e3] * 8, 1e60), [150], 150, "falls back to 150"),
        (Scripted(), np.inf, [np.inf], np.inf, None),
        (Scripted(bound=-100), -90, [-95, -80], -95, "falls back to -95"),
        (Scripted(), 110, [(90, 126)], 110, "could not tell whether (90, 126)"),
        (Scripted(), 110, [80], 110, "could not tell whether 80"),  # it is under the bound
        (Scripted(are_long_enough=False), 110, [105], 110, "could not tell whether 105"),
        (Scripted(are_long_enough=False), 110, [120], 110, "too short"),
        (Scripted(are_long_enough=False), 50, [120], 50, "too short"),
        (Scripted(are_long_enough=False), 150, [120], 120, "falls back to 120"),
        (Scripted(are_run=False), 150, [120], 150, "so many devices"),
    ],
)
def test_a_simple_rule_takes_over_or_a_note_says_why_not(trials, own, rivals, winner, words):
    plan = with_fallback(Plan(own, None), trials, [SimpleRule(r, str(r)) for r in rivals])
    assert plan.rule == winner
    assert words in plan.notes[0] if words else not plan.notes
