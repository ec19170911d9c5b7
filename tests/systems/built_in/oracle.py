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


def long_job(spec):
    """The 99.9th percentile of a delay."""
    return bisect.bisect_left(list(itertools.accumulate(pmf(spec))), 0.999)


def pick(chances, share):
    return bisect.bisect_right(list(itertools.accumulate(chances)), share)


# The streams of random numbers. Device n's is 4 n further on.
STREAMS = {"lots": 0, "local": 1, "transmit": 2, "edge": 3}
STREAMS |= {name: n << 32 for n, name in enumerate(["loss", "sample", "link", "harvest"], 1)}


class Process:
    def __init__(self, spec):
        spec = spec if isinstance(spec, dict) else {"values": [spec], "probabilities": [1]}
        self.values, self.hidden = spec["values"], spec.get("hidden", False)
        self.moves = spec.get("transitions") or [spec["probabilities"]] * len(self.values)
        self.is_chain = "transitions" in spec
        lazy = (np.array(self.moves) + np.eye(len(self.values))) / 2
        self.next_chances = self.stationary = np.linalg.matrix_power(lazy, 4096)[0]
        self.mean = float(self.stationary @ self.values)
        self.is_seen = len(self.values) > 1 and not self.hidden

    def move(self, share):
        state = pick(self.next_chances, share)
        self.value, self.next_chances = self.values[state], self.moves[state]

    @property
    def seen(self):
        return self.mean if self.hidden else self.value


class Device:
    def __init__(self, group, limited):
        self.group = group = {key: value for key, value in group.items() if value is not None}
        self.pmfs = {s: pmf(group.get(f"{s}_delay", 0)) for s in ("local", "transmit", "edge")}
        self.pmfs["sample"] = pmf(group.get("sample_interval", 1))
        self.link = Process(group.get("link_success", 1))
        self.harvest = Process(group.get("harvest", 0))
        self.budget = group.get("energy_budget", math.inf)
        self.reserves = {
            stage: group.get(f"{stage}_energy", 0) * long_job(group[f"{stage}_delay"])
            for stage in ("local", "transmit")
            if f"{stage}_delay" in group
        }
        default_limit = max(1000 * self.budget, 4 * max(self.reserves.values()))
        self.limit = group.get("debt_limit", default_limit) if limited else math.inf
        self.limit = group.get("battery", self.limit)
        self.age, self.elapsed, self.debt, self.since_loss = 1, 0, 0.0, 1
        self.sample_age, self.taken, self.doomed = 0, 0, False
        self.plan = []  # the stage of each slot that the running job has left
        self.draws = {"local": 0, "transmit": 0, "edge": 0}

    @property
    def stage(self):
        return self.plan[0] if self.plan else None

    def may_start(self, stage):
        if self.plan or stage not in self.reserves:
            return False
        if self.sample_age >= min(self.age, self.group.get("sample_lifetime", math.inf)):
            return False
        return np.float32(self.debt) <= np.float32(self.limit - self.reserves[stage])


class Oracle:
    """It knows only the debt limit that stops a device, not the default that may slow one."""

    def __init__(self, scenario, seed, energy="mask"):
        self.channels = scenario["channels"]
        self.servers = scenario.get("edge_servers")
        self.devices = [
            Device(group, energy == "mask")
            for group in scenario["devices"]
            for _ in range(group.get("count", 1))
        ]
        self.key = int(np.random.default_rng(seed).integers(2**63))
        self.slot = 0
        self.at_edge = []  # in order of arrival; the first ones have the servers
        self.losses = self.waits = 0
        self.move_surroundings()

    def uniform(self, stream, number, index):
        return (split_mix(split_mix(self.key, STREAMS[stream] + 4 * number), index) >> 11) / 2**53

    def ticket(self, stream, number):
        """This slot's draw for a device, to 31 bits."""

        def mix(x):
            for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
                x = (x % 2**32 ^ x % 2**32 >> shift) * factor
            return x

        bits = split_mix(split_mix(self.key, STREAMS[stream]), self.slot)
        return (mix(mix(number + bits) + (bits >> 32)) >> 1) / 2**31

    def draw(self, stream, number):
        device = self.devices[number]
        device.draws[stream] += 1
        return pick(device.pmfs[stream], self.uniform(stream, number, device.draws[stream] - 1))

    def move_surroundings(self):
        for number, device in enumerate(self.devices):
            device.link.move(self.ticket("link", number))
            device.harvest.move(self.ticket("harvest", number))
            ahead = device.pmfs["sample"][device.sample_age + 1 :]
            arrives = self.ticket("sample", number) < ahead[0] / sum(ahead)
            device.sample_age = 0 if arrives or not self.slot else device.sample_age + 1

    def free(self):
        return self.channels - sum(device.stage == "transmit" for device in self.devices)

    def waiting(self):
        return self.at_edge[self.servers :] if self.servers else []

    def masks(self):
        any_free = self.free() > 0
        return [
            [True, device.may_start("local"), device.may_start("transmit") and any_free]
            for device in self.devices
        ]

    def start(self, number, kind):
        device = self.devices[number]
        for stage in {"local": ["local"], "transmit": ["transmit", "edge"]}[kind]:
            device.plan += [stage] * self.draw(stage, number)
        device.taken = device.sample_age
        unlucky = self.uniform("loss", 0, self.slot * 2**20 + number) >= device.link.value
        device.doomed = kind == "transmit" and unlucky
        if device.doomed:
            device.plan = [stage for stage in device.plan if stage != "edge"]
            self.losses += 1

    def step(self, actions):
        """Returns the reward, each device's energy, and the denied and forbidden requests."""
        masks, free = self.masks(), self.free()
        granted = [action * masks[n][action] for n, action in enumerate(actions)]
        forbidden = sum(asked != given for asked, given in zip(actions, granted, strict=True))
        hopeful = [n for n, action in enumerate(granted) if action == 2]
        if len(hopeful) > free:
            for turn in range(free):
                other = turn + int(self.uniform("lots", turn, self.slot) * (len(hopeful) - turn))
                hopeful[turn], hopeful[other] = hopeful[other], hopeful[turn]
        for number, action in enumerate(granted):
            if action == 1 or number in hopeful[:free]:
                self.start(number, "local" if action == 1 else "transmit")

        reward = -sum(penalty(device.group["penalty"], device.age) for device in self.devices)
        energies = [device.group.get(f"{device.stage}_energy", 0) for device in self.devices]
        waiting = self.waiting()
        self.waits += len(waiting)
        for device, energy in zip(self.devices, energies, strict=True):
            income = device.harvest.value if "battery" in device.group else device.budget
            device.debt = max(device.debt - income + energy, 0)
            device.age += 1
            device.since_loss += 1
            if device.plan:
                device.elapsed += 1
                if device not in waiting:
                    device.plan.pop(0)
                if not device.plan and device.doomed:
                    device.since_loss, device.elapsed = 1, 0
                elif not device.plan:
                    device.age, device.elapsed = device.taken + device.elapsed, 0
        arrivals = [device for device in self.devices if device not in self.at_edge]
        self.at_edge = [device for device in self.at_edge + arrivals if device.stage == "edge"]
        self.slot += 1
        self.move_surroundings()
        return reward, energies, forbidden + len(hopeful[free:]), forbidden

    def rows(self):
        """The observation's rows, by name."""
        devices, waiting = self.devices, self.waiting()
        rows = {"age": [d.age for d in devices], "elapsed": [d.elapsed for d in devices]}
        for name, stage in {
            "computing": "local",
            "transmitting": "transmit",
            "at_edge": "edge",
        }.items():
            rows[name] = [d.stage == stage for d in devices]
        rows["debt"] = [d.debt for d in devices]
        if any(d.link.is_seen for d in devices):
            rows["link"] = [d.link.seen for d in devices]
        if any(d.link.hidden and d.link.is_chain for d in devices):
            rows["since_loss"] = [d.since_loss for d in devices]
        if any(len(d.pmfs["sample"]) > 2 for d in devices):
            rows["sample_age"] = [d.sample_age for d in devices]
        if any(d.harvest.is_seen for d in devices):
            rows["harvest"] = [d.harvest.seen for d in devices]
        if self.servers:
            rows["queue"] = [waiting.index(d) + 1 if d in waiting else 0 for d in devices]
        return rows

    def observation(self):
        return np.array(list(self.rows().values()), np.float32).ravel()
