"""Collisions and interference, against closed forms and independent figures."""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import aoi_gym
from aoi_baselines import Aloha, ThresholdAloha
from aoi_gym import InputError
from aoi_gym.models import RandomAccess
from aoi_gym.reports import comparison_table
from tests.device_models import Age, Sensor, capture, model_scenarios, sharing

SHORT = {"slots": 300, "warmup": 0, "runs": 3, "bounds": False}


def captured(count=10, interference=capture):
    return {"interference": interference, "devices": [{"count": count, "model": RandomAccess()}]}


@pytest.mark.parametrize(
    ("preset", "success", "bound"), [("random-access", 1, 210), ("lossy-access", 0.9, 232.32)]
)
def test_slotted_aloha_has_its_closed_form(preset, success, bound):
    found = aoi_gym.evaluate("aloha", preset)
    assert abs(found.penalty - 20 / (success * 0.05 * 0.95**19)) < found.ci95 < 10
    assert found.collided == pytest.approx(1 - 0.95**19, rel=0.01) and found.denied == 0
    assert found.bounds.tight.value == pytest.approx(bound, rel=1e-4)


@pytest.mark.parametrize(("preset", "known"), [("random-access", 625), ("lossy-access", 697)])
def test_threshold_aloha_is_as_good_as_an_independent_grid(preset, known):
    assert aoi_gym.evaluate("threshold-aloha", preset, bounds=False).penalty < known


def test_capture_has_its_closed_form():
    found = aoi_gym.evaluate(Aloha(captured(), 0.2), captured(), slots=2000, warmup=200, runs=60)
    assert abs(found.penalty - 129.06) < found.ci95 < 1
    assert found.bounds.tight.value == pytest.approx(10) and "choose whether" in found.notes[0]


def test_the_compiled_loop_draws_as_predict_does():
    policy = ThresholdAloha("lossy-access", 30, 0.1)
    called = SimpleNamespace(predict=policy.predict, begin_runs=policy.begin_runs)
    first, second = aoi_gym.compare([policy, called], "lossy-access", **SHORT, seed=4).policies
    assert first.run_penalties == second.run_penalties


def test_those_that_collide_spend_their_budgets_and_count_a_failure():
    scenario = sharing(RandomAccess(), 3, budgets={"energy": 0.25}) | {"contention": "collision"}
    env = gym.make("AoI-v0", scenario=scenario)
    env.reset(seed=0)
    obs, *_, info = env.step([1, 1, 0])
    assert obs.tolist() == [2, 2, 2, 1, 1, 0, 0.75, 0.75, 0] and info["denied"] == 0
    assert env.step([0, 1, 0])[0][:6].tolist() == [3, 1, 3, 1, 0, 0]
    run = aoi_gym.trace(lambda obs: [1, 0, 1], scenario, slots=1)
    assert run["collided"].tolist() == [True, False, True]


def test_a_vector_meets_the_interference_of_single_environments():
    vector, single = (
        gym.make_vec("AoI-v0", 3, scenario=captured()),
        gym.make("AoI-v0", scenario=captured()),
    )
    vector.reset(seed=5)
    single.reset(seed=7)
    for actions in np.random.default_rng(0).random((40, 3, 10)) < 0.3:
        assert vector.step(actions)[0][2].tolist() == single.step(actions[2])[0].tolist()


class Lucky(Sensor):
    """It gets through only by colliding."""

    def collided(self, state, action):
        yield 1, Age(1)


def test_the_bound_and_the_optimum_allow_for_a_collision_that_helps():
    scenario = sharing(Lucky(success=0, cap=4), 2) | {"contention": "collision"}
    assert aoi_gym.tight_bound(scenario).value == pytest.approx(2)
    assert aoi_gym.optimal(scenario).value == pytest.approx(2)
    assert aoi_gym.best_policy(scenario).action(Age(1)) == "send (collided)"
    assert aoi_gym.optimal(scenario | {"contention": "draw"}).value == pytest.approx(8)


@settings(max_examples=10)
@given(scenario=model_scenarios(groups=2, count=1, places=3))
def test_no_policy_is_under_the_optimum_nor_that_under_the_bound(scenario):
    scenario |= {"contention": "collision"}
    for group in scenario["devices"]:
        group["budgets"] = {}
    best = aoi_gym.optimal(scenario).value
    assert aoi_gym.tight_bound(scenario).value <= best * (1 + 1e-6)
    for found in aoi_gym.compare(
        ["aloha", "random", "myopic"], scenario, slots=4000, warmup=500, runs=20
    ).policies:
        assert found.penalty + 2 * found.ci95 >= best * (1 - 2e-3)


def test_results_say_which_policies_are_central():
    result = aoi_gym.compare(["myopic", "aloha"], "random-access", **SHORT)
    assert [(row["name"], row["decentralized"]) for row in result.to_rows()] == [
        ("myopic", False),
        ("aloha", True),
    ]
    assert [row[:2] for row in comparison_table(result).rows] == [
        ["myopic", "central"],
        ["aloha", "decentralised"],
    ]
    assert "myopic is central" in result.to_rows()[0]["notes"] and not result["aloha"].notes


def test_a_policy_for_each_device_sees_only_that_device():
    multiagent = pytest.importorskip("aoi_gym.multiagent")
    env = multiagent.parallel_env("random-access", plain_boxes=True)
    env.reset(seed=0)
    seen = env.step({"device_0": 1, "device_1": 1})[0]
    assert seen["device_0"].tolist() == [2, 1] and seen["device_2"].tolist() == [2, 0]
    policy = aoi_gym.wrappers.unwrap_policy(lambda rows: 1 * (rows[:, 0] > 9), env)
    assert aoi_gym.evaluate(policy, "random-access", **SHORT).decentralized


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (
            sharing(Sensor()) | {"contention": "collision"},
            "'send', where it collides: .*no method collided",
        ),
        (sharing(Sensor()) | {"contention": "aloha"}, "'draw' or 'collision'"),
        (captured() | {"contention": "collision"}, "needs a resource"),
        (captured(2, lambda actions, state: 2 * actions), "gives 2.0 for device"),
        (
            captured(3, lambda actions, state: actions.mean(axis=1)),
            r"\(3, 3\), not the shape \(3,\)",
        ),
        (captured(2, lambda actions, state: None), "not None"),
        (
            aoi_gym.load_scenario("small").to_dict() | {"contention": "collision"},
            "for device models",
        ),
    ],
)
def test_a_mistake_is_named(scenario, words):
    with pytest.raises(InputError, match=words):
        aoi_gym.evaluate("random", scenario, **SHORT)


def test_a_policy_does_not_pass_for_one_without_collisions(tmp_path):
    aoi_gym.save_scenario("lossy-access", tmp_path / "saved.toml")
    scenario = aoi_gym.load_scenario(tmp_path / "saved.toml")
    assert scenario == aoi_gym.load_scenario("lossy-access")
    with pytest.raises(InputError, match="differs in contention"):
        aoi_gym.evaluate(Aloha(scenario), scenario.replace(contention="draw"), **SHORT)
    with pytest.raises(InputError, match="cannot be saved as interference"):
        aoi_gym.save_scenario(captured(), tmp_path / "other.toml")
