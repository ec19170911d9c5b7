"""The tight bound of the wider model: channels and servers are shared only on average."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aoi_gym.bounds import columns
from aoi_gym.bounds.columns import Clearing, Market, Prices, Rates
from aoi_gym.bounds.detail import MOST_WORK, Detail, finest_detail
from aoi_gym.bounds.device_problem import BEYOND, LOCAL_RATE, OFFLOAD_RATE, PENALTY, DeviceProblem
from aoi_gym.bounds.plain import plain_bound
from aoi_gym.bounds.situated_device import SituatedDevice
from aoi_gym.bounds.solution import TightBound, TightGroup
from aoi_gym.kernels.state import LOCAL, OFFLOAD
from aoi_gym.limits import require_memory
from aoi_gym.scenario import Scenario
from aoi_gym.scenario.caching import per_scenario
from aoi_gym.scenario.pacing import cycles
from aoi_gym.scenario.system import DeviceType, System, system_of

_TOLERANCE = 1e-7
_CAP_TOLERANCE = 1e-6
_ROUGH = 1e-3  # while the caps may still be too low
_NOTICED = 1e-4
_STEEPEST = 1e12  # the penalty at the cap over the usual one; more would drown the values


class Solved(NamedTuple):
    """The bound, and each type's problem. That is None where it was solved as the paper's."""

    bound: TightBound
    devices: list[SituatedDevice | None]


class _PlainBuyer:
    """A device too large for anything else, as if it were of the paper's model."""

    def __init__(self, device: DeviceType, cap: int) -> None:
        self._problem = DeviceProblem(device, cap)
        self.cap, self._jobs = self._problem.cap, device.jobs
        self._served = device.offload.server_time if device.offload else 0.0

    def cheapest(self, prices: Prices) -> tuple[list[Rates], float]:
        problem = self._problem
        toll = prices.server * self._served / (problem.channel_time or 1.0)
        plan = problem.cheapest(prices.energy, prices.channel + toll)
        penalty, local, offload, beyond = plan.rates[[PENALTY, LOCAL_RATE, OFFLOAD_RATE, BEYOND]]
        uses = offload * problem.channel_time, offload * self._served
        return [Rates(penalty, plan.use, *uses, local, offload, beyond)], plan.floor


_Problem = SituatedDevice | _PlainBuyer


@per_scenario
def solve_wider(scenario: Scenario) -> Solved:
    system = system_of(scenario)
    plain = plain_bound(system)
    by_type = [plain.groups[group] for group in system.first_groups]
    usual = cycles(system)
    problems = list(map(_first_problem, system.types, usual.tolist(), by_type))
    budgets = np.array(list(map(_priced_budget, system.types, problems)))
    prices, scales = _first_prices(system, plain, by_type, usual)
    tolerance = _ROUGH
    while True:
        size = sum(p.cap * p.size for p in problems if isinstance(p, SituatedDevice))
        require_memory(350.0 * size, "the tight bound", "use fewer distinct devices")
        market = Market(
            problems, system.type_counts, budgets, system.channels, system.edge_servers or math.inf
        )
        found = columns.clear(market, prices, scales, tolerance)
        prices, doubts = found.prices, _doubts(system, problems, found)
        scales = np.maximum(0.1 * prices, 0.02 * scales)
        higher = [
            _with_higher_cap(problem, cycle) if doubt > _CAP_TOLERANCE else problem
            for problem, cycle, doubt in zip(problems, usual.tolist(), doubts, strict=True)
        ]
        if higher == problems and tolerance == _TOLERANCE:
            break
        problems, tolerance = higher, _TOLERANCE if higher == problems else tolerance
    bound = _bound(scenario, problems, found, doubts)
    groups = tuple(
        replace(own, charge_price=max(own.energy_price, base.energy_price * bool(group.battery)))
        for own, base, group in zip(bound.groups, plain.groups, scenario.devices, strict=True)
    )
    return Solved(
        replace(bound, groups=groups),
        [each if isinstance(each, SituatedDevice) else None for each in problems],
    )


def _first_problem(device: DeviceType, cycle: float, plain: TightGroup) -> _Problem:
    chains = device.link.memory_slots + device.harvest.memory_slots
    longest = max(job.length.quantile(0.999) for job in device.jobs if job)
    cap = int(16 + 3 * cycle + 4 * chains) + longest + device.sample_interval.quantile(0.999)
    while cap > 16 + cycle and _too_steep(device, cap, cycle):
        cap = cap * 3 // 4
    detail = finest_detail(device, 2 * cap)
    return SituatedDevice(device, cap, detail) if detail else _PlainBuyer(device, 4 * plain.age_cap)


def _too_steep(device: DeviceType, cap: int, cycle: float) -> bool:
    usual, highest = device.penalty([2 * cycle, cap]).tolist()
    return highest > _STEEPEST * usual > 0


def _with_higher_cap(problem: _Problem, cycle: float) -> _Problem:
    """The same problem, if no higher cap is within the limits."""
    if isinstance(problem, _PlainBuyer):
        return problem
    device, cap = problem.device, 2 * problem.cap
    if (
        problem.detail.work(device, cap) > 2.5 * MOST_WORK
        or cap * problem.size > 2**19
        or _too_steep(device, cap, cycle)
    ):
        return problem
    return problem.rebuilt(cap=cap)


def _priced_budget(device: DeviceType, problem: _Problem) -> float:
    """A battery that is followed exactly needs no price to keep it within its harvest."""
    exact = isinstance(problem, SituatedDevice) and not problem.detail.rounds_battery(device)
    return math.inf if device.battery and exact else device.budget


def _first_prices(
    system: System, plain: TightBound, by_type: list[TightGroup], usual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The paper's model's prices, and the sizes that prices may have here."""
    rises = np.array(
        [np.ptp(d.penalty([0, 2 * c])) for d, c in zip(system.types, usual, strict=True)]
    )
    rises = np.where(rises > 0, rises, rises.max() or 1.0) / 4
    shared = float(system.type_counts @ rises) / np.array(
        [max(system.channels, 1), system.edge_servers or 1]
    )
    own = [rise / min(d.budget, 1e300) for rise, d in zip(rises, system.types, strict=True)]
    prices = np.array([plain.channel_price, 0.0, *(group.energy_price for group in by_type)])
    return prices, np.maximum(prices, np.concatenate([shared, own]))


def _doubts(system: System, problems: list[_Problem], found: Clearing) -> list[float]:
    """By type, about what share of the bound is lost by holding the age at its cap."""
    doubts = []
    for device, count, problem, rates in zip(
        system.types, system.type_counts, problems, found.rates, strict=True
    ):
        # A rare overrun is short; a device that spends real time there may never be updated.
        far = (2.0**10 if rates.at_cap > 0.01 else 1.25) * problem.cap
        low, high = device.penalty([problem.cap, far]).tolist()
        missed = count * rates.at_cap * (high - low) if rates.at_cap > 1e-14 else 0.0
        doubts.append(float(missed / found.floor) if found.floor > 0 else float(missed > 0))
    return doubts


def _bound(
    scenario: Scenario, problems: list[_Problem], found: Clearing, doubts: list[float]
) -> TightBound:
    system = system_of(scenario)
    types, omissions, unproven = [], [], 0.0
    for index, (problem, rates) in enumerate(zip(problems, found.rates, strict=True)):
        prices = columns.prices_of(found.prices, index)
        met, floor = problem.cheapest(prices)
        unproven += system.type_counts[index] * (np.dot(prices.weights(), met[-1]) - floor)
        types.append(_describe(problem, rates, prices))
        omissions.append(_omissions(system.types[index], problem, doubts[index]))
    notes = {
        t: f"For {name}, a size limit made the tight bound coarser, though still valid: "
        f"{'; '.join(omissions[t])}."
        for t, name in zip(system.type_of_group.tolist(), scenario.group_names, strict=True)
        if omissions[t]
    }
    remarks = list(notes.values())
    if unproven > _NOTICED * found.floor + 1e-12:
        remarks.append(
            f"The tight bound is valid, but may be up to {unproven:.3g} lower than it need be, as "
            "some device's best policy was not proven. Processes that go round in cycles of the "
            "same length cause this."
        )
    channel_price, server_price = found.prices[:2].tolist()
    groups = tuple(types[index] for index in system.type_of_group)
    return TightBound(max(found.floor, 0.0), channel_price, groups, server_price, tuple(remarks))


def _omissions(device: DeviceType, problem: _Problem, doubt: float) -> list[str]:
    if isinstance(problem, SituatedDevice):
        words = problem.detail.omissions(device)
    else:
        words = (
            Detail(samples=False).omissions(device) + ["the link loses nothing"] * device.is_lossy
        )
    return words + [f"the penalty stops rising at age {problem.cap:,}"] * (doubt > _NOTICED)


def _describe(problem: _Problem, rates: Rates, prices: Prices) -> TightGroup:
    gain = float(np.dot(prices.weights(), rates))

    def earliest(action: int, rate: float) -> int | None:
        if isinstance(problem, _PlainBuyer) or rate <= 1e-9 * (rates.local + rates.offload):
            return None
        # The solution may mix policies that tie, of which `problem.policy` is only one.
        worths = np.where(problem.allowed, problem.worths(prices.weights()), np.inf)[1:]
        regrets = (worths[..., action] - worths.min(axis=2)).min(axis=1)
        return int((regrets <= regrets.min() + _NOTICED * gain).argmax()) + 1

    return TightGroup(
        penalty=rates.penalty,
        energy_price=prices.energy,
        local_rate=rates.local,
        offload_rate=rates.offload,
        local_threshold=earliest(LOCAL, rates.local),
        offload_threshold=earliest(OFFLOAD, rates.offload),
        gain=gain,
        offload_handicap=0.0,
        age_cap=problem.cap,
    )
