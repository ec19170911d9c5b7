"""What must hold on every scenario of the generator of extremes."""

import warnings
from contextlib import contextmanager
from dataclasses import replace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from aoi_baselines import suited_policies
from aoi_gym import AoIError, compare, evaluate, optimal, p4_bound, tight_bound
from tests.extremes import extreme_scenario, in_other_units, tiny_scenario

randoms = st.randoms(use_true_random=True)
SHORT = {"slots": 2000, "warmup": 0, "runs": 2, "bounds": False}
SMALL_LIMITS = {
    "aoi_gym.mdp.joint.MAX_STATES": 3000,
    "aoi_gym.mdp.joint.MAX_STATES_WITHOUT_BUDGETS": 3000,
    "aoi_gym.systems.built_in.bounds.extended._ROUGH_WORK": 0.01,
    "aoi_gym.systems.built_in.bounds.extended._FINE_WORK": 0.02,
    "aoi_gym.systems.built_in.bounds.extended._MOST_WORK": 1,
    "aoi_gym.mdp.joint._MOST_WORK": 1,
    "aoi_gym.systems.built_in.device_mdp.solvers._SWEEP_WORK": 0.01,
    "aoi_baselines.built_in.price_index._PLANNING_WORK": 0.01,
    "aoi_baselines.common.trials._MOST_SLOTS_PER_BATCH": 2000,
    "aoi_baselines.built_in.whittle._WORK": 0.005,
    "aoi_baselines.built_in.whittle._TOTAL_WORK": 0.01,
}


@pytest.fixture(autouse=True, scope="module")
def small_limits():
    """They keep the tests quick, and bring coarser solvers into play."""
    with pytest.MonkeyPatch.context() as patch:
        for name, value in SMALL_LIMITS.items():
            patch.setattr(name, value)
        yield


@contextmanager
def unless_refused():
    """A library's warning fails the test, as does any error that is not ours."""
    with warnings.catch_warnings(action="error"):
        try:
            yield
        except AoIError:
            assume(False)


def assert_same(first, second, factor=1.0):
    allowance = first.error + second.error / factor + 1e-9 * max(g.gain for g in first.groups)
    rel = 2e-3 if first.coarse or second.coarse else 1e-5
    assert second.value / factor == pytest.approx(first.value, rel=rel, abs=allowance)


@settings(max_examples=25)
@given(randoms, st.sampled_from([0.1, 7, 1e-9, 1e9]))
def test_the_unit_of_energy_changes_nothing(rng, unit):
    scenario = extreme_scenario(rng)
    with unless_refused():
        bound, run = tight_bound(scenario), evaluate("max-age", scenario, **SHORT)
    other = in_other_units(scenario, energy=unit)
    assert_same(bound, tight_bound(other))
    assert p4_bound(other).value == pytest.approx(p4_bound(scenario).value, rel=1e-4)
    assert evaluate("max-age", other, **SHORT).run_penalties == run.run_penalties


@settings(max_examples=20)
@given(randoms, st.sampled_from([0.3, 1e-20, 1e20]))
def test_the_unit_of_the_penalty_changes_only_the_unit_of_results(rng, unit):
    scenario = extreme_scenario(rng)
    assume(all(group["penalty"]["kind"] != "saturating" for group in scenario["devices"]))
    with unless_refused():
        bound, p4 = tight_bound(scenario), p4_bound(scenario).value
        assume(bound.value < 1e50)  # a penalty overflows at the same value in any unit
    other = in_other_units(scenario, cost=unit)
    assert_same(bound, tight_bound(other), unit)
    assert p4_bound(other).value / unit == pytest.approx(
        p4, rel=1e-4, abs=1e-6 * (bound.value + rare_cost(scenario))
    )


@settings(max_examples=25)
@given(randoms)
def test_splitting_and_reordering_groups_change_no_bound(rng):
    scenario = extreme_scenario(rng)
    first, *rest = scenario["devices"]
    halves = [first | {"count": n} for n in (1, first["count"] - 1) if n]
    with unless_refused():
        bound, run = tight_bound(scenario), evaluate("max-age", scenario, **SHORT)
    split = scenario | {"devices": halves + rest}
    assert evaluate("max-age", split, **SHORT).run_penalties == run.run_penalties
    assert_same(bound, tight_bound(scenario | {"devices": [halves[0], *rest[::-1], *halves[1:]]}))
    assert_same(bound, tight_bound(scenario | {"devices": [*rest, first]}))


@settings(max_examples=15)
@given(randoms)
def test_nothing_ends_in_a_traceback_and_p4_is_under_the_tight_bound(rng):
    scenario = extreme_scenario(rng)
    with unless_refused():
        names = [name for name in suited_policies(scenario) if name != "randomized"]
        bounds = compare(names, scenario, **SHORT | {"bounds": True}).bounds
    if bounds.p4 and bounds.tight:
        assert bounds.p4.value <= bounds.tight.value * (1 + 1e-5)


def is_measurable(scenario, result):
    """Short runs say nothing where the report warns of them, or if rare events carry the cost."""
    steep = any(
        group["penalty"].get("exponent", 0) > 2 or group["penalty"].get("base", 1) > 1.01
        for group in scenario["devices"]
    )
    return not (steep or any("settle" in note or "differ widely" in note for note in result.notes))


def rare_cost(scenario):
    """A deadline that is missed once in a million slots may never be in a test's runs."""
    return 1e-4 * sum(group["penalty"].get("values", [0])[-1] for group in scenario["devices"])


@settings(max_examples=25)
@given(randoms)
def test_the_bounds_the_optimum_and_the_policies_are_in_order(rng):
    scenario = tiny_scenario(rng)
    with unless_refused():
        best, tight = optimal(scenario), tight_bound(scenario).value
    assert p4_bound(scenario).value <= tight * (1 + 1e-5) + 1e-6 * rare_cost(scenario)
    assert tight <= best.value * (1 + 2e-5) + 1e-6 * rare_cost(scenario)
    with unless_refused():
        result = compare(["price-index", "max-weight", "max-age"], scenario, slots=40_000, runs=5)
    for policy in result.policies:
        if is_measurable(scenario, policy):
            reach = policy.charged_penalty + 3 * policy.ci95 + rare_cost(scenario)
            assert reach >= best.value * (1 - 2e-3)


@settings(max_examples=20)
@given(randoms)
def test_for_one_device_the_bound_the_optimum_and_the_price_index_agree(rng):
    scenario = tiny_scenario(rng, devices=1)
    with unless_refused(), pytest.MonkeyPatch.context() as patch:
        bound = tight_bound(scenario)
        assume(not bound.coarse)
        # Or else the optimum of one device would simply be the bound.
        coarse = replace(bound, coarse=True)
        patch.setattr("aoi_gym.systems.built_in.bounds.optimum.built_in_bound", lambda _: coarse)
        best = optimal(scenario)
    allowance = bound.error + best.error + 1e-6 * rare_cost(scenario)
    assert best.value == pytest.approx(bound.value, rel=3e-5, abs=allowance)
    found = evaluate("price-index", scenario, slots=40_000, runs=5)
    if is_measurable(scenario, found):
        allowance = 3 * found.ci95 + rare_cost(scenario) + 0.01 * best.value
        assert found.charged_penalty == pytest.approx(best.value, abs=allowance)
