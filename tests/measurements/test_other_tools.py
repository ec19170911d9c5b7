"""What other programs write is read rightly, or refused with its cause. The logs are made up."""

import bz2
import gzip
import lzma
from datetime import timedelta

import numpy as np
import pytest

from aoi_gym import InputError, tight_bound
from tests.measuring import scenario_with

pytestmark = pytest.mark.filterwarnings("error")


def column(name, cells):
    return "\n".join(map(str, [name, *cells]))


@pytest.mark.parametrize("name", ["Loss%", "loss (%)", "loss_rate", "packetLossPct", "PDR"])
@pytest.mark.parametrize("keys", [{}, {"lost": 0}, {"lost": []}])
def test_a_column_of_rates_is_refused_whatever_stands_for_a_loss(read, name, keys):
    with pytest.raises(InputError, match="rates or counts"):
        read("link", column(name, [0, 0, 10, 0, 30, 0, 0, 0, 10, 0]), **keys)


@pytest.mark.parametrize(
    ("name", "cells"), [("Loss%", [0, 1, 0]), ("rxDrops", [0, 3, 0]), ("timeouts", [0, 3, 0])]
)
def test_a_small_rate_or_a_count_is_no_flag(read, name, cells):
    with pytest.raises(InputError, match="rates or counts"):
        read("link", column(name, cells))


@pytest.mark.parametrize(
    ("name", "cells", "lost"),
    [
        ("Loss%", [0, 100, 0, 0], 100),
        ("bit rate", [54, 0, 48, 36], 0),
        ("delivery duration", [12, 0, 15, 11], 0),
    ],
)
def test_a_row_for_each_probe_is_read_under_such_a_name(read, name, cells, lost):
    assert read("link", column(name, cells), lost=lost).loss_rate == 0.25


MTR = """Start: 2024-03-01T10:00:00+0000
HOST: lab                         Loss%   Snt   Last   Avg  Best  Wrst StDev
  1.|-- 192.0.2.1                  0.0%    10    0.5   0.6   0.4   1.0   0.2
  2.|-- 198.51.100.1              10.0%    10    8.1   9.0   7.9  12.3   1.3
  3.|-- 203.0.113.1                0.0%    10   20.2  21.0  19.8  25.0   1.6
"""
FPING = """192.0.2.1 : [0], 64 bytes, 10.1 ms (10.1 avg, 0% loss)
192.0.2.1 : [1], timed out (10.1 avg, 50% loss)
192.0.2.1 : [2], 64 bytes, 30.1 ms (20.1 avg, 33% loss)
"""
IRTT = """[Connecting] connecting to 192.0.2.1
[192.0.2.1:2112] [Connected] connection established
seq=0 rtt=10.1ms rd=5.1ms sd=5ms ipdv=n/a
seq=1 rtt=12.1ms rd=6.1ms sd=6ms ipdv=2ms
"""
IPERF = """Connecting to host 192.0.2.1, port 5201
[  5] local 192.0.2.2 port 40000 connected to 192.0.2.1 port 5201
[ ID] Interval           Transfer     Bitrate         Jitter    Lost/Total Datagrams
[  5]   0.00-1.00   sec   129 KBytes  1.05 Mbits/sec  0.021 ms  0/91 (0%)
[  5]   1.00-2.00   sec   127 KBytes  1.04 Mbits/sec  0.034 ms  1/91 (1.1%)
"""


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        (MTR, "Avg", "mtr, a summary"),
        ("Hop,Ip,Loss%,Snt,Last,Avg,Best,Wrst\n1,a,0,9,2,3,1,4", "Avg", "mtr, a summary"),
        (FPING, "time", "output of fping"),
        (FPING.replace("192", "[1700000000.25] 192"), "time", "output of fping"),
        ("192.0.2.1 : 10.1 - 30.1", "time", "output of fping"),
        (IRTT, "rtt", "output of irtt"),
        (IPERF, "Jitter", "output of iperf3"),
        ('{\n  "rtt": "slow"\n}', "delay", "JSON"),
    ],
)
@pytest.mark.parametrize("kind", ["delay", "link"])
def test_another_tools_log_is_named(read, kind, text, name, cause):
    for keys in ({}, {"column": name}):
        with pytest.raises(InputError, match=f"{cause}.* a row for each measurement, or .* ping"):
            read(kind, text, **keys)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"rtt\n10\n30\n", mtime=0), "gzip; unpack"),
        (bz2.compress(b"rtt\n10\n30\n"), "compressed; unpack"),
        (lzma.compress(b"rtt\n10\n30\n"), "compressed; unpack"),
        (b"PK\x03\x04\x14\x00", "Excel workbook"),
        (b"\xd4\xc3\xb2\xa1\x02\x00\x04\x00", "packet capture"),
        (b"\n\r\r\n\x1c\x00\x00\x00M<+\x1a", "packet capture"),
    ],
    ids=["gzip", "bzip2", "xz", "zip", "pcap", "pcapng"],
)
def test_a_file_that_is_not_text_is_named(tmp_path, data, cause):
    (tmp_path / "log").write_bytes(data)
    with pytest.raises(InputError, match=f"log: .*{cause}.* a row for each measurement"):
        scenario_with("delay", {"file": tmp_path / "log"})


@pytest.mark.parametrize("name", ["No.", "frame.number"])
def test_the_frame_numbers_of_a_filtered_capture_are_never_advised(read, name):
    frames = [1, 2, 3, 7, 8, 12, 13, 14, 19, 20]
    text = column(f"{name},Protocol,Length", (f"{n},UDP,{60 + n % 3}" for n in frames))
    for keys in ({}, {"column": "Length"}, {"column": name}):
        with pytest.raises((InputError, UserWarning)) as raised:
            read("link", text, **keys)
        assert "sequence =" not in str(raised.value)
    with pytest.raises(UserWarning, match="what a filter hid"):
        read("link", text, sequence=name)


def spacing(read, name, times, **keys):
    text = column(f"{name};lux", (f"{time};{n % 3}" for n, time in enumerate(times)))
    return read("harvest", text, column="lux", replay=False, **keys).spacing


@pytest.mark.parametrize(
    ("seconds", "decimals"), [(3600, 5), (900, 5), (600, 8), (10, 6), (1, 10), (0.1, 10)]
)
@pytest.mark.parametrize("keys", [{}, {"time": "Time"}])
def test_excels_serial_numbers_are_days(read, seconds, decimals, keys):
    times = [f"{45352.5 + n * seconds / 86400:.{decimals}f}" for n in range(1, 30)]
    assert spacing(read, "Time", times, **keys) == seconds
    assert spacing(read, "Time", [time.replace(".", ",") for time in times], **keys) == seconds


def test_round_serial_numbers_are_days_only_under_the_name_of_a_date(read):
    times = 45352 + np.arange(8) / 4
    assert spacing(read, "Date", times) == spacing(read, "DateTime", times) == 6 * 3600
    assert spacing(read, "time", times) is None
    assert spacing(read, "time", times, time="time") == 0.25


def test_times_may_group_thousands_and_begin_with_a_gap(read):
    times = ["NA", "45,352.54167", "45,352.58333", "45,352.625"]
    assert spacing(read, "time", times) == 3600
    assert spacing(read, "time", ["", "1.709.298.300", "1.709.298.360"], time="time") == 60


def test_seconds_of_the_same_size_stay_seconds(read):
    jitter = np.random.default_rng(0).uniform(0, 1e-4, 30)
    for times in (45352.123456 + np.arange(30), 45352 + np.arange(30) + jitter):
        assert spacing(read, "t", [f"{t:.6f}" for t in times], time="t") == pytest.approx(1, 1e-3)


@pytest.mark.parametrize(
    "times",
    [
        [timedelta(minutes=29, seconds=1.1 + 1.5 * n) for n in range(4)],
        [timedelta(days=1, seconds=1.5 * n - 3) for n in range(4)],
        ["47:59:58.5", "48:00:00", "48:00:01.5"],
        ["09:58.5", "10:00.0", "10:01.5"],
    ],
)
def test_a_stopwatch_gives_the_spacing(read, times):
    assert spacing(read, "elapsed", times) == 1.5


@pytest.mark.parametrize(
    ("text", "keys", "milliseconds"),
    [
        ("n,delay\n1,0:29:01.100000\n2,0:00:01", {"column": "delay"}, [1_741_100, 1000]),
        ("n delay\n1 0:00:00.010000\n2 0:00:00.030000", {"column": "delay"}, [10, 30]),
        ("n;delay\n1;00:00:01,250", {"column": 2}, [1250]),
        ("0:00:00.010000\n0:00:00.030000", {}, [10, 30]),
        ("delay\n0 days 00:00:00.010000\n1 days 00:00:00", {"column": "delay"}, [10, 86_400_000]),
    ],
)
def test_a_delay_may_be_written_as_a_time(read, text, keys, milliseconds):
    assert read("delay", text, 1000, unit="ms", **keys).values == pytest.approx(milliseconds)


def test_a_time_is_no_harvest(read):
    with pytest.raises(InputError, match="line 2: '10:00:00' is a time"):
        read("harvest", "time,lux\n10:00:00,5\n11:00:00,7", column="time")


@pytest.mark.parametrize(("interval", "is_noted"), [(10, True), (100, False), (None, False)])
def test_a_latency_above_the_sample_interval_gets_a_note(interval, is_noted):
    device = {
        "penalty": {"kind": "power"},
        "transmit_delay": {"data": [100] * 5, "unit": "ms"},
        "sample_interval": interval,
    }
    bound = tight_bound({"channels": 1, "slot_ms": 1, "devices": [device]})
    assert bound.value == pytest.approx(149.5)  # the mean of the ages 100 to 199
    assert any("one update in flight" in note for note in bound.notes) == is_noted
