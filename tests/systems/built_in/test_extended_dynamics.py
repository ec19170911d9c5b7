import itertools
import re
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import aoi_gym
from aoi_gym import BoundError, InputError, compare, evaluate, load_scenario, trace
from tests.reference import EXTENDED_MAX_AGE, TINY
from tests.scenarios import geometric, sender


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("on-off link", 6),
        ("on-off link, random samples", 8),
        ("on-off link, periodic samples", 7.5),
        ("loss, newest sample kept", 5),
        ("loss, no buffer", 8),
    ],
)
def test_sending_whenever_possible(name, expected):
    found = evaluate("max-age", TINY[name][0], slots=500_000, bounds=False)
    assert found.penalty == pytest.approx(expected, rel=0.006)


@pytest.mark.parametrize("name", EXTENDED_MAX_AGE)
def test_max_age_matches_the_reference(name):
    found = evaluate("max-age", name, slots=400_000, bounds=False)
    assert found.penalty == pytest.approx(EXTENDED_MAX_AGE[name], rel=0.005)


def test_losses_and_queueing_by_hand():
    assert evaluate("max-age", sender(link_success=0.75)).loss_rate == pytest.approx(0.25, abs=2e-3)
    # Each is served for 3 slots, sends for 1, and waits for the other's last 2.
    pair = sender(2, count=2, edge_delay=3) | {"edge_servers": 1}
    found = evaluate("max-age", pair, slots=600, warmup=60, runs=1)
    assert (found.queue_time, found.penalty) == pytest.approx((2, 2 * 8.5))


def test_all_policies_meet_the_same_links_samples_harvests_and_losses():
    link = {"values": [0.9, 0.3], "transitions": [[0.9, 0.1], [0.2, 0.8]]}
    scenario = load_scenario("harvesting").with_values(
        {"devices.*.link_success": link, "devices.0.sample_interval": geometric(3)}
    )
    first, second = (trace(name, scenario, slots=2000, seed=3) for name in ("max-age", "random"))
    for column in ("link", "sample_age", "harvest"):
        assert (first[column] == second[column]).all()
        assert (first[column] != trace("max-age", scenario, slots=2000, seed=4)[column]).any()
    assert (first["stage"] != second["stage"]).any()
    # The first ten devices transmit for one slot, so both of these began in it.
    both = (first["stage"] == "transmit") & (second["stage"] == "transmit") & (first["device"] < 10)
    assert (first["lost"] == second["lost"])[both].all()
    assert 0 < first["lost"][both].mean() < 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["hidden-fading", "harvesting", "busy-edge"])
def test_pettingzoo_accepts_a_extended_preset(name):
    checks = pytest.importorskip("pettingzoo.test")
    from aoi_gym.multiagent import parallel_env

    checks.parallel_api_test(parallel_env(name), num_cycles=50)


def every_third_slot(_):
    return ({"link_success": slot % 3 == 0} for slot in itertools.count())


def drifting(rng):
    while True:
        yield {"link_success": rng.random(2)}


def test_python_sets_the_link_and_there_is_no_tight_bound():
    scenario = sender() | {"surroundings": every_third_slot}
    result = compare(["max-age"], scenario, slots=300, warmup=3, runs=2)
    assert (result["max-age"].penalty, result["max-age"].loss_rate) == pytest.approx((2, 2 / 3))
    assert result["max-age"].gap_tight is None
    assert any("no tight bound" in note for note in result.notes)
    for solve in (aoi_gym.tight_bound, aoi_gym.optimal):
        with pytest.raises(BoundError, match="Python function"):
            solve(scenario)


def test_python_sets_the_harvest():
    # A unit in every fourth slot pays for one job, where the scenario's own would pay for four.
    def sunshine(_):
        return itertools.cycle({"harvest": each} for each in (1, 0, 0, 0))

    scenario = sender(transmit_energy=1, battery=1, harvest=1) | {"surroundings": sunshine}
    assert evaluate("max-age", scenario, slots=400, warmup=8, runs=1).penalty == 2.5


def test_a_policy_sees_the_slots_own_value_unless_it_is_hidden():
    def links_seen(**group):
        env = gym.make("AoI-v0", scenario=sender(**group) | {"surroundings": every_third_slot})
        observations = [env.reset(seed=0)[0], *(env.step([0])[0] for _ in range(3))]
        return env.unwrapped.row_names[6:], [obs[6] for obs in observations]

    assert links_seen() == (("link",), [1, 0, 0, 1])
    hidden = {"values": [1, 0], "probabilities": [0.5, 0.5], "hidden": True}
    assert links_seen(link_success=hidden) == (("since_loss",), [1, 2, 3, 4])


def test_driven_runs_repeat_and_are_common_to_policies_and_environments():
    scenario = sender(count=2) | {"surroundings": drifting}
    links = trace("max-age", scenario, slots=5, seed=8)["link"]
    assert (links == trace("random", scenario, slots=5, seed=8)["link"]).all()
    envs = gym.make_vec("AoI-v0", 2, scenario=scenario)
    seen = [envs.reset(seed=7)[0], *(envs.step(np.zeros((2, 2), int))[0] for _ in range(4))]
    other, same = np.array(seen)[..., -2:].swapaxes(0, 1).reshape(2, -1)
    assert same == pytest.approx(links) and other != pytest.approx(links)


def test_each_episode_starts_the_surroundings_again():
    scenario = sender() | {"surroundings": every_third_slot}
    envs = gym.make_vec("AoI-v0", 2, scenario=scenario, max_episode_steps=4)
    seen = [envs.reset(seed=0)[0], *(envs.step(np.zeros((2, 1), int))[0] for _ in range(9))]
    assert [obs[1, 6] for obs in seen] == [1, 0, 0, 1, 0] * 2


@pytest.mark.parametrize(
    ("surroundings", "message"),
    [
        (lambda _: {"link_success": 1}, "should yield a dict for each slot"),
        (lambda _: [0.5], "not float"),
        (lambda _: [{}] * 5, "ended after 5 slots"),
        (lambda _: [{"link_sucess": 1}], "did you mean 'link_success'"),
        (lambda _: [{"link_success": [1, 1, 1]}], "one for each of 2 devices"),
        (lambda _: [{"link_success": [1, 1.5]}], "from 0 to 1; in slot 0 it is 1.5"),
        (lambda _: [{"link_success": np.nan}], "it is nan"),
        (lambda _: [{"harvest": 1}], "give some device a battery"),
    ],
)
def test_wrong_surroundings_are_explained(surroundings, message):
    with pytest.raises(InputError, match=message):
        evaluate("max-age", sender(count=2) | {"surroundings": surroundings}, slots=9, warmup=0)


def test_the_example_of_moving_devices_runs(capsys):
    runpy.run_path(str(Path(__file__).parents[3] / "examples/moving_devices.py"), None, "__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\| kadota-max-weight \|.*\| max-age ", printed, re.DOTALL)
