"""Functions and wrapped models are scored at what they earn when they are played by hand."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as theirs

import aoi_gym
from aoi_gym import InputError, wrappers
from aoi_gym.wrappers import through_env, unwrap_policy, vector
from tests.scenarios import alone

SEED, WARMUP, SLOTS, RUNS = 5, 7, 60, 3
SHORT = {"seed": SEED, "warmup": WARMUP, "slots": SLOTS, "runs": RUNS, "bounds": False}


class Log(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.penalties = []

    def step(self, action):
        stepped = self.env.step(action)
        self.penalties.append(-stepped[1])
        return stepped


def scrambler(space):
    """A policy of one observation whose action depends on all its numbers, and on their order."""

    def act(obs):
        flat = np.asarray(obs, float).ravel()
        generator = np.random.default_rng(int(abs(np.sin(np.arange(flat.size) + 1) @ flat) * 7))
        if isinstance(space, gym.spaces.Box):
            return generator.uniform(space.low, space.high).astype(np.float32)
        return generator.integers(space.nvec if space.shape else space.n)

    return act


def by_hand(wrap, scenario="small"):
    """Each run's penalty, in a plain loop over Gymnasium's own interface."""
    penalties = []
    for run in range(RUNS):
        log = Log(gym.make("AoI-v0", scenario=scenario))
        env = wrap(log)
        obs, act = env.reset(seed=SEED + run)[0], scrambler(env.action_space)
        while len(log.penalties) < WARMUP + SLOTS:
            obs = env.step(act(obs))[0]
        penalties.append(np.mean(log.penalties[WARMUP : WARMUP + SLOTS]))
    return pytest.approx(penalties)


def scored(policy, scenario="small", **options):
    return aoi_gym.evaluate(policy, scenario, **SHORT | options).run_penalties


def with_statistics(env, wrapper=theirs.NormalizeObservation):
    env = wrapper(env)
    env.obs_rms.mean += np.arange(24)
    env.obs_rms.var *= 9
    return env


def frozen(env):
    env = with_statistics(env)
    env.update_running_mean = False
    return env


def with_masks(env):
    space = gym.spaces.Box(0, np.inf, (36,), np.float64)
    return theirs.TransformObservation(env, lambda o: np.r_[o, env.unwrapped.action_masks()], space)


class Halved(wrappers.ScaleObservation):
    def observation(self, observation):
        return super().observation(observation) / 2


class Shifted(gym.RewardWrapper):
    def reward(self, reward):
        return reward + 1


KNOWN = {
    "nothing": lambda env: env,
    "scaled": lambda env: wrappers.ScaleReward(wrappers.ScaleObservation(env)),
    "rewards": lambda env: Shifted(theirs.NormalizeReward(env)),
    "discrete": wrappers.DiscreteAction,
    "rescaled": lambda env: theirs.RescaleAction(wrappers.ContinuousAction(env), 0, np.float32(4)),
    "normalized": frozen,
    "stacked": lambda env: theirs.FrameStackObservation(wrappers.ScaleObservation(env), 3),
    "zero padded": lambda env: theirs.FlattenObservation(
        theirs.FrameStackObservation(frozen(env), 12, padding_type="zero")
    ),
    "reshaped": lambda env: theirs.ReshapeObservation(env, (6, 4)),
}
UNKNOWN = {
    "RepeatAction": lambda env: theirs.RepeatAction(env, 4),
    "DelayObservation": lambda env: theirs.DelayObservation(env, 2),
    "TimeAwareObservation": theirs.TimeAwareObservation,
    "TransformObservation": with_masks,
    "Halved": Halved,
}


@pytest.mark.filterwarnings("error:the effect")
@pytest.mark.parametrize("name", KNOWN)
def test_known_wrappers_need_no_stepping(name):
    env = KNOWN[name](gym.make("AoI-small-v0"))
    act, expected = scrambler(env.action_space), by_hand(KNOWN[name])
    assert scored(unwrap_policy(act, env)) == expected
    assert env.unwrapped.simulator.slots[0] == 0
    assert scored(through_env(act, env)) == expected


@pytest.mark.parametrize("name", UNKNOWN)
def test_any_other_is_scored_through_the_environment(name):
    if name == "RepeatAction" and not hasattr(theirs, name):
        pytest.skip("this Gymnasium lacks the wrapper")
    env = UNKNOWN[name](gym.make("AoI-small-v0"))
    with pytest.warns(UserWarning, match=name):
        policy = unwrap_policy(scrambler(env.action_space), env)
    assert scored(policy) == by_hand(UNKNOWN[name])


@pytest.mark.parametrize("scenario", ["harvesting", "busy-edge"])
def test_both_ways_give_every_figure_alike_in_the_extended_model(scenario):
    env = wrappers.ScaleObservation(gym.make("AoI-v0", scenario=scenario, energy="cost"))
    act = scrambler(env.action_space)
    quick, general = (
        aoi_gym.evaluate(way(act, env), scenario, **SHORT) for way in (unwrap_policy, through_env)
    )
    assert quick == general


@pytest.mark.parametrize(
    "options",
    [
        {"vectorization_mode": "vector_entry_point"},
        {"vectorization_mode": "sync"},
        {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": "SameStep"}},
        {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": "Disabled"}},
        {"vectorization_mode": "async"},
    ],
    ids=["native", "sync", "same step", "disabled", "async"],
)
def test_vectors_run_on_through_the_ends_of_their_episodes(options):
    envs = gym.make_vec("AoI-small-v0", 2, max_episode_steps=10, **options)
    act, expected = scrambler(envs.single_action_space), by_hand(lambda env: env)
    assert scored(through_env(act, envs)) == expected
    assert scored(unwrap_policy(act, envs)) == expected
    envs.reset(seed=0)
    assert [envs.step(np.zeros((2, 4), int))[3][0] for _ in range(10)] == [False] * 9 + [True]
    envs.close()


@pytest.mark.parametrize("way", [unwrap_policy, through_env])
def test_scoring_leaves_running_statistics_as_they_were(way):
    single = with_statistics(gym.make("AoI-small-v0"))
    batch = with_statistics(gym.make_vec("AoI-small-v0", 2), theirs.vector.NormalizeObservation)
    for env in (single, batch):
        assert scored(way(scrambler(single.action_space), env)) == by_hand(frozen)
        assert env.obs_rms.mean.tolist() == list(range(24)) and env.update_running_mean


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_every_normalising_wrapper_of_every_environment_is_held_still(mode):
    def normalized(update_observations):
        env = with_statistics(gym.make("aoi_gym:AoI-small-v0"))
        env.update_running_mean = update_observations
        return theirs.NormalizeReward(env)

    makers = [partial(normalized, True), partial(normalized, False)]
    envs = (gym.vector.SyncVectorEnv if mode == "sync" else gym.vector.AsyncVectorEnv)(makers)
    try:
        assert scored(through_env(scrambler(envs.single_action_space), envs)) == by_hand(frozen)
        assert [each.mean.tolist() for each in envs.call("obs_rms")] == [list(range(24))] * 2
        assert all(each.count < 1 for each in envs.call("return_rms"))
        envs.reset(seed=0)
        envs.step(np.zeros((2, 4), int))
        assert [round(each.count) for each in envs.call("obs_rms")] == [2, 0]
        assert [round(each.count) for each in envs.call("return_rms")] == [1, 1]
    finally:
        envs.close()


def test_a_masked_discrete_policy_is_never_refused():
    def last_allowed(obs, action_masks):
        return np.flatnonzero(action_masks)[-1]

    single = wrappers.DiscreteAction(gym.make("AoI-small-v0"))
    batch = vector.DiscreteAction(gym.make_vec("AoI-small-v0", 2))
    policies = [
        way(last_allowed, e) for way in (unwrap_policy, through_env) for e in (single, batch)
    ]
    results = aoi_gym.compare(policies, "small", **SHORT).policies
    assert len({result.run_penalties for result in results}) == 1
    assert results[0].denied == 0 < results[0].channel_use


def test_a_wrapper_can_be_declared_harmless():
    env = Log(gym.make("AoI-small-v0"))
    policy = unwrap_policy(scrambler(env.action_space), env, harmless=[Log])
    assert scored(policy) == by_hand(lambda env: env) and not env.penalties


def test_what_an_environment_cannot_give_is_refused():
    env = gym.make("AoI-small-v0")
    policy = through_env(scrambler(env.action_space), env)
    with pytest.raises(InputError, match="differs in channels"):
        scored(policy, aoi_gym.load_scenario("small").replace(channels=2))
    with pytest.raises(InputError, match="own environment"):
        aoi_gym.trace(policy, "small")
    with pytest.raises(InputError, match="aoi-gym environment"):
        through_env(print, gym.make("CartPole-v1"))


@pytest.mark.parametrize("runs", [1, 2, 6])
@pytest.mark.parametrize(
    "function",
    [
        lambda obs: 2 * (obs[:, :1] == 6),
        lambda obs: 2 * (obs[:1] == 6),
        lambda obs: [2 if obs[0] == 6 else 0],
        lambda obs: (2 * (obs[..., :1] == 6), None),
        lambda obs, action_masks: [2 * int(action_masks[2] and obs[0] >= 6)],
    ],
    ids=["batch", "row", "scalars", "with state", "masks"],
)
def test_a_function_of_a_batch_or_of_one_observation_is_a_policy(function, runs):
    # The ages go 4, 5, 6, 7, 8, 9.
    scenario = alone(transmit_delay=2, edge_delay=2)
    assert scored(function, scenario, warmup=3, runs=runs) == (6.5,) * runs


def test_a_function_of_one_observation_is_not_taken_for_one_of_a_square_batch():
    env = wrappers.DiscreteAction(
        gym.make("AoI-v0", scenario=alone(transmit_delay=2, edge_delay=2))
    )
    policy = unwrap_policy(lambda obs: 2 * (obs[0] == 6), env)
    assert scored(policy, env.unwrapped.scenario, warmup=3, runs=6) == (6.5,) * 6


def test_a_function_that_gives_no_actions_is_told_both_attempts():
    with pytest.raises(InputError, match=r"batch of 3 .*shape \(2,\), not \(3, 4\).*not \(4,\)"):
        scored(lambda obs: [0, 0])
    with pytest.raises(InputError, match="ZeroDivisionError"):
        scored(lambda obs: 1 / 0)


def test_draws_from_the_global_generators_follow_the_seed_and_leave_no_trace():
    scenario = alone(local_delay=1)  # nothing is random but the policy

    def draw(obs):
        return np.random.randint(2, size=(len(obs), 1))

    np.random.seed(1)
    first, again, other = (scored(draw, scenario, seed=seed) for seed in (0, 0, 50))
    assert first == again != other
    assert np.random.random() == np.random.RandomState(1).random()
    assert aoi_gym.trace(draw, scenario).csv() == aoi_gym.trace(draw, scenario).csv()


def test_the_command_line_takes_a_function_of_observations(cli, tmp_path):
    (tmp_path / "idle_rule.py").write_text("def wait(obs):\n    return [0] * 4\n")
    lengths = ("--slots", 3, "--warmup", 0)
    # Slopes of 1, 1, 2 and 2 meet the ages 1, 2 and 3.
    assert (
        '"penalty": 12.0'
        in cli("compare", "small", "--policy", "idle_rule:wait", *lengths, "--json")[1]
    )
