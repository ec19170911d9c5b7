"""Each policy's gap to the tight bound, on the presets and on 200 random scenarios.

    python benchmarks/policy_gaps.py OUT

writes presets.csv, random-scenarios.csv and random-scenarios.png, and prints their summaries.
"""

import sys
from pathlib import Path

import numpy as np
from random_scenarios import random_scenario

import aoi_gym
from aoi_gym.evaluation import DEFAULT_POLICIES
from aoi_gym.files.writing import csv_text, refuse_existing, write_atomically
from aoi_gym.reports import figures
from aoi_gym.reports.tables import TextTable, number, percent
from aoi_gym.scenario.system import system_of

SCENARIOS = 200


def preset_rows() -> list[dict]:
    rows, lines = [], []
    for name in aoi_gym.preset_names():
        result = aoi_gym.compare(DEFAULT_POLICIES, name, slots=1_000_000, warmup=50_000)
        rows += [{"scenario": name} | row for row in result.to_rows()]
        cells = [f"{number(p.penalty)} ({percent(p.gap_tight, '+.2f')})" for p in result.policies]
        lines.append([name, *map(number, result.bounds.values().values()), *cells])
    print(TextTable(["preset", "P4", "tight", *DEFAULT_POLICIES], lines).markdown())
    return rows


def random_row(seed: int) -> dict:
    scenario = random_scenario(seed)
    system = system_of(scenario)
    # A run must be long beside the time in which a full debt is repaid, or it can borrow.
    repayment = max((t.debt_limit / t.budget for t in system.types if t.budget < np.inf), default=0)
    slots = int(max(100_000, 100 * repayment))
    result = aoi_gym.compare(DEFAULT_POLICIES, scenario, slots=slots, warmup=slots // 5, runs=4)
    rival = min(result["max-weight"].penalty, result["max-reduction"].penalty)
    return {
        "seed": seed,
        "devices": scenario.num_devices,
        "channels": scenario.channels,
        "groups": len(scenario.devices),
        "repayment_slots": repayment,
        "tight": result.bounds.tight.value,
        **{policy.name: policy.gap_tight for policy in result.policies},
        "over_best_rival": result["price-index"].penalty / rival - 1,
        "channel_use": result["price-index"].channel_use,
        "all_feasible": all(policy.feasible for policy in result.policies),
    }


def summarise(rows: list[dict], path: Path) -> None:
    gaps = {name: np.sort([row[name] for row in rows]) for name in DEFAULT_POLICIES}
    shares = (0.25, 0.5, 0.75, 0.9, 0.95, 1)
    lines = [[name, *map(percent, np.quantile(gap, shares))] for name, gap in gaps.items()]
    print(TextTable(["policy", *(f"{share:.0%}" for share in shares)], lines).markdown())
    close = sum(row["over_best_rival"] <= 0.01 for row in rows)
    print(f"price index within 1 % of the better rival, or ahead: {close} of {len(rows)}")
    print(f"all three feasible: {sum(row['all_feasible'] for row in rows)} of {len(rows)}")
    with figures.drawing(path) as figure:
        axes = figure.subplots()
        for name, gap in gaps.items():
            axes.ecdf(np.clip(100 * gap, 0.01, 1000), label=name)
        figures.plain_log_axis(axes, "x")
        axes.set(xlabel="penalty over the tight bound, % (the ends hold all beyond them)")
        axes.set(ylabel=f"share of {len(rows)} scenarios", xlim=(0.01, 1000))
        axes.legend(loc="upper left")


def main(out: Path) -> None:
    names = ("presets.csv", "random-scenarios.csv", "random-scenarios.png")
    presets, table, picture = paths = [out / name for name in names]
    for path in paths:
        refuse_existing(path)
    write_atomically(presets, csv_text(preset_rows()))
    rows = [random_row(seed) for seed in range(SCENARIOS)]
    write_atomically(table, csv_text(rows))
    summarise(rows, picture)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
