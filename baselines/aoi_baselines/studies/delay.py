"""Study 1: the penalty as Type-II devices compute more slowly."""

from typing import Any

from aoi_baselines.studies.base import PENALTIES, Cell, Row, Study, cell, long_runs
from aoi_gym.evaluation import DEFAULT_POLICIES
from aoi_gym.reports.sweep_figure import draw_penalties
from aoi_gym.scenario import load_scenario


class DelayStudy(Study):
    name = "delay"

    def cells(self, quick: bool) -> list[Cell]:
        return [
            cell(
                load_scenario(f"paper-{form}").with_values({"devices.1.local_delay.high": x}),
                long_runs(quick),
                penalty_form=form,
                x=x,
            )
            for form in PENALTIES
            for x in range(10, 21, 5 if quick else 1)
        ]

    def draw(self, figure: Any, rows: list[Row]) -> None:
        for axes, form in zip(figure.subplots(1, 3), PENALTIES, strict=True):
            own = [row for row in rows if row["penalty_form"] == form]
            draw_penalties(axes, own, "x", DEFAULT_POLICIES)
            axes.set(
                title=form, xlabel="x: Type-II local delay is U(1, x)", xticks=range(10, 21, 2)
            )
