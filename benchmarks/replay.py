"""`harvesting` with replayed harvests: its rate over the preset's, and how its memory grows.

Memory is the peak of what Python and numpy allocate in an evaluation, loading included.
"""

import statistics
import tracemalloc

import numpy as np
from speed import compiled_slots, seconds_each, vector_steps

import aoi_gym

ROUNDS = 9


def replayed(rows, slots_per_row):
    sun = np.maximum(np.sin(np.arange(rows) * np.pi / 12), 0) * np.random.default_rng(0).random(
        rows
    )
    table = {"data": sun, "scale": 0.6, "slots_per_row": slots_per_row, "replay": True}
    return aoi_gym.load_scenario("harvesting").with_values({"devices.*.harvest": table})


def megabytes(rows, slots, runs):
    tracemalloc.start()
    aoi_gym.evaluate("max-age", replayed(rows, 60), slots=slots, warmup=0, runs=runs, bounds=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


if __name__ == "__main__":
    ways = {
        "make_vec": lambda scenario: vector_steps(1, scenario),
        "max-weight": lambda scenario: compiled_slots("max-weight", 1, 50_000, scenario),
        "price-index": lambda scenario: compiled_slots("price-index", 1, 50_000, scenario),
    }
    for way, make in ways.items():
        preset = make("harvesting")
        for slots_per_row in (1, 60):
            work = make(replayed(8760, slots_per_row))
            ratios = [seconds_each(preset) / seconds_each(work) for _ in range(1 + ROUNDS)]
            print(f"{way}, rows of {slots_per_row} slots: {statistics.median(ratios[1:]):.2f}×")
    megabytes(10, 10, 1)  # loads the kernels
    for sizes in ((10**4, 10**4, 2), (10**5, 10**4, 2), (10**4, 10**6, 2), (10**4, 10**4, 200)):
        print("{:,} rows, {:,} slots, {} runs:".format(*sizes), f"{megabytes(*sizes):.1f} MB")
