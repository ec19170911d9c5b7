"""Models in which a run ends in one of several closed sets of states, or mixes very slowly."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import aoi_gym
from aoi_gym import best_policy, load_scenario, optimal, tight_bound
from tests.device_models import alone, sharing


class Place(NamedTuple):
    number: int = 0


class Tabular(aoi_gym.DeviceModel):
    """`costs` and `moves` go by state and action."""

    costs: tuple
    moves: tuple
    start, actions = Place(), (0, 1)

    def cost(self, state, action):
        return self.costs[state.number][action]

    def step(self, state, action):
        return [(p, Place(n)) for n, p in enumerate(self.moves[state.number][action]) if p]


def random_multichain(seed):
    """Three states that lead on to three closed sets, with few outcomes, so often periodic."""
    rng = np.random.default_rng(seed)
    reach = [range(8)] * 3 + [range(3, 5)] * 2 + [range(5, 7)] * 2 + [range(7, 8)]
    moves = np.zeros((8, 2, 8))
    for state, action in np.ndindex(8, 2):
        targets = rng.choice(reach[state], rng.integers(1, 4))
        np.add.at(moves[state, action], targets, rng.dirichlet(np.full(len(targets), 3)))
    costs = rng.integers(1, 5, (8, 2)) if seed % 2 else rng.uniform(1, 10, (8, 2))
    nested = tuple(tuple(map(tuple, own)) for own in moves.tolist())
    return Tabular(costs=tuple(map(tuple, costs.tolist())), moves=nested)


def gains_of(model, policies):
    """By policy and first state, from a high power of the chain made aperiodic."""
    limits = (np.array(model.moves)[range(8), policies] + np.eye(8)) / 2
    for _ in range(40):
        limits = limits @ limits
        limits /= limits.sum(axis=-1, keepdims=True)
    return np.einsum("...st,...t->...s", limits, np.array(model.costs)[range(8), policies])


def check_against_enumeration(seed):
    model = random_multichain(seed)
    least = gains_of(model, list(itertools.product((0, 1), repeat=8))).min(axis=0)
    scenario = load_scenario(alone(model))
    assert (tight_bound(scenario).value, optimal(scenario).value) == pytest.approx([least[0]] * 2)
    table, index = best_policy(scenario), aoi_gym.make_policy("price-index", scenario)
    states = table["number"]
    chosen = [index.predict(np.array([state], np.float32))[0][0] for state in states]
    for actions in (table["action"].astype(int), chosen):
        policy = np.zeros(8, int)
        policy[states] = actions
        assert gains_of(model, policy)[states] == pytest.approx(least[states])


@settings(max_examples=20)
@given(st.integers(0, 10**6))
@example(28)  # in whose trials a simple rule was lucky
def test_the_best_policy_and_the_price_index_are_optimal_from_every_state(seed):
    check_against_enumeration(seed)


class Linked(NamedTuple):
    age: int = 1
    link: int = 0


class DrawnOnce(aoi_gym.DeviceModel):
    """Its first slot draws a link of success 0.9 or 0.3."""

    start, actions, caps = Linked(), ("wait", "send"), {"age": 100}

    def cost(self, state, action):
        return state.age

    def uses(self, state, action):
        return {"channel": 1} if action == "send" else {}

    def step(self, state, action):
        if not state.link:
            return [(0.5, Linked(1, 1)), (0.5, Linked(1, 2))]
        success = (0.9, 0.3)[state.link - 1] if action == "send" else 0
        return [(success, Linked(1, state.link)), (1 - success, Linked(state.age + 1, state.link))]


@pytest.mark.parametrize("name", ["price-index", "whittle"])
def test_a_link_that_is_drawn_once(name):
    one = sharing(DrawnOnce(), count=1)
    assert optimal(one).value == pytest.approx((1 / 0.9 + 1 / 0.3) / 2)
    policy = aoi_gym.make_policy(name, one)
    for seen in itertools.product((1, 2, 50, 100), (1, 2)):
        assert policy.predict(np.array(seen, np.float32))[0].tolist() == [1]
    ten = aoi_gym.evaluate(name, sharing(DrawnOnce(), count=10), slots=500, runs=200)
    assert ten.penalty == pytest.approx(116, rel=0.05)


class OffOrOn(aoi_gym.DeviceModel):
    """Its first slot decides between off for ever and on for ever."""

    start, actions = Place(), ("off", "on")

    def cost(self, state, action):
        return [3, 3, 1][state.number]

    def uses(self, state, action):
        return {"energy": 1} if state.number == 2 else {}

    def step(self, state, action):
        yield 1, Place(state.number or 1 + self.actions.index(action))


@pytest.mark.parametrize("solve", [optimal, tight_bound])
def test_a_budget_that_is_kept_only_across_runs_gets_a_note(solve):
    found = solve(alone(OffOrOn(), budgets={"energy": 0.5}))
    assert found.value == pytest.approx(2)
    (note,) = found.notes
    assert "the budget for energy of group 0 only on average across runs" in note
    ample = solve(alone(OffOrOn(), budgets={"energy": 1}))
    assert (ample.value, ample.notes) == (pytest.approx(1), ())


def chain(costs, rows):
    return Tabular(costs=tuple((c, c) for c in costs), moves=tuple((row, row) for row in rows))


@pytest.mark.parametrize("solve", [optimal, tight_bound])
@pytest.mark.parametrize("rate", [1e-5, 1e-7])
def test_slow_chains(solve, rate):
    leaking = chain((5, 1, 3), ((1 - rate, rate / 2, rate / 2), (0, 1, 0), (0, 0, 1)))
    switching = chain((0, 1), ((1 - rate, rate), (2 * rate, 1 - 2 * rate)))
    for model, expected in ((leaking, 2), (switching, 1 / 3)):
        found = solve(alone(model))
        assert (found.value, found.notes) == (pytest.approx(expected, rel=1e-7), ())


@pytest.mark.parametrize("rate", [1e-5, 1e-14])
def test_a_rare_way_to_a_lower_gain_is_worth_any_wait(rate):
    moves = (((0, 1, 0), (1 - rate, 0, rate)), ((0, 1, 0),) * 2, ((0, 0, 1),) * 2)
    scenario = alone(Tabular(costs=((0, 100), (3, 3), (1, 1)), moves=moves))
    assert tight_bound(scenario).value == pytest.approx(1)
    assert best_policy(scenario).action(Place()) == "1"


def test_a_chain_too_slow_to_follow_keeps_a_valid_bound_and_has_no_optimum():
    # Half of the runs end at the cost 3 at once, and half at the cost 1 after 10¹⁴ slots.
    rows = ((0, 0.5, 0.5, 0), (0, 1, 0, 0), (0, 0, 1 - 1e-14, 1e-14), (0, 0, 0, 1))
    scenario = alone(chain((0, 3, 0, 1), rows))
    found = tight_bound(scenario)
    assert found.value <= 2 and "lower than it need be" in found.notes[0]
    with pytest.raises(aoi_gym.BoundError, match="very slow chain"):
        optimal(scenario)


class Ladder(aoi_gym.DeviceModel):
    """To quit costs 3 for ever, and to reach the top, 300 rungs up, costs 1 for ever."""

    start, actions = Place(), ("quit", "climb")

    def cost(self, state, action):
        return 1 if state.number == 300 else 3

    def step(self, state, action):
        if state.number in (-1, 300):
            return [(1, state)]
        return [(1, Place(state.number + 1 if action == "climb" else -1))]


def test_a_lower_gain_is_found_that_takes_more_choices_than_there_are_rounds():
    scenario = load_scenario(alone(Ladder()))
    assert optimal(scenario).value == pytest.approx(1)
    assert best_policy(scenario).action(Place()) == "climb"
