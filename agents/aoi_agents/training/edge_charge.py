"""What a job that holds an edge server costs the jobs that wait for one."""

import numpy as np


def edge_charges(
    at_edge: np.ndarray, waiting: np.ndarray, delay_costs: np.ndarray, servers: int
) -> np.ndarray:
    """(slots, B, N) charges, in hindsight. `delay_costs` are those of one more slot's wait.

    A slot of service puts off, by 1/`servers` of a slot, every job that leaves the queue between
    then and the next time that it is empty.
    """
    leaving = waiting.copy()
    leaving[:-1] &= ~waiting[1:]
    put_off, queued = (leaving * delay_costs).sum(axis=2), waiting.any(axis=2)
    for slot in reversed(range(len(put_off) - 1)):
        put_off[slot] += queued[slot] * put_off[slot + 1]
    return (at_edge & ~waiting) * put_off[..., None] / servers
