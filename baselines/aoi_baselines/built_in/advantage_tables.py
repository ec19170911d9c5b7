"""What starting each job gains over waiting, in any exogenous state and at any age."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aoi_gym.mdp.process import Prices, with_cost
from aoi_gym.systems.built_in.device_mdp.exogenous import Levels
from aoi_gym.systems.built_in.device_mdp.solvers import DeviceSolver
from aoi_gym.systems.built_in.devices.features import DeviceType
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD, WAIT
from aoi_gym.systems.built_in.scheduling.grid import Grid, usual_grid
from aoi_gym.systems.built_in.system import System

_FINE = 16  # levels
_TRUSTED = 0.7  # of the cap; nearer to it, values feel that the penalty stops rising
_MOST_CELLS = 2**20  # of one type's table
_FEWEST_AGES, _OLDEST = 48, 2**21


class Gains(NamedTuple):
    """With all prices paid. `table` goes by job, by the four `levels`, and by `ages`."""

    table: np.ndarray
    levels: Levels
    ages: np.ndarray

    def at(
        self,
        device: DeviceType,
        growth: Callable[[np.ndarray], np.ndarray],
        ages: np.ndarray,
        link: np.ndarray,
        sample_age: np.ndarray,
        harvest: np.ndarray,
        **_: np.ndarray,
    ) -> np.ndarray:
        """(jobs, link, sample age, harvest, 1, debt, age).

        Between the table's ages and past them, a gain rises in step with `growth` of the age.
        """
        harvests = interpolation(self.levels.harvest, harvest.ravel())
        if device.harvest.inferred and len(self.levels.harvest) > 1:
            harvests = device.harvest.stationary[None]  # the bound is told what no policy is
        links = interpolation(self.levels.link, link.ravel())
        table = np.einsum("ul,jlzeqh->juzeqh", links, self.table, optimize=True)
        table = np.einsum("ve,juzeqh->juzvqh", harvests, table, optimize=True)
        if len(self.levels.sample_age) > 1:
            table = _between(table.swapaxes(2, -1), self.levels.sample_age, sample_age.ravel())
            return self._by_age(table.swapaxes(2, -1), growth, ages)[:, :, :, :, None]
        # The values know nothing of samples. One of age z gains as a fresh one at z slots less.
        by_sample = [np.maximum(ages - each, 1) for each in sample_age.ravel()]
        table = np.concatenate([self._by_age(table, growth, each) for each in by_sample], axis=2)
        return table[:, :, :, :, None]

    def _by_age(
        self, table: np.ndarray, growth: Callable[[np.ndarray], np.ndarray], ages: np.ndarray
    ) -> np.ndarray:
        known, beyond = self.ages, ages[ages > self.ages[-1]]
        earlier = max(np.searchsorted(known, known[-1] * 3 // 4, "right") - 1, 0)
        sizes = np.minimum(growth(np.concatenate([known[[earlier, -1]], beyond])), 1e250)
        rise = np.maximum(table[..., -1:] - table[..., earlier, None], 0)
        with np.errstate(over="ignore"):
            later = table[..., -1:] + rise / (sizes[1] - sizes[0] or np.inf) * (
                sizes[2:] - sizes[1]
            )
        within = _between(table, known, ages[ages <= known[-1]])
        return np.concatenate([within, np.minimum(later, 1e290)], axis=-1)


def _between(table: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Straight lines along the last axis, whose points rise."""
    position = np.interp(wanted, known, np.arange(len(known)))
    below, share = position.astype(int), position % 1
    if not share.any():
        return table[..., below]
    return (1 - share) * table[..., below] + share * table[
        ..., np.minimum(below + 1, len(known) - 1)
    ]


def grid_of(
    system: System, device: DeviceType, levels: Levels, ages: np.ndarray, oldest: int
) -> Grid:
    """Where a policy is tabulated whose gains are known at these levels and ages."""
    usual = usual_grid(system, device, ["link", "sample_age", "harvest"])
    links = usual.link
    if device.link.inferred:  # gains have a kink at the mean, where an idle device's belief rests
        links = np.union1d(links[:: 4 if len(levels.link) < _FINE else 1], device.link.mean)
    samples = levels.sample_age if len(levels.sample_age) > 1 else usual.sample_age[:_FINE]
    harvests = usual.harvest if len(levels.harvest) > 1 else usual.harvest[:1]
    grid = usual._replace(link=links, sample_age=samples.astype(float), harvest=harvests)
    grid = grid._replace(debt=levels.debt, oldest=min(oldest, _OLDEST))
    room = _MOST_CELLS // min(len(system.types), 8) // math.prod(map(len, grid.axes[:-1]))
    if grid.oldest <= max(room, _FEWEST_AGES):
        return grid
    # The ages that were solved for are close where it matters, so their gaps are split evenly.
    known = np.append(ages[ages < grid.oldest], grid.oldest)
    places = np.linspace(0, len(known) - 1, max(room, _FEWEST_AGES))
    return grid._replace(
        some_ages=np.unique(np.interp(places, np.arange(len(known)), known).round())
    )


def gains_at(solver: DeviceSolver, prices: Prices) -> Gains:
    solver.solve(prices)
    trusted = max(np.searchsorted(solver.ages, _TRUSTED * solver.cap, "right"), 2)
    q_values = solver.q_values(with_cost(prices))[:trusted]
    gains = (q_values[..., [WAIT]] - q_values[..., [LOCAL, OFFLOAD]]).T
    return Gains(
        gains.reshape(2, *map(len, solver.levels), -1), solver.levels, solver.ages[:trusted]
    )


def interpolation(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The matrix that takes values at `known` points, in any order, to those at `wanted` ones."""
    unit = known.max() or 1.0
    points, places = np.unique((known / unit).round(12), return_inverse=True)
    between = np.array([np.interp(wanted / unit, points, row) for row in np.eye(len(points))]).T
    return between[:, places] / np.bincount(places)[places]
