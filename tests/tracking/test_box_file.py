import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_gym.core.errors import InputError
from aoi_gym.tracking.box_file import read_boxes

BOXES = [[10.5, 20, 30, 40], [11, 21.25, 30, 40]]
ABSENT = [np.nan] * 4


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    file = tmp_path_factory.mktemp("boxes") / "boxes.txt"

    def write_and_read(content, frames=2):
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_boxes(file, frames)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        "10.5,20,30,40\n11,21.25,30,40",
        "10.5\t20\t30\t40\r\n11 21.25  30 40\r\n",
        " 10.5, 20 ,30, 40,\r11,21.25,30,40\r\r",
        "10,5;20;30;40\n11;21,25;30;40\n",
        "10,5\t20\t30\t40\n11\t21,25\t30\t40\n",
        '"10,5","20","30","40"\n"11","21,25","30","40"\n',
        "\n10.5,20,30,40\n\n,,,\n11,21.25,30,40\n\n",
        "10.5,20,30,40\n11,21.25,30,40\n".encode("utf-16"),
        "10.5,20,30,40\n11,21.25,30,40\n".encode("utf-8-sig"),
        "Caméra 2\n10.5,20,30,40\n11,21.25,30,40\n".encode("cp1252"),
        "Export 2024\n\nX, Y, Width (px), HEIGHT\n10.5,20,30,40\n11,21.25,30,40\n",
        "label;h;w;frame;y;x\ncar;40;30;1;20;10,5\ncar;40;30;2,0;21,25;11\n",
        "xmin,ymin,xmax,ymax\n10.5,20,40.5,60\n11,21.25,41,61.25\n",
        "40.5,60,10.5,60,10.5,20,40.5,20\n26,21.25,41,41,26,61.25,11,41\n",
        "1.05e1,2e1,3E+01,40\n11,21.25,30,40\n",
    ],
)
def test_spellings_of_the_same_boxes(read, content):
    assert read(content).tolist() == BOXES


@pytest.mark.parametrize(
    "line", ["NaN,NaN,NaN,NaN", "0,0,0,0", "5,5,0,9", "-1,-1,-1,-1", "0", "m0,0,0,0"]
)
def test_ways_to_mark_an_absent_object(read, line):
    np.testing.assert_array_equal(read(f"1,2,3,4\n{line}\n"), [[1, 2, 3, 4], ABSENT])


def test_empty_cells_beside_a_frame_number_are_an_absent_object(read):
    np.testing.assert_array_equal(read("frame,x,y,w,h\n0,,,,\n1,1,2,3,4\n"), [ABSENT, [1, 2, 3, 4]])


@given(st.lists(st.booleans(), min_size=20, max_size=20).filter(any))
@settings(deadline=None, derandomize=True, max_examples=50)
def test_a_mask_gives_the_box_around_its_pixels(read, pixels):
    changes = np.flatnonzero(np.diff([False, *pixels]))
    runs = np.diff([0, *changes, 20])
    rows, columns = np.nonzero(np.reshape(pixels, (4, 5)))
    box = [100 + columns.min(), 50 + rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1]
    assert read("m100,50,5,4," + ",".join(map(str, runs)), 1).tolist() == [box]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3,4\n1,2,x,4\n", "line 2: 'x' is not a number"),
        ("1,2,x,4\n1,2,3,4\n", "line 1: 'x' is not a number"),
        ("1,2,3,4\n1,2,3\n", "line 2: 3 numbers"),
        ("1,1,2,3,4\n2,1,2,3,4\n", "line 1: 5 numbers"),
        ("1,2,3,4\n1,2,nan,4\n", "line 2: part of the box"),
        ("1,2,-3,4\n", "line 1: the box has a negative"),
        ("1,2,3,1e999\n", "line 1: 1e999 is above the limit"),
        ("cx,cy,w,h\n1,2,3,4\n1,2,3,4\n", "line 1 is neither a box nor a known header"),
        ("frame,x,y,w,h\n1,1,2,3,4\n3,1,2,3,4\n", "line 3 should be frame 2"),
        ("x,y,w,h\n1,5,2,3,4\n", "line 2 has 5 cells"),
        ("1.200;2;3;4\n", "thousands separator"),
        ("1,5;2.5;3;4\n", "decimal comma"),
        ("1,2,3,4\n" * 4, "4 boxes for 3 frames"),
        ("1,2,3,4\n\n1,2,3,4\n", "line 2 holds none"),
        ("m0,0,2,2,1,9\n", "longer than its region"),
        ("no boxes here\n", "line 1 is not a box"),
    ],
)
def test_errors_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=r"boxes\.txt: .*" + message):
        read(content, frames=3)


PIECES = [*'0159,,,;.\t\n\n -"em', "nan", "x,y,w,h\n", "frame", "1,2,3,4\n", "m1,1,0,2,", "1e308"]


@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
@settings(deadline=None, derandomize=True, max_examples=400)
def test_damaged_input_gives_sound_boxes_or_a_clear_error(read, content):
    with contextlib.suppress(InputError):
        boxes = read(content, frames=5)
        present = boxes[~np.isnan(boxes).all(axis=1)]
        assert np.isfinite(present).all() and (present[:, 2:] > 0).all()
