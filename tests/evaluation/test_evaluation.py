import math

import numpy as np
import pytest

import aoi_gym
from aoi_baselines import MaxWeight
from aoi_gym import compare, evaluate, load_scenario
from aoi_gym.evaluation import mean_interval
from tests.scenarios import alone


class OffloadAtSix:
    def __init__(self):
        self.batches = []

    def predict(self, observation):
        self.batches.append(len(observation))
        return 2 * (observation[:, :1] == 6), None


def test_every_figure_by_hand():
    # The ages go 4, 5, 6, 7, 8, 9, with the channel held in two of the six slots.
    scenario = alone(2, transmit_delay=2, edge_delay=2, transmit_energy=3, energy_budget=2)
    policy = OffloadAtSix()
    result = evaluate(policy, scenario, slots=60, warmup=3, runs=4)
    assert (result.penalty, result.ci95, result.energy_use) == (6.5, 0, 0.5)
    assert result.channel_use == pytest.approx(1 / 6)
    (group,) = result.groups
    assert (group.mean_age, group.peak_age, group.offload_rate) == pytest.approx((6.5, 9, 1 / 6))
    assert result.gap_tight == pytest.approx(6.5 / 5.5 - 1)
    assert policy.batches == [4] * 63


def test_interval_by_hand():
    assert mean_interval([1, 2, 3]) == pytest.approx((2, 4.302653 / math.sqrt(3)))
    assert math.isnan(mean_interval([5]).ci95)


def test_threads_change_no_result():
    first, second = (evaluate("max-weight", "small", slots=5000, runs=5, jobs=n) for n in (1, 3))
    assert first == second


def test_pairing_narrows_the_interval():
    policies = [MaxWeight("heavy-tail", V=v) for v in (1, 1.1)]
    first, second = compare(policies, "heavy-tail", slots=5000, runs=30).policies
    assert second.name == "max-weight (2)"
    assert first.minus(second).mean == pytest.approx(first.penalty - second.penalty)
    assert first.minus(second).ci95 < 0.7 * math.hypot(first.ci95, second.ci95)
    with pytest.raises(aoi_gym.InputError, match="same scenario"):
        first.minus(evaluate("max-weight", "heavy-tail", slots=10))


def test_borrowing_energy_never_ranks_first():
    scenario = load_scenario("paper-linear").with_values({"devices.*.energy_budget": 0.1})
    policies = {"borrower": MaxWeight(scenario, V=0.001), "honest": MaxWeight(scenario, V=10)}
    result = compare(policies, scenario, slots=30_000, warmup=5000, runs=4, energy="cost")
    assert result["borrower"].gap_tight < 0
    assert not result["borrower"].feasible
    assert result.best.name == result.to_rows()[0]["name"] == "honest"


def test_no_gap_is_given_to_a_vacuous_or_loose_p4():
    for scenario in (alone(local_delay=5), "mains"):
        result = compare(["max-weight"], scenario, slots=100)
        assert result.policies[0].gap_p4 is None
        assert "P4 is" in result.bounds.notes[0]


def test_progress_counts_every_slot():
    counted = []
    compare(["max-age", "random"], "small", slots=300, warmup=50, runs=3, progress=counted.append)
    assert sum(counted) == 2 * 3 * 350


def test_the_random_policy_follows_the_seed():
    # Nothing else here is random, so only the policy's own draws can tell two seeds apart.
    scenario = alone(local_delay=1)
    policy = aoi_gym.make_policy("random", scenario)
    first, again, other = (
        evaluate(policy, scenario, slots=999, warmup=0, seed=s) for s in (0, 0, 50)
    )
    assert first.run_penalties == again.run_penalties != other.run_penalties
    assert len(set(first.run_penalties)) > 5
    assert first.penalty == pytest.approx(2, rel=0.05)  # an update in every second slot


class Unbatched:
    def predict(self, observation):
        return np.zeros(4, int), None


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ("max-age", {"slots": 0}, "slots must be"),
        ("max-age", {"warmup": -1}, "warmup must be"),
        ("max-age", {"runs": 10**9}, "limit"),
        ("max-age", {"seed": -1}, "seed must be"),
        ("max-age", {"jobs": 0}, "jobs must be"),
        (MaxWeight, {}, "object with a predict"),
        (Unbatched(), {}, "batch of 10"),
    ],
)
def test_a_wrong_argument_is_named(policy, options, message):
    with pytest.raises(aoi_gym.InputError, match=message):
        evaluate(policy, "small", **options)
