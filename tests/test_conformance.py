"""Every kind of system goes through every consumer. A new kind adds one entry to `SYSTEMS`."""

import copy
import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import aoi_gym
from aoi_gym import reports, wrappers
from aoi_gym.simulator import Simulator, first_keys
from aoi_gym.wrappers import through_env, unwrap_policy, vector
from tests.device_models import MIXED

EXTENDED = {
    "devices.0.link_success": 0.7,
    "devices.0.sample_interval": {"kind": "geometric", "mean": 2},
    "devices.1.energy_budget": None,
    "devices.1.battery": 120,
    "devices.1.harvest": 0.5,
    "edge_servers": 1,
}
SYSTEMS = {
    "paper": lambda: aoi_gym.load_scenario("small"),
    "extended": lambda: aoi_gym.load_scenario("small").with_values(EXTENDED),
    "models": lambda: aoi_gym.load_scenario(MIXED),
    "collisions": lambda: aoi_gym.load_scenario("lossy-access").with_values({"devices.0.count": 3}),
}
SLOTS = 60
SHORT = {"slots": SLOTS, "warmup": 0, "runs": 2, "bounds": False}


@pytest.fixture(scope="module", params=SYSTEMS)
def scenario(request):
    return SYSTEMS[request.param]()


def make(scenario, **options):
    return gym.make("AoI-v0", scenario=scenario, **options)


def rule(scenario):
    """A policy for any system, whose actions follow from the observation alone."""
    counts = make(scenario).action_space.nvec

    def act(obs):
        rows = obs.reshape(*obs.shape[:-1], -1, len(counts))
        return (rows[..., 0, :].astype(int) + np.arange(len(counts))) // 2 % counts

    return act


def play(scenario, seed):
    """Each slot's observation before it, its reward and its info."""
    env, act = make(scenario), rule(scenario)
    obs, slots = env.reset(seed=seed)[0], []
    for _ in range(SLOTS):
        after, reward, _, _, info = env.step(act(obs))
        slots.append((obs, reward, info))
        obs = after
    return slots


def test_an_environment_keeps_the_scenario_that_it_was_given(scenario):
    make(scenario)
    twin = scenario.replace()
    assert make(twin).unwrapped.scenario is twin and Simulator(twin).scenario is twin


def test_gymnasiums_checker_passes_without_warning(scenario):
    with warnings.catch_warnings(action="error"):
        check_env(make(scenario).unwrapped)


def test_stable_baselines_checker_passes_without_warning(scenario):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings(action="error"):
        checker.check_env(make(scenario).unwrapped)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_native_vector_runs_as_gymnasiums(scenario, mode):
    options = {"scenario": scenario, "max_episode_steps": 7}
    ours = gym.make_vec("AoI-v0", 3, autoreset_mode=mode, **options)
    theirs = gym.make_vec("AoI-v0", 3, "sync", {"autoreset_mode": mode}, **options)
    assert data_equivalence(ours.reset(seed=4), theirs.reset(seed=4), exact=True)
    ours.action_space.seed(0)
    for _ in range(20):
        assert np.array_equal(ours.action_masks(), theirs.call("action_masks"))
        action = ours.action_space.sample()
        assert data_equivalence(ours.step(action), theirs.step(action), exact=True)


@pytest.mark.parametrize("threads", [2, 3])
def test_no_result_depends_on_the_threads(scenario, threads):
    runs, act = 1601, rule(scenario)  # enough for three threads, in unequal shares
    alone, shared = (scenario.problem.engine(runs, threads=count) for count in (1, threads))
    shared = pickle.loads(pickle.dumps(shared))
    for engine in (alone, shared):
        engine.reset(first_keys(0, runs))
        engine.keep_totals()
    for _ in range(150):  # a pool takes its first steps alone
        actions = act(alone.observe())
        wrong = actions.copy()
        wrong[-1, -1] = 99
        with pytest.raises(aoi_gym.InputError, match="was given 99"):
            shared.step(wrong)
        assert data_equivalence(shared.step(actions), alone.step(actions), exact=True)
        assert data_equivalence(shared.last_uses, alone.last_uses, exact=True)
    assert data_equivalence(shared.take_totals(), alone.take_totals(), exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_goes_on_alike_and_apart(scenario, clone):
    env, act = make(scenario), rule(scenario)
    action = act(env.reset(seed=0)[0])
    env.step(action)
    twin = clone(env)
    assert data_equivalence(*([each.step(action) for _ in range(9)] for each in (env, twin)))
    assert clone(Simulator(scenario, 2)).observe().shape == (2, *env.observation_space.shape)


def test_a_simulator_has_the_environments_run_and_may_be_subclassed(scenario):
    class Counting(Simulator):
        steps = 0

        def step(self, actions, *rest):
            self.steps += 1
            return super().step(actions, *rest)

    simulator = Counting(scenario)
    simulator.reset(first_keys(5, 1))
    driver = aoi_gym.policies.PolicyDriver(rule(scenario), simulator, 0)
    rewards = [step.totals[0, 0] for *_, step in driver.play(SLOTS)]
    assert rewards == [reward for _, reward, _ in play(scenario, 5)]
    assert simulator.steps == simulator.slots[0] == SLOTS


@pytest.mark.parametrize("energy", ["mask", "cost"])
def test_the_masks_follow_from_the_observation(scenario, energy):
    env = make(scenario, energy=energy)
    debts = np.nan_to_num(scenario.problem.spec.debt_limits, posinf=0)[: scenario.num_devices]
    obs, _ = env.reset(seed=0, options={"debt": 0.999 * debts if len(debts) else 0})
    env.action_space.seed(0)
    for _ in range(SLOTS):
        masks = scenario.problem.spec.actions.flat_masks(scenario.problem.masks(obs[None], energy))
        assert masks[0].tolist() == env.unwrapped.action_masks().tolist()
        obs = env.step(env.action_space.sample())[0]


def test_stable_baselines_vector_has_the_environments_runs(scenario):
    agents = pytest.importorskip("aoi_agents.vec_env")
    env, act = agents.AoIVecEnv(scenario, 2), rule(scenario)
    env.seed(4)
    obs = env.reset()
    for expected, reward, _ in play(scenario, 5):
        assert obs[1].tolist() == expected.tolist()
        obs, rewards, *_ = env.step(act(obs))
        assert rewards[1] == pytest.approx(reward)


def test_pettingzoo_has_the_environments_run(scenario):
    checks = pytest.importorskip("pettingzoo.test")
    from aoi_gym.multiagent import parallel_env

    env, act = parallel_env(scenario), rule(scenario)
    env.reset(seed=5)
    for obs, reward, _ in play(scenario, 5):
        assert env.state().tolist() == obs.tolist()
        seen, rewards, *_ = env.step(dict(zip(env.agents, act(obs), strict=True)))
        assert sum(rewards.values()) == pytest.approx(reward)
        assert all(seen[agent] in env.observation_space(agent) for agent in env.agents)
    checks.parallel_api_test(parallel_env(scenario, max_cycles=30))
    checks.parallel_seed_test(lambda: parallel_env(scenario), 20)


@pytest.mark.parametrize("acting", ["ContinuousAction", "DiscreteAction"])
def test_a_wrapped_model_scores_the_same_in_its_environment_and_out_of_it(scenario, acting):
    size = wrappers.ContinuousAction(make(scenario)).action_space.shape[0]

    def model(obs):
        weights = np.sin(70 * obs.sum(axis=1, keepdims=True) * np.arange(1, size + 1))
        return weights if acting == "ContinuousAction" else weights.argmax(axis=1)

    envs = {wrappers: make(scenario), vector: gym.make_vec("AoI-v0", 3, scenario=scenario)}
    found = []
    for kind, env in envs.items():
        for name in ("ScaleObservation", "ScaleReward", "LagrangianReward", acting):
            env = getattr(kind, name)(env)
        assert env.reset(seed=0)[0] in env.observation_space
        for way in (unwrap_policy, through_env):
            found.append(aoi_gym.evaluate(way(model, env), scenario, **SHORT, tails=True))
    assert all(
        (x.run_penalties, x.tails) == (found[0].run_penalties, found[0].tails) for x in found
    )


def test_an_evaluation_adds_up_what_the_environments_gave(scenario):
    found = aoi_gym.evaluate(rule(scenario), scenario, seed=5, **SHORT)
    runs = [play(scenario, seed) for seed in (5, 6)]
    assert found.run_penalties == pytest.approx([-np.mean([x[1] for x in run]) for run in runs])
    infos = [info for run in runs for *_, info in run]
    for name in ("denied", "forbidden"):
        assert getattr(found, name) == pytest.approx(np.mean([info[name] for info in infos]))
    counts = [group.count for group in scenario.devices]
    assert np.dot(counts, [group.penalty for group in found.groups]) == pytest.approx(found.penalty)


def test_a_trace_and_the_tails_hold_what_the_environment_showed(scenario):
    run, rows = play(scenario, 5), scenario.row_names
    trace = aoi_gym.trace(rule(scenario), scenario, slots=SLOTS, seed=5)
    assert trace["penalty"].reshape(SLOTS, -1).sum(axis=1) == pytest.approx([-x[1] for x in run])
    shown = np.reshape([obs for obs, *_ in run], (SLOTS, len(rows), -1))
    assert trace[rows[0]] == pytest.approx(shown[:, 0].ravel())
    found = aoi_gym.evaluate(rule(scenario), scenario, seed=5, **SHORT | {"runs": 1}, tails=True)
    for tails, group in zip(found.tails, found.groups, strict=True):
        for field, mean in group.means.items():
            own = trace[field][trace["group"] == group.name]
            values, counts = np.unique(own, return_counts=True)
            assert (tails.measures[field].values, tails.measures[field].counts) == (
                tuple(values),
                tuple(counts),
            )
            assert mean == pytest.approx(own.mean())


def test_the_compiled_random_policy_runs_as_it_predicts(scenario):
    policy = aoi_gym.make_policy("random", scenario)

    class Asked:
        predict, begin_runs = policy.predict, policy.begin_runs

    compiled, asked = (aoi_gym.evaluate(each, scenario, **SHORT) for each in (policy, Asked()))
    assert compiled.run_penalties == pytest.approx(asked.run_penalties)
    assert compiled.forbidden == 0


def test_a_picture_has_a_line_for_each_device(scenario):
    pictures = {}
    for mode in ("ansi", "rgb_array"):
        env = make(scenario, render_mode=mode)
        obs, pictures[mode] = env.reset(seed=0)[0], [env.render()]
        for _ in range(9):
            obs = env.step(rule(scenario)(obs))[0]
        pictures[mode].append(env.render())
    headline, _, _, _, *devices = pictures["ansi"][1].splitlines()
    assert headline.startswith("slot 9 ") and len(devices) == scenario.num_devices
    first, later = pictures["rgb_array"]
    assert first.shape == later.shape and (first != later).any()


def test_a_scenario_and_a_result_are_saved_and_open_again(scenario, tmp_path):
    result = aoi_gym.compare(["random"], scenario, **SHORT, tails=True)
    aoi_gym.save_scenario(scenario, tmp_path / "scenario.toml")
    for ending in ("json", "csv", "md", "tex"):
        reports.save_comparison(result, tmp_path / f"result.{ending}")
    reports.plot_comparison(result, tmp_path / "result.png")
    reports.plot_tails(result, tmp_path / "tails.png")
    for name in ("scenario.toml", "result.json"):
        assert aoi_gym.load_scenario(tmp_path / name) == scenario
    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored["policies"][0]["penalty"] == result["random"].penalty


def test_a_sweeps_cell_is_a_comparison(scenario, tmp_path):
    lengths = {"slots": SLOTS, "warmup": 0, "runs": 2}
    values = {"name": ["a", "b"]}
    rows = aoi_gym.sweep(scenario, values, "random", out=tmp_path, jobs=1, **lengths).rows
    expected = aoi_gym.evaluate("random", scenario, **SHORT).penalty
    assert [row["penalty"] for row in rows] == [expected] * 2


def test_a_trained_agent_is_saved_and_scores_the_same(scenario, tmp_path):
    pytest.importorskip("stable_baselines3")
    import aoi_agents

    trained = aoi_agents.train(scenario, tmp_path, steps=1, report=False)
    loaded = aoi_agents.load_agent(tmp_path, scenario)
    before, after = aoi_gym.compare([trained, loaded], scenario, **SHORT).policies
    assert before.run_penalties == after.run_penalties and after.forbidden == 0
