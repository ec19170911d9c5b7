import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("sb3_contrib")

from aoi_agents.miniature import miniature
from aoi_agents.training.auction import auction
from aoi_gym import load_scenario


def test_prices_by_hand():
    local, offload = np.array([[8.0, -5, -1, 1]]), np.array([[9.0, 4, 3, 7]])
    # The bids are 1, 4, 3 and 6, for two channels.
    actions, prices = auction(local, offload, np.ones((1, 4, 3), bool), np.array([2]))
    assert actions.tolist() == [[1, 2, 0, 2]]
    assert prices.tolist() == [[4, 3, 4, 3]]


@given(st.integers(0, 2**32), st.integers(1, 20), st.integers(0, 6))
def test_each_device_takes_its_best_action_at_a_price_that_it_cannot_move(seed, devices, free):
    generator = np.random.default_rng(seed)
    weights = generator.normal(size=(2, 1, devices))
    masks = generator.random((1, devices, 3)) < [1, 0.8, 0.8 * (free > 0)]
    actions, prices = auction(*weights, masks, np.array([free]))
    worth = np.stack([0 * prices, weights[0], weights[1] - prices], axis=2)
    assert (np.where(masks, worth, -np.inf).argmax(axis=2) == actions).all()
    assert (actions == 2).sum() <= free
    weights[..., 0] = generator.normal(size=(2, 1))
    assert auction(*weights, masks, np.array([free]))[1][0, 0] == prices[0, 0]


def test_a_miniature_keeps_the_mix_and_the_load():
    counts = {"channels": 1000, "devices.0.count": 19_200, "devices.1.count": 57_600}
    small = miniature(load_scenario("paper-linear").with_values(counts))
    assert (small.channels, [group.count for group in small.devices]) == (10, [192, 576])


def test_a_miniature_of_single_devices_keeps_its_channels():
    group = load_scenario("small").to_dict()["devices"][0] | {"count": 1}
    assert miniature(load_scenario({"channels": 100, "devices": [group] * 1000})).channels == 100
