"""From a log of ping to a comparison of policies on that link.

Give it your own log, of one probe every 50 ms: python from_ping_log.py ping.log
With none, it makes one up.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import aoi_gym
from aoi_gym.reports import comparison_table


def made_up_log(probes=5000):
    """A link that loses about five probes in a row, now and then."""
    rng, is_up = np.random.default_rng(0), True
    lines = ["PING host.example (192.0.2.1) 56(84) bytes of data."]
    for seq in range(1, probes + 1):
        is_up = rng.random() < (0.95 if is_up else 0.2)
        if is_up:
            time = rng.lognormal(3.3, 0.4)
            lines.append(f"64 bytes from 192.0.2.1: icmp_seq={seq} ttl=60 time={time:.1f} ms")
    return "\n".join(lines)


def sensors_on(log):
    """The probes that came back give the delay, and the others the link."""
    sensors = {
        "count": 8,
        "penalty": {"kind": "power"},
        "transmit_delay": {"kind": "samples", "file": log, "unit": "ms", "missing": "skip"},
        "link_success": {"file": log},
    }
    return aoi_gym.load_scenario({"channels": 2, "slot_ms": 50, "devices": [sensors]})


def main(arguments):
    with tempfile.TemporaryDirectory() as folder:
        log = Path(arguments[0]) if arguments else Path(folder, "ping.log")
        if not arguments:
            log.write_text(made_up_log(), "utf-8")
        scenario = sensors_on(log)  # it holds the fit, and needs the log no more
    print(*scenario.readings, sep="\n")
    comparison = aoi_gym.compare(["round-robin", "max-age", "price-index"], scenario)
    print(comparison_table(comparison).markdown())


if __name__ == "__main__":
    main(sys.argv[1:])
