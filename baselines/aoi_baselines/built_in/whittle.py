"""Whittle's index, computed from the problem of one device that pays for its channel time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoi_baselines.built_in.advantage_tables import Gains, grid_of, interpolation
from aoi_baselines.common.whittle import DeviceArm, index_tables, refusal
from aoi_gym.core.errors import InputError, NotApplicableError, PenaltyOverflowError, whole_number
from aoi_gym.mdp.process import COST
from aoi_gym.mdp.truncation import highest_cap, negligible_cost
from aoi_gym.mdp.whittle import Arm, whittle_indices
from aoi_gym.policies import IndexPolicy, Weights
from aoi_gym.scenario import Scenario, ScenarioLike
from aoi_gym.systems.built_in.device_mdp.divergence import cause_of_divergence, hidden_by_cap
from aoi_gym.systems.built_in.device_mdp.resources import CHANNEL
from aoi_gym.systems.built_in.device_mdp.solvers import DeviceSolver, Modeller
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import OFFLOAD, WAIT
from aoi_gym.systems.built_in.modelled_keys import PAPER_KEYS, require_modelled
from aoi_gym.systems.built_in.scheduling.grid import Grid
from aoi_gym.systems.built_in.system import System, system_of

_ACCURACY = 1e-6  # of the cost of the policy that waits until the oldest age with an index
_NOTICED = 1e-4
_FEWEST_PRICES, _MOST_PRICES = 30, 4000
_WORK, _TOTAL_WORK = 0.1, 0.2  # of one evaluation, and of one at each price
_MODELLED = (
    *PAPER_KEYS,
    "link_success",
    "sample_interval",
    "sample_lifetime",
    "battery",
    "harvest",
)
_IGNORED = ("debt_limit",)  # it bars nothing where no budget binds


class BuiltInWhittle(IndexPolicy):
    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        tables, self.notes = index_tables(self.scenario, _arms)
        self._indices: dict[DeviceType, Gains] = dict(zip(self.system.types, tables, strict=True))

    def index(
        self,
        ages: ArrayLike,
        group: int = 0,
        link: float | None = None,
        sample_age: int = 0,
        harvest: float | None = None,
        debt: float = 0.0,
    ) -> np.ndarray:
        groups = self.system.type_of_group
        device = self.system.types[groups[whole_number("group", group, 0, len(groups) - 1)]]
        wanted, places = np.unique(np.asarray(ages, float), return_inverse=True)
        if not (wanted >= 1).all():
            raise InputError(f"ages start at 1, and {wanted[~(wanted >= 1)][0]:g} is not one")
        state = {
            "link": device.link.mean if link is None else link,
            "sample_age": sample_age,
            "harvest": device.harvest.mean if harvest is None else harvest,
        }
        found = self.weights(device, wanted, **{k: np.array([v]) for k, v in state.items()})
        debts = self._indices[device].levels.debt
        by_debt = np.reshape(found.offload, (len(debts), -1))
        return (interpolation(debts, np.array([debt])) @ by_debt)[0, places].reshape(np.shape(ages))

    def situations(self) -> list[str]:
        return ["link", "sample_age", "harvest", "debt"]

    def grid(self, device: DeviceType) -> Grid:
        _, levels, ages = self._indices[device]
        return grid_of(self.system, device, levels, ages, 4 * int(ages[-1]))

    def weights(self, device: DeviceType, ages: np.ndarray, **exogenous: Any) -> Weights:
        def growth(ages: np.ndarray) -> np.ndarray:  # as that of the closed forms
            return ages * np.minimum(device.penalty(ages), 1e280)

        (index,) = self._indices[device].at(device, growth, ages, **exogenous)
        # To nine digits, so that equal indices tie, as they do on paper.
        mantissas, exponents = np.frexp(index)
        return Weights(offload=np.ldexp(mantissas.round(9), exponents))


def _why_not(system: System) -> str | None:
    if system.surroundings:
        return "it needs the distribution of the surroundings, which a Python function sets"
    if system.edge_servers:
        return "the devices share servers as well as channels, and it prices only one thing"
    if any(device.local for device in system.types):
        return "some devices can compute locally, and it is for a choice of two actions"
    if any(device.has_budget for device in system.types):
        return "some devices have an energy budget, and it prices only the channels"
    return None


def _arms(scenario: Scenario) -> Iterator[DeviceArm]:
    system = system_of(scenario)
    if reason := _why_not(system):
        raise refusal(reason)
    require_modelled(scenario, "Whittle's index", _MODELLED, _IGNORED, NotApplicableError)
    names = [scenario.group_names[group] for group in system.first_groups]
    return map(_device_arm, Modeller.of(system), names)


def _device_arm(modeller: Modeller, name: str) -> DeviceArm:
    device, usual = modeller.device, modeller.usual_age
    if cause := cause_of_divergence(device):
        raise refusal(f"the index of {name} is infinite, as its penalty outgrows {cause}")
    oldest = int(max(48, 4 * usual, 2 * device.link.memory_slots))
    oldest = max(highest_cap(device.penalty, oldest, 1e30 * device.penalty(usual) or np.inf), 2)
    try:
        solver, error = _with_cap_raised(modeller, oldest, name)
    except PenaltyOverflowError as overflow:
        raise refusal(f"for {name}, {overflow}") from None
    caveats = list(solver.omissions)
    if error > _NOTICED:
        share = f"{error:.2%}" if error < 1 else "much"
        caveats.append(f"the penalty is held from age {solver.cap:,}, which hides {share} of it")
    ages = slice(np.searchsorted(solver.ages, oldest, "right"))

    def tabulate(indices: np.ndarray) -> Gains:
        table = indices.T.reshape(1, *map(len, solver.levels), len(indices))
        return Gains(table, solver.levels, solver.ages[ages])

    prices = int(np.clip(_TOTAL_WORK / solver.work, _FEWEST_PRICES, _MOST_PRICES))
    return DeviceArm(_arm(solver, ages, name), prices, tabulate, caveats)


def _arm(solver: DeviceSolver, ages: slice, name: str) -> Arm:
    """An idle device at some of the solver's ages, by age and exogenous state."""

    def where(age: int, exogenous: int) -> str:
        return f"at age {solver.ages[ages][age]}"

    waiting, sending = np.s_[ages, :, WAIT], np.s_[ages, :, OFFLOAD]
    return Arm(solver, CHANNEL, waiting, sending, solver.allowed[sending], name, where)


def _with_cap_raised(modeller: Modeller, oldest: int, name: str) -> tuple[DeviceSolver, float]:
    """A solver, and its relative truncation error at the highest index of the `oldest` age."""
    device, link = modeller.device, modeller.device.link
    assert device.offload
    rest = 20 * device.offload.length.mean / link.mean + 8 * link.memory_slots
    rest = int(min(rest, 4 * oldest)) + device.sample_interval.quantile(0.999)
    solver = modeller.solver(oldest + rest, _WORK, favourable=False)
    if solver is None or _blurs_battery(solver):
        raise refusal(f"the problem of one device of {name} is too large to solve")
    last = max(int(np.searchsorted(solver.ages, oldest, "right")), 1)
    top = whittle_indices(
        _arm(solver, slice(last - 1, last), name), _FEWEST_PRICES // 3
    ).values.max()
    while True:
        rates = solver.solve({CHANNEL: max(top * (1 - 1e-6), 0.0)}).policies[-1]
        error = hidden_by_cap(device, solver.cap, rates)
        error /= rates[COST] + negligible_cost(device.penalty, modeller.usual_age) / _ACCURACY or 1
        higher = modeller.raised(solver, error, _ACCURACY, _WORK)
        if higher is None or _blurs_battery(higher):
            break
        solver = higher
    if error == np.inf and device.penalty.growth() > 1:
        raise refusal(f"the index of {name} is infinite, or too large to compute")
    return solver, error


def _blurs_battery(solver: DeviceSolver) -> bool:
    """Whether it is left out, or followed in steps of more than a whole job."""
    device, step = solver.device, solver.discretisation.debt_step(solver.device)
    assert device.offload
    if not device.can_run_down:
        return False
    return step is None or step > max(device.offload.reserve, device.energy_step or 0)
