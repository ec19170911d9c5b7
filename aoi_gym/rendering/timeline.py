"""What a picture of a schedule shows: what one run's devices did lately, and how they stand."""

from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np

from aoi_gym.core.engine import BaseSimulator
from aoi_gym.core.files.text import printable

RECENT_SLOTS = 60
MOST_DEVICES_SHOWN = 320


class Look(NamedTuple):
    """How a stage or an action is shown."""

    name: str
    symbol: str
    colour: str
    terminal_colour: str  # an SGR code


class Bar(NamedTuple):
    """A number for each device that is shown."""

    title: str
    values: np.ndarray
    shares: np.ndarray  # of the bar's length


def doubling_shares(values: np.ndarray) -> np.ndarray:
    """The scale moves in doublings, so that bars do not jitter from frame to frame."""
    return np.abs(values) / float(max(64, 1 << int(np.abs(values).max()).bit_length()))


class Timeline(ABC):
    """The last slots of one run. Call `record` after every step."""

    looks: list[Look]  # the first is that of doing nothing
    legend: list[int]  # those that can occur
    capacity: float
    use_title: str

    def __init__(self, simulator: BaseSimulator, run: int = 0) -> None:
        self._simulator = simulator
        self._run = run
        self.shown = min(simulator.num_devices, MOST_DEVICES_SHOWN)
        self.group_of = simulator.system.group_of[: self.shown]
        self.group_names = [printable(name) for name in simulator.scenario.group_names]
        self.restart()

    @abstractmethod
    def _latest(self) -> tuple[np.ndarray, float]:
        """Each device's look in the latest slot, and how much of the capacity was in use."""

    @abstractmethod
    def _penalty(self) -> float: ...

    @property
    @abstractmethod
    def bars(self) -> list[Bar]:
        """One or two."""

    def _remarks(self) -> list[str]:
        return []

    def restart(self) -> None:
        self._stages: deque[np.ndarray] = deque(maxlen=RECENT_SLOTS)
        self.in_use: deque[float] = deque(maxlen=RECENT_SLOTS)

    def record(self) -> None:
        stages, in_use = self._latest()
        self._stages.append(stages[: self.shown])
        self.in_use.append(in_use)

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
            f"penalty {self._penalty():,.5g}",
            *self._remarks(),
        ]
        if self.shown < simulator.num_devices:
            parts.append(f"first {self.shown} of {simulator.num_devices:,} devices")
        return "   ".join(parts)
