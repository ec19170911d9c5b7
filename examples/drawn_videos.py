"""Three short videos of a drifting square in OTB's layout, to try `aoi-gym track` without data.

python drawn_videos.py videos
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

FRAMES, SIDE = 12, 24


def pattern(generator, width, height):
    coarse = generator.integers(256, size=(height // 4, width // 4, 3), dtype=np.uint8)
    return coarse.repeat(4, axis=0).repeat(4, axis=1)


def draw(folder, seed):
    """The square leaps away at some frame, and a tracker then loses it."""
    generator, boxes = np.random.default_rng(seed), []
    ground, square = pattern(generator, 160, 120) // 16 + 100, pattern(generator, SIDE, SIDE)
    (folder / "img").mkdir(parents=True)
    for frame in range(FRAMES):
        x, y = (10 + 2 * frame, 10) if frame < 5 + 2 * seed else (100 + 2 * frame, 85)
        image = ground.copy()
        image[y : y + SIDE, x : x + SIDE] = square
        Image.fromarray(image).save(folder / "img" / f"{frame + 1:04}.jpg")
        boxes.append(f"{x + 1},{y + 1},{SIDE},{SIDE}\n")
    (folder / "groundtruth_rect.txt").write_text("".join(boxes))


if __name__ == "__main__":
    for seed in range(3):
        draw(Path(sys.argv[1] if sys.argv[1:] else "videos", f"square-{seed}"), seed)
