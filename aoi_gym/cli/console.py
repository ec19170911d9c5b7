"""Terminal output: results go to standard output, and all else to standard error."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from aoi_gym.core.files.text import printable
from aoi_gym.core.files.writing import json_text
from aoi_gym.core.progress import listening


def _console(stderr: bool = False) -> Console:
    # Markup and emoji are off, so that a name in a user's file is shown as it is.
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    return console


def say(text: str = "") -> None:
    """Print one line of a result."""
    print(printable(text))


def tell(text: str) -> None:
    """Print one line that is not part of the result."""
    print(printable(text), file=sys.stderr)


class _Teller(logging.Handler):
    """A command may load a scenario several times, and says only once what it read."""

    def __init__(self) -> None:
        super().__init__()
        self._told: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.tell_once(record.getMessage())

    def tell_once(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            tell(text)


@contextmanager
def telling_logs_and_warnings() -> Iterator[None]:
    logger, teller = logging.getLogger("aoi_gym"), _Teller()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(teller)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: teller.tell_once(f"warning: {message}")
            yield
    finally:
        logger.removeHandler(teller)
        logger.setLevel(level)


def print_json(data: Any) -> None:
    sys.stdout.write(json_text(data))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1) -> None:
    """The first `labels` columns hold words, and the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        justify: Any = "left" if index < labels else "right"
        table.add_column(Text(printable(title)), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    _console().print(table)


@contextmanager
def progress_bar(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A bar that goes away when the work is done. Call what it gives with each further amount."""
    console = _console(stderr=True)
    if not console.is_terminal:
        yield lambda _: None
        return
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(description), total=total)

        def show(solving: str, steps: int) -> None:
            bar.update(task, description=f"{solving}, step {steps:,}" if steps else description)

        with listening(show):
            yield lambda amount: bar.advance(task, amount)
