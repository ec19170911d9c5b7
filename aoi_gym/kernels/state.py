"""The arrays that kernels work on. Devices are stored in blocks of eight, one to a lane."""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym.kernels.lanes import LANES

# An action starts the stage of the same number.
WAIT, LOCAL, OFFLOAD = 0, 1, 2
IDLE, COMPUTING, TRANSMITTING, AT_EDGE = 0, 1, 2, 3

# The rows that every observation has, and how many they are. `EXTRAS` places the others.
AGE, ELAPSED, IS_COMPUTING, IS_TRANSMITTING, IS_AT_EDGE, DEBT = range(6)
FEATURES = DEBT + 1
ABSENT = -1

# The rows of a step's totals.
REWARD, COST, DENIED, FORBIDDEN = range(4)

# How a device's slot ended, in the log.
NOTHING, DELIVERED, LOST = range(3)


def _block(**fields: Any) -> np.dtype:
    return np.dtype([(name, kind, LANES) for name, kind in fields.items()], align=True)


def _record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# `cursor` is the place of the device's age in the age tables; `due` is the value of `elapsed` at
# which its stage ends and `edge` the slots that follow at the edge, which no policy sees. The
# counts of started jobs number the random draws.
DEVICES = _block(
    age="i4",
    elapsed="i4",
    stage="i4",
    due="i4",
    edge="i4",
    cursor="i4",
    local_jobs="i4",
    offloads="i4",
    debt="f8",
)
DOOMED = -1  # the `edge` of a transmission that will be lost
# `present` is 0 in the lanes that pad the last block; `origin` is the table place of age 0.
TRAITS = _block(present="i4", origin="i4", local_power="f8", transmit_power="f8", budget="f8")
# A job may start up to the debt of its ceiling, and from the age of its pace up to the backstop.
# A job is `limited` if it is the debt limit that sets its ceiling, rather than a battery.
GATES = _block(
    local_ceiling="f4",
    offload_ceiling="f4",
    local_pace="f4",
    offload_pace="f4",
    backstop="f4",
    sample_lifetime="f4",
    local_limited="i4",
    offload_limited="i4",
)
# Sums over slots. Jobs, their losses and their peak ages are counted when they start.
TALLY = _block(
    penalty="f8",
    energy="f8",
    age="f8",
    local_jobs="i8",
    offloads="i8",
    local_peaks="i8",
    offload_peaks="i8",
    held_back="f8",
    held_back_penalty="f8",
    losses="i8",
    queued="f8",
    harvest="f8",  # counted only where some harvest can vary
)
# One slot, as it began and as it went.
LOG = _block(
    age="i4",
    stage="i4",
    outcome="i4",
    sample_age="i4",
    queue="i4",
    debt="f8",
    penalty="f8",
    energy="f8",
    link="f8",
    harvest="f8",
)
# What an index policy takes off each weight per unit of debt, and where it holds a local job back.
SLOPES = _block(local="f8", offload="f8", saving="f8", hold="f8")
# Bit i of a request speaks for lane i.
REQUESTS = _record(local="i8", offload="i8")
RUN = _record(
    key="u8",
    slot="i8",
    free="i8",
    channel_slots="i8",
    denied="i8",
    forbidden="i8",
    free_servers="i8",
    queued="i8",
)
# A delay is `least` plus its place in `cumulative[start:]`, which `guide` shortens the search for.
# A constant one has no guide.
LAW = _record(least="i4", start="i4", guide_start="i4", guide_size="i4")

# What the wider model adds to a device. The running job took a sample of age `taken`, and `queue`
# is 1 for the next job to be served. `income` is the slot's harvest or budget.
SITUATIONS = _block(
    sample_age="i4",
    sample_cursor="i4",
    taken="i4",
    queue="i4",
    since_loss="i4",
    link_state="i4",
    link="f8",
    income="f8",
    harvest_state="i4",
)
# Where a device's entries start in `Wider`'s tables. Before a chain's first state is one for the
# time before the run, which leads to the stationary law.
ORIGINS = _block(samples="i4", link="i4", harvest="i4")
# A chain of one or two states: for each, its value and the last ticket that leads to the first.
PAIRS = _block(first="f8", second="f8", after_first="i4", after_second="i4")
# What an observation shows in place of a value that is hidden; NaN where it is not.
STAND_INS = _block(link="f4", harvest="f4")
# The observation's further rows, or ABSENT; how many it has in all; and what needs any work.
EXTRAS = _record(
    link="i8",
    since_loss="i8",
    sample_age="i8",
    harvest="i8",
    queue="i8",
    rows="i8",
    computes="?",
    spends="?",
    limited="?",
    lossy="?",
    links_move="?",
    harvests_move="?",
)


class Wider(NamedTuple):
    """What a world has beyond the paper's model."""

    situations: Any  # (B, K) SITUATIONS
    streams: Any  # (B, draws.SHARED_STREAMS)
    extras: Any  # (1,) EXTRAS
    stand_ins: Any  # (K,) STAND_INS
    origins: Any  # (K,) ORIGINS
    # The last ticket (see `draws.tickets`) that brings a sample, by the age of the newest.
    sample_tickets: Any
    # By state: its value, and in row i the last ticket that leads to its chain's state i or below.
    chain_values: Any
    chain_tickets: Any
    # (K, 2) PAIRS, for links and harvests. They spare looking into the tables, unless some chain
    # has more states: then there are none.
    pairs: Any


class World(NamedTuple):
    """B runs of one system of N devices in K blocks."""

    runs: Any  # (B,) RUN
    devices: Any  # (B, K) DEVICES
    tally: Any  # (B, K) TALLY, or (0, K) if none is kept
    log: Any  # (S, B, K) LOG, with slot t at t mod S; S is 0 if none is kept
    traits: Any  # (K,) TRAITS
    gates: Any  # (K,) GATES
    laws: Any  # (N, 3) LAW, for the three busy stages
    cumulative: Any  # the distribution functions of all delays, end to end
    guide: Any
    penalties: Any  # the age table of f
    requests: Any  # (K,) REQUESTS, scratch
    starters: Any  # (2, K × LANES) int32, scratch
    # None for the paper's model. A function that tests its own argument for None is compiled
    # without the other branch, so that model pays nothing for the rest.
    wider: Any


class Rule(NamedTuple):
    """An index policy: three age tables, less a slope times the debt."""

    local: Any
    offload: Any
    saving: Any  # empty where it is simply offload less local
    slopes: Any  # (K,) SLOPES


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Zeros on cache lines of their own: no vector straddles two, and no thread shares one."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 128, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_copy(array: np.ndarray) -> np.ndarray:
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def count_blocks(devices: int) -> int:
    return -(-devices // LANES)


def to_blocks(values: np.ndarray, padding: float = 0) -> np.ndarray:
    """(..., N) as (..., K, LANES)."""
    *batch, devices = values.shape
    padded = np.full((*batch, count_blocks(devices) * LANES), padding, values.dtype)
    padded[..., :devices] = values
    return padded.reshape(*batch, count_blocks(devices), LANES)


def from_blocks(field: np.ndarray, devices: int) -> np.ndarray:
    """(..., K, LANES) as a new array (..., N)."""
    return field.copy().reshape(*field.shape[:-2], -1)[..., :devices]
