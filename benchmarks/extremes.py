"""The price index against every other baseline and the best age threshold, at the extremes.

    python -m benchmarks.extremes OUT.csv [--first SEED] [--count N] [--most-slots N]

The scenarios are those of the property-based tests. --first tries other seeds, for development:
the published ones must stay unseen. Times are CPU times.
"""

import argparse
import multiprocessing
import random
import time
import warnings
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np

import aoi_gym
from aoi_baselines.built_in.yardsticks import AgeThreshold
from aoi_gym.bounds.summary import Bounds
from aoi_gym.core.files.writing import csv_text, refuse_existing, write_atomically
from aoi_gym.evaluation import Settings
from aoi_gym.policies.base import is_compiled
from aoi_gym.systems.built_in.problem import BuiltInProblem
from tests.extremes import extreme_scenario

FIRST, COUNT, MARGIN = 100_000, 200, 0.05
THRESHOLDS = np.unique(np.geomspace(1, 100_000, 48).round())


def timed(make, *arguments):
    start = time.process_time()
    try:
        found = make(*arguments)
    except aoi_gym.AoIError as error:
        found = error
    return found, time.process_time() - start


def penalty_of(policy, scenario, settings):
    with suppress(aoi_gym.PenaltyOverflowError):
        return aoi_gym.evaluate(policy, scenario, **asdict(settings), jobs=1)


def best_of(policies, scenario, settings):
    """By short runs on other random numbers."""
    found = {name: penalty_of(policy, scenario, settings) for name, policy in policies.items()}
    scores = {name: each.ranked_by for name, each in found.items() if each and each.feasible}
    return sorted(scores, key=scores.get)[:1]


def row(seed, most_slots):
    warnings.simplefilter("error")
    scenario = aoi_gym.load_scenario(extreme_scenario(random.Random(seed)))
    built, seconds = {}, {}
    bounds, seconds["bounds"] = timed(Bounds.of, scenario)
    for name in BuiltInProblem.baselines:
        built[name], seconds[name] = timed(aoi_gym.make_policy, name, scenario)
    seconds["price-index"] += seconds["bounds"]  # it needs the bound
    slowest = max(seconds, key=seconds.get)
    figures = {"seed": seed, "slowest": slowest, "seconds": round(seconds[slowest], 1)}
    if isinstance(own := built.pop("price-index"), Exception):
        return figures | {"notes": f"Refused: {own}"}

    full = Settings.suited_to(scenario)
    full = replace(full, slots=min(full.slots, most_slots), warmup=min(full.warmup, most_slots))
    rivals = {name: each for name, each in built.items() if not isinstance(each, Exception)}
    slow = {name: rivals.pop(name) for name in list(rivals) if not is_compiled(rivals[name])}
    thresholds = {f"age {age:.0f}": AgeThreshold(scenario, age) for age in THRESHOLDS}
    short = replace(full, slots=full.slots // 4, runs=1, seed=1000)
    rivals |= {name: thresholds[name] for name in best_of(thresholds, scenario, short)}
    # A policy that runs in Python gets the full length only if it leads in short runs.
    screened = best_of(slow | {"own": own}, scenario, Settings(4000, 4000, 10, 1000))
    rivals |= {name: slow[name] for name in screened if name in slow and full.slots <= 200_000}

    result = penalty_of(own, scenario, full)
    found = {name: penalty_of(policy, scenario, full) for name, policy in rivals.items()}
    found = {name: each for name, each in found.items() if each and each.feasible}
    if result is None:
        return figures | {"behind": np.inf if found else 0.0, "notes": "The penalty overflowed."}
    rival = min(found, key=lambda name: found[name].ranked_by, default=None)
    behind = ci95 = 0.0
    if rival and result.ranked_by > found[rival].ranked_by:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            behind, ci95 = np.array(result.minus(found[rival], True)) / found[rival].ranked_by
    return figures | {
        "tight": bounds.tight and bounds.tight.value,
        "gap": result.gap_tight,
        "best_rival": rival,
        "behind": behind,
        "behind_ci95": ci95,
        "falls_back": bool(own.notes),
        "notes": " ".join(result.notes),
    }


def summarise(rows):
    slowest = max(rows, key=lambda each: each["seconds"])
    print(f"slowest build: {slowest['slowest']} of seed {slowest['seed']}, {slowest['seconds']} s")
    print("refused:", [each["seed"] for each in rows if "behind" not in each])
    print("falls back:", [each["seed"] for each in rows if each.get("falls_back")])
    for each in rows:
        if each.get("behind", 0) > MARGIN:
            by = f"{each['behind']:.1%} ± {each.get('behind_ci95', 0):.1%}"
            print(each["seed"], by, each.get("best_rival"), each["notes"] or "NO NOTE", sep=" | ")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--first", type=int, default=FIRST)
    parser.add_argument("--count", type=int, default=COUNT)
    parser.add_argument("--most-slots", type=int, default=10**7, help="of a run")
    arguments = parser.parse_args()
    refuse_existing(arguments.out)
    seeds = range(arguments.first, arguments.first + arguments.count)
    rows = []
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=10) as pool:
        for each in pool.imap(partial(row, most_slots=arguments.most_slots), seeds):
            print(f"seed {each['seed']}: {each['slowest']} took {each['seconds']} s", flush=True)
            rows.append(each)
    keys = max(rows, key=len)
    write_atomically(arguments.out, csv_text([dict.fromkeys(keys) | each for each in rows]))
    summarise(rows)


if __name__ == "__main__":
    main()
