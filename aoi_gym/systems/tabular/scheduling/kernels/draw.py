"""Policies under which each device draws its own action, with odds that its state sets."""

import math
from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.core.jit.lanes import LANES, block_and_lane
from aoi_gym.core.kernels import draws
from aoi_gym.systems.tabular.engine.kernels.state import ModelWorld
from aoi_gym.systems.tabular.engine.kernels.stepping import masks_of_run
from aoi_gym.systems.tabular.engine.kernels.transition import grant
from aoi_gym.systems.tabular.scheduling.kernels.loop import model_loop

_STEEPEST = 200.0  # the most that debts move the logarithm of a weight


class DrawRule(NamedTuple):
    """`masks` and `odds` are scratch."""

    weights: np.ndarray  # (states, A): an allowed action is drawn in proportion to its weight
    per_debt: np.ndarray  # (budgets or 0, states, A): what a unit of debt takes off its logarithm
    streams: np.ndarray  # (B,) uint64
    masks: np.ndarray  # (N, A)
    odds: np.ndarray  # (A,)


@inlined
def _draw(rule: DrawRule, state: int, debts: np.ndarray, allowed: np.ndarray, share: float) -> int:
    """If no allowed action has any weight, it is the first of them."""
    total, action = 0.0, -1
    for each in range(len(allowed) - 1, -1, -1):
        rule.odds[each] = rule.weights[state, each] * allowed[each]
        if len(rule.per_debt):
            fall = 0.0
            for budget in range(len(debts)):
                fall += rule.per_debt[budget, state, each] * np.float32(debts[budget])
            rule.odds[each] *= math.exp(-min(max(fall, -_STEEPEST), _STEEPEST))
        total += rule.odds[each]
        action = each if allowed[each] else action
    left = share * total
    for each in range(len(allowed)):
        action = each if left >= 0 and rule.odds[each] > 0 else action
        left -= rule.odds[each]
    return action


@inlined
def _act(rule: DrawRule, world: ModelWorld, index: int, admission: np.ndarray) -> None:
    masks_of_run(world, admission, index, rule.masks)
    own = np.uint64(draws.random_bits(rule.streams[index], world.runs[index].slot))
    for device in range(len(world.asked) * LANES):
        block, lane = block_and_lane(device)
        action = 0
        if device < len(rule.masks):
            state, debts = world.states[index, block, lane], world.debts[index, :, block, lane]
            action = _draw(rule, state, debts, rule.masks[device], draws.uniform(own, device))
        world.asked[block, lane] = action
    grant(world, index)


@kernel
def draw_all(
    rule: DrawRule,
    slot: int,
    states: np.ndarray,
    debts: np.ndarray,
    masks: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Fill the (B, N) `actions`, for (B, N) states and (B, N, budgets) debts."""
    for run, device in np.ndindex(states.shape):
        share = draws.uniform(np.uint64(draws.random_bits(rule.streams[run], slot)), device)
        own = states[run, device]
        actions[run, device] = _draw(rule, own, debts[run, device], masks[run, device], share)


run_draws = model_loop(_act)
