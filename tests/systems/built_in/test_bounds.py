import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from scipy import integrate
from scipy.optimize import linprog

import aoi_gym
from aoi_gym import load_scenario, optimal, p4_bound, tight_bound
from tests.reference import PRESETS, SWEEP
from tests.scenarios import alone, power, scenarios, uniform
from tests.systems.built_in import oracle

THREE_TO_THE_AGE = {"kind": "exponential", "base": 3}
ONE_OR_21 = {"kind": "pmf", "values": [1, 21], "probabilities": [0.5, 0.5]}


@pytest.mark.parametrize(("name", "x"), [*((name, None) for name in PRESETS), *SWEEP])
def test_bounds_match_the_reference(name, x):
    scenario = load_scenario(name).with_values({"devices.1.local_delay.high": x} if x else {})
    p4, tight, *_ = SWEEP[name, x] if x else PRESETS[name]
    assert p4_bound(scenario).value == pytest.approx(p4, rel=1e-6)
    assert tight_bound(scenario).value == pytest.approx(tight, rel=1e-6)


def test_the_solutions_on_the_papers_system():
    shares = [(g.local_share, g.offload_share) for g in p4_bound("paper-linear").groups]
    assert np.array(shares) == pytest.approx(np.array([[0.833, 0.167], [0.667, 0.333]]), abs=5e-4)
    tight = tight_bound("paper-linear")
    assert tight.energy_prices == pytest.approx((3.165, 19.2), abs=5e-4)
    assert tight.channel_price == pytest.approx(179.2)


@pytest.mark.parametrize("name", ["paper-linear", "paper-square", "paper-composite"])
def test_theorem_1(name):
    bound = p4_bound(name)
    for group, solution in zip(load_scenario(name).to_dict()["devices"], bound.groups, strict=True):
        local, transmit, edge = (
            oracle.pmf(group[f"{s}_delay"]) for s in ("local", "transmit", "edge")
        )

        def f(age, group=group):
            return oracle.penalty(group["penalty"], age)

        def mean(pmf):
            return np.arange(len(pmf)) @ pmf

        def weight(pmf, peak=solution.peak_age):
            skipped = sum(p * sum(map(f, range(d))) for d, p in enumerate(pmf))
            return (peak - mean(pmf) + 1) * f(peak) - integrate.quad(f, 0, peak)[0] + skipped

        alpha = weight(np.convolve(transmit, edge)) / mean(transmit) - weight(local) / (
            10 * mean(local)
        )
        assert alpha == pytest.approx(bound.channel_price, rel=5e-4)


@pytest.mark.parametrize(
    ("delay", "exponent", "expected"),
    [
        (uniform(1, 15), 1, 12.5385),
        (uniform(1, 15), 2, 188.3333),
        (ONE_OR_21, 1, 19.2),
        (ONE_OR_21, 2, 503.7419),
    ],
)
def test_one_device_optima(delay, exponent, expected):
    scenario = alone(local_delay=delay, penalty=power(exponent))
    assert tight_bound(scenario).value == pytest.approx(expected, rel=1e-5)
    assert optimal(scenario).value == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("penalties", "expected"),
    [
        ([power(1, 13), power(2)], 22),
        ([power(2), THREE_TO_THE_AGE], 8.5),
        ([power(2), THREE_TO_THE_AGE, power(4)], 44.2),
    ],
)
def test_one_channel_optima(penalties, expected):
    devices = [{"penalty": penalty, "transmit_delay": 1} for penalty in penalties]
    assert optimal({"channels": 1, "devices": devices}).value == pytest.approx(expected, rel=1e-7)


def test_a_threshold_by_hand():
    # One job in 5 slots: ages 1 to 5. Periods of 4 and 6 put the price between 2 and 3.
    bound = tight_bound(alone(local_delay=1, local_energy=5, energy_budget=1))
    (group,) = bound.groups
    assert bound.value == pytest.approx(3)
    assert group.local_rate == pytest.approx(0.2)
    assert group.local_threshold in (4, 5)
    assert group.offload_threshold is None
    assert 2 - 1e-9 <= group.energy_price <= 3 + 1e-9


def occupancy_programme(scenario, cap):
    """The tight bound as the linear programme itself, with ages held at `cap`."""
    groups = scenario["devices"]
    columns = []
    for index, group in enumerate(groups):
        f = np.array([oracle.penalty(group["penalty"], min(age, cap)) for age in range(2 * cap)])
        jobs = [(None, 0, 0)]
        for stage in ("local", "transmit"):
            if f"{stage}_delay" in group:
                first = oracle.pmf(group[f"{stage}_delay"])
                mean = np.arange(len(first)) @ first
                whole = (
                    first
                    if stage == "local"
                    else np.convolve(first, oracle.pmf(group["edge_delay"]))
                )
                jobs.append((whole, group[f"{stage}_energy"] * mean, mean * (stage == "transmit")))
        for age in range(1, cap + 1):
            for pmf, energy, channel in jobs:
                flows, uses = np.zeros((len(groups), cap + 1)), np.zeros(len(groups) + 1)
                flows[index, age] += 1
                if pmf is None:
                    cost, flows[index, 0] = f[age], 1
                    flows[index, min(age + 1, cap)] -= 1
                else:
                    cost = sum(p * f[age : age + d].sum() for d, p in enumerate(pmf))
                    flows[index, 1 : len(pmf)] -= pmf[1:]
                    flows[index, 0] = np.arange(len(pmf)) @ pmf
                uses[index], uses[-1] = energy, group["count"] * channel
                columns.append((group["count"] * cost, uses, flows.ravel()))
    costs, uses, flows = (np.array(part).T for part in zip(*columns, strict=True))
    limits = [group["energy_budget"] or 1e6 for group in groups] + [scenario["channels"]]
    return linprog(costs, uses, limits, flows, np.tile(np.arange(cap + 1) == 0, len(groups))).fun


@given(scenarios(count=3, endless=False, budgets=(None, 0.4, 1.0, 3.0)))
def test_tight_bound_equals_the_linear_programme(scenario):
    bound, held = tight_bound(scenario), occupancy_programme(scenario, 130)
    assert bound.value >= held * (1 - 1e-6) - 1e-9
    # Holding the penalty costs the programme nothing if every device is updated well before.
    if all(
        g.gain < oracle.penalty(s["penalty"], 125)
        for g, s in zip(bound.groups, scenario["devices"], strict=True)
    ):
        assert bound.value == pytest.approx(held, rel=1e-6, abs=1e-9)


@given(scenarios(budgets=(None, 0.02, 0.4, 3.0, 1e9)))
def test_p4_is_below_the_tight_bound(scenario):
    assert p4_bound(scenario).value <= tight_bound(scenario).value * (1 + 1e-7) + 1e-9


@settings(max_examples=25)
@given(
    scenarios(
        groups=2, count=2, longest=3, endless=False, budgets=(None, 1.0), channels=(1, 1, 0, 5)
    )
)
def test_bounds_optimum_and_policies_are_in_order(scenario):
    assume(sum(group["count"] for group in scenario["devices"]) <= 2)
    try:
        best = optimal(scenario).value
    except aoi_gym.BoundError as error:
        assume("too large" not in str(error))
        raise
    assert (
        p4_bound(scenario).value <= tight_bound(scenario).value + 1e-7 <= best * (1 + 1e-6) + 2e-7
    )
    names = ["max-weight", "max-reduction", "price-index", "max-age"]
    for policy in aoi_gym.compare(names, scenario, slots=50_000, runs=5).policies:
        # Energy borrowed within the tolerance buys a little, and a cycle can be cut short.
        allowance = 1e-3 + 3 * max(policy.energy_use - 1, 0)
        assert policy.penalty + 2 * policy.ci95 >= best * (1 - allowance) - 1e-4


def test_a_function_gives_the_bounds_of_its_formula():
    scenario = load_scenario("paper-square").with_values(
        {"devices.0.penalty": lambda x: 0.1 * x * x, "devices.1.penalty": lambda x: 0.2 * x * x}
    )
    bounds = p4_bound(scenario).value, tight_bound(scenario).value
    assert bounds == pytest.approx(PRESETS["paper-square"][:2], rel=1e-6)


@pytest.mark.parametrize(
    ("penalty", "expected"),
    [
        # One job in 4 slots: G = 4, and P4 is (the integral to 4, less f(0)) / 4.
        ({"kind": "table", "values": [0, 0, 2, 6]}, (0 + 1 + 4 + 6) / 4),
        ({"kind": "exponential", "base": 2}, (15 / math.log(2) - 1) / 4),
        ({"kind": "saturating", "a": 1, "b": 1}, (4 - math.log(5)) / 4),
        (math.sqrt, 4 / 3),
    ],
)
def test_p4_by_hand(penalty, expected):
    scenario = alone(penalty=penalty, local_delay=1, local_energy=4, energy_budget=1)
    assert p4_bound(scenario).value == pytest.approx(expected, rel=1e-7)


def test_p4_says_when_it_is_vacuous_or_loose():
    unlimited = p4_bound(alone(local_delay=uniform(1, 9)))
    assert unlimited.vacuous and unlimited.value == -math.inf
    assert p4_bound(alone(local_delay=uniform(1, 9), local_energy=1, energy_budget=100)).vacuous
    assert p4_bound("mains").loose and not p4_bound("mains").vacuous
    assert not p4_bound("paper-linear").loose


def test_extreme_budgets():
    def with_budget(budget, **group):
        return alone(local_delay=1, local_energy=1, energy_budget=budget, **group)

    assert tight_bound(with_budget(1e-5)).value == pytest.approx((1e5 + 1) / 2)
    assert tight_bound(with_budget(1e12)).value == pytest.approx(1)
    with pytest.raises(aoi_gym.PenaltyOverflowError, match="flatter"):
        tight_bound(with_budget(1e-3, penalty=THREE_TO_THE_AGE))


def test_waits_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr("aoi_gym.systems.built_in.bounds.base_model.MAX_CAP", 2**17)
    with pytest.raises(aoi_gym.BoundError, match="raise their budget"):
        tight_bound(alone(local_delay=1, local_energy=1, energy_budget=1e-9))


def test_long_tails():
    halving = {"kind": "geometric", "mean": 2}
    with pytest.raises(aoi_gym.BoundError, match="infinite"):
        tight_bound(alone(local_delay=halving, penalty=THREE_TO_THE_AGE))
    deadline = {"kind": "table", "values": [0] * 55 + [1]}
    assert tight_bound(alone(local_delay=halving, penalty=deadline)).value < 1e-12
    # With exponential service and a linear penalty the least mean age is 1.9012 services.
    slow = alone(local_delay={"kind": "geometric", "mean": 2000})
    assert tight_bound(slow).value == pytest.approx(1.9012 * 2000, rel=1e-3)


def test_the_bound_follows_groups_not_devices():
    crowd = load_scenario("paper-linear").with_values({"devices.*.count": 45_000, "channels": 9000})
    assert tight_bound(crowd).value == pytest.approx(3000 * PRESETS["paper-linear"][1], rel=1e-6)


@pytest.mark.parametrize("name", ["small", "paper-linear"])
def test_optimal_refuses_a_large_system(name):
    with pytest.raises(aoi_gym.BoundError, match="too large"):
        optimal(name)


@pytest.mark.parametrize("name", ["paper-square", "paper-composite", "slow-local"])
def test_p4_is_the_same_when_every_device_is_a_type_of_its_own(name):
    data = aoi_gym.load_scenario(name).to_dict()
    # P4 ignores the debt limit.
    data["devices"] = [
        group | {"count": 1, "debt_limit": 10_000 + index}
        for group in data["devices"]
        for index in range(group["count"])
    ]
    assert aoi_gym.p4_bound(data).value == pytest.approx(PRESETS[name][0], rel=1e-5)
