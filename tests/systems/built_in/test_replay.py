"""Links and harvests that replay a series."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import aoi_gym
from aoi_baselines import AgeThreshold
from aoi_gym.simulator import Simulator

DAY = [0] * 12 + [1, 2, 3, 4, 5, 6, 6, 5, 4, 3, 2, 1]


def sensors(count=1, channels=1, **keys):
    group = {
        "count": count,
        "penalty": {"kind": "power"},
        "transmit_delay": 1,
        "transmit_energy": 1,
    }
    return {"channels": channels, "devices": [group | keys]}


def solar(count=1, battery=8, **keys):
    harvest = {"data": DAY, "scale": 0.125, "slots_per_row": 10, "replay": True} | keys
    return sensors(count, battery=battery, harvest=harvest)


def harvests(scenario, slots, seed=0):
    simulator, rows = Simulator(scenario), []
    simulator.reset([seed])
    for _ in range(slots):
        rows.append(simulator.situation("income")[0])
        simulator.step(np.zeros((1, simulator.num_devices), int))
    return np.transpose(rows)


def starts_in(series, seen):
    return [
        n for n in range(len(series)) if (np.resize(np.roll(series, -n), len(seen)) == seen).all()
    ]


@settings(max_examples=30)
@given(
    st.lists(st.integers(1, 9), min_size=2, max_size=6, unique=True),
    st.sampled_from([1, 2, 2.5, 7]),
    st.integers(0, 99),
)
def test_each_device_goes_round_its_series(rows, slots, seed):
    scenario = sensors(9, battery=9, harvest={"replay": rows, "slots_per_row": slots})
    chain = {"values": [0, 1, 2], "probabilities": [0.5, 0.25, 0.25]}
    scenario["devices"] += sensors(2, battery=9, harvest=chain)["devices"]
    series = np.repeat(rows, np.diff(np.round(slots * np.arange(len(rows) + 1)).astype(int)))
    seen = harvests(scenario, 100, seed)
    assert all(starts_in(series, each) for each in seen[:9])
    assert set(seen[9:].ravel()) == {0, 1, 2}


def test_starts_are_seeded_even_and_shared_across_groups():
    table = {"replay": [1, 2, 3], "slots_per_row": 2}
    own = harvests(sensors(600, battery=9, harvest=table), 6)
    starts = [starts_in([1, 1, 2, 2, 3, 3], each)[0] for each in own]
    assert np.bincount(starts).tolist() == pytest.approx([100] * 6, abs=30)
    scenario = solar(9, shared=True)
    scenario["devices"] += solar(2, shared=True, scale=0.25)["devices"]
    first, again, other = (harvests(scenario, 240, seed) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    assert (first[:9] == first[0]).all() and (first[9:] == 2 * first[0]).all()


def test_the_age_is_that_of_a_plain_loop_over_the_series():
    age, charge, ages = 1, 8.0, []
    for sun in np.tile(np.repeat(DAY, 10), 400) / 8:
        sends = age >= 10 and charge >= 1
        ages.append(age)
        age, charge = 1 if sends else age + 1, min(charge - sends + sun, 8)
    scenario = aoi_gym.load_scenario(solar())
    found = aoi_gym.evaluate(AgeThreshold(scenario, 10), scenario, runs=3)
    assert found.settings.slots == 417 * 240
    assert found.run_penalties == pytest.approx([np.mean(ages[2400:])] * 3, rel=1e-3)


def test_a_replayed_link_loses_what_its_log_lost():
    scenario = sensors(link_success={"data": [0, 1, 5], "sequence": 1, "replay": True})
    found = aoi_gym.evaluate("max-age", scenario, slots=600, warmup=60)
    assert found.penalty == pytest.approx((1 + 1 + 2 + 3 + 4 + 1) / 6)
    assert found.bounds.tight.value == pytest.approx(1) and "ignores the losses" in found.notes[0]
    assert "link" not in aoi_gym.load_scenario(scenario).row_names


def test_the_bound_holds_where_that_of_the_fitted_chain_does_not(monkeypatch):
    monkeypatch.setattr("aoi_gym.systems.built_in.bounds.extended._MOST_WORK", 2)
    monkeypatch.setattr("aoi_baselines.built_in.price_index._PLANNING_WORK", 0.05)
    result = aoi_gym.compare(["price-index", "max-weight"], solar(battery=30))
    best, bound = result["price-index"].penalty, result.bounds.tight
    assert bound.value < best < result["max-weight"].penalty
    assert best < aoi_gym.tight_bound(solar(battery=30, replay=False)).value
    # The mean harvest is 7/32, so updates are 4 or 5 slots apart, as 3 to 4.
    assert bound.value == pytest.approx((3 * 10 + 4 * 15) / 32) and "ignores when" in bound.notes[0]
    with pytest.raises(aoi_gym.BoundError, match="replayed series"):
        aoi_gym.optimal(solar())


def test_bounded_nights_leave_a_steep_penalty_finite():
    steep = {"devices.0.penalty": {"kind": "exponential", "scale": 1, "base": 1.02}}
    with pytest.raises(aoi_gym.InfiniteMeanError):
        aoi_gym.tight_bound(aoi_gym.load_scenario(solar(replay=False)).with_values(steep))
    scenario = aoi_gym.load_scenario(solar()).with_values(steep)
    assert aoi_gym.p4_bound(scenario).value <= aoi_gym.tight_bound(scenario).value < 1.02**5


def test_environments_agree_and_can_be_copied():
    single, vector = (
        gym.make("AoI-v0", scenario=solar(3)),
        gym.make_vec("AoI-v0", 2, scenario=solar(3)),
    )
    check_env(single.unwrapped, skip_render_check=True)
    single.reset(seed=4), vector.reset(seed=3)
    for action in 2 * np.random.default_rng(0).integers(2, size=(30, 3)):
        single = pickle.loads(pickle.dumps(single))
        assert single.step(action)[0].tolist() == vector.step([action] * 2)[0][1].tolist()


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_a_saved_scenario_holds_the_series(tmp_path, ending):
    scenario = aoi_gym.load_scenario(solar(2, shared=True))
    aoi_gym.save_scenario(scenario, tmp_path / f"copy.{ending}")
    copy = aoi_gym.load_scenario(tmp_path / f"copy.{ending}")
    assert copy == scenario and hash(copy) == hash(scenario) and not copy.readings
    assert copy == aoi_gym.load_scenario(Path(__file__).parents[2] / "samples/scenario-v4.toml")
    with pytest.raises(aoi_gym.InputError, match="differs in harvest"):
        aoi_gym.evaluate(AgeThreshold(scenario, 5), solar(2))


@pytest.mark.parametrize("preset", ["harvesting", "busy-edge", "arrivals", "harq", "random-access"])
def test_any_environment_can_be_pickled(preset):
    env = gym.make("AoI-v0", scenario=preset)
    env.reset(seed=0)
    copy, action = pickle.loads(pickle.dumps(env)), np.ones(env.action_space.shape, int)
    assert copy.step(action)[0].tolist() == env.step(action)[0].tolist()
