import numpy as np
import pytest
from scipy.optimize import curve_fit

import aoi_gym
from aoi_gym import InputError, fit_penalty

AGES = np.arange(1, 91)


def saturating(age, a, b):
    return 1 - (a * age + 1) ** -b


@pytest.mark.parametrize(
    ("kind", "losses", "parameters"),
    [
        ("saturating", saturating(AGES, 0.0215, 0.458), {"a": 0.0215, "b": 0.458}),
        ("saturating", saturating(AGES, 2, 0.1), {"a": 2, "b": 0.1}),
        ("power", 3e-9 * AGES**1.5, {"scale": 3e-9, "exponent": 1.5}),
        ("exponential", 200 * 1.05**AGES, {"scale": 200, "base": 1.05}),
    ],
)
def test_exact_losses_give_their_parameters(kind, losses, parameters):
    fit = fit_penalty(AGES, losses, kind, resamples=0)
    assert fit.parameters == pytest.approx(parameters, rel=1e-4)
    assert fit.rmse < 1e-6 * losses.max()


def test_rows_of_failures_give_the_least_squares_fit():
    random = np.random.default_rng(0)
    ages = random.integers(1, 60, 3000)
    failed = random.random(3000) < saturating(ages, 0.1, 0.5)
    expected, covariance = curve_fit(saturating, ages, failed, p0=(0.1, 0.5))
    fit = fit_penalty(ages, failed, resamples=100)
    assert list(fit.parameters.values()) == pytest.approx(expected, rel=1e-3)
    low, high = fit.intervals["b"]
    assert high - low == pytest.approx(2 * 1.96 * covariance[1, 1] ** 0.5, rel=0.35)


def test_a_weight_counts_as_repeated_rows():
    weighted = fit_penalty([1, 2, 3], [1, 5, 6], "power", weights=[3, 1, 1], resamples=0)
    repeated = fit_penalty([1, 1, 1, 2, 3], [1, 1, 1, 5, 6], "power", resamples=0)
    assert weighted.parameters == pytest.approx(repeated.parameters)


def test_groups_are_resampled_whole():
    # Of two trials, a quarter of the samples hold only the one and a quarter only the other.
    ages, losses = np.r_[AGES, AGES], np.r_[AGES, 3 * AGES]
    fit = fit_penalty(ages, losses, "power", groups=["a"] * 90 + ["b"] * 90, resamples=40)
    assert fit(10) == pytest.approx(20)
    assert fit.band([10]).ravel() == pytest.approx([10, 30])
    alone = fit_penalty(AGES, AGES, "power", groups=np.zeros(90))
    assert np.isnan(alone.intervals["scale"]).all()


@pytest.mark.parametrize("loss", [0, 1])
def test_flat_losses_still_give_a_penalty_that_a_scenario_takes(loss):
    fit = fit_penalty(AGES, np.full(90, loss), resamples=0)
    group = {"penalty": fit.penalty, "local_delay": 1}
    scenario = aoi_gym.load_scenario({"channels": 0, "devices": [group]})
    assert scenario.devices[0].penalty(AGES) == pytest.approx(loss, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [0.1]), "2 ages but 1 losses"),
        (([1, 2], [0.1, np.nan]), r"losses\[1\] is nan"),
        (([1, -2], [0.1, 0.2]), r"ages\[1\] is -2"),
        (([0, 3, 3], [0, 0.1, 0.2]), "two or more ages"),
        (([], []), "two or more ages"),
        (([1, 2], [1, 7]), "stays below 1"),
        ((["a", "b"], [0, 1]), "must be numbers"),
        (([[1, 2]], [[0, 1]]), "flat list"),
        (([1, 2], [0, 1], "powr"), "did you mean 'power'"),
    ],
)
def test_unusable_tables_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_penalty(*arguments)
