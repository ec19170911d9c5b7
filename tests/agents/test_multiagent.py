import gymnasium as gym
import numpy as np
import pytest

from aoi_gym import InputError
from tests.scenarios import alone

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
