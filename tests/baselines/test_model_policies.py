import pickle
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoi_gym
from aoi_baselines import Myopic, PriceIndex, RandomPolicy, Whittle, suited_policies
from aoi_gym import InputError, NotApplicableError, compare, evaluate, load_scenario, trace
from aoi_gym.models import Modes, Preemption
from tests.device_models import Age, Fading, Sensor, alone, model_scenarios, sharing

SHORT = {"slots": 150, "warmup": 10, "runs": 2, "bounds": False}


class Oldest(aoi_gym.ModelIndexPolicy):
    def index(self, model, state, action):
        return state.age


class Scrambled(aoi_gym.ModelIndexPolicy):
    def index(self, model, state, action):
        return (7 * state.place + 3 * ord(action) + model.seed) % 5 - 1


def in_python(policy):
    return lambda obs, action_masks: policy.predict(obs, action_masks=action_masks)[0]


@settings(max_examples=25)
@given(st.booleans().flatmap(lambda h: model_scenarios(groups=3, count=30, places=4, holds=h)))
def test_the_compiled_loop_does_what_predict_does(scenario):
    for group in scenario["devices"]:
        group["debt_limits"] = dict.fromkeys(group["budgets"], 3)
    scenario = load_scenario(scenario)
    for policy in (Scrambled(scenario), Myopic(scenario), RandomPolicy(scenario)):
        compiled, stepped = compare([policy, in_python(policy)], scenario, **SHORT).policies
        assert compiled.run_penalties == stepped.run_penalties
        assert compiled.groups == stepped.groups and stepped.forbidden == 0
        assert stepped.denied == 0 or policy.name == "random"


def test_so_does_the_price_index_with_budgets_and_without_masks():
    policy = pickle.loads(pickle.dumps(PriceIndex("power-control")))
    rivals = [policy, lambda obs: policy.predict(obs)[0]]
    compiled, stepped = compare(rivals, "power-control", **SHORT).policies
    assert compiled.run_penalties == stepped.run_penalties


@pytest.mark.parametrize("count", [5, 70, 600])
def test_an_index_gives_the_channels_to_the_highest_with_ties_to_the_lower_device(count):
    ages = np.random.default_rng(0).integers(1, 40, count)
    actions, _ = Oldest(sharing(Sensor(), count, channels=count // 3)).predict(ages)
    assert set(np.flatnonzero(actions)) == set(np.argsort(-ages, kind="stable")[: count // 3])


def test_an_index_passes_over_what_no_longer_fits():
    def needing(**uses):
        return {"model": Modes(modes={"send": (1, uses)})}

    groups = [needing(a=1, b=1), needing(b=2), needing(b=1), needing(a=1), needing()]
    policy = Oldest({"resources": {"a": 1, "b": 2}, "devices": groups})
    assert policy.predict(np.array([9, 8, 7, 6, 1]))[0].tolist() == [1, 0, 1, 0, 1]


def test_a_running_transmission_keeps_its_channel():
    scenario = sharing(Preemption(delays=(3,), may_drop=False, max_age=20), count=2)
    rows = trace("price-index", scenario, slots=6, warmup=30)
    assert rows["channel"].reshape(6, 2).sum(axis=1).tolist() == [1] * 6
    assert rows["penalty"].mean() == 5.5  # each has the ages 3 to 8


def test_a_wrong_index_or_observation_is_refused():
    class Silent(aoi_gym.ModelIndexPolicy):
        def index(self, model, state, action):
            return None

    with pytest.raises(InputError, match=r"index None in Age\(age=1\) with the action 'send'"):
        evaluate(Silent(alone(Sensor())), alone(Sensor()))
    with pytest.raises(InputError, match=r"device 0 has no state with age=0\.5.*unscaled"):
        Oldest(alone(Sensor())).predict(np.array([0.5]))
    with pytest.raises(InputError, match="another scenario, which differs in model"):
        evaluate(Oldest(alone(Sensor())), alone(Sensor(success=0.6)))
    with pytest.raises(NotApplicableError, match="is for device models"):
        Myopic("lossy")


@pytest.mark.parametrize("p", [1, 0.6])
def test_whittles_index_is_the_closed_form(p):
    policy, ages = Whittle(sharing(Sensor(success=p, weight=2, cap=80))), np.arange(1, 30)
    expected = p * ages * (ages + (2 - p) / p)
    assert [policy.index(Age(age)) for age in ages] == pytest.approx(expected, rel=1e-5)


class Spot(NamedTuple):
    place: int = 0


class Unindexable(aoi_gym.DeviceModel):
    """At place 0, acting once leads past three slots in which resting would cost 10."""

    start, actions = Spot(), ("rest", "act")

    def cost(self, state, action):
        return (
            1
            if state.place == 0 and action == "act"
            else 10 * (0 < state.place < 4) * (action == "rest")
        )

    def uses(self, state, action):
        return {"channel": action == "act"}

    def step(self, state, action):
        is_shortcut = state.place == 0 and action == "act"
        yield 1, Spot(4 if is_shortcut else 0 if state.place in (3, 6) else state.place + 1)


def test_a_model_that_is_not_indexable_is_refused():
    # For free it rests at place 0. At a price of 1, acting costs 2 there and saves 3.
    with pytest.raises(NotApplicableError, match=r"not indexable: in the state \(place=0\)"):
        Whittle(sharing(Unindexable()))


@pytest.mark.parametrize(
    ("preset", "words"),
    [("harq", "a budget"), ("relays", "3 actions"), ("multi-channel", "share 3")],
)
def test_where_whittles_index_does_not_apply(preset, words):
    with pytest.raises(NotApplicableError, match=words):
        Whittle(preset)


def test_the_myopic_rule_weighs_the_age_by_the_link():
    groups = [{"model": Sensor(success=0.25)}, {"model": Sensor(success=1)}]
    policy = Myopic({"resources": {"channel": 1}, "devices": groups})
    assert policy.predict(np.array([[7, 2], [9, 2]]))[0].tolist() == [[0, 1], [1, 0]]


def test_only_policies_that_need_no_hidden_field_apply():
    scenario = sharing(Fading())
    assert suited_policies(scenario) == ["random"]
    with pytest.raises(NotApplicableError, match=r"needs a field that is hidden \(good\)"):
        PriceIndex(scenario)
    policy = Oldest(scenario)
    compiled, stepped = compare([policy, in_python(policy)], scenario, **SHORT).policies
    assert compiled.run_penalties == stepped.run_penalties


def test_the_random_policy_picks_evenly():
    (group,) = evaluate("random", alone(Sensor(success=1)), slots=20_000, tails=True).groups
    assert group.actions == pytest.approx({"wait": 0.5, "send": 0.5}, abs=0.01)
    assert group.mean_age == pytest.approx(2, rel=0.02)


def test_tails_and_traces_of_any_field():
    scenario = sharing(Preemption(delays=(2,), may_drop=False), count=1)
    found = evaluate("price-index", scenario, slots=100, warmup=10, deadlines=[2])
    (tails,) = found.tails
    assert (tails.fields["sent"].values, tails.age.violation(2)) == ((0, 1), 0.5)
    assert found.resource_use == {"channel": 1} and found.groups[0].uses["energy"] == 1
    assert found.to_dict()["groups"][0]["sent_distribution"]["counts"] == [500, 500]
    rows = trace("price-index", scenario, slots=3)
    assert [rows[name].tolist() for name in ("action", "age", "sent")] == [
        ["start", "continue", "start"],
        [1, 2, 2],
        [0, 1, 0],
    ]


def test_a_budget_is_kept_by_the_mask_and_charged_without_it():
    scenario = alone(Sensor(success=1), budgets={"energy": 0.25})
    kept, free = (evaluate(Oldest(scenario), scenario, energy=mode) for mode in ("mask", "cost"))
    assert kept.feasible and (kept.penalty, kept.held_back) == pytest.approx((2.5, 0.75))
    assert not free.feasible and (free.penalty, free.energy_use) == (1, 4)
    assert free.charged_penalty >= 2.5
    env = gym.make("AoI-v0", scenario=scenario)
    env.reset(options={"debt": 249.5})
    assert env.unwrapped.action_masks().tolist() == [True, False]


def test_a_policy_does_not_move_to_models_that_merely_act_alike():
    twin = type("Twin", (Sensor,), {})()
    with pytest.raises(InputError, match="differs in groups"):
        evaluate(
            Oldest(alone(Sensor(), count=2)), {"devices": [{"model": Sensor()}, {"model": twin}]}
        )
