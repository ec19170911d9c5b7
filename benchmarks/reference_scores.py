"""The reference scores of docs/benchmark.md.

    python benchmarks/reference_scores.py [baselines] [pretrained] [stock] [open] [open-stock]

Those that are named are run again on the newest suites, into docs/results. The page's tables and
figure are then made from what is stored there, which must all be of one version.
"""

import json
import re
import sys
from pathlib import Path

import numpy as np

import aoi_gym
from aoi_gym.benchmarking import Benchmark
from aoi_gym.core.files.writing import json_text, write_atomically
from aoi_gym.policies.lookup import ACCESS_BASELINES
from aoi_gym.reports.tables import TextTable
from aoi_gym.systems.built_in.problem import BuiltInProblem

OPEN_POLICIES = ("pretrained", "price-index", *ACCESS_BASELINES, "random")
DOCS = Path(__file__).parents[1] / "docs"
TABLE = re.compile(r"\A(\|.*\n)*")


def stock(function):
    import stock_learners

    return getattr(stock_learners, function)()


RUNS = {
    "baselines": lambda: aoi_gym.benchmark(BuiltInProblem.baselines, "all"),
    "pretrained": lambda: aoi_gym.benchmark(["pretrained"], "presets"),
    "stock": lambda: stock("score"),
    "open": lambda: aoi_gym.benchmark(OPEN_POLICIES, "open"),
    "open-stock": lambda: stock("score_open"),
}


def stored(name):
    return Benchmark.load(DOCS / f"results/benchmark-{name}.json")


def store(name, result):
    if result.failures:
        sys.exit(f"{name} failed: {result.failures}")
    text = json.dumps(json.loads(json_text(result.to_dict())), separators=(",", ":")) + "\n"
    write_atomically(DOCS / f"results/benchmark-{name}.json", text, overwrite=True)


def on_presets():
    return stored("baselines").on("presets") | stored("pretrained")


def suites_table():
    results = [on_presets().on(name) for name in ("paper", "presets")]
    results += [stored("baselines").on(name) for name in ("random", "all")]

    def cell(result, policy):
        found = result.summaries.get(policy)
        return "{:.4f} ({:.4f}, {:.4f})".format(*found) if found else "-"

    rows = [[name, *(cell(each, name) for each in results)] for name in results[1].summaries]
    return TextTable(["policy", *(each.suite for each in results)], rows)


def stock_table():
    learned, others = stored("stock"), on_presets()
    if learned.scoring != others.scoring:
        sys.exit(f"the stock learners' scores are on {learned.suite}, not {others.suite}")

    def cell(result, policy, scenario):
        scores = result.scores(policy)[:, list(result.tasks).index(scenario)]
        spread = f" ({scores.min():.3f} to {scores.max():.3f})" * (result is learned)
        return f"{np.mean(scores):.3f}{spread}"

    shown = [(learned, policy) for policy in learned.policies]
    shown += [(others, policy) for policy in ("random", "price-index", "pretrained")]
    rows = [[name, *(cell(each, name, on) for on in learned.tasks)] for each, name in shown]
    return TextTable(["policy", *learned.tasks], rows)


def open_table():
    """Each policy's mean score and its range, with a mark where it is central among collisions."""
    results = stored("open"), stored("open-stock")

    def cell(result, policy, scenario):
        rows = [row for row in result.rows if (row.policy, row.scenario) == (policy, scenario)]
        if not rows:
            return "-"
        scores, is_central = [row.score for row in rows], "is central" in " ".join(rows[0].notes)
        spread = f" ({min(scores):.3f} to {max(scores):.3f})" * (result is results[1])
        return f"{np.mean(scores):.3f}{spread}" + ", central" * is_central

    rows = [
        [p, *(cell(each, p, on) for on in each.tasks)] for each in results for p in each.policies
    ]
    return TextTable(["policy", *results[0].tasks], rows)


TABLES = {
    "open": open_table,
    "suites": suites_table,
    "stock": stock_table,
}


def with_tables(page):
    for name, table in TABLES.items():
        before, marker, after = page.partition(f"<!-- {name} -->\n")
        page = before + marker + table().markdown() + re.sub(TABLE, "", after)
    return page


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(RUNS):
        sys.exit(__doc__)
    for name in sys.argv[1:]:
        store(name, RUNS[name]())
    page = DOCS / "benchmark.md"
    write_atomically(page, with_tables(page.read_text("utf-8")), overwrite=True)
    on_presets().save(DOCS / "figures/benchmark.png", overwrite=True)
