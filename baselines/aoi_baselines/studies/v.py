"""Study 4: the penalty against V, for three delay distributions with equal means."""

from typing import Any

from aoi_baselines.studies.base import Cell, Measured, Row, Study, cell, long_runs
from aoi_gym.evaluation import compare
from aoi_gym.reports.figures import plain_log_axis
from aoi_gym.reports.sweep_figure import draw_penalties
from aoi_gym.scenario import Scenario, load_scenario

_DISTRIBUTIONS = ("uniform", "poisson", "geometric")


def _with_delays(kind: str) -> Scenario:
    data = load_scenario("paper-square").to_dict()
    for group in data["devices"] if kind != "uniform" else ():
        for key in ("local_delay", "transmit_delay", "edge_delay"):
            group[key] = {"kind": kind, "mean": (group[key]["low"] + group[key]["high"]) / 2}
    return load_scenario(data)


class VStudy(Study):
    name = "v"

    def cells(self, quick: bool) -> list[Cell]:
        return [
            cell(_with_delays(kind).replace(V=v), long_runs(quick), delays=kind, V=v)
            for kind in _DISTRIBUTIONS
            for v in ((0.1, 1, 10) if quick else (0.1, 0.2, 0.5, 1, 2, 5, 10))
        ]

    def measure(self, cell: Cell) -> Measured:
        # The price index has no V, so once for each distribution is enough.
        names = ["max-weight"] + ["price-index"] * (cell["labels"]["V"] == 1)
        comparison = compare(names, cell["scenario"], **cell["settings"], jobs=1)
        rows = [
            {key: value for key, value in row.items() if not key.startswith("behind_best")}
            for row in sorted(comparison.to_rows(), key=lambda row: names.index(row["name"]))
        ]
        return Measured(rows, comparison.notes)

    def draw(self, figure: Any, rows: list[Row]) -> None:
        for axes, kind in zip(figure.subplots(1, 3, sharey=True), _DISTRIBUTIONS, strict=True):
            own = [row for row in rows if row["delays"] == kind]
            draw_penalties(axes, own, "V", ["max-weight"])
            level = next(row["penalty"] for row in own if row["name"] == "price-index")
            axes.plot([0.1, 10], [level] * 2, color="C2", label="price-index (has no V)")
            plain_log_axis(axes, "x")
            axes.set(title=f"{kind} delays", xlabel="V")
            axes.label_outer()
