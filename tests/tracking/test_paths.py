import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_gym.tracking import cache as cache_module
from aoi_gym.tracking import csrt
from aoi_gym.tracking.cache import PathCache, Stretch, read_path
from aoi_gym.tracking.dataset import read_dataset
from aoi_gym.tracking.geometry import iou
from tests.tracking.drawing import pixels, square_video, texture, write_images, write_otb

pixel_boxes = st.tuples(*[st.integers(0, 9)] * 2, *[st.integers(1, 9)] * 2)


@given(pixel_boxes, pixel_boxes)
@settings(derandomize=True)
def test_iou_agrees_with_counting_pixels(one, other):
    counted = len(pixels(one) & pixels(other)) / len(pixels(one) | pixels(other))
    assert iou(np.array(one, float), np.array(other, float)) == pytest.approx(counted)


def test_a_lost_object_scores_zero_and_an_absent_one_is_not_scored():
    box, none = np.array([1.0, 1, 2, 2]), np.full(4, np.nan)
    assert iou(none, box) == 0
    assert np.isnan(iou(box, none))


def test_ncc_agrees_with_template_matching():
    one, other = texture(1, 16, 12)[..., 0], texture(2, 16, 12)[..., 0]
    matched = cv2.matchTemplate(one, other, cv2.TM_CCOEFF_NORMED).item()
    assert csrt.ncc(one, other) == pytest.approx(matched, abs=1e-5)
    assert csrt.ncc(one, 255 - one) == pytest.approx(-1)
    assert csrt.ncc(one, one.repeat(2, axis=0)) == pytest.approx(1)
    assert csrt.ncc(one, np.zeros_like(one)) == 0


def test_csrt_follows_the_square_until_it_leaps(videos, cache_folder):
    (clip,) = read_dataset(videos / "leap5").clips
    before, after = PathCache(cache_folder).paths([Stretch(clip, 0, 9), Stretch(clip, 5, 9)])
    assert (before.iou[:5] > 0.75).all() and (before.iou[5:] == 0).all()
    assert before.ncc[:5].min() > 0.6 > before.ncc[5:].max()
    assert (after.iou > 0.75).all()


def test_a_box_too_small_for_csrt_is_a_lost_object():
    boxes, ncc = csrt.follow(iter(square_video(3)[0]), (10, 10, 1, 1))
    assert np.isnan(boxes[1:]).all() and ncc.tolist() == [1, 0, 0]


def test_a_detection_without_the_object_leaves_the_tracker_without_a_box(tmp_path):
    images, boxes = square_video(3)
    (clip,) = read_dataset(write_otb(tmp_path, images, [boxes[0], (0, 0, 0, 0), boxes[2]])).clips
    (path,) = PathCache().paths([Stretch(clip, 1, 3)])
    np.testing.assert_array_equal(path, [[np.nan, 0], [0, 0]])


def tracked_by_a_new_cache(sequence, folder, stop=3):
    cache = PathCache(folder)
    (clip,) = read_dataset(sequence).clips
    (path,) = cache.paths([Stretch(clip, 0, stop)])
    return cache.frames_tracked, np.array(path).tolist()


def test_a_path_is_tracked_again_only_if_it_must_be(tmp_path):
    sequence, folder = write_otb(tmp_path / "a", *square_video(4)), tmp_path / "cache"
    tracked, path = tracked_by_a_new_cache(sequence, folder)
    assert tracked == 3
    moved = shutil.move(sequence, tmp_path / "b")
    assert tracked_by_a_new_cache(moved, folder) == (0, path)
    assert tracked_by_a_new_cache(moved, folder, stop=2) == (0, [row[:2] for row in path])

    (file,) = folder.rglob("*.json")
    file.write_text(file.read_text()[:30])
    assert tracked_by_a_new_cache(moved, folder) == (3, path)
    assert tracked_by_a_new_cache(moved, folder, stop=4)[0] == 4
    write_images(tmp_path / "b/img", square_video(1, seed=9)[0], first=2)
    assert tracked_by_a_new_cache(moved, folder)[0] == 3


def test_an_interrupted_batch_keeps_the_paths_that_it_finished(tmp_path):
    def interrupt(frames):
        raise KeyboardInterrupt

    (clip,) = read_dataset(write_otb(tmp_path / "a", *square_video(3))).clips
    stretches = [Stretch(clip, 0, 3), Stretch(clip, 1, 3)]
    with pytest.raises(KeyboardInterrupt):
        PathCache(jobs=1, on_tracked=interrupt).paths(stretches)
    resumed = PathCache()
    resumed.paths(stretches)
    assert resumed.frames_tracked == 2


def test_threads_give_the_paths_that_one_thread_gives(videos, tmp_path):
    stretches = [Stretch(clip, 5, 9) for clip in read_dataset(videos).clips]
    one, three = (PathCache(tmp_path / str(jobs), jobs).paths(stretches) for jobs in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_memory_holds_a_bounded_number_of_paths(videos, cache_folder, monkeypatch):
    monkeypatch.setattr(cache_module, "_FRAMES_IN_MEMORY", 20)
    (clip,) = read_dataset(videos / "leap5").clips
    cache = PathCache(cache_folder)
    sizes = []
    for stop in range(9, 1, -1):
        cache.paths([Stretch(clip, 0, stop)])
        sizes.append(sum(len(path.iou) for path in cache._recent.values()))
    assert sizes == [9, 17, 15, 13, 18, 15, 18, 20]


def test_a_path_of_format_1_still_opens():
    boxes, ncc = read_path(Path(__file__).parent / "samples/path-v1.json")
    np.testing.assert_array_equal(boxes, [[10, 10, 24, 24], [12, 10, 24, 24], [np.nan] * 4])
    assert ncc.tolist() == [1, 0.98, 0]


@pytest.mark.parametrize(
    "text",
    [
        "[]",
        '{"version": 2, "boxes": [null], "ncc": [0]}',
        '{"version": 1, "boxes": [[1, 2]], "ncc": [0]}',
        '{"version": 1, "boxes": [null], "ncc": [null]}',
        '{"version": 1, "boxes": 3, "ncc": "a"}',
    ],
)
def test_a_foreign_file_in_the_cache_is_a_miss(tmp_path, text):
    (tmp_path / "path.json").write_text(text)
    assert read_path(tmp_path / "path.json") is None
