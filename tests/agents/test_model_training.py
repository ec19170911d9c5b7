"""The shared agent on device models."""

from types import SimpleNamespace

import numpy as np
import pytest

import aoi_agents
import aoi_gym
from aoi_agents.miniature import miniature
from aoi_gym import InputError
from aoi_gym.models import Harq, RandomAccess
from tests.device_models import Fading, Sensor, capture, sharing

SHORT = {"slots": 200, "warmup": 0, "runs": 2, "bounds": False}


class Gated(Fading):
    """Its hidden link decides what it may do."""

    def allowed(self, state, action):
        return action == "wait" or state.good


MIXED = {
    "resources": {"channel": 2},
    "devices": [
        {"count": 2, "model": Harq(max_age=20), "budgets": {"energy": 0.2, "channel": 0.3}},
        {"model": Fading(cap=20), "budgets": {"channel": 0.3}},
        {"model": Sensor(cap=20)},
    ],
}
CASES = {
    "central": (MIXED, False, False),
    "alone": (MIXED, True, True),
    "hidden masks": (sharing(Gated(cap=20)), False, True),
    "interference": (
        {"interference": capture, "devices": [{"count": 3, "model": RandomAccess(max_age=20)}]},
        False,
        True,
    ),
}


@pytest.mark.parametrize(("scenario", "asked", "is_decentralized"), CASES.values(), ids=CASES)
def test_a_saved_agent_runs_compiled_as_it_predicts(
    quick, tmp_path, scenario, asked, is_decentralized
):
    trained = quick.train(scenario, tmp_path, steps=150, decentralized=asked)
    agent = quick.load_agent(tmp_path, scenario)
    called = SimpleNamespace(predict=agent.predict, begin_runs=getattr(agent, "begin_runs", int))
    first, *others = aoi_gym.compare([trained, agent, called], scenario, **SHORT).policies
    assert all(each.run_penalties == first.run_penalties for each in others)
    assert (
        first.decentralized == is_decentralized and first.forbidden == agent.history.forbidden == 0
    )


@pytest.mark.parametrize("decentralized", [False, True])
def test_a_resumed_training_gives_the_same_agent(quick, tmp_path, decentralized):
    def interrupt(history):
        if history.rounds == 2:
            raise KeyboardInterrupt

    options = {"steps": 500, "decentralized": decentralized}
    with pytest.raises(KeyboardInterrupt):
        quick.train(MIXED, tmp_path, on_evaluation=interrupt, **options)
    resumed, whole = quick.train(MIXED, tmp_path, resume=True), quick.train(MIXED, **options)
    assert all(np.array_equal(whole.tensors[name], each) for name, each in resumed.tensors.items())


def test_an_agent_fits_some_of_its_groups_without_the_rows_of_the_others(quick):
    agent, fewer = quick.train(MIXED, steps=1), MIXED | {"devices": MIXED["devices"][2:]}
    assert len(aoi_gym.load_scenario(fewer).row_names) < len(agent.scenario.row_names)
    assert aoi_gym.evaluate(agent.for_scenario(fewer), fewer, **SHORT).forbidden == 0


def test_it_learns_to_take_turns(monkeypatch):
    pytest.importorskip("sb3_contrib")
    scenario = sharing(RandomAccess(max_age=40), 4) | {"contention": "collision"}
    # Turns cost 1 + 2 + 3 + 4, and slotted ALOHA 4 / (¼ × ¾³) = 37.9.
    for decentralized, most in ((False, 10.1), (True, 26)):
        agent = aoi_agents.train(scenario, steps=600_000, decentralized=decentralized)
        assert aoi_gym.evaluate(agent, scenario, slots=5000, bounds=False).penalty < most


@pytest.mark.parametrize("preset", aoi_gym.preset_names(models=True))
def test_the_shipped_agents_are_near_or_past_the_baselines(preset):
    # Independent figures: a greedy index, and threshold ALOHA.
    most = {"harq": 211.2, "power-control": 103, "aoii": 25.5, "fcfs": 149.5, "relays": 100.9}
    most |= {
        "multi-channel": 171.9,
        "conflict-grid": 87,
        "random-access": 0.78 * 625,
        "lossy-access": 0.95 * 697,
    }
    found = aoi_gym.evaluate("pretrained", preset, runs=4, bounds=False)
    assert found.feasible and found.penalty < 1.02 * most[preset]
    assert found.decentralized == preset.endswith("access")


def test_an_agent_fits_other_numbers_of_its_devices_and_no_others(tmp_path):
    agent, harq = aoi_agents.load_pretrained("harq"), aoi_gym.load_scenario("harq")
    larger = harq.with_values({"resources.channel": 300, "devices.*.count": 1000})
    assert miniature(larger).resources == {"channel": 115} and miniature(larger).num_devices == 766
    options = {"slots": 3000, "warmup": 3000, "runs": 1, "bounds": False}
    assert aoi_gym.evaluate(agent.for_scenario(larger), larger, **options).penalty < 103 * 208.464
    with pytest.raises(InputError, match="does not fit the devices of 'weak'"):
        agent.for_scenario(harq.with_values({"devices.0.model.loss": 0.6}))
    with pytest.raises(InputError, match="is for device models"):
        agent.for_scenario("small")
    aoi_agents.plot_choices(agent, tmp_path / "choices.svg")
    assert "tries" in (tmp_path / "choices.svg").read_text()


def test_an_agent_trains_on_a_replay(quick, tmp_path):
    sun = {"replay": [0, 0, 0.2, 0.7, 0.3], "slots_per_row": 9, "shared": True}
    changes = {"devices.*.harvest": sun, "devices.*.link_success": {"replay": [1, 1, 0]}}
    scenario = aoi_gym.load_scenario("harvesting").with_values(changes)
    quick.train(scenario, tmp_path, steps=100)
    agent = quick.load_agent(tmp_path)
    assert agent.scenario == scenario and aoi_gym.evaluate(agent, scenario, **SHORT).forbidden == 0


def test_a_decentralised_agent_is_refused_where_none_can_be_trained(quick):
    with pytest.raises(InputError, match="decentralised agent is for device models"):
        quick.train("small", decentralized=True)
    with pytest.raises(InputError, match="flat sees all devices"):
        quick.train("harq", algorithm="flat", decentralized=True)


@pytest.mark.parametrize("algorithm", ["flat", "lagrangian"])
@pytest.mark.parametrize("case", ["central", "hidden masks", "interference"])
def test_the_flat_algorithms_train_on_models(quick, tmp_path, algorithm, case):
    scenario = CASES[case][0]
    trained = quick.train(scenario, tmp_path, algorithm=algorithm, steps=200, report=False)
    agent, energy = quick.load_agent(tmp_path, scenario), trained.history.plan.energy
    before, after = aoi_gym.compare([trained, agent], scenario, energy=energy, **SHORT).policies
    assert before.run_penalties == after.run_penalties and not agent.decentralized
    assert after.forbidden == agent.history.forbidden == 0
    with pytest.raises(InputError, match="another kind of devices"):
        agent.for_scenario("small")
