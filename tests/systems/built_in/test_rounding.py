"""No result depends on the units of energy or of the penalty."""

import numpy as np
import pytest

import aoi_gym
from aoi_baselines import Whittle
from aoi_gym import evaluate, load_scenario, optimal, tight_bound
from aoi_gym.systems.built_in.system import system_of
from tests.extremes import in_other_units
from tests.scenarios import power, sender

SHORT = {"slots": 3000, "warmup": 300, "runs": 1, "bounds": False}


def exponential(base):
    return {"kind": "exponential", "base": base}


@pytest.mark.parametrize("unit", [1, 5, 1e-9, 0.7])
@pytest.mark.parametrize(
    ("job", "battery", "harvest", "expected"),
    [
        (1, 1, 0.2, 3),
        (1, 1, 0.1, 5.5),
        (0.9, 0.9, 0.3, 2),
        (0.1 * 3, 0.3, 0.1, 2),
        (1, 7, 0.1, 5.5),
    ],
)
def test_a_battery_is_full_when_its_harvests_add_up(job, battery, harvest, expected, unit):
    # A job every n slots gives the ages 1 to n.
    scenario = in_other_units(sender(transmit_energy=job, battery=battery, harvest=harvest), unit)
    assert evaluate("max-age", scenario, **SHORT).penalty == pytest.approx(expected)
    assert optimal(scenario).value == pytest.approx(expected)


@pytest.mark.parametrize("unit", [1, 0.1, 0.7, 3e-7])
def test_a_debt_limit_of_exactly_one_job(unit):
    group = {"transmit_delay": 3, "transmit_energy": 0.1, "energy_budget": 0.03, "debt_limit": 0.3}
    found = evaluate("max-age", in_other_units(sender(**group), unit), **SHORT)
    assert found.penalty == pytest.approx(7.5)  # the ages 3 to 12


@pytest.mark.parametrize("unit", [1, 0.1, 0.3, 0.7, 1.1, 1e-9])
def test_pacing_does_not_begin_by_rounding(unit):
    # A job of exactly a tenth of the default limit is not yet a dear one.
    scenario = in_other_units(sender(transmit_energy=1, energy_budget=0.01), unit)
    assert not system_of(load_scenario(scenario)).types[0].paced


def test_energies_too_small_for_an_observation_are_refused():
    tiny = in_other_units(sender(transmit_energy=1, battery=2, harvest=0.5), 1e-50)
    with pytest.raises(aoi_gym.InputError, match="smaller unit"):
        evaluate("max-age", tiny, **SHORT)


def closed_form_index(f, p, ages):
    """Tripathi and Modiano's."""
    k = np.arange(1, 400)
    return p**2 * ages * (f(ages[:, None] + k) @ (1 - p) ** (k - 1.0)) - p * np.cumsum(f(ages))


@pytest.mark.parametrize(
    ("penalty", "f", "p"),
    [
        (exponential(3), lambda h: 3.0**h, 1),
        (exponential(3), lambda h: 3.0**h, 0.8),
        (exponential(np.e), np.exp, 0.8),
        (power(10), lambda h: h**10, 0.65),
        (power(1, 1e-30), lambda h: 1e-30 * h, 0.5),
    ],
)
def test_whittles_index_of_a_steep_or_tiny_penalty(penalty, f, p):
    ages, policy = np.arange(1.0, 31), Whittle(sender(penalty=penalty, link_success=p))
    assert policy.index(ages) == pytest.approx(closed_form_index(f, p, ages), rel=1e-5, abs=0)
    assert policy.notes == ()


@pytest.mark.parametrize(("links", "expected"), [((1, 1), 8.5), ((0.65, 0.8), 23.13)])
def test_whittles_policy_on_a_square_and_an_exponential(links, expected):
    penalties = power(2), exponential(3)
    groups = [sender(penalty=f, link_success=p) for f, p in zip(penalties, links, strict=True)]
    scenario = {"channels": 1, "devices": [group["devices"][0] for group in groups]}
    policy = Whittle(scenario)
    if links == (1, 1):
        assert policy.index([1, 2, 3, 4], group=1) == pytest.approx([6, 42, 204, 852])
    assert exact_cost(policy, links) == pytest.approx(expected, abs=0.006)


def exact_cost(policy, links, cap=45):
    """Of h² and 3^h, from the chain of the two ages. Runs would miss the rare great ones."""
    ages = np.arange(1, cap + 1)
    first = policy.index(ages, 0)[:, None] >= policy.index(ages, 1)
    shares = np.eye(1, cap * cap).reshape(cap, cap)
    for _ in range(400):
        served = shares * first * links[0], shares * ~first * links[1]
        following = np.pad(shares - sum(served), ((1, 0), (1, 0)))[:cap, :cap]
        following[0, 1:] += served[0].sum(axis=0)[:-1]
        following[1:, 0] += served[1].sum(axis=1)[:-1]
        shares = (shares + following) / 2
    return (shares * (ages[:, None] ** 2 + 3.0**ages)).sum()


def test_reading_an_index_in_another_state():
    link = {"values": [1, 0], "probabilities": [0.5, 0.5]}
    policy = Whittle(sender(link_success=link))
    # Seeing the link is as having a sample half of the time, with no buffer.
    assert policy.index(6, link=1) == pytest.approx(6**2 / 2 - 6 / 2 + 2 * 6)
    assert policy.index(6, link=0) <= 1e-6
    with pytest.raises(aoi_gym.InputError, match="ages start at 1"):
        policy.index(0)


@pytest.mark.parametrize("dead", [0, 1e-300, 1e-17])
def test_a_dead_link_leaves_the_local_job(dead):
    scenario = sender(link_success=dead, local_delay=3)  # the ages 3, 4 and 5
    assert optimal(scenario).value == pytest.approx(4)
    result = aoi_gym.compare(["price-index"], scenario, slots=3000, warmup=300, runs=1)
    assert result.bounds.tight.value == pytest.approx(4) == result["price-index"].penalty


def test_a_deadline_that_is_all_but_never_missed(cli):
    deadline = {"kind": "table", "values": [0] * 20 + [1]}
    aoi_gym.save_scenario(sender(count=3, link_success=0.8, penalty=deadline), "s.json")
    code, out, _ = cli(
        "compare", "s.json", "--slots", 500, "--warmup", 0, "--policy", "price-index"
    )
    assert code == 0 and "tight bound" in out
    assert 0 <= tight_bound("s.json").value < 1e-9


@pytest.mark.parametrize("leaving", [1e-17, 1e-300, 0.1])
def test_the_stationary_distribution_of_a_very_slow_chain(leaving):
    moves = [[1 - leaving, leaving], [4 * leaving, 1 - 4 * leaving]]
    scenario = load_scenario(sender(link_success={"values": [1, 0.5], "transitions": moves}))
    link = system_of(scenario).types[0].link
    assert link.stationary == pytest.approx([0.8, 0.2], rel=1e-12)
    assert link.period == 1


def test_a_harvest_far_below_the_batterys_steps_still_counts():
    # One job in 10,007 slots. No step of the bound's battery is that small.
    scenario = sender(transmit_energy=1, battery=1, harvest=1 / 10_007)
    assert 0.97 * 5004 < tight_bound(scenario).value <= 5004
