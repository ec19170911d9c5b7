"""A truncated value is never called exact, and an infinite one is said in words."""

import json
import math

import pytest

import aoi_gym
from aoi_baselines import Whittle
from aoi_gym import InfiniteMeanError, optimal, p4_bound, tight_bound
from aoi_gym.benchmarking import Suite
from aoi_gym.evaluation import Settings
from aoi_gym.mdp.truncation import AT_CAP, NEAR_CAP, truncation_error
from aoi_gym.systems.built_in.devices.penalties import Exponential, Power, Table
from tests.scenarios import geometric, sender

OUTAGES = {"values": [1, 0], "transitions": [[0.9998, 0.0002], [0.04, 0.96]]}
RARE_HARVEST = {"values": [0, 1], "probabilities": [0.9, 0.1]}


def estimation(base, channels=1, **group):
    return sender(channels, penalty={"kind": "exponential", "base": base}, **group)


@pytest.mark.parametrize(
    ("penalty", "expected"),
    [
        (Power(), 0.01 * 1),  # ages past the cap are geometric with a mean of 1
        (Exponential(base=1.5), 0.01 * 1.5**40 * (0.5 / (1 - 0.75) - 1)),
        (Exponential(base=2), math.inf),
        (Table(values=[0] * 42 + [1]), 0.01 / 4),
    ],
)
def test_the_truncation_error_of_a_tail_that_halves(penalty, expected):
    rates = {AT_CAP: 0.01, NEAR_CAP: 0.01 * 2**10}  # from the ages 40 and 30
    assert truncation_error(penalty, 40, rates) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("p", [0.34, 0.36, 0.9])
def test_the_optimum_of_remote_estimation(p):
    expected = p * 1.5 / (1 - 1.5 * (1 - p))
    for found in (f(estimation(1.5, link_success=p)) for f in (optimal, tight_bound)):
        assert found.value == pytest.approx(expected, rel=1e-6)
        assert found.value + found.error == pytest.approx(expected, rel=1e-8)


def test_two_devices_with_a_channel_each_cost_twice_as_much():
    found = optimal(estimation(1.5, 2, count=2, link_success=0.45))
    assert found.value == pytest.approx(2 * 0.675 / (1 - 0.825), rel=2e-5)


@pytest.mark.parametrize("mean", [2, 2.8])
def test_an_exponential_penalty_on_the_wait_for_a_sample(mean):
    # The age is the sample's plus 1, which is geometric.
    expected = 1.5 / mean / (1 - 1.5 * (1 - 1 / mean))
    found = optimal(estimation(1.5, sample_interval=geometric(mean)))
    assert found.value == pytest.approx(expected, rel=2e-5)


def test_a_rare_long_job_is_within_the_cap():
    delay = {"kind": "pmf", "values": [1, 300], "probabilities": [0.9995, 0.0005]}
    plain = sender(transmit_delay=delay)
    # Servers to spare change nothing, but take the scenario to the other solver.
    extended = tight_bound(plain | {"edge_servers": 1})
    assert extended.value == pytest.approx(tight_bound(plain).value, rel=1e-6)


def test_a_bound_that_is_out_of_reach_says_by_how_much():
    expected = 0.334 * 1.5 / (1 - 1.5 * 0.666)  # 501; the penalty overflows before its tail ends
    scenario = estimation(1.5, link_success=0.334)
    bound = tight_bound(scenario)
    assert bound.value < 0.9 * expected
    assert bound.value + bound.error == pytest.approx(expected, rel=1e-6)
    assert f"may be up to {bound.error:.3g} lower" in bound.notes[0]
    with pytest.raises(aoi_gym.BoundError, match=r"at least .* more"):
        optimal(scenario)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (estimation(1.5, link_success=0.3), "run of losses"),
        (estimation(10, link_success=0.9), "run of losses"),
        (estimation(1.05, 2, count=4, link_success=OUTAGES), "run of losses"),
        (estimation(1.05, link_success=OUTAGES | {"hidden": True}, transmit_delay=3), "losses"),
        (estimation(1.2, link_success=0.5, transmit_delay=4), "run of losses"),
        (sender(penalty=lambda age: 1.5**age, link_success=0.3), "run of losses"),
        (estimation(1.5, sample_interval=geometric(3)), "wait for a sample"),
        (estimation(1.2, transmit_energy=1, battery=9, harvest=RARE_HARVEST), "without a harvest"),
        (estimation(2, transmit_delay=geometric(2)), "long job"),
    ],
)
def test_an_infinite_mean_is_said_in_words(scenario, cause):
    for solve in (tight_bound, p4_bound, optimal):
        with pytest.raises(InfiniteMeanError, match=f"mean penalty is infinite.*{cause}"):
            solve(scenario)
    with pytest.raises(aoi_gym.NotApplicableError, match="infinite"):
        Whittle(scenario)


def test_two_causes_together_can_make_the_mean_infinite():
    # A slot brings an update with the probability 1/4, and 1.5 × 3/4 is above 1.
    scenario = estimation(1.5, link_success=0.5, sample_interval=geometric(2), sample_lifetime=1)
    with pytest.raises(InfiniteMeanError, match="infinite"):
        tight_bound(scenario)


def test_a_local_job_keeps_the_mean_finite():
    assert optimal(estimation(1.5, link_success=0.01, local_delay=1)).value == pytest.approx(1.5)


def test_every_command_says_that_the_mean_is_infinite(cli):
    aoi_gym.save_scenario(estimation(1.05, 2, count=4, link_success=OUTAGES), "s.json")
    short = ("--slots", 200, "--warmup", 0, "--runs", 2)
    code, out, _ = cli("compare", "s.json", *short, "--json")
    result = json.loads(out)
    assert code == 0 and "mean penalty is infinite" in result["notes"][0]
    assert {(each["gap_tight"], each["gap_p4"]) for each in result["policies"]} == {(None, None)}
    for arguments in (["bound", "s.json"], ["bound", "s.json", "--optimal"]):
        code, _, error = cli(*arguments)
        assert code == 2 and "mean penalty is infinite" in error
    sweep = ("--set", "channels=2", "--jobs", 1, "--out", "study")
    assert "mean penalty is infinite" in cli("sweep", "s.json", *short, *sweep)[2]


def test_an_infinite_mean_gives_no_score():
    suite = Suite.of("mine", {"a": estimation(1.5, link_success=0.3)}, 100, 0)
    result = aoi_gym.benchmark(["max-age"], suite, jobs=1)
    assert not result.rows and not result.summaries
    assert "mean penalty is infinite" in repr(result)


@pytest.mark.parametrize(("p", "warned"), [(0.5, True), (0.6, False)])
def test_an_infinite_variance_gets_a_note(p, warned):
    notes = tight_bound(estimation(1.5, link_success=p)).notes  # 1.5² (1 − p) against 1
    assert any("infinite variance" in note for note in notes) == warned


@pytest.mark.parametrize(("channels", "warned"), [(1, True), (10, False)])
def test_samples_in_step_get_a_note(channels, warned):
    notes = tight_bound(sender(channels, count=10, sample_interval=10)).notes
    assert any("10 devices are in step" in note for note in notes) == warned


def test_nearly_regular_samples_get_the_time_to_drift_apart():
    jitter = {"kind": "uniform", "low": 99, "high": 101}
    scenario = aoi_gym.load_scenario(sender(count=10, sample_interval=jitter))
    # The phase spreads by √(2/3) slots in each interval, and must cover a good part of 100.
    assert Settings.suited_to(scenario).warmup > 100 * 50**2 / (2 / 3)


def test_a_rare_slow_tail_is_not_hidden_by_the_common_ages():
    harvest = {"values": [0.5, 0], "transitions": [[1 - 1e-5, 1e-5], [0.05, 0.95]]}
    one = sender(transmit_energy=1, battery=1, harvest=harvest)
    # A second device whose penalty is always 0 adds nothing, but needs the joint solver.
    idle = {"penalty": {"kind": "table", "values": [0]}, "local_delay": 1}
    both = optimal(one | {"devices": [*one["devices"], idle]})
    assert both.value == pytest.approx(tight_bound(one).value, rel=2e-5)
