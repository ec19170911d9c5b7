"""What the simulator's kernels work on: B runs of N devices, in K blocks of eight."""

from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.records import Block, Bool, Float32, Float64, Int32, Int64, Record, UInt64
from aoi_gym.systems.built_in.devices.features import BASE_ROWS, FEATURE_ROWS, STATE, TRACE_COLUMNS

# The rows that every observation has. `RowPlaces` has the others.
AGE, ELAPSED, IS_COMPUTING, IS_TRANSMITTING, IS_AT_EDGE, DEBT = range(len(BASE_ROWS))
ABSENT = -1


# How a device's slot ended, in the log.
NOTHING, DELIVERED, LOST = range(3)

DOOMED = -1  # the `edge` of a transmission that will be lost


class Run(Record):
    key: UInt64  # from which all its random numbers follow
    slot: Int64
    free: Int64  # channels
    channel_slots: Int64
    denied: Int64
    forbidden: Int64
    free_servers: Int64
    queued: Int64


class DeviceState(Block):
    age: Int32
    elapsed: Int32
    stage: Int32
    due: Int32  # the `elapsed` at which the stage ends. No policy sees this or the next.
    edge: Int32  # the slots that follow at the edge
    cursor: Int32  # the age's place in the age tables
    local_jobs: Int32  # started so far, which numbers the random draws
    offloads: Int32
    debt: Float64


class Parameters(Block):
    present: Int32  # 0 in the lanes that pad the last block
    origin: Int32  # the place of age 0 in the age tables
    local_power: Float64
    transmit_power: Float64
    budget: Float64


class Admission(Block):
    """A job may start up to the debt of its ceiling, and from its pace's age to the backstop."""

    local_ceiling: Float32
    offload_ceiling: Float32
    local_pace: Float32
    offload_pace: Float32
    backstop: Float32
    sample_lifetime: Float32
    local_limited: Int32  # whether the ceiling is a debt limit's, which counts as holding back
    offload_limited: Int32


class DelayTable(Record):
    """A delay is `least` plus its place in `cumulative[start:]`, which a guide table helps find."""

    least: Int32
    start: Int32
    guide_start: Int32
    guide_size: Int32  # 0 for a constant


class Tally(Block):
    """Sums over slots. Jobs, their losses and their peak ages are counted when they start."""

    penalty: Float64
    energy: Float64
    age: Float64
    local_jobs: Int64
    offloads: Int64
    local_peaks: Int64
    offload_peaks: Int64
    held_back: Float64
    held_back_penalty: Float64
    losses: Int64
    queued: Float64
    harvest: Float64  # counted only where some harvest can vary


class Log(Block, more={column.state: STATE[column.state] for column in TRACE_COLUMNS.values()}):
    """One slot, as it began and as it went."""

    debt: Float64
    penalty: Float64
    energy: Float64
    age: Int32
    stage: Int32
    outcome: Int32


# The 64-bit fields go first, so that none straddles a cache line.
class FeatureState(Block, more=dict(sorted(STATE.items(), key=lambda field: field[1] != "f8"))):
    """What the features add to a device."""


class MaskedValues(Block, more={name: Float32 for name, row in FEATURE_ROWS.items() if row.masked}):
    """What a row shows in place of a hidden value; NaN where it is not hidden."""


class RowPlaces(Record, more=dict.fromkeys(FEATURE_ROWS, Int64)):
    """Where the observation has each feature's row, or ABSENT."""

    count: Int64  # of all its rows


class Needs(Record):
    """Which work a system needs at all. Many lack local jobs or energy."""

    local_jobs: Bool
    energy: Bool
    debt_limits: Bool
    losses: Bool
    link_chains: Bool
    harvest_chains: Bool


class Origins(Block):
    """Where a device's entries start in `Extended`'s tables."""

    samples: Int32
    link: Int32
    harvest: Int32


class TwoStateChain(Block):
    """Each state's value, and the highest draw that takes it to the first state."""

    first: Float64
    second: Float64
    after_first: Int32
    after_second: Int32


class ReplayCursor(Block):
    """A replayed series' rows in `Extended`'s tables, and the run's place. All 0 without one."""

    first: Int32
    end: Int32
    shared: Int32
    row: Int32
    left: Int32  # the slots for which the row still holds


class Extended(NamedTuple):
    """What a world has beyond the paper's model. A draw is one of `draws.uniform_integers`."""

    states: np.ndarray  # (B, K) FeatureState
    streams: np.ndarray  # (B, draws.SHARED_STREAMS)
    rows: np.ndarray  # (1,) RowPlaces
    needs: np.ndarray  # (1,) Needs
    masked: np.ndarray  # (K,) MaskedValues
    origins: np.ndarray  # (K,) Origins
    sample_draws: np.ndarray  # the highest draw that brings a sample, by the age of the newest
    # By state: its value, and in row i the highest draw that leads to its chain's state i or
    # below. Before a chain's first state is one that leads to its stationary distribution.
    chain_values: np.ndarray
    chain_draws: np.ndarray
    # (K, 2) TwoStateChain, for links and harvests: quicker, but empty if a chain has more states.
    short_chains: np.ndarray
    cursors: np.ndarray  # (B, K, 2) ReplayCursor likewise, with K = 0 if nothing is replayed
    replay_values: np.ndarray  # by row
    replay_slots: np.ndarray


class World(NamedTuple):
    runs: np.ndarray  # (B,) Run
    devices: np.ndarray  # (B, K) DeviceState
    tally: np.ndarray  # (B, K) Tally, or (0, K) if none is kept
    log: np.ndarray  # (S, B, K) Log, with slot t at t mod S; S is 0 if none is kept
    parameters: np.ndarray  # (K,) Parameters
    admission: np.ndarray  # (K,) Admission
    delays: np.ndarray  # (N, 3) DelayTable, for the three busy stages
    cumulative: np.ndarray  # the distribution functions of all delays, end to end
    guide: np.ndarray
    penalties: np.ndarray  # the age table of f
    requests: np.ndarray  # (K,) Requests, scratch
    starters: np.ndarray  # (2, K × LANES) int32, scratch
    # None for the paper's model. A function that tests its own argument for None is compiled
    # without the other branch, so that model pays nothing for the rest.
    extended: Extended | None
