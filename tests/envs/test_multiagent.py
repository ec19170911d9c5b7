import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_gym import InputError
from aoi_gym.wrappers import through_env, unwrap_policy
from tests.scenarios import alone, power

checks = pytest.importorskip("pettingzoo.test")

from aoi_gym.multiagent import parallel_env  # noqa: E402


@pytest.mark.filterwarnings("error")
def test_pettingzoo_accepts_it():
    checks.parallel_api_test(parallel_env("small"), num_cycles=200)
    checks.parallel_seed_test(lambda: parallel_env("small", max_cycles=100), num_cycles=200)


def test_it_runs_exactly_as_the_gymnasium_environment():
    env, single = parallel_env("small", max_cycles=100), gym.make("AoI-small-v0")
    env.reset(seed=4), single.reset(seed=4)
    for action in np.random.default_rng(0).integers(3, size=(100, 4)):
        seen, rewards, ended, cut, infos = env.step(dict(zip(env.agents, action, strict=True)))
        obs, reward, _, _, info = single.step(action)
        assert (env.state() == obs).all()
        assert sum(rewards.values()) == reward
        assert [each["cost"] for each in infos.values()] == info["energy"].tolist()
        masks = np.concatenate([each["action_mask"] for each in seen.values()])
        assert (masks == single.unwrapped.action_masks()).all()
        assert all(env.observation_space(name).contains(each) for name, each in seen.items())
    assert all(cut.values()) and not any(ended.values()) and not env.agents


@pytest.mark.parametrize(("shared", "expected"), [(False, [-2, -3]), (True, [-5, -5])])
def test_rewards_and_observations_by_hand(shared, expected):
    env = parallel_env(alone(1, count=2, transmit_delay=2), shared_reward=shared)
    env.reset(seed=0)
    seen, *_ = env.step({"device_0": 2})
    assert seen["device_0"]["observation"].tolist() == [2, 1, 0, 1, 0, 0, 0]
    assert seen["device_1"]["action_mask"].tolist() == [1, 0, 0]
    env.step({})
    assert list(env.step({})[1].values()) == expected


def test_misuse_names_its_cause():
    env = parallel_env("small")
    with pytest.raises(InputError, match="call reset"):
        env.step({})
    env.reset()
    with pytest.raises(InputError, match="unknown agent 'device_9'"):
        env.step({"device_9": 0})
    with pytest.raises(InputError, match="device 1 was given 3"):
        env.step({"device_1": 3})


def offload_when_old(seen):
    return 2 if seen["observation"][0] >= 6 and seen["action_mask"][2] else 0


@pytest.mark.parametrize("way", [unwrap_policy, through_env])
@pytest.mark.parametrize("boxes", [False, True])
def test_a_devices_own_policy_gets_its_gap(way, boxes):
    # The ages go 4, 5, 6, 7, 8, 9, where offloading at once would give 4, 5, 6, 7.
    scenario = alone(2, count=2, transmit_delay=2, edge_delay=2)
    env = parallel_env(scenario, plain_boxes=boxes, max_cycles=11)
    rule = (lambda obs: 2 * (obs[0] == 6)) if boxes else offload_when_old
    result = aoi_gym.evaluate(way(rule, env), scenario, slots=60, warmup=3, runs=2)
    assert (result.penalty, result.gap_tight) == pytest.approx((13, 6.5 / 5.5 - 1))


@pytest.mark.parametrize("way", [unwrap_policy, through_env])
def test_each_agent_can_have_its_own_policy(way):
    group = {"penalty": power(), "transmit_delay": 2, "edge_delay": 2}
    scenario = {"channels": 2, "devices": [group, group]}
    team = {"device_1": lambda seen: 2, "device_0": offload_when_old}
    result = aoi_gym.evaluate(way(team, parallel_env(scenario)), scenario, slots=60, warmup=6)
    assert [group.mean_age for group in result.groups] == pytest.approx([6.5, 5.5])
    with pytest.raises(InputError, match="one for each agent"):
        way({"device_0": offload_when_old}, parallel_env(scenario))


@pytest.mark.filterwarnings("error")
def test_plain_boxes_and_a_generator_suit_supersuit():
    env = parallel_env("busy-edge", plain_boxes=True)
    checks.parallel_api_test(env, num_cycles=20)
    seen, infos = env.reset(seed=3)
    assert env.observation_space("device_0").contains(seen["device_0"])
    assert infos["device_0"]["action_mask"].dtype == np.int8
    first = env.np_random.random()
    env.reset(seed=3)
    assert env.np_random.random() == first
