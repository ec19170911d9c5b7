import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_agents.miniature import miniature
from aoi_agents.running import kernels
from aoi_agents.running.network import new_auction
from aoi_gym import load_scenario
from aoi_gym.models import Modes
from aoi_gym.policies import schedule
from tests.device_models import model_scenarios
from tests.scenarios import alone


def auction(problem, logits, masks, observations=None):
    """The actions, prices and harms, with stakes of 1."""
    demand = problem.demand(problem.engine().observe() if observations is None else observations)
    found = np.empty(masks.shape[:2], np.int64), np.zeros(masks.shape), np.zeros(masks.shape[:2])
    rules = new_auction(problem, np.ones(masks.shape[1]))
    kernels.settle(rules, np.array(logits, np.float32), masks, demand, *found)
    return found


def sharing_channels(devices, channels):
    return load_scenario(alone(channels, count=devices, local_delay=1, transmit_delay=1)).problem


def test_prices_by_hand():
    logits = [[[0, 8, 9], [0, -5, 4], [0, -1, 3], [0, 1, 7]]]
    # The bids are 1, 4, 3 and 6, for two channels.
    actions, prices, harms = auction(sharing_channels(4, 2), logits, np.ones((1, 4, 3), bool))
    assert actions.tolist() == [[1, 2, 0, 2]] and harms.tolist() == [[0, 3, 0, 3]]
    assert prices[..., 2].tolist() == [[4, 3, 4, 3]]


@given(st.integers(0, 2**32), st.integers(1, 60), st.integers(1, 6))
def test_each_device_takes_its_best_action_at_a_price_that_it_cannot_move(seed, devices, free):
    generator, problem = np.random.default_rng(seed), sharing_channels(devices, free)
    logits = (generator.normal(size=(1, devices, 3)) * [0, 1, 1]).astype(np.float32)
    masks = generator.random(logits.shape) < [1, 0.8, 0.8]
    actions, prices, _ = auction(problem, logits, masks)
    assert (np.where(masks, logits - prices, -np.inf).argmax(axis=2) == actions).all()
    assert (actions == schedule(logits[..., 1], logits[..., 2], masks, free)).all()
    logits[0, 0, 1:] = generator.normal(size=2)
    assert auction(problem, logits, masks)[1][0, 0, 2] == prices[0, 0, 2]


def test_a_winner_pays_for_all_whom_it_displaces():
    groups = [
        {"model": Modes(modes={"send": (1, dict.fromkeys(names, 1))})} for names in ("a", "ab", "b")
    ]
    problem = load_scenario({"resources": {"a": 1, "b": 1}, "devices": groups}).problem
    actions, prices, harms = auction(problem, [[[0, 2], [0, 4], [0, 3]]], np.ones((1, 3, 2), bool))
    assert actions.tolist() == [[0, 1, 0]] and harms.tolist() == [[0, 5, 0]]
    assert prices[0, :, 1].tolist() == [4, 3, 4]


@settings(max_examples=15)
@given(scenario=model_scenarios(groups=3, count=4, holds=True), seed=st.integers(0, 99))
def test_all_that_the_auction_awards_is_granted(scenario, seed):
    problem, generator = load_scenario(scenario).problem, np.random.default_rng(seed)
    engine = problem.engine(4)
    engine.reset(range(4))
    for _ in range(5):
        masks = engine.action_masks()
        actions = auction(problem, generator.normal(size=masks.shape), masks, engine.observe())[0]
        assert not engine.step(actions).totals[2:].any()


def test_a_miniature_keeps_the_mix_and_the_load():
    counts = {"channels": 1000, "devices.0.count": 19_200, "devices.1.count": 57_600}
    small = miniature(load_scenario("paper-linear").with_values(counts))
    assert (small.channels, [group.count for group in small.devices]) == (10, [192, 576])


def test_a_miniature_of_single_devices_keeps_its_channels():
    group = load_scenario("small").to_dict()["devices"][0] | {"count": 1}
    assert miniature(load_scenario({"channels": 100, "devices": [group] * 1000})).channels == 100
