"""From a year of hourly irradiance to the smallest battery that meets a target age.

    python battery_for_sunlight.py battery.png

It makes up its own year. For a real one, download a typical meteorological year from PVGIS or from
NREL's National Solar Radiation Database, and put {"file": "tmy3.csv", "column": "GHI (W/m^2)"} in
place of {"data": ...}.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import aoi_gym
from aoi_baselines import AgeThreshold

TARGET_AGE = 8.0  # minutes, on average over the year
BATTERIES = [25, 50, 75, 100, 125, 150, 200, 300, 400, 600, 800, 1200]  # in transmissions


def made_up_year(latitude=0.65):
    """W/m² in each hour, from the sun's height and each day's clouds."""
    day, hour = np.divmod(np.arange(365 * 24), 24)
    tilt = -0.41 * np.cos(2 * np.pi * (day + 10) / 365)
    height = np.sin(latitude) * np.sin(tilt)
    height -= np.cos(latitude) * np.cos(tilt) * np.cos(2 * np.pi * (hour + 0.5) / 24)
    return np.round(1000 * np.maximum(height, 0) * np.random.default_rng(0).beta(4, 2, 365)[day])


def mean_age(battery, irradiance, replay):
    """Of a sensor that sends every ten minutes while it can. A slot is a minute."""
    sun = {"data": irradiance, "scale": 0.0015, "slots_per_row": 60, "replay": replay}
    sensor = {"penalty": {"kind": "power"}, "transmit_delay": 1, "transmit_energy": 1}
    devices = [sensor | {"battery": battery, "harvest": sun}]
    scenario = aoi_gym.load_scenario({"channels": 1, "slot_ms": 60_000, "devices": devices})
    policy, year = AgeThreshold(scenario, 10), 60 * len(irradiance)
    return aoi_gym.evaluate(policy, scenario, slots=year, warmup=year, runs=2, bounds=False).penalty


def main(path="battery.png"):
    if Path(path).exists():
        sys.exit(f"{path} exists; name another file")
    irradiance, axes = made_up_year(), Figure((6, 3.6), layout="constrained").subplots()
    for name, replay in (("the year itself", True), ("a fitted Markov chain", False)):
        ages = [mean_age(battery, irradiance, replay) for battery in BATTERIES]
        enough = (size for size, age in zip(BATTERIES, ages, strict=True) if age <= TARGET_AGE)
        print(f"by {name}, the battery must hold {next(enough, 'more')} transmissions")
        axes.loglog(BATTERIES, ages, "o-", label=name)
    axes.axhline(TARGET_AGE, color="black", linestyle="--", label="target")
    axes.set(xlabel="battery (transmissions)", ylabel="mean age (minutes)")
    axes.legend()
    axes.figure.savefig(path, dpi=160)


if __name__ == "__main__":
    main(*sys.argv[1:])
