"""Stable-Baselines3's models are scored on the inputs that they were trained on, or refused."""

import json
import sys
import zipfile
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_gym import InputError, wrappers
from aoi_gym.wrappers import through_env, unwrap_policy, vector
from tests.unwrapping.test_own_policies import RUNS, SEED, SLOTS, WARMUP, scored

contrib = pytest.importorskip("sb3_contrib")

import torch  # noqa: E402
from stable_baselines3 import DQN, PPO, SAC  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.vec_env import (  # noqa: E402
    SubprocVecEnv,
    VecFrameStack,
    VecNormalize,
)

from aoi_agents import AoIVecEnv  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error:the effect")
LENGTHS = ("--seed", SEED, "--warmup", WARMUP, "--slots", SLOTS, "--runs", RUNS)


def plain(wrapper=None, **options):
    return make_vec_env("aoi_gym:AoI-small-v0", 2, wrapper_class=wrapper, **options)


def in_subprocesses(wrapper):
    start = {"start_method": "fork" if sys.platform == "linux" else "spawn"}  # fork is quicker
    return plain(wrapper, vec_env_cls=SubprocVecEnv, vec_env_kwargs=start)


def trained(env, algorithm=PPO, network="MlpPolicy"):
    own = {"buffer_size": 100} if algorithm in (DQN, SAC) else {"n_steps": 16, "batch_size": 16}
    return algorithm(network, env, seed=0, device="cpu", **own).learn(32)


def reloaded(model, folder, **options):
    model.save(folder / "model.zip")
    return type(model).load(folder / "model.zip", device="cpu", **options)


def by_hand(model, env=None):
    """The first two runs' penalties, from the rewards in the model's own vector."""
    env = env or model.env
    normalizing = model.get_vec_normalize_env()
    if normalizing:
        normalizing.training = normalizing.norm_reward = False
    env.seed(SEED)
    obs, state, rewards = env.reset(), None, []
    for _ in range(WARMUP + SLOTS):
        masked = isinstance(model, contrib.MaskablePPO)
        masks = {"action_masks": np.stack(env.env_method("action_masks"))} if masked else {}
        actions, state = model.predict(obs, state, deterministic=True, **masks)
        obs, reward, _, _ = env.step(actions)
        rewards.append(reward)
    return pytest.approx(-np.mean(rewards[WARMUP:], axis=0))


def logarithmic(env):
    return gym.wrappers.TransformObservation(env, np.log1p, None)


def discrete(env):
    return wrappers.DiscreteAction(wrappers.ScaleObservation(env))


STACKS = {
    "normalized": lambda: trained(VecNormalize(plain())),
    "scaled": lambda: trained(plain(wrappers.ScaleObservation)),
    "stacked": lambda: trained(VecFrameStack(plain(), 4)),
    "both": lambda: trained(VecNormalize(VecFrameStack(AoIVecEnv("small", 2), 3))),
    "recurrent": lambda: trained(VecNormalize(plain()), contrib.RecurrentPPO, "MlpLstmPolicy"),
    "masked": lambda: trained(plain(discrete), contrib.MaskablePPO),
    "dqn": lambda: trained(AoIVecEnv("small", 2, wrappers=[vector.DiscreteAction]), DQN),
    "sac": lambda: trained(plain(wrappers.ContinuousAction), SAC),
}


@pytest.mark.parametrize("name", STACKS)
def test_a_model_is_scored_as_it_was_trained(name):
    model = STACKS[name]()
    found = [scored(each, runs=2) for each in (model, unwrap_policy(model), through_env(model))]
    assert found == [by_hand(model)] * 3
    assert scored(model.predict, runs=2) == found[0]


def test_subprocess_environments():
    env = in_subprocesses(discrete)
    model = trained(VecNormalize(env), contrib.MaskablePPO)
    try:
        found = [scored(way(model), runs=2) for way in (unwrap_policy, through_env)]
        assert found == [by_hand(model)] * 2
    finally:
        env.close()
    with pytest.raises(InputError, match="VecNormalize"):
        scored(model)


def test_an_unknown_wrapper_is_stepped():
    model = trained(VecNormalize(plain(partial(gym.wrappers.DelayObservation, delay=2))))
    with pytest.warns(UserWarning, match="DelayObservation"):
        found = scored(model, runs=2)
    assert model.env.training and found == by_hand(model)


@pytest.mark.parametrize("name", ["scaled", "masked", "dqn", "sac"])
def test_a_loaded_model_remembers_our_wrappers(name, tmp_path):
    model = STACKS[name]()
    assert scored(reloaded(model, tmp_path), runs=2) == by_hand(model)


@pytest.mark.parametrize(
    "make",
    [
        lambda: trained(VecNormalize(plain())),
        lambda: trained(VecNormalize(plain(wrappers.ScaleObservation))),
        lambda: trained(VecNormalize(plain(wrappers.DiscreteAction)), DQN),
        lambda: trained(VecFrameStack(plain(), 2)),
        lambda: trained(plain(gym.wrappers.NormalizeObservation)),
        lambda: trained(plain(logarithmic)),
    ],
)
def test_a_loaded_model_that_lacks_its_wrappers_is_refused(make, tmp_path):
    model = make()
    saved_twice = reloaded(reloaded(model, tmp_path, env=model.env), tmp_path)
    for each in (reloaded(model, tmp_path), saved_twice):
        with pytest.raises(InputError, match=r"unwrap_policy\(model, env\)"):
            scored(each)
    if model.get_vec_normalize_env():
        assert scored(unwrap_policy(saved_twice, model.env), runs=2) == by_hand(model)


def test_an_environment_that_the_last_observation_contradicts_is_refused(tmp_path):
    for trained_in, given in (
        (plain(logarithmic), plain()),
        (VecNormalize(VecFrameStack(plain(), 2)), VecFrameStack(plain(), 2)),
    ):
        with pytest.raises(InputError, match="changed observations"):
            unwrap_policy(reloaded(trained(trained_in), tmp_path), given)


def test_a_model_with_only_its_rewards_normalized_is_scored_wherever_that_shows(tmp_path):
    model = trained(VecNormalize(plain(), norm_obs=False))
    with pytest.raises(InputError, match="force_reset=False"):
        scored(reloaded(model, tmp_path, env=plain()))
    remedies = (
        reloaded(model, tmp_path),
        unwrap_policy(reloaded(model, tmp_path), plain()),
        reloaded(model, tmp_path, env=plain(), force_reset=False),
        reloaded(model, tmp_path, env=VecNormalize(plain(), norm_obs=False)),
    )
    assert [scored(each, runs=2) for each in remedies] == [by_hand(model)] * 4


def test_missing_statistics_are_noticed_in_other_processes(tmp_path):
    loaded = reloaded(trained(plain(gym.wrappers.NormalizeObservation)), tmp_path)
    env = in_subprocesses(gym.wrappers.NormalizeObservation)
    try:
        with pytest.raises(InputError, match="no statistics"):
            through_env(loaded, env)
    finally:
        env.close()


def test_a_loaded_model_needs_its_saved_statistics(tmp_path):
    model = trained(VecNormalize(plain()))
    loaded = reloaded(model, tmp_path)
    for env, cause in (
        (plain(), "behind VecNormalize"),
        (VecNormalize(plain(), norm_obs=False), "behind VecNormalize"),
        (VecNormalize(plain()), "no statistics"),
    ):
        with pytest.raises(InputError, match=cause):
            unwrap_policy(loaded, env)
    with pytest.raises(InputError, match="behind VecNormalize"):
        scored(reloaded(model, tmp_path, env=plain()))
    model.env.save(tmp_path / "statistics.pkl")
    env = VecNormalize.load(tmp_path / "statistics.pkl", plain())
    assert scored(unwrap_policy(loaded, env), runs=2) == by_hand(model)


def test_only_a_model_of_plain_observations_may_change_its_scenario(tmp_path):
    other = aoi_gym.load_scenario("small").with_values({"devices.*.energy_budget": 0.1})
    model = trained(VecNormalize(plain(), norm_obs=False))
    assert scored(model, other) == scored(reloaded(model, tmp_path), other)
    scaled = STACKS["scaled"]()
    for each in (scaled, reloaded(scaled, tmp_path)):
        with pytest.raises(InputError, match="another scenario"):
            scored(each, other)


@pytest.mark.parametrize("name", ["scaled", "dqn"])
def test_a_sampled_score_repeats_with_the_seed(name):
    model = STACKS[name]()
    model.exploration_rate = 0.5
    before = torch.get_rng_state()
    assert len({scored(model, deterministic=False) for _ in range(3)}) == 1
    assert scored(model, deterministic=False) != scored(model)
    assert torch.equal(before, torch.get_rng_state())


class PretendGpus:
    """Generators that stand in for those of one of torch's kinds of device."""

    def __init__(self, kind, count, started, monkeypatch):
        self.states, self.started = [100 + device for device in range(count)], started
        replacements = {
            "is_initialized": lambda: started,
            "device_count": lambda: count,
            "get_rng_state": self.get_state,
            "set_rng_state": lambda state, device: self.states.__setitem__(device, state),
            "manual_seed" if kind is torch.mps else "manual_seed_all": self.seed,
        }
        for name, function in replacements.items():
            monkeypatch.setattr(kind, name, function, raising=False)

    def get_state(self, device):
        assert self.started, "this would start the GPU"
        return self.states[device]

    def seed(self, seed):
        self.states = [seed] * len(self.states)


def test_the_generators_of_gpus_follow_the_seed_and_are_left_as_found(monkeypatch):
    torch.manual_seed(7)
    cuda = PretendGpus(torch.cuda, 2, True, monkeypatch)
    mps = PretendGpus(torch.mps, 1, True, monkeypatch)
    unused = PretendGpus(torch.xpu, 1, False, monkeypatch)
    seen = []

    def look(obs):
        seen.append((*cuda.states, *mps.states, *unused.states))
        return np.zeros((len(obs), 4), int)

    for seed in (0, 0, 1):
        scored(look, seed=seed, slots=1, warmup=0)
    assert seen[0] == seen[1] != seen[2] and len(set(seen[0])) == 1
    assert (cuda.states, mps.states, unused.states) == ([100, 101], [100], [7])


def test_a_model_of_one_device_is_every_devices_policy(tmp_path):
    pytest.importorskip("pettingzoo")
    from aoi_gym.multiagent import parallel_env

    class FirstDevice(gym.Env):
        def __init__(self, devices):
            self._devices = devices
            self.observation_space = devices.observation_space("device_0")
            self.action_space = devices.action_space("device_0")

        def reset(self, *, seed=None, options=None):
            return tuple(each["device_0"] for each in self._devices.reset(seed))

        def step(self, action):
            return tuple(each["device_0"] for each in self._devices.step({"device_0": action}))

    for boxes, network in ((True, "MlpPolicy"), (False, "MultiInputPolicy")):
        devices = parallel_env("small", plain_boxes=boxes)
        model = trained(FirstDevice(devices), network=network)
        seen, total = devices.reset(seed=SEED)[0], 0
        for _ in range(SLOTS):
            actions = {
                name: model.predict(obs, deterministic=True)[0] for name, obs in seen.items()
            }
            seen, rewards, *_ = devices.step(actions)
            total -= sum(rewards.values())
        for each in (model, reloaded(model, tmp_path)):
            assert scored(each, warmup=0)[0] == pytest.approx(total / SLOTS)


def test_a_zip_is_opened_only_when_that_is_allowed(cli, tmp_path):
    model = STACKS["masked"]()
    model.save(tmp_path / "model.zip")
    out = ("--out", "o")
    for command in (
        ("compare", "small"),
        ("trace", "small", *out),
        ("sweep", "small", "--set", "channels=1", *out),
        ("benchmark",),
    ):
        code, _, error = cli(*command, "--policy", "model.zip")
        assert code == 2 and "runs any code" in error and "--allow-pickle" in error

    compare = ("compare", "small", "--policy", "model.zip", "--allow-pickle", *LENGTHS, "--json")
    assert json.loads(cli(*compare)[1])["policies"][0]["run_penalties"][:2] == by_hand(model)
    sampled = json.loads(cli(*compare, "--sample", "--out", "result.json")[1])
    assert tuple(sampled["policies"][0]["run_penalties"]) == scored(model, deterministic=False)
    assert cli("compare", "result.json")[0] == 2
    assert json.loads(cli("compare", "result.json", "--allow-pickle", "--json")[1]) == sampled


def test_a_zip_that_is_no_model_is_named(cli, tmp_path):
    (tmp_path / "text.zip").write_text("no archive")
    with zipfile.ZipFile(tmp_path / "odd.zip", "w") as archive:
        archive.writestr("data", '{"policy_class": {"__module__": "mine"}}')
    for name, cause in (("text", "not a model"), ("odd", "from mine"), ("gone", "no such file")):
        code, _, error = cli("compare", "small", "--policy", f"{name}.zip", "--allow-pickle")
        assert code == 2 and cause in error
