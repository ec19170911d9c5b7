"""What starting each job gains over waiting, in any situation and at any age."""

from typing import NamedTuple

import numpy as np

from aoi_gym.bounds.columns import Prices
from aoi_gym.bounds.situated_device import Levels, SituatedDevice
from aoi_gym.kernels.state import LOCAL, OFFLOAD, WAIT
from aoi_gym.policies.situated_rules import Grid, usual_grid
from aoi_gym.scenario.system import DeviceType, System

_FINE = 16  # levels
_TRUSTED = 0.7  # of the cap; nearer to it, values feel that the penalty stops rising


class Gains(NamedTuple):
    """With all prices paid. `table` goes by job, by the four `levels`, and by age from 1."""

    table: np.ndarray
    levels: Levels

    def at(
        self,
        device: DeviceType,
        growth: np.ndarray,
        link: np.ndarray,
        sample_age: np.ndarray,
        harvest: np.ndarray,
        **_: np.ndarray,
    ) -> np.ndarray:
        """(jobs, link, sample age, harvest, 1, debt, age), for the ages from 1 of `growth`.

        Past the table's last age, a gain rises in step with `growth`.
        """
        harvests = interpolation(self.levels.harvest, harvest.ravel())
        if device.harvest.inferred and len(self.levels.harvest) > 1:
            harvests = device.harvest.stationary[None]  # the bound is told what no policy is
        table = np.einsum(
            "ul,jlzeqh->juzeqh",
            interpolation(self.levels.link, link.ravel()),
            self.table,
            optimize=True,
        )
        table = np.einsum("ve,juzeqh->juzvqh", harvests, table, optimize=True)
        table = _extended(table, growth)
        if sample_age.size > table.shape[2]:
            # The values know nothing of samples. One of age z gains as a fresh one at z slots less.
            newer = np.maximum(np.arange(len(growth)) - np.arange(sample_age.size)[:, None], 0)
            table = np.moveaxis(table[:, :, 0][..., newer], -2, 2)
        return table[:, :, :, :, None]


def grid_of(system: System, device: DeviceType, levels: Levels, oldest: int) -> Grid:
    """Where a policy is tabulated whose gains are known at these levels."""
    usual = usual_grid(system, device, ["link", "sample_age", "harvest"])
    links = usual.link
    if device.link.inferred:  # gains have a kink at the mean, where an idle device's belief rests
        links = np.union1d(links[:: 4 if len(levels.link) < _FINE else 1], device.link.mean)
    return Grid(
        links,
        levels.sample_age.astype(float) if len(levels.sample_age) > 1 else usual.sample_age[:_FINE],
        usual.harvest if len(levels.harvest) > 1 else usual.harvest[:1],
        np.zeros(1),
        levels.debt,
        oldest,
    )


def gains_at(problem: SituatedDevice, prices: Prices) -> Gains:
    problem.cheapest(prices)
    worths = problem.worths(prices.weights())[1 : 1 + max(int(_TRUSTED * problem.cap), 2)]
    gains = (worths[..., [WAIT]] - worths[..., [LOCAL, OFFLOAD]]).T
    return Gains(gains.reshape(2, *map(len, problem.levels), -1), problem.levels)


def interpolation(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The matrix that takes values at `known` points, in any order, to those at `wanted` ones."""
    points, places = np.unique(known.round(12), return_inverse=True)
    between = np.array([np.interp(wanted, points, row) for row in np.eye(len(points))]).T
    return between[:, places] / np.bincount(places)[places]


def _extended(table: np.ndarray, growth: np.ndarray) -> np.ndarray:
    known, growth = table.shape[-1], np.minimum(growth, 1e250)
    earlier = known * 3 // 4 - 1
    rise = growth[known - 1] - growth[earlier]
    slopes = np.maximum(table[..., -1:] - table[..., earlier, None], 0) / (rise or np.inf)
    later = table[..., -1:] + slopes * (growth[known:] - growth[known - 1])
    return np.concatenate([table, later], axis=-1)
