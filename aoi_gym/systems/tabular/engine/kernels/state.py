"""What the kernels of device models work on.

The states of all types are numbered end to end. A *cell* is a state and an action, numbered
state × width + action. An array by device is (K, LANES), and its padding has a state of its own
that does nothing. Where devices can collide, the outcomes and the visits have a second half, for
the same cells where they do.
"""

from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.records import Int32, Int64, Record, UInt64

FORBIDDEN, NOTHING_MORE = -1, 0  # in place of a need
TRACKED_RESOURCES = 31  # that have a bit of their own
ALL_LANES = 0xFF


class ModelRun(Record):
    key: UInt64
    slot: Int64
    denied: Int64
    forbidden: Int64
    overloaded: Int64  # 1 more than a resource that the fallbacks exceed, which stops the run


class Branches(Record):
    """A cell's first two outcomes, or its only one twice: their highest draws and their states."""

    first_draw: Int32
    second_draw: Int32
    first: Int32
    second: Int32


class Needs(NamedTuple):
    """What actions take of the resources, beyond what a *base* action of their state holds.

    A need is a sparse vector: its entries go from its start to the next one's.
    """

    base: np.ndarray  # by state: the base action; empty if that is always the first
    held: np.ndarray  # by state: the need that the base action holds; empty if none ever does
    of_cell: np.ndarray
    starts: np.ndarray
    resources: np.ndarray
    amounts: np.ndarray  # below 0 where an action lets go of what the base holds
    wanted: np.ndarray  # by need: the bits of the resources that it takes more of
    capacities: np.ndarray
    least: np.ndarray  # by resource: the least that any need takes of it
    lets_go: bool  # whether any amount is below 0
    only: int  # the one need that all cells with a need have, as with one kind of channel; or 0


class CellTables(NamedTuple):
    width: int
    action_counts: np.ndarray  # (N,)
    shown: np.ndarray  # (visible fields, states) float32
    costs: np.ndarray
    uses: np.ndarray  # (metered uses, cells), with those that have a budget first
    budgets: np.ndarray  # (budgets, K, LANES)
    ceilings: np.ndarray  # (budgets, cells) float32: the most debt at which a cell may be taken
    # A cell's outcomes go from its first to the next cell's. A draw picks the first of them whose
    # highest draw it does not pass.
    first_outcome: np.ndarray
    highest_draws: np.ndarray
    targets: np.ndarray
    branches: np.ndarray  # (cells,) Branches
    first_visit: np.ndarray  # (N,): added to a device's cell, its place in `ModelTally.visits`


class Collisions(NamedTuple):
    by_contention: bool
    needs: Needs  # all that each cell takes, if so
    interference: np.ndarray  # (B, K, LANES): this slot's probabilities; B is 0 if there is none
    hit: np.ndarray  # (B, K, LANES) int32: 1 for those that collided in the latest slot
    logged: np.ndarray  # (S, B, K, LANES), as `ModelWorld.logged_cells`


class ModelTally(NamedTuple):
    """Sums over slots, with a row for each run or with none."""

    visits: np.ndarray  # (B, the cells of each group's type, end to end)
    spent: np.ndarray  # (B, budgets, K, LANES)
    held_back: np.ndarray  # (B, 2, K, LANES): slots with an action barred by debt, and their cost


class ModelWorld(NamedTuple):
    tables: CellTables
    needs: Needs  # beyond the fallbacks
    admission: np.ndarray  # (budgets, K, LANES) float32: the debt up to which no action is barred
    runs: np.ndarray  # (B,) ModelRun
    states: np.ndarray  # (B, K, LANES) int32
    taken: np.ndarray  # likewise: the cells of the latest slot
    debts: np.ndarray  # (B, budgets, K, LANES)
    collisions: Collisions
    tally: ModelTally
    logged_cells: np.ndarray  # (S, B, K, LANES), with slot t at t mod S; S is 0 if none is kept
    logged_debts: np.ndarray  # (S, B, budgets, K, LANES)
    asked: np.ndarray  # (K, LANES) int32, scratch: the actions, then their cells, then the draws
    queue: np.ndarray  # scratch, for the devices that wait for resources
    free: np.ndarray  # scratch, by resource
