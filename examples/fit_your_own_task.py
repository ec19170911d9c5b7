"""From measurements of your own task to a schedule: measure, fit, describe, compare.

The task here is a stand-in. A robot must know where a drifting cart is to within half a metre,
and its last fix grows stale. Replace `measure` with trials of your own system.
"""

import numpy as np

import aoi_gym

TRIALS, OLDEST = 200, 60


def measure(random: np.random.Generator) -> np.ndarray:
    """One trial: at each age from 1 slot to OLDEST, whether the fix was too far off."""
    drift = np.cumsum(random.normal(0, 0.1, OLDEST))
    return np.abs(drift) > 0.5


random = np.random.default_rng(0)
failures = np.concatenate([measure(random) for _ in range(TRIALS)])
ages = np.tile(np.arange(1, OLDEST + 1), TRIALS)
# The rows of one trial rise and fall together, so the intervals resample whole trials.
fit = aoi_gym.fit_penalty(ages, failures, groups=np.repeat(np.arange(TRIALS), OLDEST))
low, high = fit.band(30)
print(f"Chance of failure at age 30: {fit(30):.2f} ({low:.2f} to {high:.2f}); RMSE {fit.rmse:.3f}")

robots = {
    "count": 12,
    "penalty": fit.penalty,
    "local_delay": {"kind": "normal", "mean": 150, "std": 20, "unit": "ms"},
    "transmit_delay": {"kind": "normal", "mean": 40, "std": 10, "unit": "ms"},
    "edge_delay": 1,
    "local_energy": 3.0,
    "transmit_energy": 0.4,
    "energy_budget": 0.35,
}
scenario = aoi_gym.load_scenario({"channels": 1, "slot_ms": 20, "devices": [robots]})
comparison = aoi_gym.compare(["price-index", "max-weight", "round-robin"], scenario, slots=20_000)
for policy in comparison.ranked:
    failing = policy.penalty / scenario.num_devices
    print(f"{policy.name}: {failing:.1%} of slots fail, at {policy.energy_use:.0%} of the budget")
