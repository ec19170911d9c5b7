"""The random numbers of the compiled policies that draw some."""

from collections.abc import Iterable

import numpy as np

from aoi_gym.core.errors import whole_number
from aoi_gym.simulator import first_keys


class Streams:
    """Each run has a stream of its own, from the run's seed and the policy's."""

    def __init__(self, seed: int, first_run: int = 0) -> None:
        self._seed, self._first_run = whole_number("the seed", seed, 0), first_run
        self._streams, self._slots = self.of_runs(()), 0

    def begun(self, first_run: int) -> "Streams":
        return Streams(self._seed, first_run)

    def of_runs(self, keys: Iterable[int]) -> np.ndarray:
        sequences = [np.random.SeedSequence([self._seed, key]) for key in keys]
        return np.array([each.generate_state(1, np.uint64)[0] for each in sequences], np.uint64)

    def next_slot(self, runs: int) -> tuple[np.ndarray, int]:
        """For a call of `predict`: the streams, and the number of its slot."""
        if len(self._streams) != runs:
            self._streams = self.of_runs(first_keys(self._first_run, runs))
        self._slots += 1
        return self._streams, self._slots - 1
