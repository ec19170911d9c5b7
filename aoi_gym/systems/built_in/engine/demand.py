"""What a learned scheduler of built-in devices gives out: the right to start an offload."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import kernel, kernel_around
from aoi_gym.core.kernels.step import Masks, Rule
from aoi_gym.core.learning import Bundles, Demand, Jobs, Scheduler
from aoi_gym.systems.built_in.devices.jobs import OFFLOAD
from aoi_gym.systems.built_in.engine.kernels import state
from aoi_gym.systems.built_in.engine.kernels.masks import masks_of_world
from aoi_gym.systems.built_in.engine.kernels.stepping import StepArrays, step
from aoi_gym.systems.built_in.system import System

ONE_START = Bundles(np.array([0, 0, 1], np.uint32), np.zeros(1, np.uint32), np.ones(1))
_SPARE_STARTS = 1.25  # times the rate at which the servers can finish jobs
_EDGE_MEASURES = 4  # of congestion


def most_starts(system: System) -> int:
    """How many offloads may start in one slot.

    All devices decide at once, so a short queue would draw more than the servers can take.
    """
    loads = [each.link.mean * each.offload.server_time for each in system.types if each.offload]
    if not (system.edge_servers and min(loads, default=0)):
        return system.channels
    return math.ceil(min(_SPARE_STARTS * system.edge_servers / min(loads), system.channels))


def _channel_times(system: System) -> np.ndarray:
    """By device."""
    times = [each.offload.channel_time if each.offload else 1.0 for each in system.types]
    return np.array(times, float)[system.type_of]


def jobs_of(system: System) -> Jobs:
    lengths = [max(job.length.mean for job in each.jobs if job) for each in system.types]
    times, holding = _channel_times(system), np.zeros((len(system.type_of), 3))
    # Where starts are scarcer than channels, a bid is for the start, which lasts one slot.
    if system.channels <= most_starts(system) * times.mean():
        holding[:, OFFLOAD] = times - 1
    return Jobs(np.array(lengths)[system.type_of], holding, system.edge_servers is not None)


class Supply(NamedTuple):
    channels: int
    most_starts: int
    servers: int  # 0 if there is no queue
    channel_times: np.ndarray

    @classmethod
    def of(cls, system: System) -> "Supply":
        return cls(
            system.channels, most_starts(system), system.edge_servers or 0, _channel_times(system)
        )

    def blank_demand(self, runs: int) -> Demand:
        bundles = np.zeros((runs, len(self.channel_times), 3), np.int32)
        bundles[..., OFFLOAD] = 1
        measures = 1 + _EDGE_MEASURES if self.servers else 1
        return Demand(bundles, np.empty((runs, 1)), np.empty((runs, measures), np.float32))


@kernel
def fill_demand(supply: Supply, obs: np.ndarray, demand: Demand) -> None:
    count, servers = len(supply.channel_times), supply.servers
    for run in range(len(obs)):
        sending = at_edge = 0
        # Those that are sending, each the more the sooner it is likely to be done, and the slots
        # that they are likely to need still.
        landing = to_send = 0.0
        for device in range(count):
            if obs[run, state.IS_AT_EDGE * count + device] > 0:
                at_edge += 1
            if obs[run, state.IS_TRANSMITTING * count + device] > 0:
                elapsed = obs[run, state.ELAPSED * count + device]
                left = max(supply.channel_times[device] - elapsed, 1.0)
                sending, landing, to_send = sending + 1, landing + 1 / left, to_send + left
        demand.free[run, 0] = min(supply.channels - sending, supply.most_starts)
        congestion = demand.congestion[run]
        congestion[0] = sending / max(supply.channels, 1)
        if servers:
            congestion[1] = at_edge / servers
            congestion[2] = (at_edge + sending) / servers
            congestion[3] = landing / servers
            congestion[4] = to_send / (servers * supply.channel_times.mean())


@cache
def loop_around(scheduler: Scheduler) -> Callable[..., None]:
    """The second world is the first with the debt limits that the scheduler keeps to."""

    def run(
        worlds: tuple[state.World, state.World],
        supply: Supply,
        rule: Rule,
        scratch: tuple[Masks, Demand, StepArrays],
        slots: int,
    ) -> None:
        (world, limited), (masks, demand, arrays) = worlds, scratch
        actions, obs = arrays[0], arrays[2]
        for _ in range(slots):
            masks_of_world(limited, masks)
            fill_demand(supply, obs, demand)
            scheduler(rule, obs, masks, demand, actions)
            step(world, arrays)

    return kernel_around(scheduler, run)
