import copy
import multiprocessing
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

import aoi_gym
from aoi_baselines import MaxWeight, PriceIndex
from aoi_gym.envs.single import AoIEnv
from aoi_gym.presets import all_preset_names
from tests.scenarios import alone

IDS = ["AoI-v0", *(f"AoI-{name}-v0" for name in all_preset_names())]


def random_actions(*shape):
    return np.random.default_rng(0).integers(3, size=shape)


def play(env, actions, seed=None):
    first = [] if seed is None else [env.reset(seed=seed)]
    return first + [env.step(action) for action in actions]


def assert_same(first, second):
    assert data_equivalence(tuple(first), tuple(second), exact=True)


@pytest.mark.parametrize("env_id", IDS)
def test_gymnasiums_checker_passes_without_warning(env_id):
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(env_id).unwrapped)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("energy", ["mask", "cost"])
def test_stable_baselines_checker_passes_without_warning(env_id, energy):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings(action="error"):
        checker.check_env(gym.make(env_id, energy=energy))


def test_a_seed_gives_one_trajectory_also_on_a_used_environment():
    env, actions = gym.make("AoI-v0"), random_actions(200, 30)
    fresh = play(env, actions, seed=5)
    other = play(env, actions[:77], seed=6)
    assert_same(fresh, play(env, actions, seed=5))
    assert not np.array_equal(fresh[77][0], other[77][0])
    env.reset()
    assert not np.array_equal(fresh[-1][0], play(env, actions)[-1][0])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("batch", [(), (300,)])
def test_a_copy_continues_identically(clone, batch):
    env = gym.make_vec("AoI-v0", *batch, jobs=2) if batch else gym.make("AoI-v0")
    actions = random_actions(40, *batch, 30)
    play(env, actions, seed=1)
    twin = clone(env)
    assert_same(play(twin, actions), play(env, actions))
    for each in (env, twin):
        each.reset()
    assert_same(play(twin, actions), play(env, actions))


@pytest.mark.parametrize("kind", [MaxWeight, PriceIndex])
@pytest.mark.parametrize("energy", ["mask", "cost"])
def test_single_vector_and_evaluator_share_a_trajectory(kind, energy):
    scenario = aoi_gym.load_scenario("paper-square").replace(V=0.01)
    policy = kind(scenario, energy=energy)
    result = aoi_gym.evaluate(policy, scenario, slots=700, warmup=0, runs=2, seed=4, energy=energy)

    def mean_penalty(env, seed):
        obs, total = env.reset(seed=seed)[0], 0
        for _ in range(700):
            obs, reward, *_ = env.step(policy.predict(obs)[0])
            total -= reward
        return total / 700

    options = {"scenario": scenario, "energy": energy}
    singles = [mean_penalty(gym.make("AoI-v0", **options), seed) for seed in (4, 5)]
    assert mean_penalty(gym.make_vec("AoI-v0", 2, **options), 4).tolist() == singles
    assert result.run_penalties == pytest.approx(singles, rel=1e-12)


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_native_vector_equals_single_environments_over_three_episodes(mode):
    options = {"scenario": "small", "max_episode_steps": 20}
    native = gym.make_vec("AoI-v0", 3, autoreset_mode=mode, **options)
    singles = gym.make_vec("AoI-v0", 3, "sync", {"autoreset_mode": mode}, **options)
    assert type(native).__name__ == "AoIVectorEnv"
    assert native.metadata["autoreset_mode"] is mode

    def assert_equal(ours, theirs):
        if isinstance(theirs, dict):
            assert ours.keys() == theirs.keys()
            ours, theirs = [ours[key] for key in theirs], list(theirs.values())
        if isinstance(theirs, tuple | list) or getattr(theirs, "dtype", None) == np.dtype(object):
            for pair in zip(ours, theirs, strict=True):
                assert_equal(*pair)
        else:
            assert np.array_equal(ours, theirs)

    def reset_some(mask):
        assert_equal(*(env.reset(options={"reset_mask": mask.copy()}) for env in (native, singles)))

    assert_equal(native.reset(seed=7), singles.reset(seed=7))
    last_costs = []
    for slot, actions in enumerate(random_actions(72, 3, 4)):
        ours = native.step(actions)
        assert_equal(ours, singles.step(actions))
        truncated, info = ours[3:]
        last_costs += info.get("final_info", info)["cost"][truncated].tolist()
        if mode is AutoresetMode.DISABLED and truncated.any():
            reset_some(truncated)
        if slot == 6:
            reset_some(np.array([False, True, False]))
        assert np.array_equal(native.action_masks(), singles.call("action_masks"))
    assert len(last_costs) == 9
    assert max(last_costs) > 0


def test_stepping_an_ended_environment_is_refused_without_autoreset():
    envs = gym.make_vec("AoI-small-v0", 2, max_episode_steps=2, autoreset_mode="Disabled")
    play(envs, random_actions(2, 2, 4), seed=0)
    with pytest.raises(aoi_gym.InputError, match="reset_mask"):
        envs.step(random_actions(2, 4))


def last_rewards(envs, results=None):
    rewards = play(envs, random_actions(120, 600, 30), seed=0)[-1][1].tolist()
    return rewards if results is None else results.put(rewards)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_change_no_result_and_survive_a_fork():
    expected = last_rewards(gym.make_vec("AoI-v0", 600, jobs=1))
    envs = gym.make_vec("AoI-v0", 600, jobs=3)
    assert last_rewards(envs) == expected
    if "fork" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("fork")
        results = context.Queue()
        context.Process(target=last_rewards, args=(envs, results), daemon=True).start()
        assert results.get(timeout=120) == expected


def test_a_bad_action_changes_nothing_among_threads():
    shared, single = (gym.make_vec("AoI-v0", 600, jobs=jobs) for jobs in (2, 1))
    for envs in (shared, single):
        envs.reset(seed=0)
    for actions in random_actions(100, 600, 30):
        with pytest.raises(aoi_gym.InputError, match="was given 3"):
            shared.step(actions + 1)
        assert np.array_equal(shared.step(actions)[0], single.step(actions)[0])


def test_spawned_workers_find_the_environment():
    actions = random_actions(5, 2, 30)
    workers = gym.make_vec("aoi_gym:AoI-v0", 2, "async", {"context": "spawn"})
    try:
        observed = play(workers, actions, seed=0)[-1][0]
    finally:
        workers.close()
    assert np.array_equal(observed, play(gym.make_vec("AoI-v0", 2), actions, seed=0)[-1][0])


def test_using_an_environment_loads_no_heavy_library():
    script = """
import sys, gymnasium as gym, aoi_gym
env = gym.make("AoI-v0", render_mode="rgb_array")
env.reset()
env.step(env.action_space.sample())
print([name for name in ("torch", "cvxpy", "matplotlib", "cv2") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([0, 1, 2], r"shape \(3,\); it should be \(4,\)"),
        (np.zeros((1, 4), int), r"shape \(1, 4\)"),
        (np.array([0, 1, 3, 0]), "device 2 was given 3"),
        (np.array([0, -1, 0, 0]), "device 1 was given -1"),
        ([0, 0, 0, 0.5], "device 3 was given 0.5"),
        ([0, np.nan, 0, 0], "given nan"),
        (["a"] * 4, "of type"),
        ([0, [1, 2], 0, 0], "ragged"),
    ],
)
def test_a_wrong_action_is_named_and_changes_nothing(action, message):
    env = gym.make("AoI-small-v0").unwrapped
    env.reset(seed=0)
    with pytest.raises(aoi_gym.InputError, match=message):
        env.step(action)
    assert env.step(np.zeros(8, np.int8)[::2])[1] == -6


@pytest.mark.parametrize(
    ("options", "message"),
    [({"energy": "masks"}, "did you mean 'mask'"), ({"render_mode": "ascii"}, "render mode")],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_a_wrong_argument_is_named(options, message):
    with pytest.raises(aoi_gym.InputError, match=message):
        gym.make("AoI-v0", **options)


def test_an_episode_can_start_in_debt():
    env = gym.make("AoI-small-v0")
    obs, _ = env.reset(options={"debt": [0, 500, 0, 7]})
    assert obs[-4:].tolist() == [0, 500, 0, 7]
    # Type-I's limit is 600: an offload sets 3 aside, and a local job 150.
    assert env.unwrapped.action_masks()[3:6].tolist() == [True, False, True]
    with pytest.raises(aoi_gym.InputError, match="did you mean 'debt'"):
        env.reset(options={"debts": 1})


def test_a_batch_that_cannot_fit_is_refused():
    huge = aoi_gym.load_scenario("small").with_values({"devices.*.count": 50_000})
    with pytest.raises(aoi_gym.InputError, match="GiB of memory"):
        gym.make_vec("AoI-v0", 1_000_000, scenario=huge)


@pytest.mark.parametrize("devices", [1, 17])
def test_a_runs_padding_spoils_no_other_runs_rows(devices):
    scenario = alone(2, count=devices, local_delay=3, transmit_delay=2, local_energy=1)
    envs = gym.make_vec("AoI-v0", 1100, scenario=scenario, jobs=2)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    simulator = envs.unwrapped.simulator
    for _ in range(60):
        obs, _, _, _, info = envs.step(envs.action_space.sample())
        rows = obs.reshape(1100, 6, devices)
        assert np.array_equal(rows[:, 0], simulator.ages)
        assert np.array_equal(rows[:, 3], simulator.stages == 2)
        assert np.array_equal(info["energy"].sum(axis=1), info["cost"])


def test_a_spec_with_a_scenario_survives_json():
    scenario = aoi_gym.load_scenario("lossy").replace(channels=3)
    text = gym.make("AoI-v0", scenario=scenario).spec.to_json()
    again = gym.make(gym.envs.registration.EnvSpec.from_json(text))
    assert again.unwrapped.scenario == scenario


def test_a_vector_draws_in_the_terminal(capsys):
    envs = gym.make_vec("AoI-small-v0", 2, render_mode="human")
    envs.reset(seed=0)
    envs.step(np.ones((2, 4), int))
    assert "Type-II" in capsys.readouterr().out


def test_infos_are_numpy_floats_as_torchrl_needs():
    env = gym.make("AoI-small-v0")
    for info in (env.reset(seed=0)[1], env.step([1, 0, 0, 0])[4]):
        assert {type(info[key]) for key in ("cost", "denied", "forbidden")} == {np.float64}


def test_the_native_vector_answers_calls_as_gymnasiums_does():
    native, looped = (gym.make_vec("AoI-small-v0", 3, mode) for mode in (None, "sync"))
    for envs in (native, looped):
        envs.reset(seed=0)
        envs.step(np.eye(3, 4, dtype=int))
    assert np.array_equal(native.call("action_masks"), looped.call("action_masks"))
    assert native.get_attr("row_names") == looped.get_attr("row_names")


@pytest.mark.parametrize(
    ("mode", "limit", "truncates"),
    [
        ("vector_entry_point", -1, False),
        ("sync", -1, False),
        ("vector_entry_point", None, False),
        ("sync", None, True),
    ],
)
def test_episodes_are_unlimited_where_the_manual_says(mode, limit, truncates):
    envs = gym.make_vec("AoI-small-v0", 1, vectorization_mode=mode, max_episode_steps=limit)
    envs.reset(seed=0)
    ends = [slot for slot in range(1, 10_002) if envs.step(np.zeros((1, 4), int))[3][0]]
    assert ends == [10_000] * truncates


@pytest.mark.parametrize("config", [{"scenario": "small"}, {"energy": "cost"}, {}])
def test_a_class_that_is_called_as_rllib_does_says_what_to_write(config):
    with pytest.raises(
        aoi_gym.InputError, match=r'gymnasium\.make\("aoi_gym:AoI-v0", \*\*config\)'
    ):
        AoIEnv(config)
    assert gym.make("aoi_gym:AoI-v0", **config).spec.max_episode_steps == 10_000
