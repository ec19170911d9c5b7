"""When a training has stopped improving, judged by its own rollouts alone."""

from collections.abc import Sequence
from typing import NamedTuple

_LEAST_GAIN = 0.01  # of the penalty


class Plateau(NamedTuple):
    rounds: int  # in a row without a gain
    cooling: float  # the further steps, as a share of those so far

    def is_reached(self, penalties: Sequence[float]) -> bool:
        earlier, last = penalties[: -self.rounds], penalties[-self.rounds :]
        return bool(earlier) and min(last) >= (1 - _LEAST_GAIN) * min(earlier)

    def cooling_from(self, steps: int) -> tuple[int, int]:
        return steps, steps + round(self.cooling * steps)
