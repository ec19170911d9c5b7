"""A solver refuses what it does not model, and reports say why."""

from functools import partial

import pytest

from aoi_gym import (
    BoundError,
    NotApplicableError,
    Scenario,
    compare,
    load_scenario,
    make_policy,
    optimal,
    p4_bound,
    tight_bound,
)
from aoi_gym.bounds.summary import Bounds
from aoi_gym.core.contract import Problem
from aoi_gym.reports import comparison_table
from aoi_gym.systems.built_in.devices.features import DeviceGroup
from aoi_gym.systems.built_in.problem import BuiltInProblem

PAIR = {"name": "cameras", "count": 2, "penalty": {"kind": "power"}, "transmit_delay": 2}
SOLVERS = [
    ("the tight bound", tight_bound),
    ("P4", p4_bound),
    ("the exact optimum", optimal),
    ("the exact optimum", partial(optimal, horizon=5)),
]


class IdlingGroup(DeviceGroup):
    idle_energy: float = 0.0


class JammedScenario(Scenario):
    jamming: float = 0.0


def pair(group):
    return load_scenario({"channels": 1, "devices": [group]})


@pytest.mark.parametrize(("name", "solve"), SOLVERS)
def test_a_new_key_is_refused_only_where_it_is_set(name, solve):
    with pytest.raises(BoundError, match=f"^{name} does not model the key idle_energy, which cam"):
        solve(pair(IdlingGroup(**PAIR, idle_energy=0.1)))
    with pytest.raises(BoundError, match="the key jamming, which the scenario sets"):
        solve(JammedScenario(channels=1, devices=[PAIR], jamming=0.5))
    assert solve(pair(IdlingGroup(**PAIR, idle_energy=0))).value == solve(pair(PAIR)).value


def test_a_report_says_which_key_costs_it_the_bounds():
    bounds = Bounds.of(pair(IdlingGroup(**PAIR, idle_energy=0.1)))
    assert (bounds.tight, bounds.p4) == (None, None)
    assert ["idle_energy" in note for note in bounds.notes] == [True, True]


def test_whittles_index_refuses_it_too():
    with pytest.raises(NotApplicableError, match="index does not model the key idle_energy"):
        make_policy("whittle", pair(IdlingGroup(**PAIR, idle_energy=0.1)))


def test_a_kind_that_writes_no_solver_is_compared_with_one_note(monkeypatch):
    for name in ("tight_bound", "p4_bound", "optimum"):
        monkeypatch.setattr(BuiltInProblem, name, getattr(Problem, name))
    result = compare(["max-age"], pair(PAIR), slots=100, warmup=10)
    (note,) = result.notes
    assert note.startswith("There is no tight bound: ") and "list of the states" in note
    assert comparison_table(result).header == ["policy", "penalty"]
    with pytest.raises(BoundError, match="list of the states"):
        optimal(pair(PAIR))
