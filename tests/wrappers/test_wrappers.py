import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import aoi_gym
from aoi_gym import InputError, wrappers
from aoi_gym.systems.built_in.scales import Scales
from aoi_gym.systems.built_in.system import system_of
from aoi_gym.wrappers import unwrap_policy
from tests.scenarios import alone, power, scenarios

NAMES = ("ContinuousAction", "ScaleObservation", "LagrangianReward", "ScaleReward")
# A job spends 2 × 4 = 8, so the budget allows one in 8 slots, over which f rises by 3 × 8 = 24.
# The debt limit of 108 leaves 100 after one job.
DEVICE = alone(
    0, penalty=power(1, 3), local_delay=2, local_energy=4, energy_budget=1, debt_limit=108
)


def wrapped(env, module=wrappers):
    for name in NAMES:
        env = getattr(module, name)(env)
    return env


def test_scaled_observations_and_rewards_by_hand():
    env = wrappers.ScaleReward(wrappers.ScaleObservation(gym.make("AoI-v0", scenario=DEVICE)))
    env.reset(seed=0)
    obs, reward, _, _, info = env.step([1])
    assert obs.tolist() == pytest.approx([2 / 8, 1 / 2, 1, 0, 0, 3 / 100])
    assert (reward, info["penalty"]) == (-3 / 24, 3)
    for _ in range(100):
        obs, *_ = env.step([0])
    assert obs[0] == 10


def test_a_deadline_is_scaled_by_the_time_until_it_costs():
    deadline = alone(0, penalty={"kind": "table", "values": [0] * 30 + [7]}, local_delay=2)
    scales = Scales.of(system_of(aoi_gym.load_scenario(deadline)))
    assert (scales.cycle[0], scales.penalty[0]) == (32, 7)


@given(scenarios())
def test_every_scenario_has_positive_units(scenario):
    scales = Scales.of(system_of(aoi_gym.load_scenario(scenario)))
    assert np.min(scales) > 0 and np.isfinite(scales[:3]).all()


@pytest.mark.parametrize("scaled_first", [False, True])
def test_multipliers_follow_dual_ascent(scaled_first):
    env = gym.make("AoI-v0", scenario=DEVICE, energy="cost")
    env = wrappers.LagrangianReward(wrappers.ScaleReward(env) if scaled_first else env, rate=0.5)
    env.reset(seed=0)
    rewards, multipliers = [], []
    for action in [1] + [0] * 9:
        rewards.append(env.step([action])[1] * (24 if scaled_first else 1))
        multipliers.append(env.multipliers[0])
    # Each slot adds 0.5 × 24 × (energy − 1), down to 0.
    assert multipliers == [36, 72, 60, 48, 36, 24, 12, 0, 0, 0]
    assert rewards[:4] == pytest.approx([-3, -6 - 36 * 3, -6 + 72, -9 + 60])


def test_the_debt_raises_the_price_of_energy():
    options = {"scenario": DEVICE, "energy": "cost"}
    single = wrappers.LagrangianReward(gym.make("AoI-v0", **options), rate=0, debt_weight=1)
    batch = wrappers.vector.LagrangianReward(gym.make_vec("AoI-v0", 1, **options), 0, 1)
    # The slots begin with debts of 0, 3 and 6, and each unit adds 24 / 100 to the price.
    expected = [-3, -6 - 0.72 * 3, -6 + 1.44]
    single.reset(seed=0)
    batch.reset(seed=0)
    assert [single.step([action])[1] for action in (1, 0, 0)] == pytest.approx(expected)
    assert [batch.step([[action]])[1][0] for action in (1, 0, 0)] == pytest.approx(expected)


def test_a_device_without_a_budget_has_no_multiplier():
    scenario = alone(0, local_delay=1, local_energy=5)
    env = wrappers.LagrangianReward(gym.make("AoI-v0", scenario=scenario), rate=1)
    env.reset(seed=0)
    env.set_multipliers(3)
    assert [env.step([1])[1] for _ in range(3)] == [-1, -1, -1]


def test_reward_wrappers_leave_the_reported_penalty_and_energy_alone():
    plain = gym.make("AoI-small-v0", energy="cost")
    shaped = wrappers.LagrangianReward(gym.make("AoI-small-v0", energy="cost"), rate=0.01)
    shaped = wrappers.ScaleReward(shaped)
    plain.reset(seed=3), shaped.reset(seed=3)
    for action in np.random.default_rng(0).integers(3, size=(200, 4)):
        _, reward, _, _, info = plain.step(action)
        reported = shaped.step(action)[4]
        assert (reported["penalty"], reported["cost"]) == (-reward, info["cost"])
        assert (reported["energy"] == info["energy"]).all()
    assert shaped.get_wrapper_attr("multipliers").min() > 0


def test_continuous_weights_go_through_algorithm_1():
    env = gym.make("AoI-v0", scenario=alone(1, count=3, local_delay=5, transmit_delay=5))
    env = wrappers.ContinuousAction(env)
    env.reset(seed=0)
    # Device 0 weighs offloading most, but device 1 gains most by it.
    obs, *_ = env.step(np.array([0.8, -0.5, -0.1, 0.9, 0.4, 0.3], np.float32))
    assert obs.reshape(6, 3)[2:4].tolist() == [[1, 0, 0], [0, 1, 0]]


@given(scenarios(), st.integers(0, 1000))
def test_every_continuous_action_is_granted(scenario, seed):
    env = wrappers.ContinuousAction(gym.make("AoI-v0", scenario=scenario))
    env.reset(seed=seed), env.action_space.seed(seed)
    assert not any(env.step(env.action_space.sample())[4]["denied"] for _ in range(40))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_gymnasium_accepts_the_wrappers():
    env = wrappers.ContinuousAction(gym.make("AoI-small-v0"))
    env = wrappers.ScaleReward(wrappers.ScaleObservation(env))
    check_env(env, skip_render_check=True)
    assert gym.make(env.spec).action_space.shape == (8,)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_vector_wrappers_agree_with_single_ones_across_episodes(mode):
    options = {"energy": "cost", "max_episode_steps": 7}
    single = wrapped(gym.make("AoI-small-v0", **options))
    batch = wrapped(
        gym.make_vec("AoI-small-v0", 1, autoreset_mode=mode, **options), wrappers.vector
    )
    assert (batch.reset(seed=1)[0][0] == single.reset(seed=1)[0]).all()
    for weights in np.random.default_rng(0).uniform(-1, 1, (30, 1, 8)):
        obs, reward, _, ended, info = single.step(weights[0])
        batch_obs, rewards, _, _, infos = batch.step(weights)
        assert (rewards[0], infos["penalty"][0]) == pytest.approx((reward, info["penalty"]))
        assert (infos.get("final_obs", batch_obs)[0] == obs).all()
        if ended:
            if mode == "NextStep":
                batch_obs, rewards, *_ = batch.step(weights)
                assert rewards[0] == 0
            assert (batch_obs[0] == single.reset()[0]).all()
    assert batch.env.multipliers == pytest.approx(single.env.multipliers)
    assert batch.env.multipliers.max() > 0


class OldestFirst:
    def predict(self, observation):
        ages = observation[..., :4]
        return np.concatenate([ages - 1.5, ages - 0.5], axis=-1), None


def test_an_unwrapped_policy_scores_what_the_model_earns_behind_the_wrappers():
    env, model = wrapped(gym.make("AoI-small-v0")), OldestFirst()
    obs, total = env.reset(seed=5)[0], 0.0
    for _ in range(300):
        obs, _, _, _, info = env.step(model.predict(obs)[0])
        total += info["penalty"]
    policy = unwrap_policy(model, env)
    found = aoi_gym.evaluate(policy, "small", slots=300, warmup=0, runs=1, seed=5, bounds=False)
    assert found.penalty == pytest.approx(total / 300)
    assert policy.predict(gym.make("AoI-small-v0").reset()[0])[0].shape == (4,)


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda env: wrappers.ScaleReward(gym.make("CartPole-v1")), "aoi-gym environment"),
        (lambda env: wrappers.LagrangianReward(env, rate=-1), "rate"),
        (lambda env: wrappers.LagrangianReward(env).set_multipliers([1, 2]), "each of 4"),
        (lambda env: wrappers.LagrangianReward(env).set_multipliers(np.nan), "finite"),
        (lambda env: wrappers.ContinuousAction(env).step(np.zeros(4)), "8 numbers"),
        (lambda env: wrappers.ContinuousAction(env).step(np.full(8, np.nan)), "NaN"),
        (lambda env: unwrap_policy(OldestFirst()), "no environment"),
        (lambda env: wrappers.DiscreteAction(env).step(9), "from 0 to 8"),
        (lambda env: wrappers.DiscreteAction(env).step(1.0), "whole number"),
    ],
)
def test_misuse_names_its_cause(misuse, cause):
    env = gym.make("AoI-small-v0")
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        misuse(env)


def test_discrete_actions_by_hand():
    scenario = alone(1, count=2, local_delay=5, transmit_delay=5)
    env = wrappers.DiscreteAction(gym.make("AoI-v0", scenario=scenario))
    env.reset(seed=0)
    assert env.action_space == gym.spaces.Discrete(5) and env.action_masks().all()
    assert not env.step(0)[0][2:].any()
    assert env.step(4)[0].reshape(6, 2)[2:4].tolist() == [[0, 0], [0, 1]]
    assert env.action_masks().tolist() == [True, True, False, False, False]
    assert env.step(1)[0].reshape(6, 2)[2:4].tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("action", ["ContinuousAction", "DiscreteAction"])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_vector_wrappers_treat_a_sync_vector_as_the_native_one(action, mode):
    def stack(**options):
        env = gym.make_vec("AoI-small-v0", 3, energy="cost", max_episode_steps=7, **options)
        env = wrappers.vector.LagrangianReward(env, rate=0.01, debt_weight=1)
        return getattr(wrappers.vector, action)(wrappers.vector.ScaleReward(env))

    native = stack(autoreset_mode=mode)
    looped = stack(vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    native.reset(seed=1), looped.reset(seed=1), native.action_space.seed(0)
    for _ in range(25):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), looped.step(actions)
        assert (ours[0] == theirs[0]).all() and ours[1] == pytest.approx(theirs[1])
        assert (ours[4]["penalty"] == theirs[4]["penalty"]).all()
        assert np.array_equal(native.call("action_masks"), looped.call("action_masks"))
    assert native.env.env.multipliers.max() > 0


def test_vector_wrappers_refuse_different_scenarios():
    makers = [lambda name=name: gym.make(f"AoI-{name}-v0") for name in ("mains", "slow-edge")]
    with pytest.raises(InputError, match="different scenarios"):
        wrappers.vector.ScaleReward(gym.vector.SyncVectorEnv(makers))


@pytest.mark.parametrize("name", ["ScaleReward", "LagrangianReward"])
def test_infos_have_the_same_keys_after_a_reset_and_a_step(name):
    single = getattr(wrappers, name)(gym.make("AoI-small-v0"))
    batch = getattr(wrappers.vector, name)(gym.make_vec("AoI-small-v0", 2))
    for env in (single, batch):
        assert env.reset(seed=0)[1].keys() == env.step(env.action_space.sample())[4].keys()
