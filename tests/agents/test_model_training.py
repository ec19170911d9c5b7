"""The shared agent on device models."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoi_agents
import aoi_gym
from aoi_agents.miniature import miniature
from aoi_gym import InputError
from aoi_gym.models import Harq, Modes, RandomAccess
from aoi_gym.simulator import Simulator
from aoi_gym.systems.tabular.scheduling.auction import auctioneer_of
from aoi_gym.systems.tabular.system import model_system_of
from tests.device_models import Fading, Sensor, capture, model_scenarios, sharing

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


def test_it_learns_to_take_turns(monkeypatch):
    pytest.importorskip("sb3_contrib")
    scenario = sharing(RandomAccess(max_age=40), 4) | {"contention": "collision"}
    # Turns cost 1 + 2 + 3 + 4, and slotted ALOHA 4 / (¼ × ¾³) = 37.9.
    for decentralized, most in ((False, 10.1), (True, 26)):
        agent = aoi_agents.train(scenario, steps=600_000, decentralized=decentralized)
        assert aoi_gym.evaluate(agent, scenario, slots=5000, bounds=False).penalty < most


@settings(max_examples=15)
@given(scenario=model_scenarios(groups=3, count=4, holds=True), seed=st.integers(0, 99))
def test_the_auction_of_training_is_that_of_the_agent(scenario, seed):
    pytest.importorskip("sb3_contrib")
    from aoi_agents.training.model_auction import auction

    simulator, generator = Simulator(scenario, 4), np.random.default_rng(seed)
    simulator.reset(range(4))
    auctioneer = auctioneer_of(simulator.system)
    needs, width = auctioneer.cells.beyond_idling, auctioneer.cells.width
    rents = np.append(0, generator.random(needs.of_cell.max()))[np.maximum(needs.of_cell, 0)]
    for _ in range(5):
        states, masks = simulator.states, simulator.action_masks()
        cells = states[..., None] * width + np.arange(width)
        ranks = np.where(
            masks, generator.normal(size=masks.shape) * auctioneer.is_option[cells], -np.inf
        )
        offers = np.where(auctioneer.is_option[cells], ranks + rents[cells], -np.inf)
        actions = auctioneer.actions(auctioneer.auction(rents), states, offers)
        assert auction(needs, rents, states, ranks).actions.tolist() == actions.tolist()
        simulator.step(actions)


def test_a_winner_pays_for_all_whom_it_displaces():
    pytest.importorskip("sb3_contrib")
    from aoi_agents.training.model_auction import auction

    groups = [
        {"model": Modes(modes={"send": (1, dict.fromkeys(names, 1))})} for names in ("a", "ab", "b")
    ]
    system = model_system_of(
        aoi_gym.load_scenario({"resources": {"a": 1, "b": 1}, "devices": groups})
    )
    cells = auctioneer_of(system).cells
    ranks = np.array([[[0, 2.0], [0, 4], [0, 3]]])
    found = auction(cells.beyond_idling, np.zeros(cells.count), cells.first_states[None], ranks)
    assert found.actions.tolist() == [[0, 1, 0]] and found.harms.tolist() == [[0, 5, 0]]
    assert found.prices[0, :, 1].tolist() == [4, 3, 4]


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
