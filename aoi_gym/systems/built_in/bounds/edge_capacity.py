"""How busy memoryless servers can be kept, for a given length of queue.

A job joins the edge before anyone knows which others will leave in the same slot. So either
servers idle or jobs wait, however well transmissions are timed.
"""

import numpy as np
from scipy.special import comb

_MOST_SWEEPS = 2000


def edge_capacity(servers: int, leaving: float, multiplier: float) -> float:
    """No policy has a higher mean of the busy servers less `multiplier` times the waiting jobs.

    Each job in service ends with the probability `leaving` in a slot.
    """
    busy, present, gone = np.ix_(*map(np.arange, (servers + 1, 2 * servers + 1, servers + 1)))
    # `present` counts the newcomers too. More than twice the servers would only lengthen the queue.
    left = np.maximum(present - gone, 0)
    probabilities = comb(busy, gone) * leaving**gone * (1 - leaving) ** np.maximum(busy - gone, 0)
    next_busy = np.minimum(left, servers)
    rewards = next_busy - multiplier * (left - next_busy)
    values = np.zeros(servers + 1)
    for _ in range(_MOST_SWEEPS):
        q_values = (probabilities * (rewards + values[next_busy])).sum(axis=2)
        rises = np.where((present >= busy)[..., 0], q_values, -np.inf).max(axis=1) - values
        if np.ptp(rises) < 1e-10:
            break
        values += (rises - rises[0]) / 2  # half steps, so that a cycle cannot keep them swinging
    return float(rises.max())  # an upper bound whatever the values are
