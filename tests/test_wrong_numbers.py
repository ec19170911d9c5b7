"""Ordinary mistakes and hard scenarios give the right number, or a refusal."""

import json
import random
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_baselines import MaxWeight
from aoi_gym import IndexPolicy, InputError, Weights, compare, evaluate, load_scenario, make_policy
from aoi_gym.evaluation import Settings
from aoi_gym.policies import PolicyDriver
from aoi_gym.simulator import Simulator
from tests.scenarios import alone

SHORT = {"slots": 200, "warmup": 0, "runs": 2, "bounds": False}
OURS = ["max-weight", "price-index", "max-age", "round-robin", "random", "pretrained"]


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"channels": 2}, "channels"),
        ({"devices.0.debt_limit": 200}, "debt_limit"),
        ({"devices.1.edge_delay": 9}, "edge_delay"),
        ({"devices.0.count": 1, "devices.1.count": 3}, "penalty"),
        ({"devices.0.link_success": 0.5}, "link_success"),
        ({"devices.0.count": 3}, "5 devices"),
    ],
)
def test_a_policy_is_refused_on_another_scenario(name, changes, cause):
    policy, other = make_policy(name, "small"), load_scenario("small").with_values(changes)
    with pytest.raises(InputError, match=f"another scenario.*{cause}"):
        evaluate(policy, other, **SHORT)
    with pytest.raises(InputError, match="another scenario"):
        PolicyDriver(policy, Simulator(other), 0)


def test_names_and_spelling_do_not_make_another_scenario():
    first = alone(count=2, local_delay=2, penalty=lambda age: age)
    group = {
        "penalty": lambda age: 1.0 * age,
        "local_delay": {"kind": "uniform", "low": 2, "high": 2},
    }
    second = {"name": "respelt", "channels": 1, "devices": [group, group | {"name": "twin"}]}
    assert evaluate(MaxWeight(first), second, **SHORT | {"warmup": 2}).penalty == 2 * 2.5


def test_a_v_that_came_from_the_scenario_belongs_to_it():
    other = load_scenario("small").replace(V=5)
    with pytest.raises(InputError, match="differs in V"):
        evaluate(MaxWeight("small"), other, **SHORT)
    assert evaluate(MaxWeight("small", V=5), other, **SHORT) == evaluate(
        "max-weight", other, **SHORT
    )


def test_an_agent_moves_only_on_purpose():
    agent = make_policy("pretrained", "paper-linear")
    with pytest.raises(InputError, match="for_scenario"):
        evaluate(agent, "slow-edge", **SHORT)
    assert evaluate(agent.for_scenario("small"), "small", **SHORT).forbidden == 0


def test_bounds_and_policies_follow_a_penalty_function_that_changes():
    scale = [1]
    scenario = load_scenario(
        alone(local_delay=1, local_energy=5, energy_budget=1, penalty=lambda age: scale[0] * age)
    )
    earlier = make_policy("price-index", scenario)
    for scale[0] in (1, 7):
        result = compare(["price-index"], scenario, slots=1000, runs=1)
        # One job in 5 slots: ages 1 to 5, and P4 is the integral to 5 over 5.
        assert list(result.bounds.values().values()) == pytest.approx(
            [2.5 * scale[0], 3 * scale[0]]
        )
        assert result.best.penalty == pytest.approx(3 * scale[0], rel=0.01)
    with pytest.raises(InputError, match="differs in penalty"):
        evaluate(earlier, scenario)


THRESHOLD = """
import numpy as np
import helper_of_mine

class P:
    def __init__(self, scenario):
        self.age = helper_of_mine.AGE + {} + int(open("extra.txt").read())

    def predict(self, obs):
        return (obs[:, :1] >= self.age).astype(int)
"""


@pytest.fixture
def sweep_of_mine(cli):
    aoi_gym.save_scenario(alone(local_delay=1), "s.toml")
    for name, text in {
        "mine.py": THRESHOLD.format(0),
        "helper_of_mine.py": "AGE = 2",
        "extra.txt": "0",
    }.items():
        Path(name).write_text(text)

    def run(out):
        options = ("--slots", 60, "--warmup", 0, "--runs", 1, "--jobs", 1, "--out", out)
        code, _, error = cli(
            "sweep", "s.toml", "--set", "channels=1", "--policy", "mine:P", *options
        )
        cell = json.loads(Path(out, "cells/000000.json").read_text())
        error = "".join(line for line in error.splitlines() if not line.startswith("note: "))
        return code, error, cell["result"]["rows"][0]["penalty"]

    yield run
    for module in ("mine", "helper_of_mine"):
        sys.modules.pop(module, None)


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("mine.py", THRESHOLD.format(2), "policy code"),
        ("helper_of_mine.py", "AGE = 4", "policy code"),
        ("extra.txt", "2", "extra.txt, which has changed"),
    ],
    ids=["module", "helper", "data"],
)
def test_a_sweep_is_not_resumed_once_its_policy_has_changed(sweep_of_mine, file, text, cause):
    assert sweep_of_mine("first") == sweep_of_mine("first") == (0, "", 1.5)
    Path(file).write_text(text)
    code, error, kept = sweep_of_mine("first")
    assert (code, kept) == (2, 1.5) and cause in error
    assert sweep_of_mine("second") == (0, "", 2.5)


def test_a_sweep_is_not_resumed_once_its_measurements_have_changed(tmp_path):
    file = tmp_path / "delays.csv"
    values = {"devices.0.local_delay": [{"kind": "samples", "file": str(file), "column": "d"}]}
    options = {"out": tmp_path / "o", "jobs": 1, "slots": 10, "warmup": 0}
    file.write_text("d\n1\n")
    aoi_gym.sweep(alone(local_delay=1), values, ["max-age"], **options)
    file.write_text("d\n2\n")
    with pytest.raises(InputError, match=r"delays\.csv"):
        aoi_gym.sweep(alone(local_delay=1), values, ["max-age"], **options)


def test_a_function_is_known_by_its_code_and_by_what_it_refers_to():
    from aoi_gym.core.files.provenance import object_digest

    def threshold(age):
        class Rule:
            def predict(self, obs):
                return obs > age

        return lambda scenario: Rule()

    assert object_digest(threshold(3)) == object_digest(threshold(3)) != object_digest(threshold(4))
    assert object_digest(lambda obs: obs + 1) != object_digest(lambda obs: obs + 2)


def test_a_sweeps_cell_runs_again(cli):
    options = ("--slots", 500, "--warmup", 9, "--seed", 4, "--policy", "max-age", "--jobs", 1)
    cli("sweep", "small", "--set", "channels=1,2", *options, "--out", "study")
    stored = json.loads(Path("study/cells/000001.json").read_text())["result"]["comparison"]
    assert json.loads(cli("compare", "study/cells/000001.json", "--json")[1]) == stored


@pytest.mark.parametrize("seed", [111, 143])
def test_dear_jobs_are_no_trap(seed):
    found = evaluate("price-index", aoi_gym.random_scenario(seed))
    assert found.feasible and 0 < found.gap_tight < 0.15


# A job takes 400 budgets, so the limit of 1,600 lets one start up to a debt of 1,200.
DEAR = alone(local_delay=1, local_energy=400, energy_budget=1)


@pytest.mark.parametrize(("limit", "expected"), [(None, 422), (1600, 1801)])
def test_the_default_limit_slows_a_device_and_a_given_one_stops_it(limit, expected):
    env = gym.make(
        "AoI-v0", scenario=load_scenario(DEAR).with_values({"devices.0.debt_limit": limit})
    )
    obs, _ = env.reset(options={"debt": 3000})
    while not env.unwrapped.action_masks()[1]:
        obs = env.step([0])[0]
    # At 95 % of its budget the device can afford a job in 421.05 slots.
    assert obs[0] == expected


@pytest.mark.parametrize(
    "link", [None, {"values": [1, 0], "transitions": [[0.9, 0.1], [0.1, 0.9]]}]
)
def test_a_greedy_policy_meets_the_budget_under_the_slowing_limit(link):
    delay = {"kind": "geometric", "mean": 4}
    scenario = alone(transmit_delay=delay, transmit_energy=50, energy_budget=1, link_success=link)
    found = evaluate("max-age", scenario, slots=2_000_000, runs=2)
    assert 0.97 < found.energy_use < 1.01


def test_how_often_the_limit_held_a_policy_back():
    # Two jobs empty the limit; from then on one starts in every fourth slot.
    scenario = alone(local_delay=1, local_energy=4, energy_budget=1, debt_limit=8)
    greedy = evaluate("local-only", scenario, slots=400, warmup=20, runs=1, bounds=False)
    assert (greedy.held_back, greedy.groups[0].held_back) == (0.75, 0.75)
    assert greedy.held_back_penalty == pytest.approx((1 + 2 + 3) / 10)
    assert "may have cost it much" in greedy.notes[0]
    assert evaluate("max-weight", scenario, energy="cost", **SHORT).held_back == 0
    assert compare(["max-weight", "price-index"], "paper-linear").notes == []


def test_runs_are_as_long_as_debts_need_and_never_shorter():
    for name in aoi_gym.preset_names():
        assert Settings.suited_to(load_scenario(name)) == Settings(100_000, 20_000)
    slow = load_scenario(DEAR).with_values({"devices.0.debt_limit": 10_000})
    assert Settings.suited_to(slow) == Settings(600_000, 120_000)
    assert Settings.suited_to(slow, slots=5) == Settings(5, 120_000)
    assert "120,000 slots to settle" in compare(["max-age"], slow, slots=9, warmup=9).notes[-1]


class Every(IndexPolicy):
    def __init__(self, scenario, slots):
        super().__init__(scenario)
        self.slots = slots

    def weights(self, device, ages):
        return Weights(local=ages - self.slots)


def test_overspending_within_the_slack_is_paid_for():
    # The budget allows a job in 200.5 slots. Every 199 spends 100.75 %, for a mean age of 100.
    scenario = alone(local_delay=1, local_energy=200.5, energy_budget=1)
    policies = {"borrower": Every(scenario, 199), "honest": "price-index"}
    result = compare(policies, scenario, slots=199 * 4000, runs=1, energy="cost")
    borrower, price = result["borrower"], 200 * 201 / 2 / 200.5
    assert borrower.feasible and borrower.penalty == 100 < result["honest"].penalty
    assert borrower.charged_penalty == pytest.approx(100 + price * (200.5 / 199 - 1))
    assert result.best.name == result.to_dict()["ranking"][0] == "honest"
    assert result.to_rows()[1]["behind_best"] > 0


@pytest.mark.parametrize("name", ["max-weight", "round-robin", "pretrained"])
def test_masks_in_another_order_are_refused(name):
    env, policy = gym.make("AoI-small-v0"), make_policy(name, "small")
    env.reset(seed=0)
    obs, masks = env.step([1, 2, 0, 0])[0], env.unwrapped.action_masks()
    for wrong in (masks.reshape(4, 3).T, masks.reshape(4, 3).T.ravel(), masks.reshape(2, 6)):
        with pytest.raises(InputError, match="masks"):
            policy.predict(obs, action_masks=wrong)
    for right in (masks, masks.reshape(4, 3), masks[None]):
        assert policy.predict(obs, action_masks=right)[0][:2].tolist() == [0, 0]


def test_threads_can_share_an_index_policy_while_its_tables_grow():
    policy = Every(alone(local_delay=1), 500_000)

    def decide(age):
        return policy.predict(np.array([age, 0, 0, 0, 0, 0]))[0][0]

    ages = np.random.default_rng(0).integers(1, 10**6, 1500)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(decide, ages)) == (ages >= 500_000).tolist()
    finally:
        sys.setswitchinterval(interval)


def test_a_horizon_of_any_numeric_type_means_the_same():
    simulator = Simulator(alone(local_delay=1))
    for horizon in (np.int8(1), 2.0, 2**40, np.inf, 4):
        simulator.step(np.zeros((1, 1), int), horizon)
    assert simulator.slots[0] == 4


def test_a_fit_says_when_it_is_at_its_limit():
    ages = np.arange(1, 40)
    never_fails = aoi_gym.fit_penalty(ages, 0 * ages, resamples=5)
    assert never_fails.at_limit and np.isnan(never_fails.intervals["b"]).all()
    assert not aoi_gym.fit_penalty(ages, 1 - (0.1 * ages + 1) ** -0.5, resamples=0).at_limit
    assert aoi_gym.fit_penalty(ages, ages**12.0, "power", resamples=0).at_limit


def test_borrowed_generators_are_left_as_they_were():
    from aoi_gym.policies.global_seeds import borrowed_generators

    def draws():
        return random.random(), np.random.random()

    with borrowed_generators(1):
        expected = draws()
    with borrowed_generators(1):
        with borrowed_generators(2):
            assert draws() != expected
        assert draws() == expected


def test_a_penalty_that_rare_ages_carry_is_not_passed_over():
    # The mean is finite as 1.9 × 0.5 < 1, and the variance is not, as 1.9² × 0.5 > 1.
    steep = alone(penalty={"kind": "exponential", "base": 1.9}, transmit_delay=1, link_success=0.5)
    assert any("differ widely" in note for note in evaluate("max-age", steep, slots=2000).notes)
