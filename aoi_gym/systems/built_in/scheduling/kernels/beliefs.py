"""What a policy may believe of hidden links, by Bayes' rule from the losses that it has seen.

A block's `memory` is (BELIEF + S, LANES). Its `chain` is (TRANSITIONS + S, S, LANES), with zeros
for the states that a device lacks.
"""

import numpy as np

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.lanes import LaneMask, Vector, convert, load, store, store_where, where

# A device's memory: the slots that its running transmission has had, then its belief.
SENDING, BELIEF = range(2)
VALUES, STATIONARY, TRANSITIONS = range(3)


@inlined
def update(
    chain: np.ndarray,
    memory: np.ndarray,
    hidden: LaneMask,
    transmitting: LaneMask,
    lost: LaneMask,
    spare: np.ndarray,
) -> None:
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
def note_offloads(memory: np.ndarray, offloads: LaneMask) -> None:
    store_where(memory[SENDING], offloads, load(memory[SENDING]) + 1.0)


@inlined
def success_probability(chain: np.ndarray, memory: np.ndarray) -> Vector:
    probability = convert(0.0, np.float64)
    for each in range(chain.shape[1]):
        probability = probability + load(memory[BELIEF + each]) * load(chain[VALUES, each])
    return probability


@inlined
def _weigh_evidence(
    chain: np.ndarray, memory: np.ndarray, lanes: LaneMask, lost: LaneMask, spare: np.ndarray
) -> None:
    probability = convert(0.0, np.float64)
    for each in range(len(spare)):
        # A trace of the stationary distribution lets a belief recover from the impossible.
        prior = load(memory[BELIEF + each]) + load(chain[STATIONARY, each]) * 1e-12
        success = load(chain[VALUES, each])
        joint = prior * (where(lost, convert(1.0, np.float64) - success, success) + 1e-100)
        store(spare[each], joint)
        probability = probability + joint
    for each in range(len(spare)):
        store_where(memory[BELIEF + each], lanes, load(spare[each]) / probability)


@inlined
def _move(chain: np.ndarray, memory: np.ndarray, lanes: LaneMask, spare: np.ndarray) -> None:
    for following in range(len(spare)):
        share = convert(0.0, np.float64)
        for each in range(len(spare)):
            share = share + load(memory[BELIEF + each]) * load(chain[TRANSITIONS + each, following])
        store(spare[following], share)
    for each in range(len(spare)):
        store_where(memory[BELIEF + each], lanes, load(spare[each]))
