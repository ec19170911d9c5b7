"""What a policy may believe of hidden links, by Bayes' rule from the losses that it has seen.

A block's `memory` is (BELIEF + S, LANES). Its `chain` is (MOVES + S, S, LANES), with zeros for
the states that a device lacks.
"""

from typing import Any

import numpy as np

from aoi_gym.kernels.compiling import inlined
from aoi_gym.kernels.lanes import convert, load, store, store_where, where

# A device's memory: the slots that its running transmission has had, then its belief.
SENDING, BELIEF = range(2)
VALUES, STATIONARY, MOVES = range(3)


@inlined
def update(chain: Any, memory: Any, hidden: int, transmitting: int, lost: int, spare: Any) -> None:
    """Move on by a slot. A belief stays at a transmission's first slot until its fate is known."""
    slots = load(memory[SENDING])
    waiting = (slots > 0.0) & transmitting
    store(memory[SENDING], where(waiting, slots + 1.0, 0.0))
    moving, moved = hidden & ~waiting, 0
    informed = moving & (slots > 0.0)
    if informed:
        _weigh_evidence(chain, memory, informed, lost, spare)
    while moving:
        _move(chain, memory, moving, spare)
        moved += 1
        moving &= slots > moved


@inlined
def note_offloads(memory: Any, offloads: int) -> None:
    store_where(memory[SENDING], offloads, load(memory[SENDING]) + 1.0)


@inlined
def chance_of_success(chain: Any, memory: Any) -> Any:
    chance = convert(0.0, np.float64)
    for each in range(chain.shape[1]):
        chance = chance + load(memory[BELIEF + each]) * load(chain[VALUES, each])
    return chance


@inlined
def _weigh_evidence(chain: Any, memory: Any, lanes: int, lost: int, spare: Any) -> None:
    chance = convert(0.0, np.float64)
    for each in range(len(spare)):
        # A trace of the stationary law lets a belief recover from what it held impossible.
        prior = load(memory[BELIEF + each]) + load(chain[STATIONARY, each]) * 1e-12
        success = load(chain[VALUES, each])
        joint = prior * (where(lost, convert(1.0, np.float64) - success, success) + 1e-100)
        store(spare[each], joint)
        chance = chance + joint
    for each in range(len(spare)):
        store_where(memory[BELIEF + each], lanes, load(spare[each]) / chance)


@inlined
def _move(chain: Any, memory: Any, lanes: int, spare: Any) -> None:
    for following in range(len(spare)):
        share = convert(0.0, np.float64)
        for each in range(len(spare)):
            share = share + load(memory[BELIEF + each]) * load(chain[MOVES + each, following])
        store(spare[following], share)
    for each in range(len(spare)):
        store_where(memory[BELIEF + each], lanes, load(spare[each]))
