"""Ages on a grid, for a device with too many to list.

From one node an age moves to the next, w slots on, with the probability 1 / w in each slot. It is
thus a noisy clock that is right on average, and its distribution depends on the true age alone.
The nodes' penalties are lowered until their mean at every true age is at most the true penalty. A
device with such clocks can copy any real one at no higher cost, so its optimum is a lower bound.

A random sample carries such a clock too, which the device takes over on delivery, and a flag says
whether it is news. Samples that are not geometric keep their exact age, as it times the next
arrival. The best policy on the grid can also watch the clocks' noise, which lowers the bound a
little more.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from aoi_gym.mdp.truncation import near
from aoi_gym.systems.built_in.devices.penalties import PenaltyKind

_CHECKS_PER_OCTAVE = 1024
_LARGEST = 1e290


@dataclass(frozen=True, eq=False)
class AgeGrid:
    """`nodes` rise from 0 and 1. The last is the cap, where an age stays."""

    nodes: np.ndarray
    focus: Sequence[float] = ()  # the ages that matter most

    @classmethod
    def of(
        cls,
        penalty: PenaltyKind,
        cap: int,
        focus: Sequence[float],
        size: int | None,
        lifetime: float = np.inf,
    ) -> "AgeGrid":
        """About `size` nodes: close up to the ages in focus, and where the penalty bends.

        A sample's short `lifetime` has a node for each slot. It can then expire on time, and needs
        no state for any later age.
        """
        if size is None or size >= cap:
            return cls(np.arange(cap + 1))
        ages = np.unique(np.geomspace(1, cap, 4096).round())
        rises, position = penalty(ages) - penalty(1), np.zeros(len(ages))
        for age in focus:
            rise = np.interp(age, ages, rises) or rises[-1] or 1.0
            position += _importance(ages / age) + _importance(rises / rise) / 2
        # Steps of less than a slot are wasted, so the others get what those leave.
        gaps, stride = np.diff(position), (position[-1] - position[0]) / size
        for _ in range(8):
            steps = np.minimum(gaps / stride, np.diff(ages))
            stride *= steps.sum() / size
        counts = np.concatenate([[0], np.cumsum(steps)])
        nodes = np.interp(np.linspace(0, counts[-1], size), counts, ages)
        exact = range(int(lifetime) + 1) if lifetime <= size / 2 else [0]
        return cls(np.unique([*exact, near(cap), *nodes.round()]).astype(np.int64), focus)

    @property
    def is_exact(self) -> bool:
        return bool(self.nodes[-1] == len(self.nodes) - 1)

    @cached_property
    def tick(self) -> sparse.csr_array:
        """The transition matrix of one slot."""
        onward = np.append(1 / np.diff(self.nodes), 0)
        tick = sparse.diags_array([1 - onward, onward[:-1]], offsets=[0, 1], format="csr")
        tick.eliminate_zeros()
        return tick

    def readings(self, count: int) -> sparse.csr_array:
        """Row h is the distribution of the node at the true age h, for h below `count`."""
        if self.is_exact:
            ages = np.arange(count)
            places = ages, np.minimum(ages, self.nodes[-1])
            return sparse.csr_array((np.ones(count), places), (count, len(self.nodes)))
        first = np.eye(1, len(self.nodes))
        return sparse.csr_array(_powers_applied(first, self.tick.toarray(), count)[0])

    def penalties(self, penalty: PenaltyKind) -> np.ndarray:
        """By node: rising, and at no true age above the true penalty on average."""
        if self.is_exact:
            return penalty(self.nodes)
        ages, readings = self._checked_ages()
        true = np.minimum(penalty(ages), _LARGEST)
        weights = sum(-np.diff(np.exp(-(ages - 1) / age), append=0) for age in self.focus)
        weights /= true + 0.1 * (penalty(min(self.focus)) or true.max() or 1)

        def best_valid(candidates: np.ndarray) -> np.ndarray:
            means = candidates @ readings.T
            # A mean never falls with the age, so it is at most the next check's until then.
            later = np.hstack([means[:, 1:], candidates[:, -1:]])
            highest = np.where(np.diff(ages, append=np.inf) > 1, later, means)
            # An excess is scaled away or, where the true penalty is still 0, subtracted.
            shifts = np.where(true > 0, 0, highest).max(axis=1, keepdims=True)
            with np.errstate(all="ignore"):
                scales = np.where(highest > shifts, true / (highest - shifts), 1).min(axis=1)
            best = np.argmax(np.minimum(scales, 1) * ((means - shifts) @ weights))
            return min(scales[best], 1) * (candidates[best] - shifts[best])

        found = [best_valid(np.minimum(penalty(self._shrunk_nodes(penalty.growth())), _LARGEST))]
        if true[0] > 0:
            # Gold's ratio method of deconvolution brings the means closer to the truth.
            checks, highest = np.searchsorted(ages, self.nodes), penalty(self.nodes)
            for _ in range(12):
                ratios = true[checks] / np.maximum(readings[checks] @ found[-1], 1e-300)
                corrected = np.minimum(found[-1] * np.minimum(ratios, 1e3), highest)
                found.append(np.minimum.accumulate(corrected[::-1])[::-1])
        return best_valid(np.array(found))

    def _shrunk_nodes(self, growth: float) -> np.ndarray:
        """Rows of ages to charge in the nodes' place. The noise on a wide step costs the most.

        For f(h) = bʰ, a step of w slots is exactly right if it counts as log_b(1 + w (b − 1)).
        """
        widths = np.diff(self.nodes)
        rates = np.append(np.geomspace(1e-3 / self.nodes[-1], 1, 60), np.log(growth) or 1)[:, None]
        by_width = np.log1p(widths * np.expm1(rates)) / rates
        evenly = widths - np.outer([0, *np.geomspace(1e-3, 1, 30)], widths * (widths > 1))
        return np.pad(np.vstack([evenly, by_width]).cumsum(axis=1), ((0, 0), (1, 0)))

    def _checked_ages(self) -> tuple[np.ndarray, np.ndarray]:
        """True ages from 1 to past the cap, and the distribution of the node at each."""
        count, stride = 2 * _CHECKS_PER_OCTAVE, 1
        rows, leap = _powers_applied(np.eye(1, len(self.nodes)), self.tick.toarray(), count)
        ages, readings = [np.arange(1, count)], [rows[1:]]
        while ages[-1][-1] < self.nodes[-1]:
            # Every other row so far, moved on by their whole span, gives the next octave.
            rows, leap = _powers_applied(rows[::2], leap, count)
            stride *= 2
            ages.append(stride * np.arange(_CHECKS_PER_OCTAVE, count))
            readings.append(rows[_CHECKS_PER_OCTAVE:])
        return np.concatenate(ages), np.concatenate(readings)


def _importance(sizes: np.ndarray) -> np.ndarray:
    """The nodes below these multiples of what is in focus, up to a scale. Few go to the tail."""
    return np.log1p(sizes) / 20 - 1 / np.sqrt(1 + sizes)


def _powers_applied(
    rows: np.ndarray, leap: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Double the rows until there are `count`. `leap` moves a row on by as many as there are."""
    while len(rows) < count:
        # Numbers that underflow are very slow to multiply.
        leap, rows = (np.where(each > 0, np.maximum(each, 1e-150), 0) for each in (leap, rows))
        rows, leap = np.vstack([rows, rows[: count - len(rows)] @ leap]), leap @ leap
    return rows, leap
