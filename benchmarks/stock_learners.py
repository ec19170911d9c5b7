"""Stock learners, for `reference_scores.py`. The one that shares its parameters needs SuperSuit."""

from functools import partial

import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import aoi_gym
from aoi_agents import AoIVecEnv
from aoi_gym.multiagent import parallel_env
from aoi_gym.wrappers import vector

SCENARIOS = ("small", "lossy", "hidden-fading")
SLOTS = 131_072
ON_POLICY = {"n_steps": 32, "batch_size": 512, "n_epochs": 4, "learning_rate": 2e-3}
LSTM = {"lstm_hidden_size": 32, "shared_lstm": True, "enable_critic_lstm": False}
OFF_POLICY = {
    "train_freq": 1,
    "batch_size": 128,
    "learning_rate": 1e-3,
    "buffer_size": SLOTS,
    "target_update_interval": 2048,
    "exploration_fraction": 0.5,
    "exploration_final_eps": 0.02,
}


def train(algorithm, network, settings, scenario, seed):
    wrappers = [vector.ScaleObservation, vector.ScaleReward]
    wrappers += [vector.DiscreteAction] * (algorithm is DQN)
    env = AoIVecEnv(scenario, 32 if algorithm is DQN else 64, wrappers=wrappers)
    model = algorithm(network, env, gamma=0.9, seed=seed, device="cpu", **settings).learn(SLOTS)
    model.exploration_rate = 0  # the others are scored on sampled actions, and DQN on its best
    return model


TRAININGS = {
    "PPO": partial(train, PPO, "MlpPolicy", ON_POLICY),
    "MaskablePPO": partial(train, MaskablePPO, "MlpPolicy", ON_POLICY),
    "RecurrentPPO": partial(
        train, RecurrentPPO, "MlpLstmPolicy", ON_POLICY | {"policy_kwargs": LSTM}
    ),
    "DQN": partial(train, DQN, "MlpPolicy", OFF_POLICY),
}


def train_sharing(scenario, seed):
    """One network for all devices, each an agent of PettingZoo's with its own reward."""
    import supersuit

    env = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(scenario, plain_boxes=True))
    env = supersuit.concat_vec_envs_v1(env, 8, base_class="stable_baselines3")
    env.venv.reset(seed=8 * seed)
    settings = ON_POLICY | {"batch_size": 64 * scenario.num_devices}
    model = PPO("MlpPolicy", VecNormalize(env, gamma=0.9), gamma=0.9, device="cpu", **settings)
    return model.learn(SLOTS * scenario.num_devices)


def _scored(suite, trainings, **options):
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)  # it only costs time
    return aoi_gym.benchmark(suite=suite, train=trainings, deterministic=False, **options)


def score(out=None):
    """With a folder `out`, an unfinished run is resumed."""
    return _scored("presets", TRAININGS, only=SCENARIOS, out=out, jobs=1)


def score_open(out=None):
    return _scored("open", {"PPO": TRAININGS["PPO"], "sharing PPO": train_sharing}, out=out)
