import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import aoi_gym
from aoi_gym.simulator import Observed, Simulator, first_keys
from tests.scenarios import alone, power, scenarios, uniform
from tests.systems.built_in.oracle import Oracle


def started(scenario, seed=0, **options):
    env = gym.make("AoI-v0", scenario=scenario, **options).unwrapped
    env.reset(seed=seed)
    return env


def test_worked_example_of_a_local_job():
    env = started(alone(local_delay=3))
    assert [env.step([action])[1] for action in (1, 0, 0, 0, 0)] == [-1, -2, -3, -3, -4]


def test_worked_example_of_an_offload():
    env = started(alone(transmit_delay=2, edge_delay=2))
    rewards, free = [], []
    for action in (2, 0, 0, 0, 0, 0):
        free.append(env.simulator.free_channels[0])
        rewards.append(env.step([action])[1])
    assert rewards == [-1, -2, -3, -4, -4, -5]
    assert free[:3] == [1, 0, 1]


def assert_follows_oracle(scenario, seed, energy, actions):
    env, oracle = started(scenario, seed, energy=energy), Oracle(scenario, seed, energy)
    assert env.row_names == tuple(oracle.rows())
    for action in actions:
        assert env.action_masks().reshape(-1, 3).tolist() == oracle.masks()
        obs, reward, _, _, info = env.step(action)
        expected, energies, denied, forbidden = oracle.step(action.tolist())
        assert reward == pytest.approx(expected, rel=1e-12)
        assert info["energy"].tolist() == energies
        assert info["cost"] == pytest.approx(sum(energies))
        assert (info["denied"], info["forbidden"]) == (denied, forbidden)
        assert np.array_equal(obs, oracle.observation())


def with_low_limits(scenario):
    for group, device in zip(
        scenario["devices"], aoi_gym.load_scenario(scenario).devices, strict=True
    ):
        if group["energy_budget"]:
            group["debt_limit"] = 1.5 + max(
                device.job_energy(s, None) for s in ("local", "transmit")
            )
    return scenario


@pytest.mark.parametrize("extended", [False, True])
@given(data=st.data(), seed=st.integers(0, 2**32), energy=st.sampled_from(["mask", "cost"]))
def test_compiled_simulator_matches_the_oracle(extended, data, seed, energy):
    scenario = with_low_limits(data.draw(scenarios(extended=extended)))
    devices = sum(group["count"] for group in scenario["devices"])
    actions = np.random.default_rng(seed).integers(3, size=(100, devices))
    assert_follows_oracle(scenario, seed, energy, actions)


def test_default_debt_limit_matches_the_oracle():
    scenario = aoi_gym.load_scenario("small").to_dict()
    assert_follows_oracle(scenario, 1, "mask", np.random.default_rng(1).integers(3, size=(1500, 4)))


def test_old_devices_and_long_jobs_match_the_oracle():
    # So many types make the age tables' pages short, and both ages and jobs outlast several.
    groups = [{"penalty": power(1.5, n + 1), "local_delay": uniform(900, 1300)} for n in range(40)]
    eager = np.random.default_rng(0).random((2800, 40)) < np.geomspace(1e-5, 1, 40)
    assert_follows_oracle({"channels": 0, "devices": groups}, 0, "mask", eager.astype(int))


@given(scenarios().map(with_low_limits), st.integers(0, 2**32))
def test_invariants_hold_under_any_actions(scenario, seed):
    env = started(scenario, seed)
    simulator, rng = env.simulator, np.random.default_rng(seed)
    system = simulator.system
    ceilings = system.start_ceilings("mask")
    dearest = [max(job.power * job.powered.most for job in t.jobs if job) for t in system.types]
    for _ in range(150):
        stages, elapsed = simulator.stages[0], simulator.elapsed[0]
        obs = env.step(rng.integers(3, size=simulator.num_devices))[0]
        seen = Observed.of(obs, simulator.num_devices)
        assert obs in env.observation_space
        assert seen.transmitting.sum() <= scenario["channels"]
        assert (seen.debt <= system.debt_limits + np.array(dearest)[system.type_of]).all()
        assert np.array_equal(seen.masks(system.channels, ceilings), simulator.action_masks())
        # A job either goes on or lands; it is never replaced.
        goes_on = (seen.elapsed[0] == elapsed + 1) & (simulator.stages[0] >= stages)
        assert (goes_on | seen.idle[0] & (seen.age[0] == elapsed + 1))[stages > 0].all()


def test_contention_is_an_even_draw():
    simulator = Simulator(alone(channels=2, count=5, transmit_delay=3), 4000)
    simulator.reset(first_keys(0, 4000))
    step = simulator.step(np.full((4000, 5), 2))
    assert (simulator.stages == 2).mean(axis=0) == pytest.approx([0.4] * 5, abs=0.025)
    assert (step.totals[2] == 3).all()


def test_a_job_takes_the_same_time_under_every_policy():
    def local_lengths(pause):
        env = started(alone(local_delay=uniform(1, 9), transmit_delay=2), seed=3)
        lengths = []
        for _ in range(20):
            for action in pause:
                env.step([action])
            obs = env.step([1])[0]
            while obs[2]:
                obs = env.step([0])[0]
            lengths.append(obs[0])
        return lengths

    assert local_lengths([]) == local_lengths([2, 0, 0])
    assert len(set(local_lengths([]))) > 4


def test_penalty_is_exact_at_great_ages_in_bounded_memory():
    env = started(alone(local_delay=1, penalty=lambda age: age**2 + 1))
    wait = np.zeros(1, int)
    assert [env.step(wait)[1] for _ in range(30_000)] == [-(h**2) - 1 for h in range(1, 30_001)]
    assert len(env.simulator.world.penalties) < 20_000


@pytest.mark.parametrize("penalty", [{"kind": "exponential", "base": 10}, lambda age: 10**age])
def test_overflow_is_an_error(penalty):
    scenario = alone(name="sensor", transmit_delay=1, penalty=penalty)
    env = started(scenario)
    for _ in range(308):
        env.step([0])
    with pytest.raises(aoi_gym.PenaltyOverflowError, match=r"device 0 \(sensor\)"):
        env.step([0])
    with pytest.raises(aoi_gym.PenaltyOverflowError, match="sensor"):
        aoi_gym.evaluate("local-only", scenario, slots=1000, warmup=0)


def test_the_papers_system_matches_the_oracle():
    scenario = aoi_gym.load_scenario("paper-linear").to_dict()
    assert_follows_oracle(scenario, 0, "mask", np.random.default_rng(0).integers(3, size=(300, 30)))


def test_a_single_step_is_a_batch_of_one_without_its_axis():
    single, batch = Simulator("fading"), Simulator("fading")
    for action in np.random.default_rng(0).integers(3, size=(50, 30)):
        obs, energy, totals = batch.step(action[None])
        np.testing.assert_equal(single.step_single(action), (obs[0], energy[0], totals[:, 0]))
    with pytest.raises(aoi_gym.InputError, match="one run, not 2"):
        Simulator("fading", 2).step_single(action)
