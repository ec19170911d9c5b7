"""Slot keeping, against closed forms and a plain simulation that counts its failures."""

import random
import statistics

import numpy as np
import pytest

import aoi_gym
from aoi_baselines import SlotKeeping, suited_policies
from aoi_gym import InputError
from aoi_gym.models import RandomAccess
from tests.device_models import capture, sharing

TURNS = 20 * 21 / 2  # the ages 1 to 20


def colliding(model, count, **group):
    return sharing(model, count, **group) | {"contention": "collision"}


def plain_run(seed, devices, success, period, most_failures, probability, slots, warmup):
    """The mean total age."""
    draw = random.Random(seed).random
    ages, failures, total = [1] * devices, [0] * devices, 0
    for slot in range(warmup + slots):
        if slot >= warmup:
            total += sum(ages)
        senders = [
            n
            for n, age in enumerate(ages)
            if (age % period == 0 if failures[n] < most_failures else draw() < probability)
        ]
        ages = [age + 1 for age in ages]
        for n in senders:
            failures[n] += 1
        if len(senders) == 1 and draw() < success:
            ages[senders[0]], failures[senders[0]] = 1, 0
    return total / slots


@pytest.mark.parametrize(
    ("devices", "success", "rule"),
    [(20, 0.9, (21, 3, 0.125)), (5, 0.7, (6, 2, 0.3)), (5, 1, (4, 1, 0.2)), (5, 0.5, (5, 5, 0.2))],
)
def test_it_agrees_with_a_plain_simulation(devices, success, rule):
    lengths = {"slots": 8000, "warmup": 2000}
    plain = [plain_run(seed, devices, success, *rule, **lengths) for seed in range(30)]
    scenario = colliding(RandomAccess(success=success), devices)
    found = aoi_gym.evaluate(
        SlotKeeping(scenario, *rule), scenario, **lengths, runs=100, bounds=False
    )
    margin = 3 * statistics.stdev(plain) / len(plain) ** 0.5 + found.ci95
    assert abs(found.penalty - statistics.mean(plain)) < margin < 0.06 * found.penalty


def test_once_tuned_it_attains_the_bound_of_random_access():
    found = aoi_gym.evaluate("slot-keeping", "random-access", slots=2000)
    assert found.penalty == TURNS and found.collided == 0 and found.decentralized
    assert found.bounds.tight.value == pytest.approx(TURNS, rel=1e-4)


def test_once_tuned_it_keeps_its_turns_on_a_lossy_link():
    # Updates are 20 K slots apart, for a geometric K, so a mean age is 20 (2 − p) / 2p + ½.
    in_turns = 20 * (20 * (2 - 0.9) / (2 * 0.9) + 0.5)
    found = aoi_gym.evaluate("slot-keeping", "lossy-access", bounds=False)
    assert found.penalty <= 293 and found.penalty == pytest.approx(in_turns, rel=0.005)


def test_values_that_are_given_are_kept_and_the_rest_is_tuned():
    scenario = colliding(RandomAccess(max_age=60), 4)
    policy = SlotKeeping(scenario, period=6, probability=0.25)
    assert (policy.period, policy.probability) == (6, 0.25)
    assert aoi_gym.evaluate(policy, scenario, slots=600, bounds=False).penalty == 4 * 3.5


def test_a_device_acts_on_its_own_age_alone():
    policy = SlotKeeping(colliding(RandomAccess(), 8), period=3, failures=2, probability=1)
    for failures in (0, 3):
        ages = np.array([4, 5, 6, 7, 8, 9, 10, 11])
        actions, _ = policy.predict(np.r_[ages, np.full(8, failures)])
        assert actions.tolist() == [0, 0, 1, 1, 1, 1, 1, 1]


def test_a_device_at_its_greatest_age_does_not_fall_silent():
    scenario = colliding(RandomAccess(max_age=5), 1)
    policy = SlotKeeping(scenario, period=7, failures=3, probability=1)
    assert aoi_gym.evaluate(policy, scenario, slots=100, warmup=0, bounds=False).penalty == 3


def test_the_tuner_draws_as_predict_does():
    devices = {"count": 3, "model": RandomAccess(max_age=30), "budgets": {"energy": 0.05}}
    scenario = {"interference": capture, "devices": [devices]}
    simulator = aoi_gym.load_scenario(scenario).problem.engine(2)
    simulator.reset([1, 2])
    first, second = (SlotKeeping(scenario, 2, 1, 0.6) for _ in range(2))
    for _ in range(300):
        actions = first.draw_in(simulator)
        assert actions.tolist() == second.predict(simulator.observe())[0].tolist()
        simulator.step(actions)


def test_compare_runs_it_first_among_collisions():
    expected = ["slot-keeping", "threshold-aloha", "aloha", "price-index"]
    assert suited_policies(colliding(RandomAccess(max_age=20), 3)) == expected
    assert "slot-keeping" not in suited_policies(sharing(RandomAccess(max_age=20), 3))


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        ("random-access", {"period": 2.5}, "period must be a whole number"),
        ("random-access", {"failures": 0}, "failures must be a whole number of at least 1"),
        ("random-access", {"probability": 0}, "above 0 and at most 1"),
        ("small", {}, "is for device models"),
    ],
)
def test_a_mistake_is_named(scenario, options, words):
    with pytest.raises(InputError, match=words):
        SlotKeeping(scenario, **options)
