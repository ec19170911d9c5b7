"""Study 3: how quickly the running mean of energy settles on the budget."""

from typing import Any

from aoi_baselines.studies.base import Cell, Measured, Row, Study, cell
from aoi_gym.core import names
from aoi_gym.evaluation import Settings
from aoi_gym.evaluation.running import Runner
from aoi_gym.policies import make_policy
from aoi_gym.reports.figures import TIGHT_LINE
from aoi_gym.scenario import load_scenario

_SLOTS_PER_POINT = 100


class EnergyStudy(Study):
    name = "energy"
    figure_size = (9.0, 3.6)

    def cells(self, quick: bool) -> list[Cell]:
        square = load_scenario("paper-square")
        settings = Settings(slots=30_000, warmup=0, runs=2 if quick else 10, energy="cost")
        cells = [cell(square.replace(V=v), settings, name="max-weight", V=v) for v in (0.1, 1, 10)]
        return [*cells, cell(square, settings, name="price-index", V=None)]

    def measure(self, cell: Cell) -> Measured:
        scenario, settings = load_scenario(cell["scenario"]), Settings(**cell["settings"])
        policy = make_policy(cell["labels"]["name"], scenario)
        runner = Runner(policy, scenario, settings, range(settings.runs))
        budget = scenario.built_in_groups[0].energy_budget
        rows, spent = [], 0.0
        for slot in range(_SLOTS_PER_POINT, settings.slots + 1, _SLOTS_PER_POINT):
            runner.advance(_SLOTS_PER_POINT)
            spent += float(runner.take_totals()[names.SPENT].mean())
            rows.append({"slot": slot, "mean_energy": spent / slot, "budget": budget})
        return Measured(rows)

    def draw(self, figure: Any, rows: list[Row]) -> None:
        axes = figure.subplots()
        for name, v in dict.fromkeys((row["name"], row["V"]) for row in rows):
            own = [row for row in rows if (row["name"], row["V"]) == (name, v)]
            slots, energies = ([row[key] for row in own] for key in ("slot", "mean_energy"))
            axes.plot(slots, energies, label=name if v is None else f"{name}, V = {v:g}")
        axes.axhline(rows[0]["budget"], label="budget", **TIGHT_LINE)
        axes.set(xlabel="slot", ylabel="running mean of a device's energy", ylim=(0.35, 0.8))
        axes.margins(x=0)
