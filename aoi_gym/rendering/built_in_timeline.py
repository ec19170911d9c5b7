"""What a picture shows of built-in devices: their stages, ages and debts."""

import numpy as np

from aoi_gym.rendering.timeline import Bar, Look, Timeline, doubling_shares
from aoi_gym.simulator import Simulator
from aoi_gym.systems.built_in.devices.jobs import AT_EDGE, TRANSMITTING
from aoi_gym.systems.built_in.engine.kernels.state import LOST

QUEUED, LOST_AT_END = AT_EDGE + 1, AT_EDGE + 2
STAGES = [
    Look("idle", ".", "#e9ecef", "2"),
    Look("local", "L", "#e69f00", "33"),
    Look("transmit", "T", "#0072b2", "1;34"),
    Look("edge", "e", "#8fd0f2", "36"),
    Look("queued", "q", "#7b61b8", "35"),
    Look("lost", "x", "#d62728", "1;31"),
]


class BuiltInTimeline(Timeline):
    _simulator: Simulator
    looks, use_title = STAGES, "channels in use"

    def __init__(self, simulator: Simulator, run: int = 0) -> None:
        super().__init__(simulator, run)
        system = simulator.system
        self.capacity = system.channels
        further = {QUEUED: system.edge_servers, LOST_AT_END: system.is_lossy}
        self.legend = [stage for stage in range(len(STAGES)) if further.get(stage, True)]
        simulator.keep_log(1)

    def _latest(self) -> tuple[np.ndarray, float]:
        stage, queue, outcome = (
            self._simulator.logged(name, 1, self._run)[0] for name in ("stage", "queue", "outcome")
        )
        shown = np.select([queue > 0, outcome == LOST], [QUEUED, LOST_AT_END], stage)
        return shown, int((stage == TRANSMITTING).sum())

    def _penalty(self) -> float:
        return float(self._simulator.penalties()[self._run].sum())

    def _remarks(self) -> list[str]:
        servers = self._simulator.system.edge_servers
        jobs = (self._simulator.stages[self._run] == AT_EDGE).sum()
        return [f"{jobs} job(s) for {servers} server(s)"] if servers else []

    @property
    def bars(self) -> list[Bar]:
        simulator, system = self._simulator, self._simulator.system
        ages, debts = (each[self._run, : self.shown] for each in (simulator.ages, simulator.debts))
        shares = np.minimum(debts / system.debt_limits[: self.shown], 1)
        title = "used" if system.has_battery.all() else "debt"
        return [Bar("age", ages, doubling_shares(ages)), Bar(title, debts, shares)]
