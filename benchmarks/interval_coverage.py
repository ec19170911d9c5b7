"""How often the IQM's 95 % interval covers the IQM of endless seeds, on simulated scores.

    python benchmarks/interval_coverage.py

Each entry is the new interval's coverage, and in brackets that of the version 1 suites. The last
column is the median half-width over 1.96 times the IQM's true root-mean-square error.
"""

import numpy as np
from scipy.stats import trim_mean

from aoi_gym.benchmarking import interquartile_mean, iqm_interval
from aoi_gym.reports.tables import TextTable

SCENARIOS, SEEDS = (1, 3, 8, 16, 36), (2, 3, 5, 10)
SUITES, TRIALS, RESAMPLES = 20, 40, 400  # of each kind; of each suite; of each trial


def log_uniform(rng, low, high, size):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def fixed_policy(rng, size):
    """Scores that lie far apart, each with the little noise of the evaluation runs."""
    means, noise = rng.uniform(0.5, 1, size), log_uniform(rng, 5e-4, 1e-2, size)
    return lambda seeds: rng.normal(means, noise, (seeds, size))


def near_the_bound(rng, size):
    means, noise = 1 - log_uniform(rng, 1e-3, 5e-2, size), log_uniform(rng, 5e-4, 6e-3, size)
    return lambda seeds: rng.normal(means, noise, (seeds, size))


def training(rng, size):
    """Much noise, with a longer tail towards poor scores."""
    means, noise = rng.uniform(0.4, 0.95, size), log_uniform(rng, 5e-3, 0.1, size)
    return lambda seeds: means - noise * (rng.gamma(4, 0.5, (seeds, size)) - 2)


def measure(kind, scenarios, seeds, rng):
    """The coverage of both intervals, and the relative width of the new one."""
    covered, widths = [], []
    for _ in range(SUITES):
        draw = kind(rng, scenarios)
        truth = trim_mean(draw(40_000), 0.25, axis=None)
        trials = [draw(seeds) for _ in range(TRIALS)]
        error = np.sqrt(np.mean([(interquartile_mean(each) - truth) ** 2 for each in trials]))
        for scores in trials:
            ends = [iqm_interval(scores, RESAMPLES, method=m) for m in ("student", "percentile")]
            covered.append([low <= truth <= high for low, high in ends])
            widths.append((ends[0][1] - ends[0][0]) / (2 * 1.96 * error))
    return *np.mean(covered, axis=0), np.median(widths)


if __name__ == "__main__":
    rng, kinds, rows = np.random.default_rng(0), (fixed_policy, near_the_bound, training), []
    for scenarios in SCENARIOS:
        for seeds in SEEDS:
            found = np.array([measure(kind, scenarios, seeds, rng) for kind in kinds])
            cells = [f"{new:.1%} ({old:.0%})" for new, old, _ in found]
            rows.append([str(scenarios), str(seeds), *cells, f"{found[:, 2].mean():.2f}"])
    header = ["scenarios", "seeds", *(kind.__name__.replace("_", " ") for kind in kinds), "width"]
    print(TextTable(header, rows, labels=0).markdown())
