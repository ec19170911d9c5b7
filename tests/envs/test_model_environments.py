"""Environments and wrappers by hand, on device models with two budgets and unlike actions."""

import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_gym import wrappers
from aoi_gym.wrappers import through_env, unwrap_policy, vector
from tests.device_models import MIXED

SHORT = {"slots": 60, "warmup": 5, "runs": 2, "bounds": False}


def test_the_lagrangian_reward_charges_each_budget():
    env = wrappers.LagrangianReward(gym.make("AoI-v0", scenario=MIXED, energy="cost"), rate=0)
    env.set_multipliers([10] * 5 + [100] * 5)
    env.reset(seed=0)
    _, reward, _, _, info = env.step(np.array([1, 2, 0, 0, 0]))
    assert reward == pytest.approx(-5 - 10 * (1 - 3 * 0.2) - 100 * (2 - 3 * 0.3))
    assert info["uses"]["noise"].tolist() == [0, 2, 0, 0, 0]


def test_actions_through_the_wrappers():
    continuous = wrappers.ContinuousAction(gym.make("AoI-v0", scenario=MIXED))
    discrete = wrappers.DiscreteAction(gym.make("AoI-v0", scenario=MIXED))
    for env in (continuous, discrete):
        env.reset(seed=0)
    weights = np.array([0.5, 0.2, -1, 1, 1, 0.1, 0.9, 0.3, 1, 1])  # the queues are still empty
    assert continuous.action(weights).tolist() == [1, 2, 0, 0, 0]
    assert [discrete.action(n).tolist() for n in (7, 10)] == [[0, 2, 0, 0, 0], [0] * 5]
    assert np.flatnonzero(discrete.action_masks()).tolist() == [0, 1, 2, 3, 6, 7, 8]


def test_pettingzoo():
    pytest.importorskip("pettingzoo")
    from aoi_gym.multiagent import parallel_env

    env = parallel_env(MIXED, max_cycles=30)
    env.reset(seed=0)
    env.step({})
    seen, rewards, *_ = env.step({"device_0": 2})
    assert list(rewards.values()) == [-2] * 5
    assert [len(seen[f"device_{n}"]["action_mask"]) for n in (0, 4)] == [3, 2]

    def last_allowed(obs):
        return obs["action_mask"].shape[-1] - 1 - obs["action_mask"][..., ::-1].argmax(axis=-1)

    ways = [
        (way, model)
        for way in (unwrap_policy, through_env)
        for model in (last_allowed, dict.fromkeys(env.agents, last_allowed))
    ]
    found = {aoi_gym.evaluate(way(model, env), MIXED, **SHORT).run_penalties for way, model in ways}
    assert len(found) == 1


def test_a_masked_ppo_trains_and_is_scored_after_saving(tmp_path):
    contrib = pytest.importorskip("sb3_contrib")
    from aoi_agents import AoIVecEnv

    scaling = [vector.ScaleObservation, vector.ScaleReward, vector.LagrangianReward]
    env = AoIVecEnv(MIXED, 4, max_episode_steps=9, wrappers=scaling)
    model = contrib.MaskablePPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=0).learn(64)
    assert env.step(np.zeros((4, 5), int))[3][0]["uses"].keys() == {"energy", "noise"}
    model.save(tmp_path / "model")
    loaded = contrib.MaskablePPO.load(tmp_path / "model")
    before, after = aoi_gym.compare([model, loaded], MIXED, **SHORT).policies
    assert before.run_penalties == after.run_penalties and after.forbidden == 0
