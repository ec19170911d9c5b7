import json

import numpy as np
import pytest
from filelock import FileLock

import aoi_gym
from aoi_agents.running.layers import forward_pass
from aoi_gym import InputError
from tests.scenarios import alone, power

pytest.importorskip("sb3_contrib")

import aoi_agents
from aoi_agents import curve

ALGORITHMS = ("shared", "flat", "lagrangian")
STEPS = 384  # three rounds of a quick training on `small`


def same_weights(first, second):
    return all(np.array_equal(first.tensors[name], each) for name, each in second.tensors.items())


def stop_past(share):
    done = []

    def progress(more):
        done.append(more)
        if sum(done) > share:
            raise KeyboardInterrupt

    return progress


def test_it_learns_the_optimal_schedule_of_two_devices(monkeypatch):
    monkeypatch.setattr(curve, "_WARMUPS", (100, 100))
    devices = [{"penalty": each, "transmit_delay": 1} for each in (power(1, 13), power(2))]
    scenario = {"channels": 1, "devices": devices}
    short = {"slots": 600, "warmup": 60, "runs": 1, "bounds": False}
    # The optimum serves the second device in every third slot, and taking turns costs as much.
    untrained = aoi_agents.train(scenario, steps=1)
    assert aoi_gym.evaluate(untrained, scenario, **short).penalty > 23
    trained = aoi_agents.train(scenario, steps=200_000)
    assert aoi_gym.evaluate(trained, scenario, **short).penalty == pytest.approx(22)


def test_it_learns_that_waiting_can_pay(monkeypatch):
    monkeypatch.setattr(curve, "_WARMUPS", (100, 100))
    delay = {"kind": "pmf", "values": [1, 21], "probabilities": [0.5, 0.5]}
    scenario = alone(0, local_delay=delay)
    agent = aoi_agents.train(scenario, steps=700_000)
    found = aoi_gym.evaluate(agent, scenario, slots=3000, warmup=200, runs=200, bounds=False)
    # The optimum is 19.2, and never waiting costs 11 + (21 × 20 / 2) / 22 = 20.55.
    assert found.penalty == pytest.approx(19.2, rel=0.015)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_interrupted_training_resumes_to_the_same_agent(quick, tmp_path, algorithm):
    options = {"algorithm": algorithm, "steps": STEPS, "seed": 3}
    whole = quick.train("small", **options)
    with pytest.raises(KeyboardInterrupt):
        quick.train("small", tmp_path, progress=stop_past(0.8), **options)
    with pytest.raises(InputError, match="unfinished"):
        quick.load_agent(tmp_path)
    shares = []
    quick.train("small", tmp_path, resume=True, progress=shares.append)
    assert shares[0] == pytest.approx(2 / 3) and sum(shares) == pytest.approx(1)
    resumed = quick.load_agent(tmp_path)
    assert same_weights(resumed, whole) and resumed.history.curve == whole.history.curve
    assert not same_weights(whole, quick.train("small", **options | {"seed": 4}))
    assert whole.history.forbidden == 0
    short = {"slots": 300, "warmup": 0, "energy": whole.history.plan.energy, "bounds": False}
    assert aoi_gym.evaluate(str(tmp_path), "small", **short).forbidden == 0


def after_one_rollout(preset, algorithm):
    from aoi_agents.training import session

    scenario = aoi_gym.load_scenario(preset)
    learner, history = session._begin(scenario, session.Plan(algorithm=algorithm))
    learner.begin_round(0, 0), learner.learn_rollout()
    return learner, learner.agent(history, scenario)


def torch_logits(learner, inputs):
    import torch

    policy = learner.model.policy
    hidden = policy.mlp_extractor.forward_actor(torch.from_numpy(inputs))
    return policy.action_net(hidden).detach().numpy()


def test_the_saved_flat_network_computes_what_the_trained_one_did(quick):
    learner, agent = after_one_rollout("small", "flat")
    inputs = np.random.default_rng(0).random((5, 24), np.float32)
    assert forward_pass(agent._layers, inputs) == pytest.approx(
        torch_logits(learner, inputs), abs=1e-5
    )


@pytest.mark.parametrize("preset", ["small", "busy-edge"])
def test_the_compiled_network_computes_what_the_trained_one_did(quick, preset):
    learner, agent = after_one_rollout(preset, "shared")
    obs, devices = learner.simulator.observe(), agent.scenario.num_devices
    features = np.empty((len(obs), devices, len(agent.tensors["weight0"])), np.float32)
    logits = np.empty((len(obs), devices, 3), np.float32)
    agent._network.perceive(obs, features, logits)
    assert logits == pytest.approx(torch_logits(learner, features), abs=1e-5)


def test_a_finished_training_is_replaced_only_when_asked(quick, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    first = quick.train("small", tmp_path, steps=1)
    with pytest.raises(InputError, match="--resume"):
        quick.train("small", tmp_path, steps=1)
    with pytest.raises(InputError, match="differs in its seed and scenario"):
        quick.train("mains", tmp_path, seed=1, resume=True)
    assert same_weights(first, quick.train("small", tmp_path, resume=True))
    quick.train("small", tmp_path, steps=1, seed=1, overwrite=True)
    assert not same_weights(first, quick.load_agent(tmp_path))
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert len(list((tmp_path / "tensorboard").iterdir())) == 1


def test_two_trainings_cannot_share_a_folder(quick, tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="in use"):
        quick.train("small", tmp_path, steps=1)


def test_minutes_end_a_training(quick):
    history = quick.train("small", minutes=1e-9).history
    assert (history.steps, history.plan.steps) == (64, None)


def test_a_python_penalty_needs_its_scenario_again(quick, tmp_path):
    quick.train(alone(0, penalty=lambda age: 2 * age, local_delay=2), tmp_path, steps=1)
    assert quick.load_agent(tmp_path, alone(0, count=3, penalty=power(1, 2), local_delay=2))
    with pytest.raises(InputError, match="penalty"):
        quick.load_agent(tmp_path)


def test_a_flat_agent_fits_only_its_own_devices(quick):
    agent = quick.train("small", algorithm="flat", steps=1)
    with pytest.raises(InputError, match="only the 4 devices"):
        agent.for_scenario("paper-linear")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--steps", 0], "at least 1"),
        (["--minutes", "nan"], "finite"),
        (["--steps", 5, "--minutes", 5], "not both"),
        (["--algorithm", "shard"], "did you mean 'shared'"),
        (["--seed", -1], "seed"),
        (["--resume", "--force"], "cannot also replace"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(cli, tmp_path, options, cause):
    code, _, error = cli("train", "small", "--out", "agent", *options)
    assert code == 2 and cause in error
    assert not (tmp_path / "agent").exists()


def test_the_command_leaves_an_agent_logs_figures_and_a_report(cli, tmp_path, monkeypatch):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    monkeypatch.setattr(curve, "_WARMUPS", (100, 100))
    names = {"name": "$\\frac$ [red]", "devices.0.name": "$\\oops$"}
    aoi_gym.save_scenario(aoi_gym.load_scenario("small").with_values(names), "mine.toml")
    code, printed, told = cli("train", "mine.toml", "--out", "agent", "--steps", 1, "--json")
    folder, report = tmp_path / "agent", json.loads(printed)
    assert code == 0 and "× max-weight" in told
    assert [policy["name"] for policy in report["policies"]] == ["agent", "max-weight"]
    assert report["settings"]["seed"] + report["settings"]["runs"] < curve.PERIODIC_SEED
    assert json.loads((folder / "report.json").read_text()) == report
    for figure in ("learning-curve.png", "choices.png"):
        assert (folder / figure).read_bytes().startswith(b"\x89PNG")
    record = json.loads((folder / "agent.json").read_text())
    assert record["versions"]["torch"] and record["plan"]["seed"] == 0
    assert str(tmp_path) not in json.dumps(record)
    (logged,) = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("eval/penalty")
    assert logged.value == pytest.approx(record["curve"][0]["penalty"])
    code, _, error = cli("compare", "mains", "--policy", "agent")
    assert code == 2 and "does not fit" in error


def test_training_leaves_the_global_generators_alone(quick):
    import torch

    def next_draws(train):
        np.random.seed(5), torch.manual_seed(5)
        train()
        return np.random.random(), torch.rand(1).item()

    assert next_draws(lambda: quick.train("small", steps=1)) == next_draws(lambda: None)


def test_a_training_is_not_resumed_with_another_penalty_function(quick, tmp_path):
    def scenario(scale):
        return alone(0, penalty=lambda age: scale * age, local_delay=2)

    quick.train(scenario(1), tmp_path, steps=1)
    assert quick.train(scenario(1), tmp_path, resume=True)
    with pytest.raises(InputError, match="penalty function"):
        quick.train(scenario(2), tmp_path, resume=True)


@pytest.mark.parametrize(
    ("channels", "expected"), [(1000, (770, 77)), (50, (1400, 7)), (8, (1250, 1)), (0, (768, 0))]
)
def test_a_miniature_keeps_the_load(channels, expected):
    from aoi_agents.miniature import miniature

    small = miniature(aoi_gym.load_scenario(alone(channels, count=10_000, local_delay=1)))
    assert (small.num_devices, small.channels) == expected
