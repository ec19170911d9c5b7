import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aoi_gym
from aoi_baselines import MaxReduction, MaxWeight, RoundRobin, default_v
from aoi_gym import IndexPolicy, Weights, compare, evaluate, load_scenario
from aoi_gym.policies import schedule
from tests.reference import PRESETS
from tests.scenarios import alone, power, scenarios, uniform

PRICE_INDEX_TARGETS = {"heavy-tail": 1.02, "small": 1.025, "mains": 1.08}


@pytest.mark.parametrize("name", PRESETS)
def test_policies_on_the_presets(name):
    _, tight, max_weight, max_reduction = PRESETS[name]
    result = compare(
        ["max-weight", "max-reduction", "price-index"], name, slots=400_000, bounds=False
    )
    assert result["max-weight"].penalty == pytest.approx(max_weight, rel=0.005)
    assert result["max-reduction"].penalty == pytest.approx(max_reduction, rel=0.005)
    assert 1 < result["price-index"].penalty / tight <= PRICE_INDEX_TARGETS.get(name, 1.01)
    assert all(policy.feasible and policy.denied == 0 for policy in result.policies)


@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(0, 7))
def test_algorithm_1_equals_brute_force(seed, devices, free):
    rng = np.random.default_rng(seed)
    weights = rng.integers(-4, 6, (devices, 3)) * [0, 1, 1]
    masks = (rng.random((devices, 3)) < 0.8) | [True, False, False]
    rows = np.arange(devices)
    choices = map(list, itertools.product(range(3), repeat=devices))
    feasible = [c for c in choices if masks[rows, c].all() and c.count(2) <= free]
    chosen = schedule(weights[:, 1], weights[:, 2], masks, free).tolist()
    assert chosen in feasible
    assert weights[rows, chosen].sum() == max(weights[rows, c].sum() for c in feasible)


@given(st.integers(0, 2**32), st.integers(1, 300), st.integers(0, 120), st.sampled_from([3, 10**6]))
def test_channels_go_to_the_highest_bids_with_ties_to_the_first(seed, devices, free, spread):
    bids = np.random.default_rng(seed).integers(-1, spread, devices)
    expected = [n for n in np.argsort(-bids, kind="stable")[:free] if bids[n] >= 0]
    chosen = schedule(np.full(devices, -1), bids, np.ones((devices, 3)), free)
    assert np.flatnonzero(chosen == 2).tolist() == sorted(expected)


def test_weights_by_hand():
    scenario = alone(
        local_delay=3, transmit_delay=2, edge_delay=2, local_energy=5, transmit_energy=1
    )

    def weights(kind):
        policy = kind(scenario, V=2)
        found = policy.weights(policy.system.types[0], np.array([10.0]))
        return found.local[0], found.offload[0], found.local_per_debt, found.offload_per_debt

    assert weights(MaxWeight) == pytest.approx(((120 - 72 + 3) / 3, (130 - 84.5 + 6) / 2, 10, 2))
    assert weights(MaxReduction) == (7, 6, 10, 2)


@given(scenarios(endless=False, budgets=(0.25, 0.4, 1.0)))
def test_theorem_3_budgets_are_met_without_the_debt_limit(scenario):
    # The chosen V lets debts settle within the run; with a fixed one that can take far longer.
    scenario |= {"V": None}
    result = evaluate("max-weight", scenario, slots=200_000, runs=2, energy="cost", bounds=False)
    assert result.energy_use < 1.01


@pytest.mark.parametrize("p", [0.5, 1, 2, 3])
@pytest.mark.parametrize("v", [0.1, 10])
def test_proposition_1(p, v):
    unit = {"local_delay": 1, "transmit_delay": 1, "local_energy": 10, "transmit_energy": 1}
    devices = [unit | {"count": 4, "penalty": power(p, a), "energy_budget": 0.4} for a in (1, 3)]
    scenario = {"channels": 1, "devices": devices}
    result = evaluate(MaxWeight(scenario, V=v), scenario, warmup=300_000, runs=1, energy="cost")
    j, bound, b = result.penalty, aoi_gym.p4_bound(scenario).value, v / 2 * 8 * 9.6**2
    assert bound < j
    assert (j / (p + 1)) ** (p + 1) <= bound * (b / p + j) ** p


class Slowly:
    """Hides that a policy could run compiled."""

    def __init__(self, policy):
        self.predict = policy.predict


@given(scenarios(), st.sampled_from(["max-weight", "max-age"]), st.sampled_from(["mask", "cost"]))
def test_the_compiled_loop_does_what_predict_does(scenario, name, energy):
    policy = aoi_gym.make_policy(name, scenario)
    options = {"slots": 120, "warmup": 30, "runs": 2, "energy": energy, "bounds": False}
    compiled, called = compare([policy, Slowly(policy)], scenario, **options).policies
    assert (compiled.run_penalties, compiled.groups) == (called.run_penalties, called.groups)


class AtAge(IndexPolicy):
    def weights(self, device, ages):
        return Weights(local=ages - 9000)


def test_a_users_index_policy_is_exact_at_great_ages():
    scenario = alone(local_delay=1)
    policy = AtAge(scenario)
    assert evaluate(policy, scenario, slots=90_000, warmup=0).penalty == 4500.5
    assert policy.predict(np.array([[age, 0, 0, 0, 0, 0] for age in (8999, 9000, 1e6)]))[
        0
    ].tolist() == [[0], [1], [1]]


def test_an_overridden_predict_is_obeyed():
    class Eager(AtAge):
        def predict(self, observation):
            return np.ones((len(observation), 1)), None

    assert (
        evaluate(Eager(alone(local_delay=1)), alone(local_delay=1), slots=9, warmup=0).penalty == 1
    )


@pytest.mark.parametrize(
    ("weights", "message"),
    [(Weights(local=np.nan), "NaN"), (Weights(local=[1, 2, 3]), "shape"), ((1, 2), "Weights")],
)
def test_wrong_weights_are_named(weights, message):
    class Wrong(IndexPolicy):
        def weights(self, device, ages):
            return weights

    with pytest.raises(aoi_gym.InputError, match=message):
        evaluate(Wrong("small"), "small")


def test_an_observation_of_another_system_is_refused():
    with pytest.raises(aoi_gym.InputError, match="another scenario"):
        MaxWeight("small").predict(np.ones(180))


@pytest.mark.parametrize("name", ["max-age", "round-robin", "local-only", "random"])
def test_yardsticks_keep_to_the_budget_even_when_not_made_to(name):
    scenario = load_scenario("small").with_values(
        {"devices.*.energy_budget": 2, "devices.*.debt_limit": 200}
    )
    result = evaluate(name, scenario, slots=8000, warmup=500, runs=3, energy="cost")
    assert 0.9 < result.energy_use < 1.01
    assert result.forbidden == 0
    assert result.gap_tight > 0.05


def test_round_robin_takes_turns():
    scenario = alone(channels=2, count=5, transmit_delay=1)
    env, policy = gym.make("AoI-v0", scenario=scenario), RoundRobin(scenario)
    obs, turns = env.reset(seed=0)[0], []
    for _ in range(4):
        action = policy.predict(obs)[0]
        turns.append(np.flatnonzero(action).tolist())
        obs = env.step(action)[0]
    assert turns == [[0, 1], [2, 3], [0, 4], [1, 2]]


def test_max_age_serves_the_oldest():
    scenario = alone(count=3, transmit_delay=uniform(1, 2), local_delay=4)
    obs = np.concatenate([[4, 9, 6], np.zeros(15)])
    assert aoi_gym.make_policy("max-age", scenario).predict(obs)[0].tolist() == [1, 2, 1]


@pytest.mark.parametrize("name", ["paper-linear", "paper-composite", "ample-energy"])
def test_a_chosen_v_keeps_debts_well_inside_the_limit(name):
    scenario = load_scenario(name).replace(V=None)
    envs, policy = gym.make_vec("AoI-v0", 1, scenario=scenario, energy="cost"), MaxWeight(scenario)
    obs = envs.reset(seed=0)[0]
    for _ in range(4000):
        obs = envs.step(policy.predict(obs)[0])[0]
    shares = (obs[0, -30:] / policy.system.debt_limits).reshape(2, 15).mean(axis=1)
    assert 0.15 < shares.max() < 0.5
    assert default_v(name) == load_scenario(name).V


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("max-wieght", "did you mean 'max-weight'"),
        ("no_such_module:Policy", "cannot be imported"),
        ("aoi_baselines:Nothing", "cannot be imported"),
        ("math:pi", "class or function"),
    ],
)
def test_a_wrong_policy_name_is_explained(name, message):
    with pytest.raises(aoi_gym.InputError, match=message):
        aoi_gym.make_policy(name, "small")
