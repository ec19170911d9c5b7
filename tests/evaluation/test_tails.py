import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import aoi_gym
from aoi_gym import InputError, evaluate
from tests.evaluation.test_evaluation import OffloadAtSix
from tests.scenarios import alone, scenarios


def test_tails_by_hand():
    # The ages go 4, 5, 6, 7, 8, 9.
    scenario = alone(transmit_delay=2, edge_delay=2)
    (tails,) = evaluate(OffloadAtSix(), scenario, slots=60, warmup=3, runs=2, tails=True).tails
    assert (tails.age.ages, tails.age.counts) == ((4, 5, 6, 7, 8, 9), (20,) * 6)
    assert [tails.age.percentile(each) for each in (0, 50, 51, 100)] == [4, 6, 7, 9]
    assert [tails.age.violation(each) for each in (3, 7, 7.5, 9)] == [1, 1 / 3, 1 / 3, 0]
    assert (tails.peak_age.ages, tails.peak_age.counts) == ((9,), (20,))
    with pytest.raises(InputError, match="0 to 100"):
        tails.age.percentile(101)


def test_the_age_on_a_lossy_link_is_geometric():
    scenario = alone(transmit_delay=1, link_success=0.2)
    (tails,) = evaluate("max-age", scenario, slots=50_000, deadlines=[10]).tails
    for found in (tails.age, tails.peak_age):
        assert found.violation(10) == pytest.approx(0.8**10, rel=0.03)
        assert found.percentile(99) == 21


def test_a_device_that_is_never_updated_has_no_peak_age():
    (tails,) = evaluate("local-only", alone(transmit_delay=1), slots=9, warmup=0, tails=True).tails
    assert tails.peak_age.percentile(50) is tails.peak_age.violation(1) is None
    assert tails.age.mean == 5


@given(scenarios(extended=True))
def test_tails_change_no_result_and_agree_with_the_means(scenario):
    options = {"slots": 300, "warmup": 20, "runs": 3, "bounds": False}
    plain = evaluate("max-age", scenario, **options)
    found = evaluate("max-age", scenario, tails=True, jobs=2, **options)
    assert found.groups == plain.groups and plain.tails == ()
    assert [t.age.mean for t in found.tails] == pytest.approx([g.mean_age for g in plain.groups])


@pytest.mark.parametrize("name", ["max-weight", "round-robin"])
def test_a_trace_is_the_run_of_an_environment(name):
    trace = aoi_gym.trace(name, "small", slots=50, warmup=30, seed=2)
    env, policy = gym.make("AoI-small-v0"), aoi_gym.make_policy(name, "small")
    obs, _ = env.reset(seed=2)
    for slot in range(80):
        before = obs.reshape(6, 4)
        obs, reward, _, _, info = env.step(policy.predict(obs)[0])
        if slot >= 30:
            row = {key: column[trace["slot"] == slot] for key, column in trace.items()}
            assert np.array_equal(row["age"], before[0]) and row["penalty"].sum() == -reward
            assert np.array_equal(np.float32(row["debt"]), before[5])
            assert np.array_equal(row["energy"], info["energy"])
            assert np.array_equal(row["stage"] == "local", info["energy"] == 10)
            assert np.array_equal(row["delivered"], obs[:4] <= before[0])


def test_the_commands(cli):
    aoi_gym.save_scenario(alone(name="=1+1", local_delay=2), "s.toml")
    options = ("--policy", "max-age", "--slots", 4, "--warmup", 2)
    assert cli("trace", "s.toml", *options, "--out", "run.csv")[0] == 0
    rows = list(csv.DictReader(Path("run.csv").read_text().splitlines()))
    assert [(row["group"], row["age"]) for row in rows] == [("'=1+1", age) for age in "2323"]
    assert cli("trace", "s.toml", "--out", "run.csv")[0] == 2
    files = ("--plot-tails", "t.png", "--out", "t.json")
    assert "P(> 2)" in cli("compare", "s.toml", *options, "--deadline", 2, *files)[1]
    (group,) = json.loads(Path("t.json").read_text())["policies"][0]["groups"]
    assert group["age_distribution"]["violations"] == {"2": 0.5}
    assert group["peak_age_distribution"]["percentiles"]["99"] == 3
    assert Path("t.png").stat().st_size > 5000
    assert "deadline" in cli("compare", "s.toml", "--deadline", -1)[2]
