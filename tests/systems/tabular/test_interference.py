"""An `interference` function's random numbers, and its sweeps."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import aoi_gym
from aoi_gym import InputError
from aoi_gym.core.run_generator import RunGenerator
from aoi_gym.models import RandomAccess
from tests.device_models import alone, capture

SHORT = {"slots": 2000, "warmup": 50, "runs": 2}


def crowd(interference, count=3):
    return {"interference": interference} | alone(RandomAccess(), count=count)


def fading(actions, state, rng):
    """An exponential gain passes ln 2 in half of the slots."""
    return rng.exponential(size=actions.shape) < np.log(2)


def always_send(obs):
    return np.ones(3, int)


def test_its_generator_follows_the_seed():
    first, again, other = (
        aoi_gym.evaluate(always_send, crowd(fading), seed=seed, **SHORT) for seed in (0, 0, 7)
    )
    assert first.penalty == again.penalty != other.penalty
    assert first.penalty == pytest.approx(3 * 2, rel=0.04)


def test_a_run_of_a_vector_draws_as_it_would_alone():
    vector = gym.make_vec("AoI-v0", 3, scenario=crowd(fading))
    single = gym.make("AoI-v0", scenario=crowd(fading))
    vector.reset(seed=4), single.reset(seed=6)
    for _ in range(30):
        together = vector.step(np.ones((3, 3), int))[0][2]
        assert together.tolist() == single.step(np.ones(3, int))[0].tolist()


def test_the_draws_have_their_distributions_and_are_independent():
    rng = RunGenerator(np.arange(2000, dtype=np.uint64), np.zeros(2000, np.int64), 3)
    drawn = [rng.random(), rng.normal(1, 2), rng.exponential(3)]
    for sample, law in zip(
        drawn, [stats.uniform(), stats.norm(1, 2), stats.expon(0, 3)], strict=True
    ):
        assert sample.shape == (2000, 3)
        assert stats.kstest(sample.ravel(), law.cdf).pvalue > 0.01
    assert np.abs(np.corrcoef(np.hstack(drawn).T) - np.eye(9)).max() < 0.08
    assert set(rng.integers(2, 5, shape=(2, 4)).ravel()) == {2, 3, 4}
    with pytest.raises(InputError, match="give one run's as `shape=`"):
        rng.random(3)


def test_a_sweep_runs_and_knows_its_function(tmp_path):
    def swept(interference, jobs):
        values, options = {"devices.0.count": [1, 3]}, {"out": tmp_path, "jobs": jobs, **SHORT}
        return aoi_gym.sweep(crowd(interference), values, "random", **options)

    result = swept(capture, jobs=2)
    # Each sends in half of the slots, and each other device then lets 3 in 4 through.
    expected = [2, 3 / (0.5 * 0.75**2)]
    assert [row["penalty"] for row in result.rows] == pytest.approx(expected, rel=0.05)
    assert swept(capture, jobs=1) == result
    with pytest.raises(InputError, match="functions differ"):
        swept(fading, jobs=1)
