"""Seeded random scenarios that span every delay and penalty kind."""

import numpy as np

import aoi_gym


def random_delay(rng: np.random.Generator, mean: float) -> object:
    kind = rng.choice(["constant", "uniform", "geometric", "poisson", "normal", "pmf"])
    whole = max(1, round(mean))
    if kind == "constant":
        return whole
    if kind == "uniform":
        spread = int(rng.integers(whole))
        return {"kind": kind, "low": whole - spread, "high": whole + spread}
    if kind == "normal":
        return {"kind": kind, "mean": mean, "std": mean * rng.uniform(0.1, 0.5)}
    if kind == "pmf":
        values = [max(1, whole // 2), 3 * whole]
        return {"kind": kind, "values": values, "probabilities": [0.8, 0.2]}
    return {"kind": kind, "mean": mean}


def random_penalty(rng: np.random.Generator) -> dict:
    """Each kind is scaled to be of the order of 1 at age 30, so that none drowns the others."""
    kind = rng.choice(["power", "saturating", "exponential", "table"])
    weight = log_uniform(rng, 0.3, 3)
    if kind == "power":
        exponent = rng.choice([0.5, 1, 1.5, 2, 3])
        return {"kind": kind, "scale": weight / 30**exponent, "exponent": exponent}
    if kind == "saturating":
        return {"kind": kind, "a": log_uniform(rng, 0.01, 0.3), "b": rng.uniform(0.3, 1.5)}
    if kind == "exponential":
        return {"kind": kind, "scale": weight / 2, "base": rng.uniform(1.003, 1.02)}
    steps = rng.exponential(size=int(rng.integers(20, 200)))
    return {"kind": kind, "values": (weight * np.cumsum(steps) / 30).tolist()}


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_scenario(seed: int) -> aoi_gym.Scenario:
    """1 to 6 groups, 2 to 100 devices, and a channel for every 2 to 20 of them."""
    rng = np.random.default_rng(seed)
    devices = round(log_uniform(rng, 2, 100))
    size = int(rng.integers(1, min(devices, 6) + 1))
    groups = []
    for count in 1 + rng.multinomial(devices - size, np.full(size, 1 / size)):
        group = {
            "count": int(count),
            "penalty": random_penalty(rng),
            "local_delay": random_delay(rng, log_uniform(rng, 2, 20)),
            "transmit_delay": random_delay(rng, log_uniform(rng, 1, 6)),
            "edge_delay": random_delay(rng, log_uniform(rng, 1, 10)) if rng.random() < 0.8 else 0,
            "local_energy": log_uniform(rng, 2, 20),
            "transmit_energy": log_uniform(rng, 0.5, 3),
            "energy_budget": log_uniform(rng, 0.1, 10),
        }
        lacks = rng.choice(
            ["local_delay", "transmit_delay", "energy_budget", ""], p=[0.1] * 3 + [0.7]
        )
        group.pop(lacks, None)
        groups.append(group)
    channels = max(1, round(devices / log_uniform(rng, 2, 20)))
    return aoi_gym.load_scenario({"channels": channels, "devices": groups})
