"""Study 2: whether devices agree on the channel's multiplier α, as Theorem 1 has them do."""

from typing import Any

import numpy as np

from aoi_baselines.studies.base import PENALTIES, Cell, Measured, Row, Study, cell, long_runs
from aoi_gym.core import names
from aoi_gym.evaluation import DEFAULT_POLICIES, Settings
from aoi_gym.evaluation.running import run_policy
from aoi_gym.policies import make_policy
from aoi_gym.reports.figures import COLOURS
from aoi_gym.scenario import load_scenario
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.spec import LOCAL_JOBS, LOCAL_PEAK_AGES, PEAK_AGES
from aoi_gym.systems.built_in.system import system_of

PUBLISHED = {
    "max-weight": {"linear": 0.062, "square": 0.047, "composite": 0.129},
    "max-reduction": {"linear": 0.680, "square": 0.539, "composite": 0.787},
}


def estimate_alpha(device: DeviceType, peak_ages: np.ndarray) -> float:
    """Theorem 1's left side, at the mean peak ages of a device's local jobs and offloads."""
    local, offload = device.jobs
    assert local and offload
    local_weight, offload_weight = (
        float(job.paper_weight(peak - (job.length.mean - 1)))
        for job, peak in zip((local, offload), peak_ages, strict=True)
    )
    return offload_weight / offload.channel_time - offload.power * local_weight / local.energy


class AlphaStudy(Study):
    name = "alpha"
    figure_size = (6.0, 3.2)

    def cells(self, quick: bool) -> list[Cell]:
        return [
            cell(load_scenario(f"paper-{form}"), long_runs(quick), penalty_form=form, name=name)
            for form in PENALTIES
            for name in DEFAULT_POLICIES
        ]

    def measure(self, cell: Cell) -> Measured:
        scenario, labels = load_scenario(cell["scenario"]), cell["labels"]
        policy = make_policy(labels["name"], scenario)
        totals = run_policy(policy, scenario, Settings(**cell["settings"]))
        local, both = (totals[name].sum(axis=0) for name in (LOCAL_PEAK_AGES, PEAK_AGES))
        jobs = [totals[name].sum(axis=0) for name in (LOCAL_JOBS, names.SENT)]
        peak_ages = np.transpose(np.divide([local, both - local], jobs))
        system = system_of(scenario)
        devices = (system.types[index] for index in system.type_of)
        alphas = np.array(list(map(estimate_alpha, devices, peak_ages)))
        published = PUBLISHED.get(labels["name"], {}).get(labels["penalty_form"])
        cv = float(alphas.std() / alphas.mean())
        return Measured([{"mean_alpha": float(alphas.mean()), "cv": cv, "cv_in_paper": published}])

    def draw(self, figure: Any, rows: list[Row]) -> None:
        axes = figure.subplots()
        for index, name in enumerate(DEFAULT_POLICIES):
            own = [row for row in rows if row["name"] == name]
            places = np.arange(len(own)) + 0.28 * (index - 1)
            axes.bar(places, [row["cv"] for row in own], 0.26, color=COLOURS[index], label=name)
            if name in PUBLISHED:
                published = [row["cv_in_paper"] for row in own]
                axes.plot(places, published, "k_", markersize=22, mew=1.5, label="the paper's")
        axes.set_xticks(range(len(PENALTIES)), PENALTIES)
        axes.set_ylabel("coefficient of variation of α")
        axes.grid(False, axis="x")
