"""Gymnasium's render modes for one run."""

import sys
import time

import numpy as np

from aoi_gym.core.contract import Engine
from aoi_gym.core.errors import InputError, unknown
from aoi_gym.rendering.terminal import draw_text
from aoi_gym.rendering.timeline import Timeline
from aoi_gym.simulator import Simulator

RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 10


class Viewer:
    """Follows a run, and draws it when asked; in "human" mode, after every slot."""

    def __init__(self, simulator: Engine | Simulator, mode: str, run: int = 0) -> None:
        self.timeline = Timeline(simulator, run)
        self.mode = mode
        self.fps: float = RENDER_FPS
        self._lines_shown = 0
        self._next_frame = 0.0

    def restart(self) -> None:
        self.timeline.restart()
        if self.mode == "human":
            self._show()

    def record(self) -> None:
        self.timeline.record()
        if self.mode == "human":
            self._show()

    def render(self) -> np.ndarray | str | None:
        if self.mode == "rgb_array":
            from aoi_gym.rendering.picture import draw_picture

            return draw_picture(self.timeline)
        if self.mode == "ansi":
            return draw_text(self.timeline)
        self._show()
        return None

    def _show(self) -> None:
        if not sys.stdout.isatty():
            print(draw_text(self.timeline), end="\n\n")
            return
        time.sleep(max(0.0, self._next_frame - time.monotonic()))
        self._next_frame = time.monotonic() + 1 / self.fps
        # Through rich, since Windows consoles print escape codes unless they are asked not to.
        from rich.console import Console
        from rich.control import Control
        from rich.segment import ControlType
        from rich.text import Text

        console = Console()
        lines = draw_text(self.timeline, console.width - 1, console.height - 1, True).split("\n")
        with console:
            # One line at a time, since rich moves older Windows consoles no further than that.
            up = [(ControlType.CURSOR_UP, 1)] * self._lines_shown
            console.control(Control(ControlType.CARRIAGE_RETURN, *up))
            for line in lines:
                console.control(Control((ControlType.ERASE_IN_LINE, 2)))
                console.print(Text.from_ansi(line), no_wrap=True, crop=True)
        self._lines_shown = len(lines)


def make_viewer(simulator: Engine | Simulator, mode: str | None, run: int = 0) -> Viewer | None:
    """A viewer for this run; None if there is nothing to draw. A terminal shows only run 0."""
    if mode is not None and mode not in RENDER_MODES:
        raise InputError(unknown("render mode", mode, RENDER_MODES))
    if mode is None or (mode == "human" and run > 0):
        return None
    return Viewer(simulator, mode, run)
