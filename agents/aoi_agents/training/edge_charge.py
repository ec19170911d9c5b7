"""What a job that holds an edge server costs the jobs that wait for one."""

import numpy as np


def edge_charges(at_edge: np.ndarray, waiting: np.ndarray, delay_costs: np.ndarray) -> np.ndarray:
    """(slots, B, N) charges, in hindsight. `delay_costs` are those of one more slot's wait.

    A slot of service puts off the job that waits to take over the server, and the one that waits
    for that, and so on until the server finds nobody waiting. Busy servers share this evenly.
    """
    served = at_edge & ~waiting
    taking_over = waiting[:-1] & served[1:]
    busy = np.maximum(served[:-1].sum(axis=2), 1)
    put_off = (taking_over * delay_costs[:-1]).sum(axis=2) / busy
    going_on = (at_edge[:-1] & served[1:]).sum(axis=2) / busy
    charges = np.zeros(at_edge.shape[:2])
    # What follows the last slot is unknown, so a second pass takes it to be like the first slot.
    for _ in range(2):
        charges[-1] = charges[0].mean()
        for slot in reversed(range(len(put_off))):
            charges[slot] = put_off[slot] + going_on[slot] * charges[slot + 1]
    return served * charges[..., None]
