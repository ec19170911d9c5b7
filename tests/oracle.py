"""The model in plain Python, one device at a time: the oracle for the compiled simulator.

It takes scenarios as dicts and imports nothing from the project.
"""

import bisect
import itertools
import math

import numpy as np
from scipy import stats


def penalty(spec, age):
    if callable(spec):
        return spec(age)
    if spec["kind"] == "power":
        return spec.get("scale", 1) * age ** spec["exponent"]
    if spec["kind"] == "saturating":
        return 1 - (spec["a"] * age + 1) ** -spec["b"]
    if spec["kind"] == "exponential":
        return spec.get("scale", 1) * spec["base"] ** age
    return spec["values"][min(age, len(spec["values"]) - 1)]


def pmf(spec):
    """The probabilities of 0, 1, 2, ... slots."""
    if isinstance(spec, int):
        return [0.0] * spec + [1.0]
    if spec["kind"] == "uniform":
        width = spec["high"] - spec["low"] + 1
        return [0.0] * spec["low"] + [1 / width] * width
    if spec["kind"] == "pmf":
        return np.bincount(spec["values"], spec["probabilities"]).tolist()
    slots = np.arange(200)
    if spec["kind"] == "geometric":
        chances = stats.geom.pmf(slots, 1 / spec["mean"])
    elif spec["kind"] == "poisson":
        chances = stats.poisson.pmf(slots - 1, spec["mean"] - 1)
    else:
        beyond = stats.norm.sf(slots, spec["mean"], spec["std"])
        chances = -np.diff(beyond, prepend=beyond[0]) / beyond[0]
    return np.trim_zeros(np.where(chances > 1e-19, chances, 0), "b").tolist()


def split_mix(state, index):
    z = (state + 0x9E3779B97F4A7C15 * (index + 1)) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


class Device:
    def __init__(self, group, limited):
        self.group = group
        self.cdfs = {
            stage: list(itertools.accumulate(pmf(group.get(f"{stage}_delay", 0))))
            for stage in ("local", "transmit", "edge")
        }
        self.budget = group.get("energy_budget") or math.inf
        self.reserves = {
            stage: group.get(f"{stage}_energy", 0) * bisect.bisect_left(self.cdfs[stage], 0.999)
            for stage in ("local", "transmit")
            if f"{stage}_delay" in group
        }
        default_limit = max(1000 * self.budget, 4 * max(self.reserves.values()))
        self.limit = group.get("debt_limit", default_limit) if limited else math.inf
        self.age, self.elapsed, self.debt = 1, 0, 0.0
        self.plan = []  # the stage of each slot that the running job has left
        self.jobs = {"local": 0, "transmit": 0}

    @property
    def stage(self):
        return self.plan[0] if self.plan else None

    def may_start(self, stage):
        if self.plan or stage not in self.reserves:
            return False
        return np.float32(self.debt) <= np.float32(self.limit - self.reserves[stage])


class Oracle:
    def __init__(self, scenario, seed, energy="mask"):
        self.channels = scenario["channels"]
        self.devices = [
            Device(group, energy == "mask")
            for group in scenario["devices"]
            for _ in range(group.get("count", 1))
        ]
        self.key = int(np.random.default_rng(seed).integers(2**63))
        self.slot = 0

    def uniform(self, stream, index):
        return (split_mix(split_mix(self.key, stream), index) >> 11) / 2**53

    def free(self):
        return self.channels - sum(device.stage == "transmit" for device in self.devices)

    def masks(self):
        any_free = self.free() > 0
        return [
            [True, device.may_start("local"), device.may_start("transmit") and any_free]
            for device in self.devices
        ]

    def start(self, number, kind):
        device = self.devices[number]
        for stream, stage in {"local": [(1, "local")], "transmit": [(2, "transmit"), (3, "edge")]}[
            kind
        ]:
            share = self.uniform(4 * number + stream, device.jobs[kind])
            device.plan += [stage] * bisect.bisect_right(device.cdfs[stage], share)
        device.jobs[kind] += 1

    def step(self, actions):
        """Returns the reward, each device's energy, and the denied and forbidden requests."""
        masks, free = self.masks(), self.free()
        granted = [action * masks[n][action] for n, action in enumerate(actions)]
        forbidden = sum(asked != given for asked, given in zip(actions, granted, strict=True))
        hopeful = [n for n, action in enumerate(granted) if action == 2]
        if len(hopeful) > free:
            for turn in range(free):
                other = turn + int(self.uniform(4 * turn, self.slot) * (len(hopeful) - turn))
                hopeful[turn], hopeful[other] = hopeful[other], hopeful[turn]
        for number, action in enumerate(granted):
            if action == 1 or number in hopeful[:free]:
                self.start(number, "local" if action == 1 else "transmit")

        reward = -sum(penalty(device.group["penalty"], device.age) for device in self.devices)
        energies = [device.group.get(f"{device.stage}_energy", 0) for device in self.devices]
        for device, energy in zip(self.devices, energies, strict=True):
            device.debt = max(device.debt - device.budget + energy, 0)
            device.age += 1
            if device.plan:
                device.plan.pop(0)
                device.elapsed += 1
                if not device.plan:
                    device.age, device.elapsed = device.elapsed, 0
        self.slot += 1
        return reward, energies, forbidden + len(hopeful[free:]), forbidden

    def observation(self):
        rows = [
            [d.age, d.elapsed, *(d.stage == s for s in ("local", "transmit", "edge")), d.debt]
            for d in self.devices
        ]
        return np.array(rows, np.float32).T.ravel()
