"""The natural units and time scale of device models, from their tables alone."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aoi_gym.core.spec import Units
from aoi_gym.mdp.process import COST
from aoi_gym.systems.tabular.system import ModelSystem, ModelType

_CYCLES = (5.0, 5000.0)  # the least and the most
_SLOTS = 200  # after which a device is taken to be in a usual state


class ModelScales(NamedTuple):
    """Mean sizes for devices that act at random, within their budgets and their fair shares."""

    penalty: np.ndarray  # by type
    fields: np.ndarray  # (visible fields, types)


def units_of(system: ModelSystem) -> Units:
    scales, types = model_scales(system), system.type_of
    by_type = zip(system.types, usual_visits(system), strict=True)
    rates = np.array([1 - visits[device.idle_pairs].sum() for device, visits in by_type])
    cycles = np.clip(1 / np.where(rates > 1e-9, rates, 1), *_CYCLES)
    observations = np.append(scales.fields[:, types], system.debt_limits).astype(np.float32)
    return Units(observations, scales.penalty[types], system.debt_limits, cycles[types])


@lru_cache(maxsize=8)
def usual_visits(system: ModelSystem) -> list[np.ndarray]:
    """By type and pair: the share of the slots, for devices that act at random in that way."""
    users = dict.fromkeys(system.resources, 0)
    for device, count in zip(system.types, system.type_counts.tolist(), strict=True):
        users |= {name: users[name] + count for name in device.resources}
    return [_usual_visits(device, users) for device in system.types]


@lru_cache(maxsize=8)
def model_scales(system: ModelSystem) -> ModelScales:
    rows = []
    for device, visits in zip(system.types, usual_visits(system), strict=True):
        process, columns = device.tables.process, device.tables.columns
        zeros = np.zeros(process.num_states)
        values = [columns.get(name, zeros)[process.state] for name in system.visible_fields]
        sizes = np.abs([process.amounts[COST], *values], dtype=float)
        rows.append([float(visits @ each) or each.max() or 1.0 for each in sizes])
    penalty, *fields = np.transpose(rows)
    return ModelScales(penalty, np.reshape(fields, (len(fields), len(rows))))


def _usual_visits(device: ModelType, users: dict[str, int]) -> np.ndarray:
    """By pair: the share of the later slots."""
    process = device.tables.process
    shares = [(name, amount / users[name]) for name, amount in device.resources.items()]
    policy = 1 / np.bincount(process.state)[process.state]
    others = np.maximum(np.bincount(process.state)[process.state] - 1, 1)
    for name, share in [*shares, *device.budgets.items()]:
        policy = np.minimum(policy, share / others / np.maximum(device.tables.use(name), share))
    policy[process.first_pairs] += 1 - np.add.reduceat(policy, process.first_pairs)
    onward, states, total = process.transitions.T.tocsr(), process.start, 0 * process.start
    for slot in range(_SLOTS):
        states = onward @ (states[process.state] * policy)
        total += states * (2 * slot >= _SLOTS)
    return total[process.state] * policy / total.sum()


def settling_slots(system: ModelSystem) -> float:
    """The longest of the times to repay a full debt, and to see a field change that can."""
    times = [1.0]
    for device in system.types:
        times += [device.debt_limits[name] / budget for name, budget in device.budgets.items()]
        process = device.tables.process
        entries = process.transitions.tocoo()
        for column in device.tables.columns.values():
            differs = column[process.state[entries.row]] != column[entries.col]
            changes = np.bincount(entries.row, entries.data * differs)
            times += [1 / changes[changes > 0].mean()] if changes.any() else []
    return float(max(times))
