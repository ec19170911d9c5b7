import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_gym.core.errors import InputError
from aoi_gym.tracking import vid
from aoi_gym.tracking.clip import Clip
from aoi_gym.tracking.dataset import DatasetWarning, read_dataset
from tests.tracking import drawing
from tests.tracking.drawing import HEIGHT, WIDTH, write_boxes, write_images, write_otb, write_vid

BOX = (10, 20, 30, 40)
ABSENT = (np.nan,) * 4


def shades(count):
    """Frames that tell their number: frame i has the grey level 20 i."""
    return [np.full((HEIGHT, WIDTH, 3), 20 * frame, np.uint8) for frame in range(count)]


def numbers(video, start, stop):
    return [round(image.mean() / 20) for image in video.frames(start, stop)]


def test_otb_boxes_count_from_one_and_a_video_may_have_two_objects(tmp_path):
    write_images(tmp_path / "Jogging/img", shades(3), first=247)
    write_boxes(tmp_path / "Jogging/groundtruth_rect.1.txt", [(11, 21, 30, 40)] * 3)
    write_boxes(tmp_path / "Jogging/groundtruth_rect.2.txt", [(1, 1, 5, 5)] * 3)
    dataset = read_dataset(tmp_path)
    assert [clip.truth[0].tolist() for clip in dataset.clips] == [list(BOX), [0, 0, 5, 5]]
    assert [video.name for video in dataset.videos] == ["Jogging"]


def test_whatever_is_left_out_is_noted(tmp_path):
    write_otb(tmp_path / "Diving", shades(5), [BOX] * 3)
    (tmp_path / "Diving/groundtruth_rect.2.txt").touch()
    write_images(tmp_path / "holiday", shades(2))
    with pytest.warns(DatasetWarning):
        dataset = read_dataset(tmp_path)
    notes = "\n".join(dataset.notes)
    assert "3 boxes for 5 frames" in notes and "rect.2.txt" in notes and "holiday" in notes
    assert [len(clip) for clip in dataset.clips] == [3]


def test_the_boxes_of_otbs_david_begin_at_its_300th_image(tmp_path):
    dark, light = (np.full((4, 4, 3), level, np.uint8) for level in (0, 20))
    write_otb(tmp_path, [dark] * 299 + [light] + [dark] * 470, [(0, 0, 2, 2)] * 471)
    with pytest.warns(DatasetWarning, match="frames 300 to 770"):
        (video,) = read_dataset(tmp_path).videos
    assert numbers(video, 0, 2) == [1, 0]


@pytest.mark.parametrize("folder", [".", "color", "imgs"])
def test_vot_layouts(tmp_path, folder):
    write_images(tmp_path / "bag" / folder, shades(11), "{}.png")
    write_boxes(tmp_path / "bag/groundtruth.txt", [(25, 20, 40, 40, 25, 60, 10, 40)] * 11)
    write_boxes(tmp_path / "bag/bag_frames.txt", [(1, 11)])
    (tmp_path / "bag" / folder / "._1.png").write_bytes(b"left by a Mac")
    (clip,) = read_dataset(tmp_path).clips
    assert clip.truth.tolist() == [list(BOX)] * 11
    assert numbers(clip.video, 0, 11) == list(range(11))


def test_boxes_are_cut_to_the_image_and_those_outside_are_absent(tmp_path):
    outside = (200, 10, 20, 20)
    write_otb(tmp_path, shades(5), [outside, (-5, 110, 20, 20), outside, BOX, outside])
    (clip,) = read_dataset(tmp_path).clips
    assert clip.first == 1
    np.testing.assert_array_equal(clip.truth, [(0, 110, 15, 10), ABSENT, BOX])


def test_a_video_file_with_a_box_file(tmp_path):
    drawing.write_video(tmp_path / "vidéo.avi", shades(6))
    write_boxes(tmp_path / "labels/mine.csv", [BOX] * 6)
    with pytest.raises(InputError, match="no box file"):
        read_dataset(tmp_path / "vidéo.avi")
    named = read_dataset(tmp_path / "vidéo.avi", tmp_path / "labels/mine.csv")
    write_boxes(tmp_path / "vidéo.txt", [BOX] * 6)
    for dataset in (named, read_dataset(tmp_path / "vidéo.avi"), read_dataset(tmp_path)):
        (clip,) = dataset.clips
        assert clip.truth.tolist() == [list(BOX)] * 6
        assert numbers(clip.video, 2, 5) == [2, 3, 4]


@pytest.mark.parametrize("entry", [".", "Data/VID/val", "Annotations/VID/val/dogs"])
def test_vid_objects_come_and_go(tmp_path, entry):
    one, other = (10, 20, 39, 59), (0, 0, 9, 4)
    frames = [{0: one}, {}, {7: other, 0: one}, {7: other}, {}]
    write_vid(tmp_path, "val/dogs", shades(5), frames)
    first, second = read_dataset(tmp_path / entry).clips
    np.testing.assert_array_equal(first.truth, [BOX, ABSENT, BOX])
    assert (second.first, second.truth.tolist()) == (2, [[0, 0, 10, 5]] * 2)
    assert first.video is second.video


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</annotation>", "", "not valid XML"),
        ("<xmin>1<", "<xmin>one<", "bndbox/xmin is 'one'"),
        ("<trackid>0</trackid>", "", "needs one trackid"),
        ("<width>160", "<width>320", "resized"),
        ("<annotation>", '<!DOCTYPE a [<!ENTITY b "c">]><annotation>', "DOCTYPE"),
    ],
)
def test_a_damaged_vid_annotation_is_named(tmp_path, old, new, message):
    write_vid(tmp_path, "dogs", shades(2), [{0: (1, 2, 30, 40)}] * 2)
    file = tmp_path / "Annotations/VID/dogs/000001.xml"
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=r"000001\.xml: .*" + message):
        read_dataset(tmp_path)


@pytest.mark.parametrize("lost", ["Annotations/VID/dogs/000001.xml", "Data/VID/dogs/000001.JPEG"])
def test_a_missing_half_of_a_vid_frame_is_named(tmp_path, lost):
    write_vid(tmp_path, "dogs", shades(3), [{0: (1, 2, 30, 40)}] * 3)
    (tmp_path / lost).unlink()
    with pytest.raises(InputError, match=r"000001\..*is missing"):
        read_dataset(tmp_path)


@given(st.integers(0, 330), st.integers(0, 12), st.text("<>/&-.9enaif\0é", max_size=4))
@settings(deadline=None, derandomize=True, max_examples=200)
def test_damaged_xml_gives_sound_boxes_or_a_clear_error(tmp_path_factory, place, cut, insert):
    text = drawing.vid_annotation({0: (1, 2, 30, 40)})
    file = tmp_path_factory.getbasetemp() / "damaged.xml"
    file.write_bytes((text[:place] + insert + text[place + cut :]).encode())
    with contextlib.suppress(InputError):
        for box in vid.read_frame(file, (WIDTH, HEIGHT)).values():
            assert np.isfinite(box).all() and min(box[2:]) > 0


@pytest.mark.parametrize("kept", [0, 0.1, 0.8])
def test_a_frame_that_is_cut_short_is_named(tmp_path, kept):
    write_otb(tmp_path, *drawing.square_video(3))
    file = tmp_path / "img/0002.jpg"
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    with pytest.raises(InputError, match=r"0002\.jpg: not a readable image"):
        numbers(read_dataset(tmp_path).videos[0], 0, 3)


def test_a_frame_of_another_size_is_named(tmp_path):
    write_otb(tmp_path, [*shades(2), np.zeros((8, 9, 3), np.uint8)], [BOX] * 3)
    with pytest.raises(InputError, match=r"0003\.jpg is 9x8"):
        numbers(read_dataset(tmp_path).videos[0], 0, 3)


def test_paths_that_hold_no_data_set(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_dataset(tmp_path / "absent")
    with pytest.raises(InputError, match="holds no annotated video"):
        read_dataset(tmp_path)
    (tmp_path / "film.mp4").write_text("not a film")
    write_boxes(tmp_path / "film.txt", [BOX])
    with pytest.raises(InputError, match=r"film\.mp4: not a video"):
        read_dataset(tmp_path)


def test_a_split_keeps_the_objects_of_a_video_together(tmp_path):
    for number in range(10):
        images = shades(11)[number : number + 2]
        write_vid(tmp_path, f"v{number}", images, [{0: (1, 1, 9, 9), 1: (2, 2, 9, 9)}] * 2)
    dataset = read_dataset(tmp_path)
    profiled, evaluated = dataset.split(0.3, seed=1)
    assert (len(profiled.clips), len(evaluated.clips)) == (6, 14)
    assert not set(profiled.videos) & set(evaluated.videos)
    assert profiled.videos == dataset.split(0.3, seed=1)[0].videos != dataset.split(0.3)[0].videos
    with pytest.raises(InputError, match="one video cannot serve both"):
        dataset.select(["Data/VID/v0"]).split()


@pytest.mark.parametrize("seed", range(3))
def test_a_split_keeps_copies_of_a_video_together(tmp_path, seed):
    for name, images in [("Jogging-1", shades(2)), ("Jogging-2", shades(2)), ("Car", shades(3))]:
        write_otb(tmp_path / name, images, [BOX] * len(images))
    sides = [
        [video.name for video in side.videos] for side in read_dataset(tmp_path).split(seed=seed)
    ]
    assert sorted(sides) == [["Car"], ["Jogging-1", "Jogging-2"]]


@given(st.integers(2, 400), st.integers(2, 200))
@settings(derandomize=True)
def test_cut_clips_play_every_frame_but_the_first_once(length, most):
    parts = Clip(None, 5, np.ones((length, 4))).cut(most)
    played = [part.first + frame for part in parts for frame in range(1, len(part))]
    assert played == list(range(6, 5 + length))
    assert max(map(len, parts)) <= most + 1
