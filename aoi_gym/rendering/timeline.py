"""What a picture of a schedule shows: what one run's devices did lately, and how they stand."""

from collections import deque
from typing import NamedTuple

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.contract import Engine
from aoi_gym.core.files.text import printable
from aoi_gym.rendering.looks import looks_of
from aoi_gym.simulator import Simulator

RECENT_SLOTS = 60
MOST_DEVICES_SHOWN = 320


class Bar(NamedTuple):
    """A number for each device that is shown."""

    title: str
    values: np.ndarray
    shares: np.ndarray  # of the bar's length


def doubling_shares(values: np.ndarray) -> np.ndarray:
    """The scale moves in doublings, so that bars do not jitter from frame to frame."""
    return np.abs(values) / float(max(64, 1 << int(np.abs(values).max()).bit_length()))


class Timeline:
    """The last slots of one run. Call `record` after every step."""

    def __init__(self, simulator: Engine | Simulator, run: int = 0) -> None:
        self._simulator, self._run, spec = simulator, run, simulator.spec
        self.shown = min(spec.num_devices, MOST_DEVICES_SHOWN)
        self.group_of = spec.group_of[: self.shown]
        self.group_names = [printable(group.name) for group in spec.groups]
        self.looks = looks_of(spec.activities)
        self.capacity = sum(spec.resources.values())
        shared = printable(*spec.resources) if len(spec.resources) == 1 else "resources"
        self.use_title = f"{shared} in use"
        simulator.keep_log(1)
        self.restart()

    @property
    def bars(self) -> list[Bar]:
        """The first field, and the debt of the first budget or else the second field."""
        simulator, spec, devices = self._simulator, self._simulator.spec, slice(self.shown)
        fields = {name: simulator.field(name)[self._run, devices] + 0.0 for name in spec.fields[:2]}
        bars = [Bar(printable(name), each, doubling_shares(each)) for name, each in fields.items()]
        if not spec.budget_names:
            return bars
        debts, title = (
            simulator.debts[self._run, devices],
            "used" if spec.is_battery.all() else "debt",
        )
        return [bars[0], Bar(title, debts, np.minimum(debts / spec.debt_limits[devices], 1))]

    def restart(self) -> None:
        self._stages: deque[np.ndarray] = deque(maxlen=RECENT_SLOTS)
        self.in_use: deque[float] = deque(maxlen=RECENT_SLOTS)

    def record(self) -> None:
        def latest(name: str) -> np.ndarray:
            return self._simulator.log(name, 1, self._run)[0]

        uses = map(latest, map(names.use, self._simulator.spec.resources))
        self._stages.append(latest(names.ACTIVITY)[: self.shown])
        self.in_use.append(sum(float(use.sum()) for use in uses))

    def stages(self, slots: int) -> np.ndarray:
        """(devices, slots) of `looks`, with the latest slot last, and 0 before the start."""
        stages = np.zeros((self.shown, RECENT_SLOTS), int)
        if self._stages:
            stages[:, -len(self._stages) :] = np.transpose(self._stages)
        return stages[:, -slots:]

    @property
    def headline(self) -> str:
        simulator, in_use = self._simulator, self.in_use[-1] if self.in_use else 0
        parts = [
            f"slot {simulator.slots[self._run]:,}",
            f"{self.use_title} {in_use:.10g}/{self.capacity:.10g}",
            *simulator.remarks(self._run),
        ]
        if self.shown < simulator.num_devices:
            parts.append(f"first {self.shown} of {simulator.num_devices:,} devices")
        return "   ".join(parts)
