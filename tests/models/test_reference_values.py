"""The shipped models and presets, against values from two independent programmes."""

import ast
import inspect

import pytest

import aoi_gym
from aoi_gym import models, optimal, tight_bound
from aoi_gym.models import AoII, Fcfs, Harq, Modes, Preemption, Query, Relay
from tests.device_models import alone

POWER = Modes(modes={"low": (0.5, {"energy": 1}), "high": (0.9, {"energy": 2})})
# The tight bound, and what an untuned greedy rule costs, to about 0.5 %.
PRESETS = {
    "harq": (208.464, 211.2),
    "power-control": (101.897, 103.0),
    "aoii": (21.9660, 25.5),
    "fcfs": (141.838, 149.5),
    "relays": (99.6343, 100.9),
    "multi-channel": (167.087, 171.9),
    "conflict-grid": (74.8453, 89.0),
}


@pytest.mark.parametrize(
    ("model", "budget", "expected"),
    [
        (Harq(), 0.4, 3.144845),
        (POWER, 0.5, 2.671111),
        (AoII(), None, 0.366240),
        (AoII(), 0.1, 2.803322),
        (Preemption(), None, 2),
        (Preemption(may_drop=False), None, 9.142857),
        (Fcfs(), None, 5.233333),
        (Query(), None, 1.847101),
        (Relay(), None, 3.116204),
    ],
)
def test_one_device_has_its_optimum_and_the_price_index_reaches_it(model, budget, expected):
    scenario = aoi_gym.load_scenario(alone(model, budgets=budget and {"energy": budget}))
    assert tight_bound(scenario).value == pytest.approx(expected, abs=1e-6)
    assert optimal(scenario).value == pytest.approx(expected, abs=1e-6)
    found = aoi_gym.evaluate("price-index", scenario, slots=400_000)
    assert found.feasible and found.penalty == pytest.approx(expected, abs=found.ci95, rel=3e-3)


def test_three_devices_on_two_channels():
    def device(a, b):
        return {"model": Modes(modes={"a": (a, {"a": 1}), "b": (b, {"b": 1})}, max_age=16)}

    devices = [device(0.9, 0.5), device(0.6, 0.8), device(0.7, 0.3)]
    scenario = {"resources": {"a": 1, "b": 1}, "devices": devices}
    assert optimal(scenario).value == pytest.approx(5.005559, abs=1e-4)
    assert tight_bound(scenario).value == pytest.approx(4.918659, abs=1e-4)


def test_perfect_links_that_conflict_on_a_cycle_of_five():
    modes = ({"send": (1, {f"e{n}": 1, f"e{(n + 1) % 5}": 1})} for n in range(5))
    devices = [{"model": Modes(modes=each, max_age=7)} for each in modes]
    scenario = {"resources": {f"e{n}": 1 for n in range(5)}, "devices": devices}
    assert (optimal(scenario).value, tight_bound(scenario).value) == pytest.approx((9, 7.5))


@pytest.mark.parametrize("preset", PRESETS)
def test_the_presets(preset):
    bound, greedy = PRESETS[preset]
    assert tight_bound(preset).value == pytest.approx(bound, rel=1e-5)
    found = aoi_gym.evaluate("price-index", preset)
    assert found.feasible and found.denied == 0 and bound < found.ranked_by < 1.005 * greedy


def test_they_are_all_the_presets_of_models():
    assert aoi_gym.preset_names(models=True) == sorted([*PRESETS, "random-access", "lossy-access"])
    assert not set(PRESETS) & set(aoi_gym.preset_names())  # programs run Max-Weight on all those


def test_a_cap_that_matters_is_named():
    (note,) = tight_bound("fcfs").notes
    assert "the age of weak is held at its cap of 100" in note and "raise it" in note
    assert tight_bound("harq").notes == ()


@pytest.mark.parametrize("name", sorted(set(models.__all__) - {"Mode"}))
def test_a_copy_of_a_models_file_is_a_model_of_ones_own(name):
    shipped = getattr(models, name)
    source, names = inspect.getsource(inspect.getmodule(shipped)), {"__name__": "copied"}
    imported = {node.module for node in ast.parse(source).body if isinstance(node, ast.ImportFrom)}
    exec(source, names)
    small = {"max_wrong": 12} if name == "AoII" else {"max_age": 12}
    small |= {"modes": {"send": (0.5, {})}} if name == "Modes" else {}
    own, theirs = (tight_bound(alone(kind(**small))).value for kind in (names[name], shipped))
    assert own == theirs and imported == {"collections.abc", "typing"}
