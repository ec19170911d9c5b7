"""The logs here are made up, with addresses that are reserved for documentation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoi_gym import InputError
from aoi_gym.core.files.text import read_text
from aoi_gym.measurements.column import Request
from aoi_gym.measurements.sources import read_measurements
from tests.measuring import delay_mean, saved

HEAD = "PING host.example (192.0.2.1) 56(84) bytes of data.\n"


def reply(sequence, time):
    return f"64 bytes from 192.0.2.1: icmp_seq={sequence} ttl=60 time={time} ms\n"


SHORT = HEAD + reply(1, 10.0) + reply(3, 30.0)


def linux(times, chatty):
    lines = [
        reply(n % 2**16, time) if time else f"no answer yet for icmp_seq={n}\n" * chatty
        for n, time in enumerate(times, 1)
    ]
    arrived = sum(map(bool, times))
    return (
        f"{HEAD}{''.join(lines)}\n--- host.example ping statistics ---\n"
        f"{len(times)} packets transmitted, {arrived} received, 7% packet loss, time 2003ms\n"
        "rtt min/avg/max/mdev = 1.0/2.0/3.0/1.0 ms\n"
    )


def macos(times, chatty):
    lines = [
        reply(n, time) if time else f"Request timeout for icmp_seq {n}\n" * chatty
        for n, time in enumerate(times)
    ]
    return (
        f"PING host.example (192.0.2.1): 56 data bytes\n{''.join(lines)}^C\n"
        f"{len(times)} packets transmitted, {sum(map(bool, times))} packets received, "
        "7.0% packet loss\n"
    )


def windows(times, chatty):
    loss = "Reply from 192.0.2.9: Destination host unreachable." if chatty else "Request timed out."
    lines = [f"Reply from 192.0.2.1: bytes=32 time={t}ms TTL=60" if t else loss for t in times]
    return "\r\n".join(
        [
            "\r\nPinging host.example [192.0.2.1] with 32 bytes of data:",
            *lines,
            "\r\nPing statistics for 192.0.2.1:",
            f"    Packets: Sent = {len(times)}, Received = 1, Lost = 0 (0% loss),",
            "Approximate round trip times in milli-seconds:",
            "    Minimum = 1ms, Maximum = 3ms, Average = 2ms\r\n",
        ]
    )


def times_in(folder, text, encoding="utf-8"):
    values = read_measurements(read_text(saved(folder, text, encoding)), Request("time")).values
    return [None if np.isnan(value) else value for value in values]


def test_a_lost_probe_is_refused_unless_skipped(tmp_path):
    assert delay_mean(tmp_path, SHORT, column="time", missing="skip") == 20
    with pytest.raises(InputError, match=r'1 of 3 probes .probe 2, near line 3.*missing = "skip"'):
        delay_mean(tmp_path, SHORT, column="time")


@settings(max_examples=200)
@given(
    st.lists(
        st.lists(st.none() | st.integers(1, 3000), min_size=1, max_size=12), min_size=1, max_size=3
    ),
    st.sampled_from([linux, macos, windows]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_every_probe_of_every_call_keeps_its_place(tmp_path_factory, calls, system, chatty, code):
    text = "".join(system(times, chatty) for times in calls)
    assert times_in(tmp_path_factory.getbasetemp(), text, code) == [t for c in calls for t in c]


GERMAN = (
    "Ping an 192.0.2.1 mit 32 Bytes Daten:\nKeine Antwort erhalten.\n"
    "Antwort von 192.0.2.1: Bytes=32 Zeit=10ms TTL=60\n"
)


@pytest.mark.parametrize(
    ("text", "times"),
    [
        (HEAD + reply(2, 5) + reply(2, 6).replace("ms", "ms (DUP!)"), [None, 5]),
        (HEAD + "no answer yet for icmp_seq=1\n" + reply(2, 5) + reply(1, 1200), [1200, 5]),
        (HEAD + "From 192.0.2.9 icmp_seq=1 Destination Host Unreachable\n", [None]),
        (reply(65534, 1) + reply(0, 2) + reply(65535, 3) + reply(2, 4), [1, 3, 2, None, 4]),
        (reply(1, 5) + reply(1, 6), [5, 6]),
        (reply(1, "\x1b[32m5\x1b[0m").replace(" ", "\xa0"), [5]),
        ("[1700000000.25] " + reply(7, 0.25) + "[1700000002.5] " + reply(9, 3), [0.25, None, 3]),
        (
            "PING 192.0.2.1 (192.0.2.1): 56 data bytes\n" + reply(1, 5).replace("icmp_", ""),
            [None, 5],
        ),
        ("16 bytes from 2001:db8::1, icmp_seq=0 hlim=60 time=1.5 ms", [1.5]),
        ("64 Bytes von 192.0.2.1: icmp_seq=1 ttl=60 Zeit=1,25 ms", [1.25]),
        ("Reply from 2001:db8::1: time<1ms\nGeneral failure.\n", [1, None]),
        ("10:00:01 - Request timed out.\n10:00:06 - Reply from 2001:db8::1: time=4ms ", [None, 4]),
        (GERMAN + "  Pakete: Gesendet = 2, Empfangen = 1, Verloren = 1\n", [None, 10]),
        (f"{HEAD}time,remark\n4,{reply(1, 9)}", [4]),
    ],
)
def test_what_else_ping_prints(tmp_path, text, times):
    assert times_in(tmp_path, text) == times


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (SHORT, {"column": "ttl"}, "output of ping.*Choose from: time"),
        (SHORT, {"unit": "s"}, 'set unit = "ms"'),
        (SHORT + reply(4, 12.5)[:-6], {}, "line 4 is a reply with no time"),
        (SHORT + reply(3, 4), {}, "line 4: the sequence numbers go back"),
        (SHORT + "9 packets transmitted, 8 received, 11% packet loss", {}, "line 4 counts 8"),
        (SHORT + "99999999999 packets transmitted, 2 received, 99% packet loss", {}, "limit"),
        (windows([1, 2], False).replace("Sent = 2", "Sent = 5"), {}, "counts 5 probes, but 2"),
        (GERMAN, {}, "line 2 may report a lost probe"),
        (HEAD, {}, "shows no probe"),
    ],
)
def test_an_unclear_log_is_refused(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        delay_mean(tmp_path, text, **{"column": "time", "missing": "skip"} | keys)


@settings(max_examples=200)
@given(
    st.sampled_from([linux, macos, windows]),
    st.integers(0, 400),
    st.integers(0, 60),
    st.text("019=<,.\n ms", max_size=4),
)
def test_a_damaged_log_is_read_or_refused(tmp_path_factory, system, place, cut, junk):
    text = system([10, None, 30, 20], True)
    try:
        damaged = text[:place] + junk + text[place + cut :]
        assert delay_mean(tmp_path_factory.getbasetemp(), damaged, column=None, missing="skip") >= 0
    except InputError as error:
        assert "t.txt" in str(error) or "above the limit" in str(error)
