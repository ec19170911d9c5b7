"""One device as a Markov decision process, slot by slot, with ages held at a cap."""

import numpy as np
from scipy import sparse

from aoi_gym.scenario.law import Law
from aoi_gym.scenario.system import DeviceType, Job

# An idle device's state is its age. A busy one's is its job, the slots that the first stage has
# had or took, and the slots at the edge so far (None before it).
State = int | tuple[Job, int, int | None]


def count_states(device: DeviceType, cap: int) -> int:
    busy = 0
    for job in filter(None, device.jobs):
        busy += job.powered.most - 1
        if job.edge:
            busy += int(np.count_nonzero(job.powered.pmf)) * job.edge.most
    return cap + busy


def _ending(law: Law, slots: int) -> float:
    """The chance that a delay of at least `slots` is exactly that."""
    place = slots - law.least
    return float(law.pmf[place] / law.pmf[place:].sum()) if place >= 0 else 0.0


def _after_edge_slots(job: Job, sent: int, at_edge: int) -> dict[State, float]:
    done = _ending(job.edge, at_edge) if job.edge else 1.0
    return {sent + at_edge: done, (job, sent, at_edge): 1 - done}


def _successors(job: Job, first: int, at_edge: int | None) -> dict[State, float]:
    if at_edge is not None:
        return _after_edge_slots(job, first, at_edge + 1)
    ends = _ending(job.powered, first + 1)
    onward = {state: ends * p for state, p in _after_edge_slots(job, first + 1, 0).items()}
    return onward | {(job, first + 1, None): 1 - ends}


class DeviceChain:
    """The arrays have one entry, and `moves` one row, for each choice in each state."""

    def __init__(self, device: DeviceType, cap: int) -> None:
        self._device, self._cap = device, cap
        ages = np.arange(cap + 1)
        penalties = device.penalty(ages)
        before = np.cumsum(penalties) - penalties
        # A job started at age h costs E[F(h + D − 1)] − F(h − 1).
        job_costs = {}
        for job in filter(None, device.jobs):
            slopes = job.penalty_after(ages)
            job_costs[job] = job.penalty_skipped + np.cumsum(slopes) - slopes - before

        states: list[State] = list(range(1, cap + 1))
        numbers = {state: number for number, state in enumerate(states)}
        choices: list[tuple[object, ...]] = []
        moves = []
        for number, state in enumerate(states):  # grows as busy states are reached
            if isinstance(state, int):
                waiting: dict[State, float] = {min(state + 1, cap): 1.0}
                options = [(waiting, penalties[state], 0.0, False, state == cap)] + [
                    (_successors(job, 0, None), costs[state], job.energy, bool(job.edge), False)
                    for job, costs in job_costs.items()
                ]
            else:
                transmitting = bool(state[0].edge) and state[2] is None
                options = [(_successors(*state), 0.0, 0.0, transmitting, False)]
            for successors, *traits in options:
                for successor, chance in successors.items():
                    if chance > 0:
                        if numbers.setdefault(successor, len(states)) == len(states):
                            states.append(successor)
                        moves.append((chance, len(choices), numbers[successor]))
                choices.append((number, *traits))

        self.size = len(states)
        columns = map(np.array, zip(*choices, strict=True))
        self.state, self.cost, energy, self.transmits, self.waits_at_cap = columns
        self.budget_share = energy / device.budget
        chances, rows, targets = zip(*moves, strict=True)
        self.moves = sparse.csr_array((chances, (rows, targets)), (len(choices), self.size))

    def undercharge(self, share_at_cap: float) -> float:
        """About how much penalty per slot is missed by holding the age at its cap.

        A rare overrun is short; a device that spends real time there may never be updated.
        """
        far = 2.0**50 if share_at_cap > 1e-6 else 1.5 * self._cap
        low, high = self._device.penalty([self._cap, far])
        return float(share_at_cap * (high - low)) if share_at_cap > 1e-12 else 0.0
