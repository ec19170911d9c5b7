import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_gym import InputError, wrappers
from aoi_gym.wrappers import vector

contrib = pytest.importorskip("sb3_contrib")

import torch  # noqa: E402
from stable_baselines3 import PPO  # noqa: E402
from stable_baselines3.common.evaluation import evaluate_policy  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv  # noqa: E402

from aoi_agents import AoIVecEnv  # noqa: E402
from aoi_agents.training.networks import FlatPolicy  # noqa: E402


def test_it_steps_and_truncates_as_stable_baselines_own_vector_does():
    native = AoIVecEnv("small", 3, max_episode_steps=6, wrappers=[vector.ScaleObservation])
    looped = DummyVecEnv(
        [lambda: wrappers.ScaleObservation(gym.make("AoI-small-v0", max_episode_steps=6))] * 3
    )
    for env in (native, looped):
        env.seed(7)
        env.set_options([{"debt": 5.0}, {}, {"debt": [1, 2, 3, 4]}])
    assert (native.reset() == looped.reset()).all()
    for actions in np.random.default_rng(0).integers(3, size=(20, 3, 4)):
        assert np.array_equal(native.env_method("action_masks"), looped.env_method("action_masks"))
        (*ours, our_infos), (*theirs, their_infos) = native.step(actions), looped.step(actions)
        assert all(map(np.array_equal, ours, theirs))
        for our_info, their_info in zip(our_infos, their_infos, strict=True):
            for key, value in their_info.items():
                assert np.array_equal(our_info.get(key, False), value), key


def test_logged_returns_do_not_depend_on_reward_wrappers():
    env = AoIVecEnv("small", 2, "cost", 3, [vector.LagrangianReward, vector.ScaleReward])
    env.reset()
    env.env_method("set_multipliers", 2.0)
    assert env.get_attr("multipliers")[1].tolist() == [2] * 4
    for _ in range(3):
        *_, infos = env.step(np.zeros((2, 4), int))
    # Nothing starts, so slopes of 1, 1, 2 and 2 meet the ages 1, 2 and 3.
    assert (infos[0]["penalty"], infos[0]["episode"]["r"], infos[0]["episode"]["l"]) == (18, -36, 3)


def test_users_models_go_straight_into_evaluate():
    options = {"n_steps": 16, "batch_size": 32, "n_epochs": 1, "seed": 0, "device": "cpu"}
    short = {"slots": 100, "warmup": 0, "runs": 2, "bounds": False, "deterministic": False}
    masked = contrib.MaskablePPO("MlpPolicy", AoIVecEnv("small", 2), **options).learn(32)
    plain = PPO("MlpPolicy", AoIVecEnv("small", 2), **options).learn(32)
    assert aoi_gym.evaluate(masked, "small", **short).forbidden == 0
    assert aoi_gym.evaluate(plain, "small", **short).forbidden > 0


def test_the_batched_distribution_is_sb3_contribs():
    env = AoIVecEnv("small", 5, wrappers=[vector.ScaleObservation])
    env.seed(0), env.reset()
    actions = np.random.default_rng(0).integers(2, size=(5, 4))
    obs, masks = torch.tensor(env.step(actions)[0]), env.action_masks()
    answers = [
        contrib.MaskablePPO(policy, env, seed=0, device="cpu").policy.evaluate_actions(
            obs, torch.tensor(1 - actions), masks
        )
        for policy in (FlatPolicy, "MlpPolicy")
    ]
    assert all(map(torch.allclose, *answers))


def test_misuse_names_its_cause():
    with pytest.raises(InputError, match=r"aoi_gym\.wrappers\.vector"):
        AoIVecEnv("small", wrappers=[wrappers.ScaleReward])
    env = AoIVecEnv("small", 2)
    with pytest.raises(InputError, match="changed alone"):
        env.set_attr("scenario", None, indices=0)


def test_a_foreign_reward_wrapper_changes_no_reported_figure():
    found = []
    for chosen in ([], [gym.wrappers.vector.NormalizeReward]):
        env = AoIVecEnv("small", 2, energy="cost", max_episode_steps=5, wrappers=chosen)
        env.seed(0), env.reset()
        steps = [env.step(np.ones((2, 4), int)) for _ in range(5)]
        last = steps[-1][3][0]
        found.append((last["penalty"], last["episode"]["r"]))
        if not chosen:
            assert found[0] == (-steps[-1][1][0], sum(step[1][0] for step in steps))
    assert found == [(28, -88)] * 2


@pytest.mark.filterwarnings("error")
def test_stable_baselines_own_evaluation_reads_the_true_return():
    class Waits:
        def predict(self, observation, **_):
            return np.zeros((len(observation), 4), int), None

    env = AoIVecEnv("small", 2, max_episode_steps=3, wrappers=[vector.ScaleReward])
    assert evaluate_policy(Waits(), env, 4) == (-36, 0)


def test_resets_leave_their_infos():
    env = AoIVecEnv("small", 2, max_episode_steps=1)
    env.reset()
    assert [info["cost"] for info in env.reset_infos] == [0, 0]
    infos = env.step(np.ones((2, 4), int))[3]
    assert (infos[0]["cost"], env.reset_infos[0]["cost"]) == (40, 0)
