"""The arrays that kernels work on. Devices are stored in blocks of sixteen, one to a lane."""

from typing import Any, NamedTuple

import numpy as np

from aoi_gym.kernels.lanes import LANES

# An action starts the stage of the same number.
WAIT, LOCAL, OFFLOAD = 0, 1, 2
IDLE, COMPUTING, TRANSMITTING, AT_EDGE = 0, 1, 2, 3

# The rows of an observation.
AGE, ELAPSED, IS_COMPUTING, IS_TRANSMITTING, IS_AT_EDGE, DEBT = range(6)
FEATURES = 6

# The rows of a step's totals.
REWARD, COST, DENIED, FORBIDDEN = range(4)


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
# `present` is 0 in the lanes that pad the last block; `origin` is the table place of age 0.
TRAITS = _block(
    present="i4",
    origin="i4",
    local_ceiling="f4",
    offload_ceiling="f4",
    local_power="f8",
    transmit_power="f8",
    budget="f8",
)
# Sums over slots, then the counts of started jobs and the sums of their peak ages.
TALLY = _block(
    penalty="f8",
    energy="f8",
    age="f8",
    local_jobs="f8",
    offloads="f8",
    local_peaks="f8",
    offload_peaks="f8",
)
# What an index policy takes off each weight per unit of debt, and where it holds a local job back.
SLOPES = _block(local="f8", offload="f8", saving="f8", hold="f8")
# Bit i of a request speaks for lane i.
REQUESTS = _record(local="i8", offload="i8")
RUN = _record(key="u8", slot="i8", free="i8", channel_slots="i8", denied="i8", forbidden="i8")
# A delay is `least` plus its place in `cumulative[start:]`, which `guide` shortens the search for.
LAW = _record(least="i4", start="i4", guide_start="i4", guide_size="i4")


class World(NamedTuple):
    """B runs of one system of N devices in K blocks."""

    runs: Any  # (B,) RUN
    devices: Any  # (B, K) DEVICES
    tally: Any  # (B, K) TALLY, or (0, K) if none is kept
    traits: Any  # (K,) TRAITS
    laws: Any  # (N, 3) LAW, for the three busy stages
    cumulative: Any  # the distribution functions of all delays, end to end
    guide: Any
    penalties: Any  # the age table of f
    requests: Any  # (K,) REQUESTS, scratch
    queues: Any  # (2, K × LANES) int32, scratch


class Rule(NamedTuple):
    """An index policy: three age tables, less a slope times the debt."""

    local: Any
    offload: Any
    saving: Any  # empty where it is simply offload less local
    slopes: Any  # (K,) SLOPES
    ceilings: Any  # (K,) TRAITS, for the debt limit that the policy keeps to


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
