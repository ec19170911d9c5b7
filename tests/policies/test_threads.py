"""No result depends on other threads, though all share the global random generators."""

import json
import multiprocessing
import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from gymnasium.spaces import MultiDiscrete

import aoi_gym
from aoi_gym.benchmarking import Suite
from aoi_gym.policies.global_seeds import borrowed_generators, shared_generators
from aoi_gym.sweeps.workers import run_tasks

SHORT = {"slots": 50, "warmup": 0, "runs": 2}
PATIENCE = 30  # seconds, after which a thread is taken to hang


def draw(obs):
    time.sleep(0.001)  # lets another thread in
    return np.random.randint(3, size=(len(obs), 4)) * (random.random() < 0.8)


def drawn_rule(scenario):
    """Draws while it is built, and reads a file of its cell's own."""
    Path(scenario.name, f"{scenario.channels}.txt").read_text()
    waits = np.array([time.sleep(0.01) or np.random.randint(1, 9) for _ in range(4)])
    return lambda obs: draw(obs) * (obs[:, :4] > waits)


def penalty(seed):
    return aoi_gym.evaluate(draw, "small", seed=seed, bounds=False, **SHORT).penalty


def in_daemon_thread(function):
    """Its result in a list, which is empty if it hangs."""
    results = []
    thread = threading.Thread(target=lambda: results.append(function()), daemon=True)
    thread.start()
    thread.join(PATIENCE)
    return results


def in_pool():
    with ThreadPoolExecutor(3) as pool:
        return list(pool.map(penalty, range(3)))


@pytest.fixture(scope="module")
def one_by_one():
    return [penalty(seed) for seed in range(3)]


def test_evaluations_in_threads_give_what_they_do_one_by_one(one_by_one):
    np.random.seed(1)
    assert in_pool() == one_by_one
    assert np.random.random() == np.random.RandomState(1).random()


def test_a_callback_may_wait_for_evaluations_and_disturbs_no_draw(one_by_one):
    def training():
        with borrowed_generators():
            np.random.seed(1)
            return shared_generators()(in_pool)(), np.random.random()

    assert in_daemon_thread(training) == [(one_by_one, np.random.RandomState(1).random())]


def test_tasks_in_threads_give_what_they_do_one_by_one():
    def drawn(_):
        return next(run_tasks(slow_draws, {0: None}, 1, None)).result

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(drawn, range(2))) == [drawn(None)] * 2


def test_a_policy_may_wait_for_evaluations_in_threads_while_it_acts(one_by_one):
    found = []

    def tuning(obs):
        found.append(found[0] if found else in_pool())
        return draw(obs)

    def evaluated():
        return aoi_gym.evaluate(tuning, "small", bounds=False, **SHORT).penalty

    assert in_daemon_thread(evaluated) == one_by_one[:1] and found[0] == one_by_one


def test_a_failure_gives_the_turn_back(one_by_one):
    with pytest.raises(aoi_gym.InputError):
        aoi_gym.evaluate(lambda obs: 1 / 0, "small", bounds=False, **SHORT)
    assert in_daemon_thread(lambda: penalty(0)) == one_by_one[:1]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_process_does_not_wait_for_its_parents_threads(one_by_one):
    taken, done = threading.Event(), threading.Event()

    def hold():
        with borrowed_generators():
            taken.set()
            done.wait()

    threading.Thread(target=hold, daemon=True).start()
    taken.wait()
    try:
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(penalty, [0]).get(PATIENCE) == one_by_one[0]
    finally:
        done.set()


def tuned_rule(scenario, seed=None):
    """Draws before and after it waits for evaluations in threads."""
    Path(scenario.name).write_text(json.dumps([np.random.random(), in_pool(), np.random.random()]))
    return draw


@pytest.mark.parametrize("way", ["benchmark", "sweep", "evaluate"])
def test_a_training_or_a_factory_may_wait_for_evaluations_in_threads(one_by_one, tmp_path, way):
    name, record = "tests.policies.test_threads:tuned_rule", tmp_path / "tuning.json"
    scenario = aoi_gym.load_scenario("small").replace(name=str(record))
    suite = Suite.of("mine", {"one": scenario}, slots=9, warmup=0)

    def in_benchmark():
        return aoi_gym.benchmark(suite=suite, train=tuned_rule, seeds=1, jobs=1).rows

    def in_sweep():
        return aoi_gym.sweep(scenario, {"V": [1]}, [name], out=tmp_path / "o", jobs=1, **SHORT).rows

    if way == "evaluate":
        aoi_gym.evaluate(name, scenario, bounds=False, **SHORT)
    else:
        assert any(in_daemon_thread(in_benchmark if way == "benchmark" else in_sweep))
    with borrowed_generators(0):
        expected = [np.random.random(), one_by_one, np.random.random()]
    assert json.loads(record.read_text()) == expected


class ReseedsOnArrival:
    """As a module or a model that seeds numpy when it is loaded."""

    def __reduce__(self):
        return np.random.seed, (5,)


def slow_draws(_):
    """More than ten numbers, of which Dask would draw a sample to estimate their size."""
    return [time.sleep(0.005) or np.random.random() + random.random() for _ in range(20)]


def test_a_dask_worker_with_two_threads_gives_the_local_results(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__OFFLOAD", "False")  # as docs/sweeps.md says
    for channels in (1, 2, 3, 4):
        (tmp_path / f"{channels}.txt").touch()
    scenario = aoi_gym.load_scenario("small").replace(name=str(tmp_path))

    def swept(out, **options):
        values, names = {"channels": [1, 2, 3, 4]}, ["tests.policies.test_threads:drawn_rule"]
        result = aoi_gym.sweep(scenario, values, names, out=tmp_path / out, **options, **SHORT)
        cells = sorted((tmp_path / out).glob("cells/*.json"))
        inputs = [json.loads(cell.read_text())["result"]["inputs"] for cell in cells]
        assert [[Path(name).name for name in each] for each in inputs] == [
            [f"{channels}.txt"] for channels in (1, 2, 3, 4)
        ]
        return result.rows

    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            protocol="tcp://",
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        pytest.warns(UserWarning, match="--nthreads 1"),
    ):
        remote = swept("remote", scheduler=cluster.scheduler_address)
        tasks = {cell: ReseedsOnArrival() for cell in range(6)}
        drawn = [each.result for each in run_tasks(slow_draws, tasks, 1, cluster.scheduler_address)]
    assert remote == swept("local", jobs=1)
    assert drawn == [next(run_tasks(slow_draws, {0: None}, 1, None)).result] * 6


def test_a_named_policy_is_built_alike_everywhere(tmp_path, monkeypatch):
    (tmp_path / "drawn_on_import.py").write_text(
        "import numpy as np\n"
        "LEAST = np.random.randint(1, 9, 4)\n"
        "def rule(scenario):\n"
        "    waits = LEAST + np.random.randint(1, 9, 4)\n"
        "    return lambda obs: 2 * (obs[:, :4] > waits)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    name, values = "drawn_on_import:rule", {"name": ["first", "second"]}
    swept = aoi_gym.sweep("small", values, [name], out=tmp_path / "o", jobs=1, **SHORT)
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda _: aoi_gym.evaluate(name, "small", **SHORT).penalty, range(2))
    assert len({*found, *(row["penalty"] for row in swept.rows)}) == 1


def test_a_model_that_samples_its_action_space_follows_the_seed_and_leaves_no_trace():
    class Exploring:
        action_space = MultiDiscrete([3] * 4, seed=1)

        def predict(self, obs):
            return np.array([self.action_space.sample() for _ in obs]), None

    first, again = (aoi_gym.evaluate(Exploring(), "small", bounds=False, **SHORT) for _ in range(2))
    assert first.run_penalties == again.run_penalties
    assert Exploring.action_space.np_random.random() == np.random.default_rng(1).random()


def test_a_callback_of_train_may_wait_for_evaluations_in_threads(one_by_one):
    pytest.importorskip("sb3_contrib")
    import aoi_agents

    found = []

    def tune(_):
        found.append(in_pool())

    aoi_agents.train("small", steps=1, report=False, progress=tune, on_evaluation=tune)
    assert len(found) > 2 and found == [one_by_one] * len(found)
