"""Each policy's gap to the tight bound, with `compare` at its defaults.

    python benchmarks/policy_gaps.py OUT [presets] [random] [wider] [--first SEED]

writes a CSV file for each part, and a figure for the random ones, and prints their summaries.
--first tries 200 other seeds, for development: the published ones must stay unseen.
"""

import argparse
import multiprocessing
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

import aoi_gym
from aoi_baselines import suited_policies
from aoi_gym.core.files.writing import csv_text, refuse_existing, write_atomically
from aoi_gym.evaluation import DEFAULT_POLICIES, Comparison
from aoi_gym.reports import figures
from aoi_gym.reports.tables import TextTable, number, percent

SEEDS = {"random": [*range(200), *range(5000, 5200)], "wider": range(11_000, 11_200)}
FILES = {"presets": "presets", "random": "random-scenarios", "wider": "random-wider"}
SHOWN = ("max-weight", "max-reduction", "max-age", "whittle", "price-index", "pretrained")


def preset_rows() -> list[dict]:
    rows, lines = [], []
    for name in aoi_gym.preset_names():
        names = list(dict.fromkeys([*SHOWN[:3], *suited_policies(name), "pretrained"]))
        result = aoi_gym.compare(names, name)
        rows += [{"scenario": name} | row for row in result.to_rows()]
        cells = [percent(result[each].gap_tight, ".2f") if each in names else "" for each in SHOWN]
        lines.append([name, number(result.bounds.tight.value), *cells])
    print(TextTable(["preset", "tight bound", *SHOWN], lines).markdown())
    return rows


def is_under_bound(result: Comparison, name: str) -> bool:
    policy = result[name]
    # Runs that are all alike have no interval, yet do not end with a whole cycle.
    return policy.feasible and policy.penalty + policy.ci95 < (1 - 1e-6) * result.bounds.tight.value


def random_row(seed: int, wider: bool) -> dict:
    scenario = aoi_gym.random_scenario(seed, wider)
    names = list(DEFAULT_POLICIES)
    if wider:
        names = list(
            dict.fromkeys([*names, *suited_policies(scenario), "max-age", "kadota-max-weight"])
        )
    result = aoi_gym.compare(names, scenario, jobs=1)
    if result.bounds.tight is None:
        return {"seed": seed, "no_bound": result.bounds.notes[0]}
    own = result["price-index"]
    rival = next(each for each in result.ranked if each is not own)
    return {
        "seed": seed,
        "devices": scenario.num_devices,
        "channels": scenario.channels,
        "edge_servers": scenario.edge_servers,
        "slots": result.settings.slots,
        "tight": result.bounds.tight.value,
        "coarse": result.bounds.tight.coarse,
        **{policy.name: policy.gap_tight for policy in result.policies},
        "price_index_ci95": own.ci95 / result.bounds.tight.value,
        "price_index_feasible": own.feasible,
        "best_rival": rival.name,
        "over_best_rival": own.ranked_by / rival.ranked_by - 1,
        "under_bound": " ".join(name for name in names if is_under_bound(result, name)),
    }


def summarise(rows: list[dict], path: Path) -> None:
    print("no bound:", [row["seed"] for row in rows if "no_bound" in row])
    rows = [row for row in rows if "no_bound" not in row]
    gaps = {name: [row[name] for row in rows] for name in SHOWN if all(name in r for r in rows)}
    shares = (0.25, 0.5, 0.75, 0.9, 0.95, 1)
    lines = [[name, *map(percent, np.quantile(gap, shares))] for name, gap in gaps.items()]
    print(TextTable(["policy", *(f"{share:.0%}" for share in shares)], lines).markdown())
    lists = {
        "price index infeasible": lambda row: not row["price_index_feasible"],
        "price index over 15 %": lambda row: row["price-index"] > 0.15,
        "price index over 1 % behind a rival": lambda row: row["over_best_rival"] > 0.01,
        "a feasible policy under the bound": lambda row: row["under_bound"],
        "a coarser bound": lambda row: row["coarse"],
    }
    for title, test in lists.items():
        seeds = [row["seed"] for row in rows if test(row)]
        print(f"{title}: {len(seeds)} of {len(rows)} {seeds}")
    with figures.drawing(path) as figure:
        axes = figure.subplots()
        for name, gap in gaps.items():
            axes.ecdf(np.clip(100 * np.array(gap), 0.01, 1000), label=name)
        figures.plain_log_axis(axes, "x")
        axes.set(xlabel="penalty over the tight bound, % (the ends hold all beyond them)")
        axes.set(ylabel=f"share of {len(rows)} scenarios", xlim=(0.01, 1000))
        axes.legend(loc="upper left")


def random_rows(seeds: Iterable[int], wider: bool) -> list[dict]:
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=50) as pool:
        return pool.map(partial(random_row, wider=wider), seeds, chunksize=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("parts", nargs="*", default=list(FILES))
    parser.add_argument("--first", type=int)
    arguments = parser.parse_args()
    for part in arguments.parts:
        refuse_existing(table := arguments.out / f"{FILES[part]}.csv")
        if part == "presets":
            write_atomically(table, csv_text(preset_rows()))
            continue
        first = arguments.first
        rows = random_rows(
            SEEDS[part] if first is None else range(first, first + 200), part == "wider"
        )
        write_atomically(table, csv_text(rows))
        summarise(rows, table.with_suffix(".png"))


if __name__ == "__main__":
    main()
