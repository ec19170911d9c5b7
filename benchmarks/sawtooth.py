"""Draws the README's first figure, from a real run."""

from pathlib import Path

import aoi_gym
from aoi_baselines import AgeThreshold
from aoi_gym.reports.figures import COLOURS, drawing

sensor = {"penalty": {"kind": "power"}, "transmit_delay": 1, "link_success": 0.4}
scenario = {"channels": 1, "devices": [sensor]}
run = aoi_gym.trace(AgeThreshold(scenario, 5), scenario, slots=50, seed=3)
path = Path(__file__).parents[1] / "docs/figures/sawtooth.png"
with drawing(path, size=(5.5, 1.5), overwrite=True) as figure:
    axes = figure.subplots()
    axes.step(run["slot"], run["age"], where="mid")
    marks = {"delivered": ("update", "v", COLOURS[2]), "lost": ("lost", "x", COLOURS[1])}
    for column, (name, marker, colour) in marks.items():
        at = run[column].astype(bool)
        axes.plot(run["slot"][at], run["age"][at] + 0.8, marker, color=colour, label=name)
    axes.set(xlabel="slot", ylabel="age", ylim=(0, None))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
