"""What a picture of a schedule shows: one run's recent stages, its ages and its debts."""

from collections import deque

import numpy as np

from aoi_gym.files.text import printable
from aoi_gym.scenario.jobs import AT_EDGE, IDLE, TRANSMITTING
from aoi_gym.simulator import Simulator
from aoi_gym.simulator.kernels.state import LOST

RECENT_SLOTS = 60
MOST_DEVICES_SHOWN = 320
STAGE_NAMES = ("idle", "local", "transmit", "edge", "queued", "lost")
STAGE_COLOURS = ("#e9ecef", "#e69f00", "#0072b2", "#8fd0f2", "#7b61b8", "#d62728")
QUEUED, LOST_AT_END = AT_EDGE + 1, AT_EDGE + 2


class Timeline:
    """The last slots of one run. Call `record` after every step."""

    def __init__(self, simulator: Simulator, run: int = 0) -> None:
        self._simulator = simulator
        self._run = run
        system = simulator.system
        self.channels = system.channels
        self.shown = min(simulator.num_devices, MOST_DEVICES_SHOWN)
        self.group_of = system.group_of[: self.shown]
        self.group_names = [printable(name) for name in simulator.scenario.group_names]
        further = {QUEUED: system.edge_servers, LOST_AT_END: system.is_lossy}
        #: The stages that can occur.
        self.legend = [stage for stage in range(len(STAGE_NAMES)) if further.get(stage, True)]
        self.debt_title = "used" if system.has_battery.all() else "debt"
        simulator.keep_log(1)
        self.restart()

    def restart(self) -> None:
        self._stages: deque[np.ndarray] = deque(maxlen=RECENT_SLOTS)
        self.channel_use: deque[int] = deque(maxlen=RECENT_SLOTS)

    def record(self) -> None:
        stage, queue, outcome = (
            self._simulator.logged(name, 1, self._run)[0] for name in ("stage", "queue", "outcome")
        )
        self._stages.append(
            np.select([queue > 0, outcome == LOST], [QUEUED, LOST_AT_END], stage)[: self.shown]
        )
        self.channel_use.append(int((stage == TRANSMITTING).sum()))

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
        """Each debt as a share of its limit, or of its battery."""
        return np.minimum(self.debts / self._simulator.system.debt_limits[: self.shown], 1)

    @property
    def headline(self) -> str:
        simulator = self._simulator
        in_use = self.channel_use[-1] if self.channel_use else 0
        text = (
            f"slot {simulator.slots[self._run]:,}   channels in use {in_use}/{self.channels}   "
            f"penalty {simulator.penalties()[self._run].sum():,.5g}"
        )
        if servers := simulator.system.edge_servers:
            jobs = (simulator.stages[self._run] == AT_EDGE).sum()
            text += f"   {jobs} job(s) for {servers} server(s)"
        if self.shown < simulator.num_devices:
            text += f"   first {self.shown} of {simulator.num_devices:,} devices"
        return text
