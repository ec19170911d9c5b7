"""Seeded results of the releases, as digests. They are never regenerated."""

import hashlib
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import aoi_gym

SAMPLES = Path(__file__).with_name("samples")
PINNED = json.loads((SAMPLES / "released-digests.json").read_text())
# All but Whittle's policy on hidden-fading, whose age cap was too low.
EXTENDED = json.loads((SAMPLES / "released-digests-extended.json").read_text())
# The random baselines' draws may change, so their scores are pinned in place of digests.
RANDOM_SCORES = json.loads((SAMPLES / "released-random-scores.json").read_text())
MODELS = json.loads((SAMPLES / "released-digests-models.json").read_text())
RESULT = ("penalty", "ci95", "energy_use", "feasible", "channel_use", "denied", "forbidden")
GROUP = ("penalty", "mean_age", "peak_age", "energy_use", "local_rate", "offload_rate")
SHORT = {"slots": 1200, "warmup": 300, "runs": 2, "seed": 7}
EVALUATIONS = {
    "max-weight": {},
    "price-index": {},
    **dict.fromkeys(["max-reduction", "max-age", "round-robin", "local-only"], SHORT),
}


def trajectory(env, actions=3):
    """Random actions reach the debt limit, and the episode ends once on the way."""
    digest, rng = hashlib.sha256(), np.random.default_rng(1)
    env.reset(seed=3)
    for _ in range(1000):
        masks = env.unwrapped.action_masks()
        obs, reward, _, ended, info = env.step(rng.integers(actions, size=env.action_space.shape))
        # A power's last digits depend on the processor.
        for part in (masks, obs, np.float32(reward), ended, info["energy"], info["denied"]):
            digest.update(np.asarray(part, "<f8").tobytes())
        if ended is True:
            env.reset()
    return digest.hexdigest()[:16]


def evaluation(policy, preset, energy, lengths):
    found = aoi_gym.evaluate(policy, preset, energy=energy, bounds=False, **lengths)
    numbers = [*found.run_penalties, *(getattr(found, name) for name in RESULT)]
    numbers += [getattr(group, name) or 0 for group in found.groups for name in GROUP]
    return hashlib.sha256(np.array(numbers, "<f4").tobytes()).hexdigest()[:16]


def digests(preset, energy, evaluations):
    options = {"scenario": preset, "energy": energy, "max_episode_steps": 800}
    return {
        "single": trajectory(gym.make("AoI-v0", **options)),
        "vector": trajectory(gym.make_vec("AoI-v0", 3, **options)),
        **{name: evaluation(name, preset, energy, each) for name, each in evaluations.items()},
    }


@pytest.mark.parametrize("energy", ["mask", "cost"])
@pytest.mark.parametrize("preset", PINNED)
def test_seeded_results_are_those_of_the_release(preset, energy):
    assert digests(preset, energy, EVALUATIONS) == PINNED[preset][energy]


@pytest.mark.parametrize("preset", EXTENDED)
def test_so_are_those_of_the_extended_model(preset):
    policies = dict.fromkeys(EXTENDED[preset].keys() - {"single", "vector"}, SHORT)
    longer = {
        name: SHORT | {"slots": 5000} for name in policies.keys() & {"price-index", "whittle"}
    }
    assert digests(preset, "mask", policies | longer) == EXTENDED[preset]


def model_digests(preset):
    options = {"scenario": preset, "max_episode_steps": 800}
    envs = gym.make("AoI-v0", **options), gym.make_vec("AoI-v0", 3, **options)
    return [trajectory(env, envs[0].action_space.nvec) for env in envs]


@pytest.mark.parametrize("preset", MODELS)
def test_so_are_those_of_device_models(preset):
    assert model_digests(preset) == MODELS[preset]


@pytest.mark.parametrize("preset", RANDOM_SCORES)
def test_random_baselines_score_as_in_the_release(preset):
    for policy, released in RANDOM_SCORES[preset].items():
        lengths = {"slots": 6000, "warmup": 1000, "runs": 16, "seed": 7}
        found = aoi_gym.evaluate(policy, preset, bounds=False, **lengths)
        assert abs(found.penalty - released["penalty"]) <= found.ci95 + released["ci95"]
