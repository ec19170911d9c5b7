"""Short videos drawn for the tests, in the layouts of the data sets."""

import cv2
import numpy as np

WIDTH, HEIGHT, SIDE = 160, 120, 24


def pixels(box):
    x, y, width, height = box
    return {(x + right, y + down) for right in range(width) for down in range(height)}


def texture(seed, width, height):
    coarse = np.random.default_rng(seed).integers(0, 256, (height // 4, width // 4, 3), np.uint8)
    return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_NEAREST)


def square_video(frames, seed=0, jump_at=None):
    """A patterned square that drifts right, and on frame `jump_at` leaps out of reach."""
    images, boxes = [], []
    for frame in range(frames):
        x, y = 10 + 2 * frame, 10
        if jump_at is not None and frame >= jump_at:
            x, y = x + 90, 85
        image = texture(seed + 100, WIDTH, HEIGHT) // 16 + 100
        image[y : y + SIDE, x : x + SIDE] = texture(seed, SIDE, SIDE)
        images.append(image)
        boxes.append((x, y, SIDE, SIDE))
    return images, boxes


def write_images(folder, images, pattern="{:04d}.jpg", first=1):
    folder.mkdir(parents=True, exist_ok=True)
    for number, image in enumerate(images, start=first):
        file = folder / pattern.format(number)
        file.write_bytes(cv2.imencode(file.suffix.lower(), image)[1].tobytes())


def write_boxes(file, boxes):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("".join(",".join(map(str, box)) + "\n" for box in boxes))


def write_otb(folder, images, boxes):
    write_images(folder / "img", images)
    write_boxes(folder / "groundtruth_rect.txt", [(x + 1, y + 1, w, h) for x, y, w, h in boxes])
    return folder


def write_video(file, images):
    writer = cv2.VideoWriter(str(file), cv2.VideoWriter.fourcc(*"MJPG"), 30, (WIDTH, HEIGHT))
    for image in images:
        writer.write(image)
    writer.release()


def vid_annotation(objects):
    """`objects` maps track ids to (xmin, ymin, xmax, ymax)."""
    items = "".join(
        f"<object><trackid>{track}</trackid><name>n02084071</name><bndbox><xmax>{right}</xmax>"
        f"<xmin>{left}</xmin><ymax>{bottom}</ymax><ymin>{top}</ymin></bndbox>"
        "<occluded>0</occluded><generated>0</generated></object>\n"
        for track, (left, top, right, bottom) in objects.items()
    )
    size = f"<size><width>{WIDTH}</width><height>{HEIGHT}</height></size>"
    return f"<annotation>\n<folder>drawn</folder>{size}\n{items}</annotation>\n"


def write_vid(root, name, images, objects_by_frame):
    write_images(root / "Data/VID" / name, images, "{:06d}.JPEG", first=0)
    annotations = root / "Annotations/VID" / name
    annotations.mkdir(parents=True)
    for frame, objects in enumerate(objects_by_frame):
        (annotations / f"{frame:06d}.xml").write_text(vid_annotation(objects))
