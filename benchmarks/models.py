"""Speed and scale of device models, on one core. Run it on an idle Linux machine.

    python benchmarks/models.py [speed] [bound] [scale]

Each ratio is the median over rounds, and each round times both sides beside each other.
"""

import multiprocessing
import resource
import statistics
import sys
import time

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from speed import compiled_slots, seconds_each, single_steps, vector_steps

import aoi_gym
import aoi_gym.benchmarking
from aoi_gym.mdp.process import COST
from aoi_gym.models import Harq, Query

ROUNDS = 11


def report(title, ratios, unit):
    low, median, high = statistics.quantiles(ratios[1:], n=4)  # the first round compiled
    print(f"{title:32} {median:6.2f}× {unit}   quartiles {low:.2f} to {high:.2f}", flush=True)


def harq_devices(count):
    group = {"count": count, "model": Harq(loss=0.7), "budgets": {"energy": 0.12}}
    return aoi_gym.load_scenario({"resources": {"channel": count // 10}, "devices": [group]})


def speed():
    cartpole = single_steps("CartPole-v1", 10_000)
    own = single_steps("AoI-v0", 10_000, scenario=harq_devices(30))
    ratios = [seconds_each(cartpole) / seconds_each(own) for _ in range(1 + ROUNDS)]
    report("gym.make step, 30 devices", ratios, "CartPole")
    ways = {
        "make_vec": lambda preset: vector_steps(1, preset),
        "price-index": lambda preset: compiled_slots("price-index", 1, 30_000, preset),
    }
    for way, make in ways.items():
        paper = make("paper-linear")
        for preset in aoi_gym.benchmarking.load_suite("models").tasks:
            scenario = aoi_gym.load_scenario(preset)
            work, share = make(scenario), scenario.num_devices / 30
            ratios = [share * seconds_each(paper) / seconds_each(work) for _ in range(1 + ROUNDS)]
            report(f"{preset}, {way}", ratios, "paper-linear")


def timed(work, *arguments, **options):
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def bound():
    """The linear programme is over the occupation measure. Neither side lists the states."""
    aoi_gym.tight_bound("aoii")  # loads the solvers
    scenario = aoi_gym.load_scenario({"devices": [{"model": Query()}]})
    process = scenario.devices[0].tables.process
    pairs = np.arange(len(process.state))
    leaving = sparse.csr_array((np.ones(len(pairs)), (process.state, pairs)))
    balance = sparse.vstack([leaving - process.transitions.T, np.ones((1, len(pairs)))])
    sides = np.append(np.zeros(process.num_states), 1)
    ours, own_seconds = timed(aoi_gym.tight_bound, scenario)
    for method in ("highs", "highs-ipm"):
        found, seconds = timed(
            linprog, process.amounts[COST], None, None, balance, sides, method=method
        )
        print(
            f"query, {process.num_states:,} states: {seconds / own_seconds:.0f}× as quick as "
            f"{method}: {own_seconds:.2f} s for {ours.value:.6f}, {seconds:.1f} s for {found.fun}",
            flush=True,
        )


def with_pairs(pairs):
    aoi_gym.evaluate("myopic", harq_devices(10), slots=9)  # loads the kernels and solvers
    table = harq_devices(30).to_dict()
    table["devices"][0]["model"] = Harq(loss=0.7, max_age=pairs // 11)
    scenario, listing = timed(aoi_gym.load_scenario, table)
    solving = timed(aoi_gym.tight_bound, scenario)[1]
    running = timed(aoi_gym.evaluate, "myopic", scenario, jobs=1)[1]
    return listing, solving, running


def with_devices(count):
    scenario = harq_devices(count)
    policy, options = aoi_gym.make_policy("myopic", scenario), {"warmup": 0, "bounds": False}
    aoi_gym.evaluate(policy, scenario, slots=9, **options)
    slots = 3_000_000 // count
    return timed(aoi_gym.evaluate, policy, scenario, slots=slots, jobs=1, **options)[1] / 0.03


def _with_peak(work, size):
    return work(size), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def scale():
    """Each size has a process of its own, whose peak memory is given."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for pairs in (10**4, 10**5, 10**6):
            seconds, megabytes = pool.apply(_with_peak, (with_pairs, pairs))
            words = "listing {:.2f} s, bound {:.2f} s, evaluation {:.2f} s".format(*seconds)
            print(f"{pairs:,} pairs: {words}, {megabytes:.0f} MB", flush=True)
        for count in (100, 1000, 10_000):
            nanoseconds, megabytes = pool.apply(_with_peak, (with_devices, count))
            print(f"{count:,} devices: {nanoseconds:.1f} ns a device and slot, {megabytes:.0f} MB")


if __name__ == "__main__":
    parts = {"speed": speed, "bound": bound, "scale": scale}
    for name in sys.argv[1:] or parts:
        parts[name]()
