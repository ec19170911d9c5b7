"""Scenarios at the extremes. `rng` is a `random.Random`: seeded, or from Hypothesis."""

import math

from tests.systems.built_in import oracle

PROBABILITIES = (0, 1e-9, 1e-3, 0.05, 0.5, 0.8, 0.95, 0.999, 1 - 1e-9, 1)
ENERGIES = (0.1, 0.3, 1 / 3, 0.7, 1, math.pi)
ENERGY_KEYS = ("local_energy", "transmit_energy", "energy_budget", "debt_limit", "battery")


def penalty(rng):
    scale = rng.choice([1, 1e-9, 0.3, 1e7])
    return rng.choice(
        [
            {"kind": "power", "scale": scale, "exponent": 1},
            {"kind": "power", "scale": scale, "exponent": rng.choice([2, 0, 0.01, 0.5, 4, 10])},
            {"kind": "exponential", "scale": scale, "base": rng.choice([1.05, 1, 1.001, 1.5, 3])},
            {"kind": "saturating", "a": rng.choice([0.1, 1e-4, 10]), "b": rng.choice([1, 0.05, 8])},
            {"kind": "table", "values": [0] * rng.choice([3, 1, 20, 200]) + [scale]},
        ]
    )


def delay(rng, tiny):
    laws = [1, 1, 2, {"kind": "pmf", "values": [1, 3], "probabilities": [1 - 1e-6, 1e-6]}]
    rare = {"kind": "pmf", "values": [1, 40], "probabilities": [0.999, 0.001]}
    return rng.choice(laws if tiny else [*laws, 1, 12, rare, geometric(rng.choice([2, 1.001]))])


def geometric(mean):
    return {"kind": "geometric", "mean": mean}


def process(rng, high, low, tiny):
    """Independent draws, or a chain that may be very slow or go round in a cycle."""
    hidden = {"hidden": rng.random() > 0.8}
    if rng.random() < 0.4:
        share = rng.choice([0.5, 0.05, 0.999])
        return {"values": [high, low], "probabilities": [share, 1 - share]} | hidden
    rates = (0.2, 1, 0.02) if tiny else (0.2, 1, 0.02, 1e-3)
    down, up = rng.choice((*rates, 1e-6)), rng.choice(rates)
    return {"values": [high, low], "transitions": [[1 - down, down], [up, 1 - up]]} | hidden


def link(rng, tiny, may_be_dead):
    usable = PROBABILITIES[0 if may_be_dead else 3 if tiny else 2 :]
    if rng.random() < 0.6:
        return rng.choice(usable[::-1])
    return process(rng, rng.choice([1, 0.999, 0.8]), rng.choice([0, 1e-9, 0.05]), tiny)


def group(rng, count, tiny):
    power = rng.choice(ENERGIES)
    own = {"count": count, "penalty": penalty(rng), "transmit_delay": delay(rng, tiny)}
    own |= {"transmit_energy": power, "edge_delay": rng.choice([0, 0, 1])}
    if rng.random() > 0.7:
        own |= {"local_delay": rng.choice([3, 1]), "local_energy": power * rng.choice([1, 2, 0.3])}
    if rng.random() > 0.4:
        own["link_success"] = link(rng, tiny, may_be_dead="local_delay" in own)
    if rng.random() > 0.65:
        means = (2, 3) if tiny else (2, 10, 100, 1000)
        own["sample_interval"] = rng.choice([int, geometric])(rng.choice(means))
        own["sample_lifetime"] = rng.choice([None, None, 1, 5])
    income = power * rng.choice((0.2, 1, 1 / 3) if tiny else (0.2, 1, 1 / 3, 0.1, 0.003))
    supply = rng.choice(["unlimited", "budget", "battery"])
    if supply == "budget":
        own["energy_budget"] = income
    elif supply == "battery":
        jobs = rng.choice((1, 2) if tiny else (1, 1, 2, 30, 5000))
        own["battery"] = power * oracle.long_job(own["transmit_delay"]) * jobs
        own["harvest"] = income if rng.random() < 0.4 else process(rng, income, 0, tiny)
    return {key: value for key, value in own.items() if value is not None}


def extreme_scenario(rng):
    counts = [rng.choice([1, 1, 2, 4, 10]) for _ in range(rng.choice([1, 1, 2, 3]))]
    servers = {"edge_servers": 1} if rng.random() > 0.9 else {}
    devices = [group(rng, count, tiny=False) for count in counts]
    return {"channels": rng.choice([1, 1, 2]), "devices": devices} | servers


def tiny_scenario(rng, devices=2):
    """Small enough to be solved in a moment, often exactly."""
    return {"channels": 1, "devices": [group(rng, 1, tiny=True) for _ in range(devices)]}


def in_other_units(scenario, energy=1.0, cost=1.0):
    """A saturating penalty has no scale, so `cost` needs a scenario without one."""

    def rescaled(own):
        own = own | {key: own[key] * energy for key in ENERGY_KEYS if key in own}
        if isinstance(harvest := own.get("harvest"), dict):
            own["harvest"] = harvest | {"values": [each * energy for each in harvest["values"]]}
        elif harvest:
            own["harvest"] = harvest * energy
        f = own["penalty"]
        if f["kind"] == "table":
            own["penalty"] = f | {"values": [each * cost for each in f["values"]]}
        elif cost != 1:
            own["penalty"] = f | {"scale": f["scale"] * cost}
        return own

    return scenario | {"devices": list(map(rescaled, scenario["devices"]))}
