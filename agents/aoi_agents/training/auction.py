"""Algorithm 1 as an auction, in which each device faces a price that the others' bids set."""

import numpy as np

from aoi_gym.policies import schedule
from aoi_gym.systems.built_in.devices.jobs import LOCAL, OFFLOAD


def auction(
    local: np.ndarray, offload: np.ndarray, masks: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The actions for (B, N) weights, and the least bid with which each device wins a channel.

    A device's price does not depend on its own weights, and its action is the best of waiting (0),
    `local`, and `offload` less that price. So with Gumbel noise on its logits, it draws from a
    softmax that is known exactly, though no more devices offload than there are channels.
    """
    actions = schedule(local, offload, masks, free)
    won = actions == OFFLOAD
    bids = np.where(masks[..., OFFLOAD], offload - np.maximum(local, 0) * masks[..., LOCAL], 0)
    best_loser = np.where(won, 0, bids).max(axis=1, initial=0)
    worst_winner = np.where(won, bids, np.inf).min(axis=1)
    sold_out = (won.sum(axis=1) == free) & (free > 0)
    return actions, np.where(won, best_loser[:, None], np.where(sold_out, worst_winner, 0)[:, None])
