"""The price index of the extended model: a job's weight is its advantage over waiting."""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.built_in.advantage_tables import Gains, gains_at, grid_of
from aoi_baselines.built_in.thresholds import settled_debt
from aoi_baselines.common.pricing import LEAST_PRICE
from aoi_gym.bounds.tight import TightBound
from aoi_gym.core import progress
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.scenario import ScenarioLike
from aoi_gym.systems.built_in.device_mdp.exogenous import Levels
from aoi_gym.systems.built_in.device_mdp.resources import CHANNEL, ENERGY, SERVER
from aoi_gym.systems.built_in.device_mdp.solvers import DeviceSolver
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.scheduling.grid import Grid

# The energy prices that a device with a budget is solved at: the bound's, plus these shares of it.
_PRICE_STEPS = np.array([-0.5, -0.15, 0.0, 0.15, 0.5, 1.5])


class AdvantageParameters(NamedTuple):
    """What the bound cannot tell, because in it nobody ever finds a channel or a server taken."""

    channel: float = 1.0  # the price that devices plan with, as a share of the bound's
    reserve: float = 0.0  # the least bid, in channel prices, that is given a channel
    channel_wait: float = 0.0  # the slots that a device expects to wait for one
    debt_feedback: float = 0.5  # as in `ThresholdParameters`
    debt_target: float = 0.55
    queue_slope: float = 0.2  # how the server's price rises for each job per server that is ahead
    usual_queue: float = 1.0  # the jobs ahead at which it is the bound's, as a share of the bound's
    sending_weight: float = 0.7  # how much a job on its way to the edge counts, against one there


class _Prices(NamedTuple):
    energy: float
    channel: float
    server: float


class _Shape(NamedTuple):
    levels: Levels
    ages: np.ndarray
    has_battery: bool


class Planner:
    """Solves each type of device at any prices, once."""

    def __init__(self, bound: TightBound, solvers: list[DeviceSolver]) -> None:
        self.bound, self._solvers = bound, solvers
        self.shapes = [
            _Shape(each.levels, each.ages, each.discretisation.follows_battery(each.device))
            for each in solvers
        ]
        self._gains: dict[tuple[int, _Prices], Gains] = {}

    def gains(self, index: int, prices: _Prices) -> Gains:
        if (index, prices) not in self._gains:
            by_resource = dict(zip((ENERGY, CHANNEL, SERVER), prices, strict=True))
            self._gains[index, prices] = gains_at(self._solvers[index], by_resource)
            progress.step()
        return self._gains[index, prices]

    def freeze(self, rule: "AdvantageRule") -> None:
        """Keep only what this rule needs, so that threads and copies share nothing that changes."""
        needed = [
            (i, prices) for i, each in enumerate(rule.system.types) for prices in rule.prices(each)
        ]
        self._gains, self._solvers = {key: self.gains(*key) for key in needed}, []


class AdvantageRule(IndexPolicy):
    """Weights from the Q-values of each device alone, at the bound's prices."""

    def __init__(
        self, scenario: ScenarioLike, parameters: AdvantageParameters, planner: Planner
    ) -> None:
        super().__init__(scenario)
        self.parameters, self._planner = parameters, planner
        system, bound = self.system, planner.bound
        self._index = {device: index for index, device in enumerate(system.types)}
        self._solutions = [bound.groups[group] for group in system.first_groups]
        least = (
            LEAST_PRICE
            * bound.value
            / np.array([max(system.channels, 1), system.edge_servers or 1])
        )
        self._channel_scale, self._server_scale = np.maximum(
            [bound.channel_price, bound.server_price], least
        )

        self._usually_ahead = sum(
            count
            * solution.offload_rate
            * (
                parameters.sending_weight * device.offload.channel_time
                + device.link.mean * device.offload.server_time
            )
            for device, count, solution in zip(
                system.types, system.type_counts, self._solutions, strict=True
            )
            if device.offload
        )

    def situations(self) -> list[str]:
        return ["link", "sample_age", "harvest", "debt"]

    def _is_steered(self, device: DeviceType) -> bool:
        """Whether its energy has a price that follows its debt, and no battery in its values."""
        return device.can_owe and not self._planner.shapes[self._index[device]].has_battery

    @property
    def steers_debts(self) -> bool:
        return any(map(self._is_steered, self.system.types))

    @property
    def settled_debts(self) -> np.ndarray:
        by_type = [
            settled_debt(device, solution, self.parameters.debt_target)
            if self._is_steered(device)
            else 0.0
            for device, solution in zip(self.system.types, self._solutions, strict=True)
        ]
        return np.array(by_type)[self.system.type_of]

    def _energy_prices(self, device: DeviceType) -> tuple[np.ndarray, np.ndarray]:
        """Some prices of energy, and the debts at which they hold."""
        solution, parameters = self._solutions[self._index[device]], self.parameters
        price = solution.energy_price
        scale = max(price, LEAST_PRICE * solution.penalty / device.budget) or 1.0
        prices = np.unique(np.maximum(price + scale * _PRICE_STEPS, 0))
        rises = (prices - price * (1 - parameters.debt_feedback)) / (
            scale * parameters.debt_feedback
        )
        return prices, rises * settled_debt(device, solution, parameters.debt_target)

    def grid(self, device: DeviceType) -> Grid:
        problem = self._planner.shapes[self._index[device]]
        grid = grid_of(self.system, device, problem.levels, problem.ages, 2 * int(problem.ages[-1]))
        return (
            grid._replace(debt=self._energy_prices(device)[1]) if self._is_steered(device) else grid
        )

    def prices(self, device: DeviceType) -> list[_Prices]:
        """What the device plans with, at each debt of its grid or else at all."""
        bound = self._planner.bound
        energy = self._energy_prices(device)[0].tolist() if self._is_steered(device) else [0.0]
        return [
            _Prices(e, self.parameters.channel * bound.channel_price, bound.server_price)
            for e in energy
        ]

    def weights(self, device: DeviceType, ages: np.ndarray, **exogenous: Any) -> Weights:
        parameters, planned = self.parameters, self.prices(device)
        tables = (self._planner.gains(self._index[device], prices) for prices in planned)
        found = [table.at(device, device.penalty, ages, **exogenous) for table in tables]
        local, offload = np.concatenate(found, axis=-2)
        if not device.offload:
            return Weights(local=local)
        time = device.offload.channel_time
        # Per job ahead, in units of this device's own use of a server.
        served = device.link.mean * device.offload.server_time / time
        fee = (
            parameters.queue_slope
            * self._server_scale
            * served
            / (self.system.edge_servers or math.inf)
        )
        usual_fee = fee * self._usually_ahead * parameters.usual_queue if fee else 0.0
        shift = planned[0].channel - parameters.reserve * self._channel_scale + usual_fee
        return Weights(
            local=local + parameters.channel_wait * np.maximum(offload, 0)
            if device.local
            else -math.inf,
            offload=offload / time + shift,
            saving=(offload - local) / time + shift,
            per_sending=fee * parameters.sending_weight,
            per_at_edge=fee,
        )
