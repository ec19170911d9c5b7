"""A schedule as an RGB image, in as many panels of devices as it takes."""

import math
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from aoi_gym.rendering.timeline import RECENT_SLOTS, Timeline

_INK, _FAINT, _USE, _BARS = "#212529", "#6c757d", "#0072b2", ("#c9bfe3", "#f0b9b0")
_MARGIN, _TOP, _LABEL, _BAR, _GAP = 12, 92, 104, 52, 6
_ROWS_PER_PANEL = 64


@cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path()) / "fonts/ttf/DejaVuSans.ttf", size)


def draw_picture(timeline: Timeline) -> np.ndarray:
    """(height, width, 3) bytes. The size is fixed by the scenario, and suits video encoders."""
    panels = math.ceil(timeline.shown / _ROWS_PER_PANEL)
    rows = math.ceil(timeline.shown / panels)
    row_height = 24 if rows <= 12 else 14
    slots, cell = (RECENT_SLOTS, 8) if panels == 1 else (30, 8 if panels == 2 else 5)
    panel_width = _LABEL + slots * cell + 2 * (_BAR + _GAP)
    size = (2 * _MARGIN + panels * panel_width, _TOP + rows * row_height + _MARGIN)
    image = Image.new("RGB", (-(-size[0] // 16) * 16, -(-size[1] // 16) * 16), "white")
    pen = ImageDraw.Draw(image)
    _draw_header(pen, timeline, slots, cell)

    stages, bars = timeline.stages(slots), timeline.bars
    palette = np.array([ImageColor.getrgb(look.colour) for look in timeline.looks], np.uint8)
    for panel in range(panels):
        devices = range(panel * rows, min((panel + 1) * rows, timeline.shown))
        left = _MARGIN + panel * panel_width + _LABEL
        right = left + slots * cell
        track = palette[stages[devices]].repeat(row_height, axis=0).repeat(cell, axis=1)
        track[row_height - 1 :: row_height] = track[row_height - 2 :: row_height] = 255
        image.paste(Image.fromarray(track), (left, _TOP))
        pen.text((left, _TOP - 4), f"{slots} slots ago", _FAINT, _font(11), "ld")
        pen.text((right, _TOP - 4), "now", _FAINT, _font(11), "rd")
        for row, device in enumerate(devices):
            top = _TOP + row * row_height
            middle = top + row_height // 2 - 1
            group = timeline.group_of[device]
            if row == 0 or group != timeline.group_of[device - 1]:
                name = _shortened(timeline.group_names[group], _LABEL - 36)
                pen.text((left - _LABEL + 6, middle), name, _INK, _font(11), "lm")
            pen.text((left - 4, middle), str(device), _FAINT, _font(10), "rm")
            for place, (title, values, shares) in enumerate(bars):
                start = right + _GAP + place * (_BAR + _GAP)
                if row == 0:
                    pen.text((start, _TOP - 4), _shortened(title, _BAR), _FAINT, _font(11), "ld")
                end = start + round(_BAR * float(shares[device]))
                pen.rectangle((start, top, end, top + row_height - 3), _BARS[place])
                value = values[device]
                label = f"{value:.0f}" if 100 <= value < 1e6 else f"{value:.3g}"
                pen.text((start + 3, middle), label, _INK, _font(10), "lm")
    return np.array(image)


def _draw_header(pen: ImageDraw.ImageDraw, timeline: Timeline, slots: int, cell: int) -> None:
    pen.text((_MARGIN + 6, 10), timeline.headline, _INK, _font(14))
    left = _MARGIN + _LABEL
    spacing = min(90, (slots * cell + 2 * _BAR) // len(timeline.looks))
    for place, look in enumerate(timeline.looks):
        x = left + spacing * place
        pen.rectangle((x, 34, x + 10, 44), look.colour)
        pen.text((x + 15, 39), _shortened(look.name, max(spacing - 18, 12)), _INK, _font(11), "lm")
    pen.text((_MARGIN + 6, 62), _shortened(timeline.use_title, _LABEL - 8), _INK, _font(11), "lm")
    pen.rectangle((left, 53, left + slots * cell - 1, 70), timeline.looks[0].colour)
    for back, in_use in enumerate(list(timeline.in_use)[::-1][:slots]):
        if in_use:
            x = left + (slots - 1 - back) * cell
            top = 70 - round(17 * in_use / timeline.capacity)
            pen.rectangle((x, top, x + cell - 1, 70), _USE)


def _shortened(name: str, pixels: int) -> str:
    kept = name[:40]
    while _font(11).getlength(kept + "…" * (kept != name)) > pixels:
        kept = kept[:-1]
    return kept + "…" * (kept != name)
