"""A measurement means what it meant in its file. Our advice is followed, to see where it leads."""

import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoi_gym import InputError
from aoi_gym.reports import plot_measurements
from tests.measurements.test_ping_logs import linux
from tests.measuring import scenario_with

pytestmark = pytest.mark.filterwarnings("error")
PACKETS = "fcnt,rssi\n0,-91\n1,-95\n4,-88\n5,-90\n9,-97"
SITE = '101,"TEST SITE",XX,1.0\nDate,GHI (W/m^2),Wind\nd1,40,3\nd2,120,2'


def advice(message, key, place=0):
    return tomllib.loads(
        re.findall(rf'\b{key} = (?:"[^"]*"|\[.*?\]|[\w.-]*\w)', str(message))[place]
    )


@pytest.mark.parametrize(
    ("text", "keys", "loss"),
    [
        ("seq,rssi\n1,-91\n2,\n3,-88", {"column": "rssi"}, 1 / 3),
        ("-91\nNA\n-88", {}, 1 / 3),
        ("rssi\n-91\n0\n-88", {"lost": 0}, 1 / 3),
        ("seq,snr\n1,4.5\n2,-1\n3,0\n4,NA", {"column": "snr"}, 1 / 4),
        ("x\n4.5\n-999\n2", {}, 1 / 3),
        ("rtt\n4.5\n-2\n-3\n2", {}, 1 / 2),
        ("x\n4.5\n-3.25\n2\nNA", {"lost": []}, 1 / 4),
        (linux([5, 999, 5, None], False), {"lost": 999}, 1 / 2),
        ("packet ok\n0\n1\n1\n1", {}, 1 / 4),
        (PACKETS, {"sequence": "fcnt"}, 1 / 2),
        (PACKETS, {"sequence": 1, "column": 1, "delimiter": ","}, 1 / 2),
        ("seq,crc\n1,1\n2,0\n4,1", {"sequence": "seq", "column": "crc"}, 1 / 2),
    ],
)
def test_the_loss_rate(read, text, keys, loss):
    assert read("link", text, **keys).loss_rate == pytest.approx(loss)


def test_a_signal_below_0_is_no_loss(read):
    with pytest.warns(UserWarning, match="shows no loss"):
        assert read("link", "seq,snr\n1,4.5\n2,-3.25\n3,2", column="snr").loss_rate == 0
    with pytest.raises(InputError, match=r"line 3 is -3.25; set lost = -3.25 .* or lost = \[\]"):
        read("link", "x\n4.5\n-3.25\n2")


@pytest.mark.parametrize("keys", [{}, {"column": "fcnt"}, {"column": 1, "lost": 0}, {"column": 2}])
def test_every_way_into_a_packet_log_leads_to_its_counter(read, keys):
    with pytest.raises((InputError, UserWarning)) as raised:
        read("link", PACKETS, **keys)
    found = read("link", PACKETS, **advice(raised.value, "sequence"))
    assert (found.rows, found.loss_rate, found.mean_burst) == (10, 0.5, 2.5)


@pytest.mark.parametrize(
    ("numbers", "keys", "arrivals", "remarks"),
    [
        ([3, 3, 3, 5, 6], {}, "1011", "2 repeats"),
        ([0, 1, 4, 2, 5], {}, "111011", "1 late packet"),
        ([0, 1, 2, 3, 1, 4], {}, "11111", "1 repeat"),
        ([5, 6, 8, 0, 1, 3], {}, "11011101", "1 restart"),
        ([0, 1, 2, 0, 1, 2, 4], {}, "11111101", "1 restart"),
        ([900, 901, 0], {}, "111", "1 restart"),
        ([253, 254, 1, 2], {}, "110011", "1 wrap-around"),
        ([65534, 0, 65535, 2], {}, "11101", "1 late packet, 1 wrap-around"),
        ([253, 254, 1, 2], {"wrap": False}, "1111", "1 restart"),
        ([97, 98, 1], {"wrap": 100}, "11001", "1 wrap-around"),
    ],
)
def test_a_counter(read, numbers, keys, arrivals, remarks):
    found = read("link", "\n".join(map(str, ["n", *numbers])), sequence="n", **keys)
    assert "".join(f"{each:.0f}" for each in found.values) == arrivals
    assert ", ".join(found.remarks) == remarks


@given(
    st.lists(st.lists(st.integers(1, 2), min_size=25, max_size=90), min_size=1, max_size=3),
    st.integers(100, 200),
    st.sampled_from([2**8, 2**16]),
    st.booleans(),
)
def test_any_log_of_a_counter_gives_its_losses(boots, first, size, twice):
    numbers, sent = [], 0
    for boot, steps in enumerate(boots):
        own = np.cumsum([0 if boot else size - first, *steps]) % size
        if boot < len(boots) - 1 and not 30 < own[-1] < size - 30:
            return  # a restart there cannot be told from a wrap-around, or from late packets
        numbers, sent = [*numbers, *own.repeat(1 + twice)], sent + 1 + sum(steps)
    table = {"data": numbers, "sequence": 1, "replay": False}
    found = scenario_with("link", table).readings[0]
    assert (found.rows, found.values.sum()) == (sent, len(numbers) / (1 + twice))


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("n\n1\n2\n60000\n4", {}, "line 4: the sequence has 60000 between 2 and 4"),
        ("n\n" + "\n".join(map(str, range(30, 0, -1))), {}, "oldest first"),
        ("n\n1\n2.5", {}, "line 3: the sequence has 2.5"),
        ("n\n1\n99999999999", {}, "past the limit"),
        ("n\n1\n300", {"wrap": 256}, "raise wrap"),
        ("n,x\n1,5\nabc,6\n3,7", {"column": "x"}, "line 3.* is no sequence number"),
        (linux([1, 2], False), {}, "needs no sequence"),
    ],
)
def test_an_unclear_counter_is_refused(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read("link", text, sequence="n", **keys)


@pytest.mark.parametrize(
    ("name", "times", "slots"),
    [
        ("when", [f"2020-06-01T0{n}:00:00Z" for n in range(4)], 36000),
        ("Time", ["6/1/20 11:00 PM", "6/2/20 12:00 AM", "6/2/20 1:00 AM", "6/2/20 2:00 AM"], 36000),
        ("Time (HH:MM)", ["23:00", "24:00", "01:00", "02:00"], 36000),
        ("Hour", [22, 23, 0, 1], 36000),
        ("timestamp", [1_700_000_000_000 + 250 * n for n in range(4)], 2.5),
        ("t (s)", [0, 60, 120, 180], 600),
        ("time", [0, 3600, 7200, 10800], 36000),
        ("day", [f"2020-06-0{n}" for n in range(1, 5)], 864000),
    ],
)
def test_a_time_column_is_checked_against_the_slot(read, name, times, slots):
    text = f"{name},ghi\n" + "".join(f"{t},{n % 3}\n" for n, t in enumerate(times))
    with pytest.raises(UserWarning) as raised:
        read("harvest", text, 100, column="ghi")
    assert advice(raised.value, "slots_per_row") == {"slots_per_row": slots}
    assert read("harvest", text, 100, column="ghi", slots_per_row=slots).mean == 0.75
    assert read("harvest", text, 100, column="ghi", time=False).spacing is None


def test_the_spacing_of_packets_counts_the_lost_ones(read):
    assert read("link", "t_s,seq\n0,1\n6,4\n8,5\n14,8", 2000, sequence="seq").spacing == 2
    coarse = "time,ok\n" + "".join(f"10:00:{n * 3 // 2:02},{n % 2}\n" for n in range(21))
    assert read("link", coarse, column="ok").spacing == 1.5
    assert read("link", "time_ms,ok\n31,1\n12,1\n40,0\n9,1", 1, column="ok").spacing is None


@pytest.mark.parametrize(
    ("seconds", "message"),
    [
        ([*range(12), 30], "60% of the time lies in gaps"),
        ([3, 2, 1], "go back in time"),
        ([0, 0.1, 0.2], "set slot_ms = 100 and slots_per_row = 1"),
    ],
)
def test_rows_that_are_no_slots(read, seconds, message):
    with pytest.warns(UserWarning, match=message):
        read("harvest", np.arange(len(seconds)) % 2, 1000, time=seconds)


@pytest.mark.parametrize(
    ("text", "keys", "mean"),
    [
        (SITE, {"column": 2}, 80),
        (SITE, {"column": "GHI (W/m^2)"}, 80),
        (
            "Source,Lat,Height\nmodel,48.1,520\nYear,Hour,GHI\n2020,5,100\n2020,6,200",
            {"column": 3},
            150,
        ),
        ("a:1,5\nb:2,5", {"column": 2, "delimiter": ":"}, 2),
        ("1,10\n2,30", {"column": 1, "delimiter": "comma"}, 1.5),
        ("5 6\nn x\n1 10\n2 30", {"column": "x", "delimiter": " ", "skip_rows": 1}, 20),
    ],
)
def test_the_mean_under_a_preamble(read, text, keys, mean):
    assert read("harvest", text, **keys).mean == mean


def test_a_part_of_a_name_is_completed(read):
    with pytest.raises(InputError, match=r"did you mean 'GHI \(W/m\^2\)'"):
        read("harvest", SITE, column="GHI")


@pytest.mark.parametrize(
    ("kind", "text", "keys", "mean"),
    [
        ("harvest", "7001\t2020\t1000\n1\t1\t0\n1\t2\t10\n1\t3\t20", ["skip_rows"], 10),
        ("harvest", "a,b,c\n1,2,30\nd,e,f\n1,2,10", ["skip_rows"], 10),
        ("harvest", "ghi\n0\n100\n9999\n300\n0", ["lost", "missing"], 100),
        ("harvest", "ghi\n0\n1000\n9999\n1400", ["lost", "missing"], 800),
        ("delay", "rtt\n10\n5000\n30", ["lost", "missing"], 20),
        ("link", "rssi\n-91\n-999\n-88\nNA", ["lost"], 0.5),
    ],
)
def test_the_advice_gives_the_right_mean(read, kind, text, keys, mean):
    column = {"column": 3} if keys == ["skip_rows"] else {}
    with pytest.raises((InputError, UserWarning)) as raised:
        read(kind, text, **column)
    advised = {key: advice(raised.value, key)[key] for key in keys}
    assert read(kind, text, **column, **advised).mean == mean


def test_a_far_value_can_be_vouched_for(read):
    text = "rtt\n10\n-1\n5000\n30"
    with pytest.raises(UserWarning) as raised:
        read("link", text)
    assert read("link", text, **advice(raised.value, "lost", 1)).loss_rate == 0.25


def test_spells_unlike_a_chains_get_a_warning(read):
    days = np.tile([0] * 12 + [5] * 12, 7)
    with pytest.raises(
        UserWarning, match=r"12 to 12 rows.* 1\.9 times.* too high; set replay = true"
    ):
        read("harvest", days)
    with pytest.raises(UserWarning, match="too low"):
        read("link", [1, 0] * 100 + [1] + [0] * 60)
    assert read("harvest", days, replay=False).rows == read("harvest", days, replay=True).rows
    generator = np.random.default_rng(0)
    for spells in (10, 30, 300):  # which are geometric
        read("link", np.repeat([0, 1] * spells, generator.geometric(0.2, 2 * spells)))


def test_arrays(read):
    assert read("link", [True, False, True, True]).loss_rate == 0.25
    assert read("link", np.ma.array([5, 6, 7, np.nan], mask=[0, 1, 0, 0])).loss_rate == 0.5
    assert read("link", [9, None, 8], sequence=np.array([0, 1, 3])).loss_rate == 0.5
    assert read("delay", [10, 110], weights=[9, 1]).mean == pytest.approx(20)
    assert read("harvest", np.array([[1, 2], [3, 4]]), column=2).mean == 3
    given = np.array([3.0, -1.0, 9.0])
    assert scenario_with("harvest", {"file": given, "negative": "zero"}).readings[0].mean == 4
    assert given[1] == -1


def test_pandas(read):
    pd = pytest.importorskip("pandas")
    hours = pd.date_range("2020-03-29", periods=4, freq="h", tz="Europe/Berlin")
    table = pd.DataFrame({"id": [1, 2, 5, 6], "ghi": pd.array([0, 3, None, 6], "Int64")}, hours)
    with pytest.raises(UserWarning, match="slots_per_row = 36000"):
        read("harvest", table["ghi"], 100, missing="skip")
    found = read("harvest", table.reset_index(), column="GHI", missing="skip")
    assert str(found) == (
        "harvest from the data, column 'ghi': 3 rows, 1 more left out, mean 3, 1 h apart, "
        "fitted as 1 slot each"
    )
    assert read("link", table, sequence="id", time=False).loss_rate == pytest.approx(1 / 3)
    assert read("link", table["id"], sequence="id", time=False).mean_burst == 2
    assert read("delay", pd.Series(pd.to_timedelta([1, 3], "s")), 500, unit="ms").mean == 2000


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.ones(3), '{"data": series}'),
        ({"data": []}, "at least one value"),
        ({"data": ["a", "b"]}, "should hold numbers"),
        ({"data": [[1, 2], [3]]}, "differ in length"),
        ({"data": [[1, 2], [3, 4]]}, "2 columns; say which"),
        ({"data": [1, 2], "time": [1, 2, 3]}, "shape"),
        ({"data": [1, None]}, "position 1 has no value"),
        ({"data": [1, 2], "skip_rows": 1}, "is for a file"),
        ({"data": [1, 2], "file": "a.csv"}, "not both"),
        ({"data": [1, 2], "shared": True}, "set replay = true"),
        ({"file": "a.csv", "delimiter": ";;"}, "one character"),
        ({"values": [1], "replay": True}, "unknown key 'values'"),
        ({"replay": True}, "give a file"),
    ],
)
def test_a_mistake_is_named(table, message):
    with pytest.raises(InputError, match=re.escape(message)):
        scenario_with("harvest", table)


def test_commands_say_once_what_they_read_and_draw_it(cli, tmp_path):
    (tmp_path / "log.csv").write_text("t_s,seq,rtt\n0,1,15\n1,2,25\n4,5,50\n")
    (tmp_path / "mine.toml").write_text(
        'channels = 1\nslot_ms = 10\n[[devices]]\npenalty = { kind = "power" }\n'
        'transmit_delay = { file = "log.csv", column = "rtt", unit = "ms", weights = false }\n'
        'link_success = { file = "log.csv", sequence = "seq", slots_per_row = 100 }\n'
    )
    lines = [
        "read a delay from log.csv, column 'rtt': 3 rows, mean 30 ms",
        "read a link from log.csv, column 'seq': 5 packets, loss rate 0.4, mean burst 2, "
        "1 s apart, fitted as 100 slots each",
    ]
    assert cli("scenarios", "mine.toml")[2].splitlines() == lines
    assert cli("trace", "mine.toml", "--slots", 5, "--out", "t.csv")[2].splitlines()[:2] == lines
    assert cli("scenarios", "mine.toml", "--plot", "fit.svg")[0] == 0
    assert "burst of losses (packets)" in (tmp_path / "fit.svg").read_text()
    with pytest.raises(InputError, match="reads no measurement"):
        plot_measurements("small", tmp_path / "none.png")
