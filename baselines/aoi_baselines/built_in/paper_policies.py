"""Max-Weight and Max-Reduction: a job's worth, less V times its energy times the debt."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.fields import is_number
from aoi_gym.core.spec import EnergyMode
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario
from aoi_gym.systems.built_in.bounds.base_model import base_model_bound
from aoi_gym.systems.built_in.bounds.caveats import blaming_infinite_mean
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import Job
from aoi_gym.systems.built_in.system import system_of

_SETTLED_DEBT = 0.25  # of the limit
_LEAST_PRICE = 0.1  # of a device's penalty per unit of budget


def default_v(scenario: ScenarioLike) -> float:
    """The scenario's V, or the least at which every debt settles within a quarter of its limit.

    Max-Weight's debt settles where V × Q is the price of energy. A budget with no price in the
    tight bound can still bind for a greedier policy, so prices have a floor. They are
    those of the paper's model, which is all that Max-Weight knows.
    """
    loaded = load_scenario(scenario)
    if loaded.V is not None:
        return loaded.V
    system = system_of(loaded)
    if not np.isfinite(system.budgets).any():
        return 0.0
    with blaming_infinite_mean(loaded):
        groups = base_model_bound(system).groups
    devices = (system.types[index] for index in system.type_of_group)
    v = max(
        max(group.energy_price, _LEAST_PRICE * group.penalty / device.budget)
        / (_SETTLED_DEBT * device.debt_limit)
        for group, device in zip(groups, devices, strict=True)
    )
    return v or 1.0  # with no penalty at all, any V above 0 keeps the budget


class _DebtWeighted(IndexPolicy):
    def __init__(
        self, scenario: ScenarioLike, V: float | None = None, energy: EnergyMode = "mask"
    ) -> None:
        self._takes_v = V is None
        super().__init__(scenario, energy)
        if V is not None and not (is_number(V) and 0 <= V < math.inf):
            raise InputError(f"V must be a finite number of at least 0, not {V!r}")
        self._v = default_v(self.scenario) if V is None else float(V)

    def _outline(self, scenario: Scenario) -> dict[str, Any]:
        return super()._outline(scenario) | {"V": scenario.V if self._takes_v else None}

    @property
    def V(self) -> float:
        return self._v

    @abstractmethod
    def worth(self, job: Job, ages: np.ndarray) -> np.ndarray: ...

    def weights(self, device: DeviceType, ages: np.ndarray) -> Weights:
        local, offload = device.jobs
        return Weights(
            local=self.worth(local, ages) if local else -math.inf,
            offload=self.worth(offload, ages) if offload else -math.inf,
            local_per_debt=self.V * local.power if local else 0.0,
            offload_per_debt=self.V * offload.power if offload else 0.0,
        )


class MaxWeight(_DebtWeighted):
    """The paper's policy: a job is worth W(age) per slot of its powered stage.

    A smaller `V` gives a smaller penalty and larger debts.
    """

    name = "max-weight"

    def worth(self, job: Job, ages: np.ndarray) -> np.ndarray:
        return job.paper_weight(ages) / job.powered.mean


class MaxReduction(_DebtWeighted):
    """The paper's rival: a job is worth f(age) − E[f(its length)]."""

    name = "max-reduction"

    def worth(self, job: Job, ages: np.ndarray) -> np.ndarray:
        return job.penalty(ages) - job.penalty_on_arrival
