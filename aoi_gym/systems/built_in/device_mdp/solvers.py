"""What solves one device, at what discretisation and age cap."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.limits import MAX_AGE
from aoi_gym.mdp import truncation
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import Prices, Solution
from aoi_gym.systems.built_in.device_mdp import effort
from aoi_gym.systems.built_in.device_mdp.age_grid import AgeGrid
from aoi_gym.systems.built_in.device_mdp.age_sweep import AgeSweep
from aoi_gym.systems.built_in.device_mdp.discretisation import Discretisation, cut_point
from aoi_gym.systems.built_in.device_mdp.exogenous import Levels
from aoi_gym.systems.built_in.device_mdp.semi_markov import semi_markov_process
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.pacing import usual_ages
from aoi_gym.systems.built_in.system import System

# The penalty at the cap over the usual one, beyond which a sweep or a grid loses its precision.
_STEEPEST_SWEEP, _STEEPEST_GRID = 1e6, 1e12
_SWEEP_WORK = 0.1
_COARSE_ACCURACY = 1e-4
_LARGE_ERROR = 0.01


class DeviceSolver(Protocol):
    """Its tables go by `ages`, by the exogenous states in the order of `levels`, and by action."""

    device: DeviceType
    cap: int
    discretisation: Discretisation
    ages: np.ndarray
    levels: Levels
    num_states: int
    work: float  # of one evaluation of a policy; see `effort`
    omissions: list[str]  # see `Discretisation.omissions`

    @property
    def allowed(self) -> np.ndarray: ...

    @property
    def actions(self) -> np.ndarray:
        """Those of the latest policy, which is where the next search starts."""

    def start_from(self, actions: np.ndarray) -> None:
        """Take a policy whose actions are all allowed."""

    def solve(self, prices: Prices) -> Solution: ...

    def q_values(self, weights: Mapping[str, float]) -> np.ndarray:
        """Of the latest policy, for a weighted sum of the cost and the uses."""


class GeneralSolver:
    """`PolicyIteration` on the device's decision process. Its tables are for a new sample."""

    def __init__(self, device: DeviceType, cap: int, discretisation: Discretisation) -> None:
        self.device, self.cap, self.discretisation = device, cap, discretisation
        self.work = effort.general_work(device, cap, discretisation)
        self.omissions = discretisation.omissions(device, cap)
        focus, lifetime = discretisation.focus, device.sample_lifetime
        grid = AgeGrid.of(device.penalty, cap, focus, discretisation.ages, lifetime)
        process, exogenous = semi_markov_process(device, discretisation, grid)
        eager = np.append(process.first_pairs[1:], len(process.state)) - 1
        self._solver = PolicyIteration(process, eager)
        shape = len(grid.nodes) - 1, *map(len, exogenous.levels), 3
        pairs = np.full((process.num_states, 3), -1)
        pairs[process.state, process.action] = np.arange(len(process.state))
        news = exogenous.usable_samples
        idle = pairs[: np.prod(shape) // 3].reshape(shape)[:, :, :news]
        self._pairs = idle.reshape(len(idle), -1, 3)
        self._states = process.state[self._pairs[..., 0]]
        self.ages, self.num_states = grid.nodes[1:], process.num_states
        self.levels = exogenous.levels._replace(sample_age=exogenous.levels.sample_age[:news])

    @property
    def allowed(self) -> np.ndarray:
        return self._pairs >= 0

    @property
    def actions(self) -> np.ndarray:
        return self._solver.process.action[self._solver.policy[self._states]]

    def start_from(self, actions: np.ndarray) -> None:
        policy = self._solver.policy.copy()
        policy[self._states] = np.take_along_axis(self._pairs, actions[..., None], 2)[..., 0]
        self._solver = PolicyIteration(self._solver.process, policy)

    def solve(self, prices: Prices) -> Solution:
        found = self._solver.solve(prices)
        return found._replace(work=self.work * (len(found.policies) - 0.5))

    def q_values(self, weights: Mapping[str, float]) -> np.ndarray:
        """An action that is not allowed counts as waiting."""
        pairs = np.where(self.allowed, self._pairs, self._pairs[..., :1])
        return self._solver.q_values(weights)[pairs]


@dataclass(frozen=True)
class Modeller:
    """Builds solvers for one type of device. `share` is its part of each limit on work."""

    device: DeviceType
    usual_age: float
    share: float = 1.0

    @classmethod
    def of(cls, system: System) -> list["Modeller"]:
        """By type. With very many types the total work grows, rather than all detail be lost."""
        share, ages = 1 / min(len(system.types), 40), usual_ages(system).tolist()
        return [cls(device, age, share) for device, age in zip(system.types, ages, strict=True)]

    def first_cap(self) -> int:
        """Past any age that a job or a sample leaves behind, unless its tail is endless."""
        device = self.device
        chains = device.link.memory_slots + device.harvest.memory_slots
        longest, interval = (
            max(delay.quantile(0.999) if delay.endless else delay.most for delay in delays)
            for delays in ([job.length for job in device.jobs if job], [device.sample_interval])
        )
        cap = int(min(16 + 3 * self.usual_age + 4 * chains + longest + interval, MAX_AGE))
        gentle = self._gentle_cap(cap, self.usual_age, _STEEPEST_GRID)
        return max(gentle, min(cap, int(16 + self.usual_age)))

    def solver(
        self,
        cap: int,
        most_work: float,
        favourable: bool = True,
        like: DeviceSolver | None = None,
        costly_age: float = 0.0,
    ) -> DeviceSolver | None:
        """The finest within the limit, or None. It starts from the policy of `like`.

        A grid is close up to the usual age, and up to a later one that carries much of the cost.
        """
        device = self.device
        found: DeviceSolver | None = None
        cap = truncation.highest_cap(device.penalty, cap, truncation.LARGEST_PENALTY)
        costly_age = costly_age or max(like.discretisation.focus if like else (), default=0.0)
        focus = self.usual_age, *[costly_age] * (costly_age > self.usual_age)
        swept = effort.sweep_discretisation(device, cap, _SWEEP_WORK * min(4 * self.share, 1))
        if swept and self._suits_sweep(cap):
            found = AgeSweep(device, cap, replace(swept, favourable=favourable, focus=focus))
        else:
            cap, wanted = self._until_flat(cap), Discretisation(favourable=favourable, focus=focus)
            if chosen := effort.grid_discretisation(device, cap, wanted, most_work * self.share):
                if chosen.ages and chosen.ages < cap:
                    gentle = self._gentle_cap(cap, focus[-1], _STEEPEST_GRID)
                    cap = max(gentle, min(cap, self.first_cap()))
                found = GeneralSolver(device, cap, chosen)
        if found and like:
            found.start_from(_nearest_actions(like, found))
        return found

    def raised(
        self, solver: DeviceSolver, error: float, accuracy: float, most_work: float
    ) -> DeviceSolver | None:
        """One with a higher cap, if the relative truncation error calls for it and there is one.

        Coarsening would lose more than a small error does, so it is not begun for one.
        """
        if error <= (_COARSE_ACCURACY if solver.omissions else accuracy):
            return None
        cap = min((4 if solver.omissions else 2) * solver.cap, MAX_AGE)
        costly_age = solver.cap / 2 * (error > _LARGE_ERROR)
        higher = self.solver(cap, most_work, solver.discretisation.favourable, solver, costly_age)
        if higher is None or higher.cap <= solver.cap:
            return None
        return higher if solver.omissions or error > _LARGE_ERROR or not higher.omissions else None

    def _gentle_cap(self, cap: int, age: float, steepest: float) -> int:
        most = steepest * float(self.device.penalty(2 * age))
        return truncation.highest_cap(self.device.penalty, cap, most) if most else cap

    def _suits_sweep(self, cap: int) -> bool:
        """A sweep lumps old samples, which needs an age past which they cost nothing."""
        delay, penalty = self.device.sample_interval, self.device.penalty
        ends = not delay.endless or cut_point(delay, penalty, 1e-7) < delay.most
        return ends and self._gentle_cap(cap, self.usual_age, _STEEPEST_SWEEP) == cap

    def _until_flat(self, cap: int) -> int:
        """No age is worth a state long after the penalty has stopped rising."""
        try:
            highest = float(self.device.penalty(truncation.FOR_EVER))
        except InputError:  # a Python penalty need not reach that far
            return cap
        return min(cap, 8 + truncation.highest_cap(self.device.penalty, cap, highest) * 3 // 2)


def _nearest_actions(known: DeviceSolver, wanted: DeviceSolver) -> np.ndarray:
    """One solver's policy in the states of another, waiting where that is not allowed."""

    def nearest(have: np.ndarray, want: np.ndarray) -> np.ndarray:
        if np.array_equal(have, want):
            return np.arange(len(want))
        order = np.argsort(have)
        return order[np.searchsorted((have[order][:-1] + have[order][1:]) / 2, want)]

    axes = (known.ages, *known.levels), (wanted.ages, *wanted.levels)
    table = known.actions.reshape(list(map(len, axes[0])))
    actions = table[np.ix_(*map(nearest, *axes))].reshape(len(wanted.ages), -1)
    return actions * np.take_along_axis(wanted.allowed, actions[..., None], 2)[..., 0]
