"""Whittle's index, computed from the problem of one device that pays for its channel time."""

from typing import Any

import numpy as np

from aoi_baselines.value_tables import Gains, grid_of
from aoi_gym.bounds.columns import Prices, Rates
from aoi_gym.bounds.detail import MOST_WORK, Detail, finest_detail
from aoi_gym.bounds.situated_device import SituatedDevice
from aoi_gym.errors import NotApplicableError
from aoi_gym.kernels.state import OFFLOAD, WAIT
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.policies.situated_rules import Grid
from aoi_gym.scenario import Scenario, ScenarioLike
from aoi_gym.scenario.caching import per_scenario
from aoi_gym.scenario.pacing import cycles
from aoi_gym.scenario.system import DeviceType, EnergyMode, System, system_of

_FEWEST_PRICES, _MOST_PRICES = 30, 4000
_PRICE_RANGE = 1e4  # about, from the least index to the greatest
_CLEAR_RETURN = 0.02  # of the price: a gain this large is no rounding error


class Whittle(IndexPolicy):
    """Channels go to the devices that would pay the most for a slot of one.

    The index is Whittle's (1988), which Kadota, Sinha, Uysal-Biyikoglu, Singh and Modiano (2018),
    Hsu (2018), and Tripathi and Modiano (2019) gave in closed form for some of these systems.
    """

    name = "whittle"

    def __init__(self, scenario: ScenarioLike, energy: EnergyMode = "mask") -> None:
        super().__init__(scenario, energy)
        self._indices = dict(zip(self.system.types, _indices(self.scenario), strict=True))

    def situations(self) -> list[str]:
        return ["link", "sample_age", "harvest", "debt"]

    def grid(self, device: DeviceType) -> Grid:
        indices = self._indices[device]
        return grid_of(self.system, device, indices.levels, 4 * indices.table.shape[-1])

    def weights(self, device: DeviceType, ages: np.ndarray, **situation: Any) -> Weights:
        growth = ages * device.penalty(ages)  # as that of the closed forms
        (index,) = self._indices[device].at(device, growth, **situation)
        # To nine digits, so that equal indices tie, as they do on paper.
        mantissas, exponents = np.frexp(index)
        return Weights(offload=np.ldexp(mantissas.round(9), exponents))


def why_not(system: System) -> str | None:
    if system.surroundings:
        return "it needs the law of the surroundings, which a Python function sets"
    if system.edge_servers:
        return "the devices share servers as well as channels, and it prices only one thing"
    if any(device.local for device in system.types):
        return "some devices can compute locally, and it is for a choice of two actions"
    if any(device.can_owe and not device.battery for device in system.types):
        return "some devices have an energy budget, and it prices only the channels"
    return None


def _refusal(reason: str) -> NotApplicableError:
    return NotApplicableError(f"Whittle's index does not apply: {reason}; use price-index")


@per_scenario
def _indices(scenario: Scenario) -> list[Gains]:
    system = system_of(scenario)
    if reason := why_not(system):
        raise _refusal(reason)
    names = [scenario.group_names[group] for group in system.first_groups]
    return list(map(_index_of, system.types, cycles(system).tolist(), names))


def _index_of(device: DeviceType, cycle: float, name: str) -> Gains:
    """Raise the price, and note for each state the one at which sending stops being worth it."""
    assert device.offload
    ages = int(max(48, 4 * cycle + 4 * device.link.memory_slots))
    rest = 20 * device.offload.length.mean / device.link.mean + 8 * device.link.memory_slots
    cap = ages + int(min(rest, 4 * ages)) + device.sample_interval.quantile(0.999)
    detail = finest_detail(device, cap)
    if detail is None or _blurs_battery(detail, device):
        raise _refusal(f"the problem of one device of {name} is too large to solve")
    problem = SituatedDevice(device, cap, detail, "unbiased")
    count = np.clip(2 * MOST_WORK / detail.work(device, cap), _FEWEST_PRICES, _MOST_PRICES)
    least_rise = _PRICE_RANGE ** (1 / count)

    price = 0.0
    sends, gains, roots = _choices_at(problem, price, ages)
    index = np.where(sends, np.inf, -1.0)
    for _ in range(2 * _MOST_PRICES):
        if not (ending := sends & np.isfinite(roots)).any():
            break
        # Where states stop far apart, each is met by itself, and its index is exact.
        nearest = max(roots[ending].min(), 1e-9 * np.median(roots[ending]), 1e-300)
        earlier, price = price, max(nearest * (1 + 1e-7), price * least_rise)
        still, gains, later_roots = _choices_at(problem, price, ages)
        if (returning := ~sends & (gains > _CLEAR_RETURN * price)).any():
            raise NotApplicableError(
                f"{name} has no Whittle index: at age {returning.any(axis=1).argmax() + 1}, "
                "sending is worth a higher price and not a lower one; use price-index"
            )
        stops = sends & ~still
        index[stops] = (roots.clip(earlier, price) + later_roots.clip(earlier, price))[stops] / 2
        sends, roots = sends & still, later_roots
    index[sends] = 2 * price
    return Gains(index.T.reshape(1, *map(len, problem.levels), ages), problem.levels)


def _blurs_battery(detail: Detail, device: DeviceType) -> bool:
    """Whether it is left out, or followed in steps of more than a whole job."""
    step, job = detail.debt_step, device.offload
    return detail.rounds_battery(device) and not (step and job and step <= (job.reserve or step))


def _choices_at(problem: SituatedDevice, price: float, ages: int) -> tuple[np.ndarray, ...]:
    """By age and situation: whether to send, what that gains, and at what price it would not."""
    problem.cheapest(Prices(0.0, price, 0.0))
    worth, use = (
        worths[1 : ages + 1, :, WAIT] - worths[1 : ages + 1, :, OFFLOAD]
        for worths in map(problem.worths, (Rates(penalty=1.0), Rates(channel=1.0)))
    )
    gains = np.where(problem.allowed[1 : ages + 1, :, OFFLOAD], worth + price * use, -np.inf)
    roots = np.divide(-worth, use, out=np.full(use.shape, np.inf), where=use < -1e-9)
    return gains >= 0, gains, roots
