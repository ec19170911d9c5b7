"""A device with too many states is coarsened, and its bound stays one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aoi_gym
from aoi_baselines import PriceIndex
from aoi_gym import evaluate, tight_bound
from aoi_gym.core import progress
from aoi_gym.mdp.process import priced_cost
from aoi_gym.systems.built_in.device_mdp.age_grid import AgeGrid
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation
from aoi_gym.systems.built_in.device_mdp.solvers import GeneralSolver
from tests.scenarios import device_of, geometric, penalties, prices, sender, small_devices
from tests.systems.built_in import oracle

SLOW_SUN = {
    "values": [0, 0.1, 0.4, 0.7],
    "transitions": [
        [0.9985, 0.0015, 0, 0],
        [0.004, 0.993, 0.003, 0],
        [0, 0.004, 0.994, 0.002],
        [0, 0, 0.004, 0.996],
    ],
}


@pytest.fixture
def less_work(monkeypatch):
    """A tenth of the usual limit, which keeps these tests quick."""
    monkeypatch.setattr("aoi_gym.systems.built_in.bounds.extended._FINE_WORK", 0.06)


@settings(max_examples=30)
@given(small_devices, prices, st.sampled_from([8, 16]))
def test_a_coarser_device_never_costs_more(scenario, prices, size):
    device = device_of(scenario)
    fine = GeneralSolver(device, 60, Discretisation(beliefs=4, debts=200)).solve(prices)
    coarse = Discretisation(ages=size, focus=(5,), beliefs=2, debts=size, delay_tail=0.3)
    found = GeneralSolver(device, 60, coarse).solve(prices)
    assert found.lower_bound <= priced_cost(fine.policies[-1], prices) + 1e-7


@given(penalties, st.sampled_from([6, 20]), st.sampled_from([3, 40]))
def test_a_noisy_clock_never_costs_more_than_the_true_age(spec, size, usual):
    penalty = device_of(sender(penalty=spec)).penalty
    grid = AgeGrid.of(penalty, 200, [usual], size)
    charged, shares = grid.penalties(penalty), np.eye(len(grid.nodes))[0]
    assert (np.diff(charged) >= 0).all()
    for age in range(1, 400):
        leaving = shares[:-1] / np.diff(grid.nodes)
        shares = shares - np.append(leaving, 0) + np.append(0, leaving)
        assert shares @ charged <= oracle.penalty(spec, age) * (1 + 1e-9) + 1e-12


@pytest.mark.parametrize(
    ("interval", "mean_sample_age"), [(geometric(100), 99), (geometric(3000), 2999), (200, 99.5)]
)
def test_rare_samples(interval, mean_sample_age, less_work):
    # The channel is all but free, so a sample arrives after 1 / 0.8 slots.
    bound = tight_bound(sender(count=4, link_success=0.8, sample_interval=interval))
    expected = 4 * (mean_sample_age + 1.25)
    assert 0.98 * expected < bound.value <= expected * (1 + 1e-9)


def test_samples_too_rare_for_any_grid_are_delivered_for_nothing(less_work):
    bound = tight_bound(sender(link_success=0.8, sample_interval=20_000))
    assert bound.value == pytest.approx(10_000.5)
    assert bound.coarse and "for nothing" in bound.notes[0]


def test_a_link_of_32_states_with_samples(less_work):
    # Each state stays or moves to a neighbour. On a free channel, every slot's try is worth making.
    moves = 0.8 * np.eye(32) + 0.1 * (np.eye(32, k=1) + np.eye(32, k=-1))
    moves[[0, -1], [0, -1]] = 0.9
    success = np.linspace(0.3, 1, 32)
    link = {"values": success.tolist(), "transitions": moves.tolist()}
    since_success = np.linalg.solve(np.eye(32) - (1 - success)[:, None] * moves, np.ones(32)).mean()
    bound = tight_bound(sender(link_success=link, sample_interval=geometric(50)))
    assert 0.95 < bound.value / (49 + since_success) <= 1 + 1e-9


def test_a_slow_sun():
    scenario = sender(transmit_energy=1, battery=200, harvest=SLOW_SUN)
    steps = []
    with progress.listening(lambda task, _: steps.append(task)):
        found = evaluate("price-index", scenario, slots=1_000_000, warmup=20_000)
    assert found.penalty <= 11.8  # what sending at the age 1600 / charge gives
    assert 0.8 * found.penalty < found.bounds.tight.value < found.penalty
    assert {"finding the tight bound", "tuning the price index"} == set(steps)


def test_the_price_index_follows_rare_samples(less_work):
    scenario = sender(count=4, link_success=0.8, sample_interval=geometric(3000))
    index, oldest = aoi_gym.compare(["price-index", "max-age"], scenario, slots=200_000).policies
    assert index.penalty <= 1.02 * oldest.penalty and not index.policy_notes


def test_the_price_index_says_when_a_device_is_too_large_for_it(less_work, monkeypatch):
    scenario = sender(count=2, link_success=0.8, sample_interval=20_001)
    assert "plan as if a fresh sample is always there" in PriceIndex(scenario).notes[0]
    monkeypatch.setattr(
        "aoi_gym.systems.built_in.device_mdp.effort.grid_discretisation", lambda *_: None
    )
    assert "falls back to its rule for the paper's" in PriceIndex(scenario | {"V": 1}).notes[0]


def test_the_price_index_says_when_a_simpler_rule_does_better(monkeypatch):
    never = aoi_gym.Weights()
    monkeypatch.setattr("aoi_baselines.built_in.thresholds.ThresholdRule.weights", lambda *_: never)
    found = evaluate("price-index", sender(count=3) | {"name": "spoilt"}, slots=300, warmup=30)
    assert found.penalty == 6  # the ages 1, 2 and 3
    assert any("price-index: It falls back to" in note for note in found.notes)


def test_a_short_lifetime_spares_the_states_of_older_samples():
    device = device_of(sender(sample_interval=geometric(1000), sample_lifetime=5))
    solver = GeneralSolver(device, 10_000, Discretisation(ages=256, focus=(1000,)))
    assert solver.levels.sample_age.tolist() == [0, 1, 2, 3, 4]
    assert solver.num_states < 7 * (256 + 7)
