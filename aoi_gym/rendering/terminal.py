"""A schedule as text, in as many columns of devices as it takes."""

import itertools
import math

from aoi_gym.rendering.timeline import RECENT_SLOTS, Timeline

_BAR_WIDTHS = 4, 5
_FIXED_WIDTH = len("000  0000 00000  ")
_FEWEST_SLOTS = 6
_HEADER_LINES = 5


def draw_text(timeline: Timeline, width: int = 160, height: int = 55, colour: bool = False) -> str:
    """At most `width` by `height` characters."""

    def paint(stage: int, count: int = 1) -> str:
        text = timeline.looks[stage].symbol * count
        return f"\x1b[{timeline.looks[stage].terminal_colour}m{text}\x1b[0m" if colour else text

    rows = max(1, height - _HEADER_LINES)
    most_columns = max(1, width // (_FIXED_WIDTH + _FEWEST_SLOTS))
    columns = min(math.ceil(timeline.shown / rows), most_columns)
    shown = min(timeline.shown, rows * columns)
    rows = math.ceil(shown / columns)
    slots = min(max(width // columns - _FIXED_WIDTH, 1), RECENT_SLOTS)

    cells = []
    stages, bars = timeline.stages(slots), list(zip(timeline.bars, _BAR_WIDTHS, strict=False))
    for device in range(shown):
        spells = itertools.groupby(stages[device].tolist())
        track = "".join(paint(stage, len(list(spell))) for stage, spell in spells)
        numbers = (_fit(bar.values[device], room) for bar, room in bars)
        cells.append(f"{device:>3} {track} {' '.join(numbers)}")
    titles = " ".join(bar.title[:room].rjust(room) for bar, room in bars)
    legend = "  ".join(f"{paint(stage)} {look.name}" for stage, look in enumerate(timeline.looks))
    lines = [
        timeline.headline[:width],
        legend,
        _groups(timeline)[:width],
        "  ".join([f"  # {'now':>{slots}} {titles}"] * columns),
        *("  ".join(cells[row::rows]) for row in range(rows)),
    ]
    if shown < timeline.shown:
        lines.append(f"{timeline.shown - shown} more devices need a larger terminal"[:width])
    return "\n".join(lines)


def _fit(value: float, width: int) -> str:
    """A number in exactly `width` characters."""
    forms = [f"{value:.3g}"] if abs(value) < 100 else [f"{value:.0f}", f"{value / 1e3:.0f}k"]
    forms += [f"{value:.2f}", f"{value:.0e}".replace("e+0", "e").replace("e+", "e")]
    return next((form for form in forms if len(form) <= width), "#").rjust(width)


def _groups(timeline: Timeline) -> str:
    spans = []
    for group, members in itertools.groupby(enumerate(timeline.group_of), lambda pair: pair[1]):
        devices = [device for device, _ in members]
        span = f"{devices[0]}-{devices[-1]}" if len(devices) > 1 else str(devices[0])
        spans.append(f"{span}: {timeline.group_names[group]}")
    return "  ".join(spans)
