"""The policies' gaps on the presets of device models, and the price index's on random models.

    python -m benchmarks.model_gaps OUT.csv

The random models are those of the property-based tests, on other seeds. Half are systems of up to
three devices, and half of up to 24.
"""

import random
import sys
from contextlib import suppress

import numpy as np
from joblib import Parallel, delayed

import aoi_gym
import aoi_gym.benchmarking
from aoi_baselines import suited_policies
from aoi_gym.files.writing import csv_text, refuse_existing, write_atomically
from aoi_gym.policies.lookup import MODEL_BASELINES
from aoi_gym.reports.tables import TextTable, number, percent
from tests.device_models import arbitrary_scenario

SEEDS = range(2_000_000, 2_000_100)


def preset_line(name):
    result = aoi_gym.compare(suited_policies(name), name, jobs=1)
    gaps = {each.name: percent(each.gap_tight, ".2f") for each in result.policies if each.feasible}
    cells = [gaps.get(policy, "") for policy in MODEL_BASELINES]
    return [
        name,
        number(result.bounds.tight.value, 6),
        number(result["price-index"].penalty),
        *cells,
    ]


def row(seed):
    sizes = {"count": 8, "places": 8} if seed % 2 else {"count": 1, "places": 4}
    scenario = aoi_gym.load_scenario(arbitrary_scenario(random.Random(seed), groups=3, **sizes))
    own, myopic = aoi_gym.compare(
        ["price-index", "myopic"], scenario, slots=50_000, jobs=1
    ).policies
    target, against = own.bounds.tight.value, "bound"
    with suppress(aoi_gym.BoundError):
        if not seed % 2:
            target, against = aoi_gym.optimal(scenario).value, "optimum"
    return {
        "seed": seed,
        "devices": scenario.num_devices,
        "against": against,
        "target": target,
        "gap": own.ranked_by / target - 1,
        "gap_ci95": own.ci95 / target,
        "feasible": own.feasible,
        "myopic_gap": myopic.ranked_by / target - 1,
    }


def main(out):
    refuse_existing(out)
    lines = Parallel(-1)(map(delayed(preset_line), aoi_gym.benchmarking.load_suite("models").tasks))
    print(TextTable(["preset", "bound", "penalty", *MODEL_BASELINES], lines).markdown(), flush=True)
    rows = Parallel(-1, batch_size=1)(map(delayed(row), SEEDS))
    write_atomically(out, csv_text(rows))
    for against in ("optimum", "bound"):
        for name in ("gap", "myopic_gap"):
            gaps = [each[name] for each in rows if each["against"] == against]
            quantiles = map(percent, np.quantile(gaps, (0.5, 0.75, 0.9, 1)))
            print(f"{name} to the {against}, {len(gaps)} models; 50, 75, 90, 100 %:", *quantiles)
    print("infeasible:", [each["seed"] for each in rows if not each["feasible"]])


if __name__ == "__main__":
    main(sys.argv[1])
