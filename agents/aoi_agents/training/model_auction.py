"""The auction of device models' index policies, with the price that each device faces.

An action's *rank* is what it gains over idling, less the rent for its resources. Its price is the
least rank with which it is granted, which does not depend on the device's own ranks. A winner's
*harm* is what the others would have gained without it, as in a Vickrey–Clarke–Groves auction.
"""

from typing import NamedTuple

import numpy as np

from aoi_gym.core.jit.compiling import inlined, kernel
from aoi_gym.systems.tabular.engine.kernels import resources
from aoi_gym.systems.tabular.engine.kernels.state import NOTHING_MORE, Needs

_NOBODY = -1


class _Bids(NamedTuple):
    """(B, N × A), from the highest rank down to those that are minus infinity."""

    ranks: np.ndarray
    devices: np.ndarray
    actions: np.ndarray
    needs: np.ndarray
    gains: np.ndarray  # with the rent


class Settlement(NamedTuple):
    actions: np.ndarray  # (B, N)
    prices: np.ndarray  # (B, N, A)
    harms: np.ndarray  # (B, N)


class _Scratch(NamedTuple):
    whole: np.ndarray  # by resource: what idling leaves
    free: np.ndarray
    served: np.ndarray  # by device
    winners: np.ndarray  # (2, N): the winning bids, and those where one winner is absent


def auction(needs: Needs, rents: np.ndarray, states: np.ndarray, ranks: np.ndarray) -> Settlement:
    """Grant the highest ranks that fit, as a `TabulatedIndex` does.

    `rents` go by cell. `ranks` are (B, N, A), and minus infinity where an action is not allowed.
    """
    runs, count, width = ranks.shape
    wanted, rents = (each.reshape(-1, width).take(states, 0) for each in (needs.of_cell, rents))
    # Each device takes its best action that needs nothing, and bids what others gain over that.
    actions = np.where(wanted == NOTHING_MORE, ranks, -np.inf).argmax(axis=2)
    ranks = ranks - np.take_along_axis(ranks, actions[..., None], 2)
    ranks = np.where((wanted > NOTHING_MORE) & (ranks + rents > 0), ranks, -np.inf).reshape(
        runs, -1
    )
    order = np.argsort(-ranks, axis=1)
    ranks, asked, rented = (
        np.take_along_axis(each.reshape(runs, -1), order, 1) for each in (ranks, wanted, rents)
    )
    whole, free = np.empty((2, len(needs.capacities)))
    scratch = _Scratch(whole, free, np.empty(count, bool), np.empty((2, count), np.int64))
    bids = _Bids(ranks, order // width, order % width, asked, ranks + rented)
    found = Settlement(actions, -rents, np.zeros(states.shape))
    _settle(needs, np.ascontiguousarray(states), wanted, bids, scratch, found)
    return found


@kernel
def _settle(
    needs: Needs,
    states: np.ndarray,
    wanted: np.ndarray,
    bids: _Bids,
    scratch: _Scratch,
    found: Settlement,
) -> None:
    actions, prices, harms = found
    for run in range(len(states)):
        resources.serve_bases(needs, states[run], scratch.whole)
        granted = _grant(needs, bids, run, _NOBODY, scratch, scratch.winners[0])
        for device in range(len(scratch.served)):
            rivals = scratch.winners[0, :granted]
            for bid in scratch.winners[0, :granted]:
                if bids.devices[run, bid] == device:
                    actions[run, device], others = bids.actions[run, bid], scratch.winners[1]
                    rivals = others[: _grant(needs, bids, run, device, scratch, others)]
                    lost = _welfare(bids, run, rivals) + bids.gains[run, bid]
                    harms[run, device] = lost - _welfare(bids, run, scratch.winners[0, :granted])
            for action, need in enumerate(wanted[run, device]):
                if need > NOTHING_MORE:
                    least = _first_to_block(needs, bids, run, rivals, need, scratch)
                    prices[run, device, action] = max(least, prices[run, device, action])


@inlined
def _welfare(bids: _Bids, run: int, winners: np.ndarray) -> float:
    total = 0.0
    for bid in winners:
        total += bids.gains[run, bid]
    return total


@inlined
def _refill(scratch: _Scratch) -> None:
    for resource in range(len(scratch.free)):
        scratch.free[resource] = scratch.whole[resource]


@inlined
def _grant(
    needs: Needs, bids: _Bids, run: int, absent: int, scratch: _Scratch, winners: np.ndarray
) -> int:
    """List the winning bids where one device is `absent`, and return their number."""
    granted = 0
    scratch.served[:] = False
    _refill(scratch)
    for bid in range(bids.ranks.shape[1]):
        if bids.ranks[run, bid] == -np.inf:
            break
        device, need = bids.devices[run, bid], bids.needs[run, bid]
        if (
            device != absent
            and not scratch.served[device]
            and resources.fits(needs, need, scratch.free)
        ):
            resources.take(needs, need, scratch.free, 0)
            scratch.served[device], winners[granted] = True, bid
            granted += 1
    return granted


@inlined
def _first_to_block(
    needs: Needs, bids: _Bids, run: int, rivals: np.ndarray, need: int, scratch: _Scratch
) -> float:
    """The rank of the winning bid after which this need no longer fits."""
    _refill(scratch)
    found = -np.inf if resources.fits(needs, need, scratch.free) else np.inf
    for turn in range(len(rivals) if found < 0 else 0):
        resources.take(needs, bids.needs[run, rivals[turn]], scratch.free, 0)
        if not resources.fits(needs, need, scratch.free):
            found = bids.ranks[run, rivals[turn]]
            break
    return found
