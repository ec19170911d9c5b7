"""The policies' gaps on the presets of device models, on radios that warm up, and on random models.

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
from aoi_baselines import PriceIndex, suited_policies
from aoi_gym.core.files.writing import csv_text, refuse_existing, write_atomically
from aoi_gym.reports.tables import TextTable, number, percent
from aoi_gym.systems.tabular.problem import TabularProblem
from tests.baselines.radio import radios
from tests.device_models import arbitrary_scenario

SEEDS = range(2_000_000, 2_000_100)
RADIOS = [(20, 1, 0.1), (20, 1, 0.2), (20, 2, 0.3), (40, 1, 0.1), (40, 2, 0.15), (100, 4, 0.15)]


def preset_line(name):
    result = aoi_gym.compare(suited_policies(name), name, jobs=1)
    gaps = {each.name: percent(each.gap_tight, ".2f") for each in result.policies if each.feasible}
    cells = [gaps.get(policy, "") for policy in TabularProblem.baselines]
    return [
        name,
        number(result.bounds.tight.value, 6),
        number(result["price-index"].penalty),
        *cells,
    ]


def radio_line(*sizes):
    policy = PriceIndex(scenario := radios(*sizes))
    result = aoi_gym.compare([policy, "myopic", "random"], scenario, jobs=1)
    gaps = (percent(each.gap_tight, ".2f") for each in result.policies)
    return [*map(str, sizes), str(policy.terms.most_active), *gaps]


def row(seed):
    sizes = {"count": 8, "places": 8} if seed % 2 else {"count": 1, "places": 4}
    scenario = aoi_gym.load_scenario(arbitrary_scenario(random.Random(seed), groups=3, **sizes))
    result = aoi_gym.compare(suited_policies(scenario), scenario, slots=50_000, jobs=1)
    own, myopic = result["price-index"], result["myopic"]
    rival = next(each for each in result.ranked if each is not own)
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
        "best_rival": rival.name,
        "over_best_rival": own.ranked_by / rival.ranked_by - 1,
        "notes": " ".join(own.policy_notes),
    }


def main(out):
    refuse_existing(out)
    lines = Parallel(-1)(map(delayed(preset_line), aoi_gym.benchmarking.load_suite("models").tasks))
    print(
        TextTable(["preset", "bound", "penalty", *TabularProblem.baselines], lines).markdown(),
        flush=True,
    )
    lines = Parallel(-1)(delayed(radio_line)(*sizes) for sizes in RADIOS)
    heads = ["radios", "channels", "budget", "most active", "price-index", "myopic", "random"]
    print(TextTable(heads, lines).markdown(), flush=True)
    rows = Parallel(-1, batch_size=1)(map(delayed(row), SEEDS))
    write_atomically(out, csv_text(rows))
    for against in ("optimum", "bound"):
        for name in ("gap", "myopic_gap"):
            gaps = [each[name] for each in rows if each["against"] == against]
            quantiles = map(percent, np.quantile(gaps, (0.5, 0.75, 0.9, 1)))
            print(f"{name} to the {against}, {len(gaps)} models; 50, 75, 90, 100 %:", *quantiles)
    print("infeasible:", [each["seed"] for each in rows if not each["feasible"]])
    print("with a note:", [each["seed"] for each in rows if each["notes"]])
    print("most behind a rival:", percent(max(each["over_best_rival"] for each in rows), ".2f"))


if __name__ == "__main__":
    main(sys.argv[1])
