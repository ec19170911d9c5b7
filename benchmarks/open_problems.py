"""How much of a gap may be the bound's own, on versions of two presets small enough to solve.

python benchmarks/open_problems.py
"""

import aoi_gym
from aoi_gym.models import AoII, Modes
from aoi_gym.reports.tables import TextTable, number, percent


def sources(quick, slow):
    """The devices of `aoii` on one channel, which is busier the more there are."""
    models = AoII(max_wrong=16), AoII(values=4, stay=0.95, success=0.6, max_wrong=16)
    groups = [{"count": n, "model": model} for n, model in zip((quick, slow), models, strict=True)]
    return {"resources": {"channel": 1}, "devices": groups}


def grid(columns):
    """Two rows of `conflict-grid`."""

    def link(column):
        blocks = {f"block {n}": 1 for n in (column - 1, column) if 0 <= n < columns - 1}
        return {"count": 2, "model": Modes(modes={"send": (0.8, blocks)}, max_age=6)}

    resources = {f"block {n}": 1 for n in range(columns - 1)}
    return {"resources": resources, "devices": [*map(link, range(columns))]}


def line(name, scenario):
    best, found = aoi_gym.optimal(scenario).value, aoi_gym.evaluate("price-index", scenario)
    bound = found.bounds.tight.value
    return [name, number(bound), percent(best / bound - 1), percent(found.gap_tight)]


if __name__ == "__main__":
    cases = {"aoii, 4 devices": sources(2, 2), "grid of 2 × 2": grid(2), "grid of 2 × 3": grid(3)}
    header = ["system", "bound", "optimum's gap", "price index's gap"]
    print(TextTable(header, [line(*case) for case in cases.items()]).markdown())
