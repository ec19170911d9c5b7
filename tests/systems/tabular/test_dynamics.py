"""The compiled simulator does what a model's own methods say."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoi_gym
from aoi_gym import InputError
from aoi_gym.models import Fcfs, Modes, Preemption
from aoi_gym.simulator import Simulator, first_keys
from tests.device_models import Age, Fading, Sensor, model_scenarios, sharing
from tests.systems.tabular.oracle import ModelOracle


def require_same_run(scenario, seed, energy, slots=60):
    for group in scenario["devices"]:
        group["debt_limits"] = dict.fromkeys(group.get("budgets", {}), 2.25)
    env = gym.make("AoI-v0", scenario=scenario, energy=energy).unwrapped
    oracle = ModelOracle(scenario, *first_keys(seed, 1), energy)
    obs, _ = env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(slots):
        np.testing.assert_allclose(obs, np.ravel([*map(oracle.row, env.row_names)]), atol=1e-5)
        assert env.action_masks().tolist() == oracle.masks()
        assert obs in env.observation_space
        action = env.action_space.sample()
        obs, reward, _, _, info = env.step(action)
        cost, uses, denied = oracle.step(action)
        assert (reward, info["denied"]) == (pytest.approx(-cost), denied)
        for name, amounts in info.get("uses", {"energy": info["energy"]}).items():
            assert amounts.tolist() == [each.get(name, 0) for each in uses]
        assert info["cost"] == sum(each.get("energy", 0) for each in uses)


@pytest.mark.parametrize("holds", [False, True])
@settings(max_examples=25)
@given(data=st.data(), seed=st.integers(0, 99), energy=st.sampled_from(["mask", "cost"]))
def test_random_models_match_the_oracle(holds, data, seed, energy):
    scenario = data.draw(model_scenarios(groups=3, count=6, places=5, holds=holds))
    require_same_run(scenario, seed, energy)


def by_place(actions, state):
    return (state["place"] + actions + actions.sum(axis=1, keepdims=True)) % 4 / 3


@pytest.mark.parametrize(
    "keys",
    [
        {"contention": "collision"},
        {"interference": by_place},
        {"contention": "collision", "interference": by_place},
    ],
)
@settings(max_examples=12)
@given(data=st.data(), seed=st.integers(0, 99), holds=st.booleans())
def test_collisions_match_the_oracle(keys, data, seed, holds):
    scenario = data.draw(model_scenarios(groups=3, count=5, places=5, holds=holds))
    require_same_run(scenario | keys, seed, "mask")


@pytest.mark.parametrize("model", [Fcfs(max_age=30), Preemption(may_drop=False, max_age=30)])
def test_shipped_models_match_the_oracle(model):
    require_same_run(sharing(model, count=9, channels=2), 0, "mask", slots=200)


def test_more_resources_than_have_a_bit_of_their_own():
    def link(n):
        uses = {f"r{n}": 1, f"r{(n + 1) % 40}": 1, "energy": 1}
        return {"model": Modes(modes={"send": (0.7, uses)}, max_age=9)}

    scenario = {"resources": {f"r{n}": 1 for n in range(40)}, "devices": [*map(link, range(40))]}
    require_same_run(scenario, 1, "mask", slots=10)
    assert aoi_gym.evaluate("myopic", scenario, slots=50, warmup=0, bounds=False).denied == 0


def test_a_device_meets_the_same_outcomes_whatever_the_others_do():
    ages = []
    for others in (0, 1):
        simulator = Simulator(sharing(Sensor(), count=3, channels=3))
        ages.append([simulator.step([[1, others, others]]).observations[0, 0] for _ in range(50)])
    assert ages[0] == ages[1] and len(set(ages[0])) > 2


def test_a_group_that_lacks_or_hides_a_field_shows_0():
    groups = [{"model": Fading()}, {"model": Fcfs(max_age=9), "budgets": {"energy": 0.5}}]
    env = gym.make("AoI-v0", scenario={"devices": groups})
    assert env.unwrapped.row_names == ("age", "head", "energy_debt")
    assert env.reset(options={"debt": 7})[0].tolist() == [1, 1, 0, -1, 0, 7]


def test_a_bad_action_names_the_devices_own_and_changes_nothing():
    groups = [{"model": Preemption(max_age=12)}, {"model": Sensor()}]
    env = gym.make("AoI-v0", scenario={"devices": groups}).unwrapped
    env.reset()
    with pytest.raises(InputError, match=r"0 \(wait\) or 1 \(send\), but device 1 was given 2"):
        env.step(np.array([2, 2]))
    assert env.simulator.slots == 0 and env.action_space.nvec.tolist() == [3, 2]


class Beacon(Sensor):
    """It must send at age 3."""

    def allowed(self, state, action):
        return (action == "send") == (state == Age(3))


@pytest.mark.parametrize("policy", ["random", "myopic", lambda obs: np.zeros((len(obs), 2), int)])
def test_fallbacks_that_come_to_exceed_a_resource_stop_the_run(policy):
    words = r"in slot 2, .* need 2 of channel.* only 1.*\(age=3\) with the action 'send'.*raise"
    with pytest.raises(InputError, match=words):
        aoi_gym.evaluate(policy, sharing(Beacon(), count=2), bounds=False)
    with pytest.raises(InputError, match="it can happen that the devices' fallbacks need 2"):
        aoi_gym.optimal(sharing(Beacon(cap=5), count=2))


def test_the_rows_follow_the_order_of_the_budgets_whatever_was_loaded_before():
    for names in (["energy", "channel"], ["channel", "energy"]):
        scenario = aoi_gym.load_scenario(sharing(Sensor(), budgets=dict.fromkeys(names, 0.5)))
        assert scenario.row_names == ("age", *(f"{name}_debt" for name in names))
