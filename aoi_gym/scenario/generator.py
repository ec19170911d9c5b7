"""Seeded random scenarios that span every kind of delay and penalty, and every feature.

The benchmark suites rest on these draws, so none may be added, dropped or moved.
"""

import math
from typing import Any

import numpy as np

from aoi_gym.core.errors import whole_number
from aoi_gym.scenario.definition import Scenario

Table = dict[str, Any]


def _delay(rng: np.random.Generator, mean: float) -> object:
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


def _penalty(rng: np.random.Generator) -> Table:
    """Each kind is scaled to be of the order of 1 at age 30, so that none drowns the others."""
    kind = rng.choice(["power", "saturating", "exponential", "table"])
    weight = _log_uniform(rng, 0.3, 3)
    if kind == "power":
        exponent = rng.choice([0.5, 1, 1.5, 2, 3])
        return {"kind": kind, "scale": weight / 30**exponent, "exponent": exponent}
    if kind == "saturating":
        return {"kind": kind, "a": _log_uniform(rng, 0.01, 0.3), "b": rng.uniform(0.3, 1.5)}
    if kind == "exponential":
        return {"kind": kind, "scale": weight / 2, "base": rng.uniform(1.003, 1.02)}
    steps = rng.exponential(size=int(rng.integers(20, 200)))
    return {"kind": kind, "values": (weight * np.cumsum(steps) / 30).tolist()}


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_scenario(seed: int, wider: bool = False) -> Scenario:
    """A scenario of the paper's model or, with `wider`, one of the extended model."""
    seed = whole_number("the seed", seed, 0)
    if wider:
        return Scenario.from_dict(_wider_table(np.random.default_rng([seed, 1])))
    return Scenario.from_dict(_base_table(np.random.default_rng(seed)))


def _base_table(rng: np.random.Generator) -> Table:
    """1 to 6 groups, 2 to 100 devices, and a channel for every 2 to 20 of them."""
    devices = round(_log_uniform(rng, 2, 100))
    size = int(rng.integers(1, min(devices, 6) + 1))
    groups = []
    for count in 1 + rng.multinomial(devices - size, np.full(size, 1 / size)):
        group: Table = {
            "count": int(count),
            "penalty": _penalty(rng),
            "local_delay": _delay(rng, _log_uniform(rng, 2, 20)),
            "transmit_delay": _delay(rng, _log_uniform(rng, 1, 6)),
            "edge_delay": _delay(rng, _log_uniform(rng, 1, 10)) if rng.random() < 0.8 else 0,
            "local_energy": _log_uniform(rng, 2, 20),
            "transmit_energy": _log_uniform(rng, 0.5, 3),
            "energy_budget": _log_uniform(rng, 0.1, 10),
        }
        lacks = rng.choice(
            ["local_delay", "transmit_delay", "energy_budget", ""], p=[0.1] * 3 + [0.7]
        )
        group.pop(lacks, None)
        groups.append(group)
    channels = max(1, round(devices / _log_uniform(rng, 2, 20)))
    return {"channels": channels, "devices": groups}


def _wider_table(rng: np.random.Generator) -> Table:
    """1 to 3 groups, 4 to 60 devices, and a channel for every 3 to 15 of them."""
    devices = round(_log_uniform(rng, 4, 60))
    size = int(rng.integers(1, 4))
    counts = 1 + rng.multinomial(devices - size, np.full(size, 1 / size))
    groups = [_wider_group(rng) | {"count": int(count)} for count in counts]
    channels = max(1, round(devices / _log_uniform(rng, 3, 15)))
    table = {"channels": channels, "devices": groups}
    if rng.random() < 0.3:
        table["edge_servers"] = max(1, round(channels * _log_uniform(rng, 0.5, 2)))
    elif not any(group.keys() & {"link_success", "sample_interval", "battery"} for group in groups):
        groups[0]["link_success"] = _link(rng)
    return table


def _wider_group(rng: np.random.Generator) -> Table:
    group: Table = {
        "penalty": _penalty(rng),
        "transmit_delay": _delay(rng, _log_uniform(rng, 1, 3)) if rng.random() < 0.6 else 1,
        "edge_delay": _delay(rng, _log_uniform(rng, 1, 4)) if rng.random() < 0.6 else 0,
        "transmit_energy": 1,
    }
    if rng.random() < 0.5:
        group["local_delay"] = _delay(rng, _log_uniform(rng, 2, 10))
        group["local_energy"] = int(rng.integers(1, 5))
    if rng.random() < 0.65:
        group["link_success"] = _link(rng)
    if rng.random() < 0.4:
        group["sample_interval"] = _delay(rng, _log_uniform(rng, 1.5, 6))
        if rng.random() < 0.3:
            group["sample_lifetime"] = int(rng.integers(1, 4))
    supply = rng.choice(["unlimited", "budget", "battery"], p=[0.35, 0.35, 0.3])
    if supply == "budget":
        group["energy_budget"] = _log_uniform(rng, 0.08, 1.5)
    elif supply == "battery":
        job = Scenario.from_dict({"channels": 1, "devices": [group]}).built_in_groups[0]
        group["battery"] = math.ceil(job.job_energy("transmit", None) * _log_uniform(rng, 1.2, 5))
        group["harvest"] = _harvest(rng)
    return group


def _two_values(rng: np.random.Generator, values: list[float], first_share: float) -> Table:
    """Independent draws, or a chain that stays in each state for some slots."""
    if rng.random() < 0.35:
        process: Table = {"probabilities": [first_share, 1 - first_share]}
    else:
        leave_first, leave_second = (
            share / _log_uniform(rng, 2, 20) for share in (1 - first_share, first_share)
        )
        process = {
            "transitions": [[1 - leave_first, leave_first], [leave_second, 1 - leave_second]]
        }
    return {"values": values, "hidden": bool(rng.random() < 0.3), **process}


def _link(rng: np.random.Generator) -> object:
    if rng.random() < 0.4:
        return rng.uniform(0.3, 0.98)
    return _two_values(rng, [rng.uniform(0.8, 1), rng.uniform(0, 0.4)], rng.uniform(0.4, 0.9))


def _harvest(rng: np.random.Generator) -> object:
    if rng.random() < 0.2:
        return float(rng.choice([0.25, 0.5]))
    return _two_values(rng, [1, 0], _log_uniform(rng, 0.1, 0.7))
