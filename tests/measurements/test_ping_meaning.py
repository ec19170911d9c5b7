"""A ping log as a link: in other languages, against its totals, and against the slot."""

import re
import warnings

import pytest

from aoi_gym import InputError
from tests.measurements.test_ping_logs import HEAD, linux, reply, windows

pytestmark = pytest.mark.filterwarnings("error")


def translated(head, answer, totals):
    replies = "".join(answer.format(n) + "\n" for n in (2, 3, 4))
    return f"PING 192.0.2.1 (192.0.2.1) {head}\n{replies}\n--- 192.0.2.1 ping ---\n{totals}\n"


CHINESE_WINDOWS = (
    "正在 Ping 192.0.2.1 具有 32 字节的数据:\n"
    + "来自 192.0.2.1 的回复: 字节=32 时间=10ms TTL=60\n请求超时。\n" * 2
    + "\n192.0.2.1 的 Ping 统计信息:\n    数据包: 已发送 = 4，已接收 = 2，丢失 = 2 (50% 丢失)，\n"
)
BSD = "PING 192.0.2.1 (192.0.2.1): 56 data bytes\n"
LATE = "3 packets transmitted, {} packets received, 0.0% packet loss, 1 packets out of wait time"


@pytest.mark.parametrize(
    ("text", "arrivals", "warning"),
    [
        (
            "PING 2001:db8::7(2001:db8::7) from 2001:db8::9 wlan0: 56 data bytes\n"
            + "".join(reply(n, 5) for n in (1, 2, 3)),
            "111",
            None,
        ),
        (BSD.replace("):", ") from 192.0.2.9:") + reply(1, 5), "01", None),
        (
            translated(
                "56(84) 字节的数据。",
                "64 字节，来自 192.0.2.1: icmp_seq={} ttl=60 时间=9.1 毫秒",
                "已发送 5 个包， 已接收 3 个包, 40% 包丢失, 耗时 4005 毫秒",
            ),
            "01110",
            None,
        ),
        (
            translated(
                "56(84) байтів даних.",
                "64 байтів від 192.0.2.1: icmp_seq={} ttl=60 час=9.1 мс",
                "передано 5 пакетів, отримано 3, 40% втрачено, час 4005мс",
            ),
            "01110",
            None,
        ),
        (
            translated(
                "56(84) Bytes an Daten.",
                "64 Bytes von 192.0.2.1: icmp_seq={} ttl=60 Zeit=9,1 ms",
                "5 Pakete übertragen, 3 empfangen, 40% Paketverlust, Zeit 4005ms",
            ),
            "01110",
            None,
        ),
        (HEAD + reply(2, 5) + reply(2, 6).replace("ms", "ms (DOPPELT!)"), "01", None),
        ("Respuesta desde 192.0.2.1: bytes=32 tiempo<1m TTL=64\n" * 2, "11", None),
        (f"{linux([5], False)}ping: connect: Network is unreachable\n" * 2, "1010", None),
        (f"{linux([5, 5], False)}connect: Network is unreachable", "11", "line 8.* left out"),
        (
            linux([2], False) + linux([200], False).replace("host.", "far."),
            "11",
            r"2 hosts .*host\.example, far\.example",
        ),
        (windows([2], False) + windows([200], False).replace(".1", ".2"), "11", r"2\.1, 192.0.2.2"),
        (windows([5, None, 5, 5, 5, 5], False), "101111", "not evenly spaced.* 50% of the time"),
        (BSD + reply(0, 5) + reply(2, 5) + LATE.format(3), "111", "which have no time"),
        (BSD + reply(0, 5) + LATE.format(2), "100", "look like the lost ones"),
    ],
)
def test_ping(read, text, arrivals, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert "".join(f"{each:.0f}" for each in read("link", text).values) == arrivals
    assert [bool(re.search(warning, str(each.message))) for each in caught] == [True] * bool(
        warning
    )


@pytest.mark.parametrize("encoding", ["cp936", "utf-8"])
def test_windows_in_another_code_page(read, encoding):
    with pytest.warns(UserWarning, match="Windows"):
        assert read("link", CHINESE_WINDOWS, encoding=encoding).loss_rate == 0.5
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="may report"):
        read("link", CHINESE_WINDOWS.partition("\n\n")[0], encoding=encoding)


def test_totals_that_cannot_be_checked_are_refused(read):
    with pytest.raises(InputError, match="LC_ALL=C"):
        read("link", translated("56(84) x", reply("{}", 5).strip(), "five sent, three back"))
    with pytest.raises(InputError, match="counts 1 probes, but their numbers span 2"):
        read("link", BSD + reply(1, 5) + "1 packets transmitted, 1 received, 0% packet loss")


def test_pings_pace_is_checked_against_the_slot(read):
    stamped = HEAD + "".join(f"[170000000{n}.{n}00] " + reply(n, 100 * n) for n in (1, 2, 6, 7))
    for text in (stamped, linux([5, None, 5], False)):
        with pytest.raises(UserWarning, match=r"1 s apart.* set slots_per_row = 100$"):
            read("link", text, 10)
        assert read("link", text, 10, slots_per_row=100).spacing == 1
