"""The general solver's linear algebra, and the tolerance of the test of indexability."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from aoi_gym import load_scenario
from aoi_gym.mdp.factoring import factor
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import COST
from aoi_gym.mdp.whittle import Arm, NotIndexableError, whittle_indices
from tests.device_models import Sensor, alone

STATES = 60_000


def test_a_solver_keeps_no_factors():
    solver = PolicyIteration(load_scenario(alone(Sensor())).devices[0].tables.process)
    found = solver.solve({"energy": 3.0})
    copy = pickle.loads(pickle.dumps(vars(solver)))  # SuperLU's factors cannot be pickled
    assert copy["_latest"][1].rates == found.policies[-1]


def test_thinned_factors_solve_a_large_chain_both_ways():
    # From state i, a run goes on to i + 1 with 0.5, and else ends.
    matrix = sparse.diags_array([1.0, -0.5], offsets=[0, 1], shape=(STATES, STATES), format="csc")
    ones, halves = np.ones(STATES), 0.5 ** np.arange(1, STATES + 1)
    factors = factor(matrix, ones[:, None])
    assert factors.is_thinned
    np.testing.assert_allclose(factors.solve(ones), 2 - 2 * halves[::-1])
    np.testing.assert_allclose(factors.solve(ones, transposed=True), 2 - 2 * halves)


@pytest.mark.parametrize(("source", "target"), [(5, 500), (500, 5)])
def test_a_very_rare_outcome_with_a_huge_cost_is_not_dropped(source, target):
    rare = sparse.csc_array(([1e-30], ([source], [target])), (STATES, STATES))
    costs = np.ones(STATES)
    costs[target] = 1e32
    factors = factor(sparse.eye_array(STATES, format="csc") - rare, costs[:, None])
    assert factors.solve(costs)[source] == pytest.approx(101)


def indices_with_a_return_of(share):
    """Acting in state 0 pays up to the price 1, and again from 5 on by this share of the price."""
    prices = []

    def q_values(weights):
        """Of resting in each of two states, and then of acting in either."""
        saved, used = (1.0, -1.0) if prices[-1] < 5 else (0.0, share)
        return np.array([saved, 10.0, 0] if COST in weights else [used, -1.0, 0])

    solver = SimpleNamespace(solve=lambda given: prices.append(given["channel"]), q_values=q_values)
    arm = Arm(solver, "channel", [0, 1], [2, 2], np.ones(2, bool), "it", str)
    return whittle_indices(arm, 1000).values


def test_indexability_is_tested_to_two_percent_of_the_price():
    assert indices_with_a_return_of(0.019) == pytest.approx([1, 10])
    with pytest.raises(NotIndexableError):
        indices_with_a_return_of(0.021)
