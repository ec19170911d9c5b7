"""What a picture of a schedule shows: one run's recent stages, its ages and its debts."""

from collections import deque

import numpy as np

from aoi_gym.files.text import printable
from aoi_gym.kernels.state import COMPUTING, IDLE, TRANSMITTING
from aoi_gym.simulator import Simulator

RECENT_SLOTS = 60
MOST_DEVICES_SHOWN = 320
STAGE_NAMES = ("idle", "local", "transmit", "edge")
STAGE_COLOURS = ("#e9ecef", "#e69f00", "#0072b2", "#8fd0f2")


class Timeline:
    """The last slots of one run. Call `record` after every step."""

    def __init__(self, simulator: Simulator, run: int = 0) -> None:
        self._simulator = simulator
        self._run = run
        self.channels = simulator.system.channels
        self.shown = min(simulator.num_devices, MOST_DEVICES_SHOWN)
        self.group_of = simulator.system.group_of[: self.shown]
        self.group_names = [printable(name) for name in simulator.scenario.group_names]
        self.restart()

    def restart(self) -> None:
        self._stages: deque[np.ndarray] = deque(maxlen=RECENT_SLOTS)
        self.channel_use: deque[int] = deque(maxlen=RECENT_SLOTS)
        self._before = self._progress()

    def _progress(self) -> tuple[np.ndarray, np.ndarray]:
        return self._simulator.stages[self._run], self._simulator.jobs_started[self._run]

    def record(self) -> None:
        """Work out each device's stage during the slot, which a one-slot job leaves no sign of."""
        (before, started_before), now = self._before, self._progress()
        during = np.select(list(now[1] != started_before), [COMPUTING, TRANSMITTING], before)
        self._stages.append(during[: self.shown])
        self.channel_use.append(int((during == TRANSMITTING).sum()))
        self._before = now

    def stages(self, slots: int) -> np.ndarray:
        """(devices, slots), with the latest slot last and idle before the start."""
        stages = np.full((self.shown, RECENT_SLOTS), IDLE)
        if self._stages:
            stages[:, -len(self._stages) :] = np.transpose(self._stages)
        return stages[:, -slots:]

    @property
    def ages(self) -> np.ndarray:
        return self._simulator.ages[self._run, : self.shown]

    @property
    def debts(self) -> np.ndarray:
        return self._simulator.debts[self._run, : self.shown]

    @property
    def debt_shares(self) -> np.ndarray:
        """Each debt as a share of its limit."""
        return np.minimum(self.debts / self._simulator.system.debt_limits[: self.shown], 1)

    @property
    def headline(self) -> str:
        simulator = self._simulator
        in_use = self.channel_use[-1] if self.channel_use else 0
        text = (
            f"slot {simulator.slots[self._run]:,}   channels in use {in_use}/{self.channels}   "
            f"penalty {simulator.penalties()[self._run].sum():,.5g}"
        )
        if self.shown < simulator.num_devices:
            text += f"   first {self.shown} of {simulator.num_devices:,} devices"
        return text
