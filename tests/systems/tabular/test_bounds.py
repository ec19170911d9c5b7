import itertools
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

import aoi_gym
from aoi_gym import BoundError, InputError, best_policy, load_scenario, optimal, tight_bound
from aoi_gym.models import Harq
from aoi_gym.reports import plot_policy
from tests import scenarios
from tests.device_models import Age, Fading, Sensor, alone, model_scenarios, sharing
from tests.systems.tabular.oracle import outcomes, reachable


def test_the_preset_lossy_written_as_a_model_has_the_same_bound():
    links = [(0.25, 4), (0.5, 4), (0.75, 1), (1, 1)]
    groups = [{"count": 5, "model": Sensor(success=p, weight=w, cap=150)} for p, w in links]
    found = tight_bound({"resources": {"channel": 2}, "devices": groups})
    assert found.value == pytest.approx(tight_bound("lossy").value, rel=1e-6)
    assert found.channel_price == pytest.approx(tight_bound("lossy").channel_price, rel=1e-3)


def linear_programme(scenario):
    """The relaxation over occupation measures x, with the flows y that lead to them."""
    resources, columns, rows = scenario["resources"], [], {}
    limits = dict(resources)
    for n, group in enumerate(scenario["devices"]):
        model, count = group["model"], group["count"]
        limits |= {(n, name): amount for name, amount in group["budgets"].items()}
        for state, action in itertools.product(reachable(model), model.actions):
            uses = model.uses(state, action) if model.allowed(state, action) else None
            if uses is None or any(uses.get(name, 0) > most for name, most in resources.items()):
                continue
            for flow in "xy":
                balance = {(n, flow, s): -p for s, p in outcomes(model, state, action).items()}
                balance[n, flow, state] = balance.get((n, flow, state), 0) + 1
                own = {}
                if flow == "x":
                    balance[n, "y", state] = 1
                    own = {k: count * v for k, v in uses.items()} | {
                        (n, k): v for k, v in uses.items()
                    }
                columns.append((count * model.cost(state, action) * (flow == "x"), balance, own))
                rows |= {key: float(key[1:] == ("y", model.start)) for key in balance}
    costs, balances, uses = zip(*columns, strict=True)
    equal, under = (
        [[c.get(k, 0) for c in cs] for k in ks] for cs, ks in ((balances, rows), (uses, limits))
    )
    return linprog(costs, under, list(limits.values()), equal, list(rows.values())).fun


@settings(max_examples=40)
@given(model_scenarios(groups=3, count=5, places=4))
def test_the_bound_equals_the_linear_programme(scenario):
    assert tight_bound(scenario).value == pytest.approx(linear_programme(scenario), rel=1e-6)


@settings(max_examples=20)
@given(model_scenarios(groups=3, count=1, holds=True))
def test_the_bound_is_under_the_optimum_and_that_under_every_policy(scenario):
    scenario = load_scenario(scenario)
    try:
        best = optimal(scenario).value
    except BoundError as error:
        assert "too large" in str(error)
        return
    assert tight_bound(scenario).value <= best * (1 + 1e-6)
    for found in aoi_gym.compare(["myopic", "random"], scenario, slots=5000, runs=40).policies:
        assert found.ranked_by + 2 * found.ci95 > best * (1 - 2e-3)


class Fork(NamedTuple):
    branch: int = 0


class Gamble(aoi_gym.DeviceModel):
    """Its first slot decides for ever: 3 for sure, or evenly 1 or `worst`."""

    worst: float
    start, actions = Fork(), ("safe", "risky")

    def cost(self, state, action):
        return [0, 3, 1, self.worst][state.branch]

    def step(self, state, action):
        branches = [state.branch] if state.branch else [1] if action == "safe" else [2, 3]
        return [(1 / len(branches), Fork(branch)) for branch in branches]


@pytest.mark.parametrize(("worst", "expected", "action"), [(4, 2.5, "risky"), (9, 3, "safe")])
def test_a_choice_for_ever_is_judged_from_the_start(worst, expected, action):
    scenario = alone(Gamble(worst=worst))
    assert (tight_bound(scenario).value, optimal(scenario).value) == pytest.approx([expected] * 2)
    assert best_policy(scenario).action(Fork()) == action


def test_the_certificate_can_be_checked_with_the_models_own_methods():
    scenario = load_scenario("harq")
    bound, total = tight_bound(scenario), 0
    for n, group in enumerate(scenario.devices):
        table, prices, model = best_policy(scenario, n), bound.prices(n), group.model
        states = map(type(model.start), table["age"].tolist(), table["tries"].tolist())
        bias = dict(zip(states, table["bias"], strict=True))
        least = min(
            model.cost(state, action)
            + sum(prices[name] * use for name, use in model.uses(state, action).items())
            + sum(p * bias[each] for each, p in outcomes(model, state, action).items())
            - bias[state]
            for state, action in itertools.product(bias, model.actions)
            if model.allowed(state, action)
        )
        total += group.count * (least - prices["energy"] * group.budgets["energy"])
    assert total - 3 * bound.resource_prices["channel"] == pytest.approx(208.464, rel=1e-5)


def test_a_use_that_is_both_a_resource_and_a_budget():
    # A perfect link that sends every fourth slot has the ages 1 to 4.
    scenario = sharing(Sensor(success=1), count=2, budgets={"channel": 0.25})
    assert tight_bound(scenario).value == pytest.approx(5)


def test_an_action_that_never_fits_is_left_out():
    scenario = sharing(Sensor(cap=5), count=1, channels=0.5)
    assert (tight_bound(scenario).value, optimal(scenario).value) == pytest.approx((5, 5))


def test_a_negative_cost_has_a_bound_but_no_gap():
    found = aoi_gym.evaluate(
        "price-index", alone(Sensor(weight=-1, exponent=-1, success=1)), slots=9
    )
    assert (found.bounds.tight.value, found.penalty) == pytest.approx((-1, -1))
    assert found.gap_tight is None and found.notes == []


def test_with_a_hidden_field_the_bound_says_that_it_sees_it():
    assert "sees the hidden good" in tight_bound(alone(Fading())).notes[0]
    with pytest.raises(BoundError, match="hidden field"):
        optimal(alone(Fading()))


def test_optimal_says_which_caps_to_lower():
    with pytest.raises(BoundError, match=r"794 × 794 × 794 states.*lower the caps"):
        optimal(sharing(Harq(), count=3))
    assert "age of group 0 is held at its cap of 3" in optimal(sharing(Sensor(cap=3), 2)).notes[0]


@pytest.mark.parametrize(("horizon", "expected"), [(1, 14), (20, 32.995136), (500, 36.120408)])
def test_a_finite_horizon(horizon, expected):
    devices = [(0.9, 13, 1), (0.5, 1, 2)]
    models = [Sensor(success=p, weight=w, exponent=e, cap=45) for p, w, e in devices]
    own = {"resources": {"channel": 1}, "devices": [{"model": model} for model in models]}
    groups = [
        {
            "link_success": p,
            "transmit_delay": 1,
            "penalty": {"kind": "power", "scale": w, "exponent": e},
        }
        for p, w, e in devices
    ]
    assert optimal(own, horizon).value == pytest.approx(expected, abs=1e-6)
    assert optimal({"channels": 1, "devices": groups}, horizon).value == pytest.approx(
        expected, rel=2e-5
    )


@pytest.mark.parametrize(
    ("keys", "horizon", "expected"),
    [
        ({"transmit_delay": 5}, 3, 2),  # the ages 1, 2 and 3, as no job ends in time
        # The link starts good with 0.75, and the second age is 2 otherwise.
        ({"link_success": {"values": [1, 0], "transitions": [[0.9, 0.1], [0.3, 0.7]]}}, 2, 1.125),
        ({"transmit_energy": 1, "energy_budget": 1 / 3}, 3, 4 / 3),  # one transmission
        ({"link_success": 0.5, "penalty": {"kind": "exponential", "base": 4}}, 2, 7),
    ],
)
def test_a_built_in_horizon_by_hand(keys, horizon, expected):
    assert optimal(scenarios.sender(**keys), horizon).value == pytest.approx(expected)


def test_the_best_policy_is_a_threshold(tmp_path):
    # With a budget of 0.3, a perfect link sends from age 3 or from age 4.
    table = best_policy(alone(Sensor(success=1), budgets={"energy": 0.3}))
    assert table["age"].tolist() == list(range(1, 61))
    assert [table.action(Age(age)) for age in (1, 2, 4, 60)] == ["wait", "wait", "send", "send"]
    assert np.flatnonzero(table["tied"]).tolist() == [2]
    assert table["share"][:3].sum() in (pytest.approx(1), pytest.approx(0.75))
    with pytest.raises(InputError, match="never reaches"):
        table.action(Age(99))
    with pytest.raises(InputError, match="unknown field 'aeg'"):
        plot_policy(table, tmp_path / "a.png", ["aeg"])


def test_a_horizon_does_not_ignore_surroundings_from_python():
    driven = scenarios.sender() | {"surroundings": lambda _: itertools.repeat({"link_success": 0})}
    with pytest.raises(BoundError, match="Python function"):
        optimal(driven, horizon=3)
