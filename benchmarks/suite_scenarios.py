"""The rule that chose the scenarios of the suite random-v2.

    python benchmarks/suite_scenarios.py

It goes through `random_scenario(1_000_000 + n)` for n from 0, and keeps the first ten of each kind
that the suite's runs can measure. The suite pins what this printed when it was published.

A scenario is kept if:

- its penalty has a finite fourth moment when each device tries to update at its usual rate;
- its samples are not periodic, as those stay in step across devices;
- its warm-up covers twelve settling times, and its bound has no note;
- under the price index, one seed's penalty has a standard deviation of at most 0.5 %, over 100
  seeds that the suite does not use.
"""

import itertools
import math

import numpy as np

import aoi_gym
from aoi_gym.systems.built_in.pacing import cycles, settling_slots
from aoi_gym.systems.built_in.system import system_of

KEPT = 10
SLOTS, RUNS = 10_000, 10
PILOT_SEEDS, PILOT_RUN = 100, 2**49  # none of the suite's own runs
MOST_SPREAD = 0.005  # the standard deviation of one seed's penalty, over its mean


def spectral_radius(matrix):
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def tail_decay(device, cycle):
    """The factor per slot by which great ages get rarer, if the device tries once in a cycle."""
    laws = [law for law in (*device.stages, device.sample_interval) if law and law.endless]
    decays = [1 - law.hazards[law.quantile(1 - 1e-9)] for law in laws]
    if device.offload:
        link, slots = device.link, math.ceil(cycle)
        losses = np.linalg.matrix_power(link.transitions, slots) * (1 - link.values)
        decays.append(spectral_radius(losses) ** (1 / slots))
    if device.battery:
        dark = device.harvest.values == 0
        decays.append(spectral_radius(device.harvest.transitions[np.ix_(dark, dark)]))
    return max(decays, default=0.0)


def objection(scenario):
    """Why the suite's runs cannot measure this scenario; None if they can."""
    system = system_of(scenario)
    for device, cycle in zip(system.types, cycles(system), strict=True):
        # The tails are geometric at worst, so only an exponential penalty can outgrow them.
        if getattr(device.penalty, "base", 1) ** 4 * tail_decay(device, cycle) >= 1:
            return "its penalty has no fourth moment"
        if np.gcd.reduce(device.sample_interval.slots[device.sample_interval.pmf > 0]) > 1:
            return "its samples are periodic, and so stay in step"
    warmup = 20_000 if any(each.has_budget for each in system.types) else 2_000
    if 12 * settling_slots(system) > warmup:
        return "it settles too slowly"
    if aoi_gym.tight_bound(scenario).notes:
        return "its bound has a note"
    lengths = {"slots": SLOTS, "warmup": warmup, "runs": PILOT_SEEDS * RUNS, "seed": PILOT_RUN}
    pilot = aoi_gym.evaluate("price-index", scenario, **lengths, jobs=1)
    by_seed = np.add(pilot.run_penalties, pilot.run_charges).reshape(PILOT_SEEDS, RUNS).mean(axis=1)
    if (spread := by_seed.std(ddof=1) / by_seed.mean()) > MOST_SPREAD:
        return f"its seeds differ by {spread:.2%}"
    return None


def measurable(kind):
    for number in itertools.count():
        reason = objection(aoi_gym.random_scenario(1_000_000 + number, wider=kind == "wider"))
        print(f"{kind}-{number}: {reason or 'kept'}", flush=True)
        if not reason:
            yield number


if __name__ == "__main__":
    print({kind: list(itertools.islice(measurable(kind), KEPT)) for kind in ("random", "wider")})
