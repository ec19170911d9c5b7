"""Each row of the page gives its value, and that value is right."""

import re

import numpy as np
import pytest

import aoi_gym
from tests.manual import ROOT, blocks_of

PAGE = ROOT / "docs/find-your-model.md"
ROWS = re.findall(r"^\| (.*) \| `(.*)` \| ([\d.]+) \|$", PAGE.read_text("utf-8"), re.MULTILINE)


def unit_battery(rate):
    """A cycle lasts until both the threshold and a harvest have come."""
    waits = np.arange(1, 500)
    shares = rate * (1 - rate) ** (waits - 1)
    cycles = [np.maximum(waits, threshold) for threshold in range(1, 30)]
    return min(shares @ (each * (each + 1) / 2) / (shares @ each) for each in cycles)


# Closed forms, and then the values of independent programmes.
RIGHT = {
    "Generate-at-will": 1 + 2 + 3 + 4 + 5,
    "erasure": 1 / 0.5,
    "with CSI": 1 + 0.25 / 0.3,  # the share of bad slots, times their mean run so far
    "without CSI": 1 + 0.25 / 0.3,
    "LCFS": 4 + 1 / 0.5 - 1,
    "no buffer": 4 / 0.5,
    "Periodic": (1 + 4) / 2,
    "nonlinear": (2 - 0.5) / 0.5**2,
    "Remote estimation": 0.5 * 1.5 / (1 - 0.5 * 1.5),
    "violation": 0.5**3,
    "Lyapunov": (1 + 4) / 2,
    "unit battery": unit_battery(0.2),
    "restless": 536.14,
    "zero-wait": 9.142857,
    "edge computing": 903.34,
    "FCFS": 5.233333,
    "Pre-emption": 2,
    "ARQ": 3.144845,
    "Power control": 2.671111,
    "AoII": 0.366240,
    "QAoI": 1.847101,
    "relay": 3.116204,
    "distinct": 167.087,
    "conflict": 74.8453,
    "ALOHA": 20 * 21 / 2,
}


@pytest.fixture(scope="module")
def names():
    exec(blocks_of(PAGE)[0][1], found := {})
    return found


@pytest.mark.parametrize(("words", "right"), RIGHT.items())
def test_a_row(names, words, right):
    ((_, stated, shown),) = [row for row in ROWS if words in row[0]]
    assert len(ROWS) == len(RIGHT) and shown == f"{right:.5g}"
    assert aoi_gym.tight_bound(eval(stated, names)).value == pytest.approx(right, rel=2e-5)


def test_seeing_the_harvest_helps(names):
    """Relative value iteration over the age and whether the battery is full."""
    ages, values = np.arange(1, 201), np.zeros((2, 200))
    for _ in range(3000):
        older = values[:, np.minimum(ages, 199)]
        sunny = np.minimum(older[1], values[1, 0]), older[1]  # the harvest refills what is spent
        full = 0.2 * sunny[0] + 0.8 * np.minimum(older[1], values[0, 0])
        following = ages + np.array([0.2 * sunny[1] + 0.8 * older[0], full])
        gain, values = following[0, 0] - values[0, 0], following - following[0, 0]
    seen = aoi_gym.tight_bound(names["sensors"](battery=1, harvest=names["sparks"])).value
    assert seen == pytest.approx(gain) and f"above to {gain:.5g}." in PAGE.read_text("utf-8")
