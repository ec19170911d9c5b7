"""Howard's multichain policy iteration, for any decision process.

A policy with costs c and durations τ has a gain g and a bias v in each state. It is improved in two
stages (Puterman, Markov Decision Processes, section 9.2). A state takes an action that lowers the
gain P g, if there is one. Otherwise, of the actions that keep the gain, it takes the one with the
least Q-value c − g τ + P v.

The result does not rest on convergence. For any v, no policy has a gain below the least of
(c + P v − v) / τ over all pairs, as summing along a run shows (Odoni's bound).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aoi_gym.mdp.policy_evaluation import LEAK, Evaluation, evaluate_policy
from aoi_gym.mdp.process import COST, DecisionProcess, Prices, Solution, with_cost

_TIE = LEAK / 10  # of the values compared; less than the leak, which thus covers rounding
_GAIN_TIE = 1e-10
_TOLERANCE = 1e-10
_FOR_EVER = 1e12  # the slots for which a change of the gain counts in a Q-value
_MOST_ROUNDS = 100
_LOOKAHEAD, _MOST_GAIN_STEPS = 20, 1000
_FILL_PER_SECOND = 5e6


class _Values(NamedTuple):
    """Of a weighted sum of the amounts, under the present policy."""

    gains: np.ndarray  # by state, or one for all
    biases: np.ndarray
    leaky_biases: np.ndarray


class PolicyIteration:
    """`policy` has each state's pair: the latest found, from which the next search starts.

    It ends with a policy that is best from every state, and a bound that holds from any.
    """

    def __init__(self, process: DecisionProcess, policy: np.ndarray | None = None) -> None:
        self.process = process
        self.policy = process.first_pairs if policy is None else policy
        self._latest: tuple[np.ndarray, Evaluation | None] = self.policy, None

    def _evaluation(self, weights: Mapping[str, float]) -> Evaluation:
        """Of `policy`, for these amounts and all that were weighted before."""
        names = [COST, *(name for name in weights if name in self.process.amounts)]
        (policy, known), usual = self._latest, self.process.start
        if known:
            if policy is self.policy and set(names) <= set(known.names):
                return known
            names, usual = [*known.names, *names], known.visits
        found = evaluate_policy(self.process, self.policy, [*dict.fromkeys(names)], usual)
        self._latest = self.policy, found
        return found

    def _values(self, weights: Mapping[str, float]) -> _Values:
        found = self._evaluation(weights)
        factors = np.array([weights.get(name, 0.0) for name in found.names])
        return _Values(found.gains @ factors, found.biases @ factors, found.leaky_biases @ factors)

    def time_shares(self) -> np.ndarray:
        """By state, in the long run of `policy` from the start."""
        return self._evaluation({}).visits * self.process.duration[self.policy]

    def doubt(self) -> float:
        """The share of the spread of the classes' gains by which those of `policy` may be too high.

        It is 1 if a state can lower its gain, and otherwise above 0 only for a very slow chain.
        """
        found = self._evaluation({})
        gains = found.gains[:, found.names.index(COST)]
        if len(gains) > 1 and (self._gain_changes(gains, self.policy) < 0).any():
            return 1.0
        return found.unfinished

    def q_values(self, weights: Mapping[str, float]) -> np.ndarray:
        """Each pair's weighted amounts beyond its state's gain, if `policy` follows it for ever.

        A pair that changes the gain has a huge value, in proportion to that change.
        """
        gains, biases, _ = self._values(weights)
        excess = self._beyond_gains(self.process.weighted(weights), gains)
        q_values = excess + self.process.transitions @ biases
        if len(gains) > 1:
            q_values += _FOR_EVER * self._gain_changes(gains, self.policy)
        return q_values

    def solve(self, prices: Prices) -> Solution:
        process, weights, met, lower_bound = self.process, with_cost(prices), [], -np.inf
        costs = process.weighted(weights)
        for _ in range(_MOST_ROUNDS):
            met.append(self._evaluation(weights).rates)
            gains, biases, leaky_biases = self._values(weights)
            # The leak leaves room for rounding where a steep penalty makes v huge, but it costs a
            # slow chain its precision. Either v gives a bound.
            least = max(self._odoni_bound(costs, each) for each in (biases, leaky_biases))
            lower_bound = max(lower_bound, min(least, gains.min()))
            if gains.max() - lower_bound <= _TOLERANCE * abs(gains.max()):
                break
            if (policy := self._improved(costs, gains, biases)) is self.policy:
                break
            self.policy = policy
        work = len(met) * self._evaluation(weights).fill / _FILL_PER_SECOND
        return Solution(met, float(lower_bound), work)

    def _odoni_bound(self, costs: np.ndarray, values: np.ndarray) -> float:
        process = self.process
        change = process.transitions @ values - values[process.state]
        return float(((costs + change) / process.duration).min())

    def _beyond_gains(self, costs: np.ndarray, gains: np.ndarray) -> np.ndarray:
        by_pair = gains[self.process.state] if len(gains) > 1 else gains
        return costs - by_pair * self.process.duration

    def _gain_changes(self, gains: np.ndarray, present: np.ndarray | None = None) -> np.ndarray:
        """By pair: P g − g, which is 0 for the `present` pairs, and where it is only rounding.

        It is summed outcome by outcome, so that a rare one is not lost beside the gain itself.
        """
        transitions = self.process.transitions
        own = np.repeat(gains[self.process.state], np.diff(transitions.indptr))
        steps = gains[transitions.indices] - own
        steps = np.where(np.abs(steps) > _GAIN_TIE * np.abs(own), transitions.data * steps, 0.0)
        changes, sizes = (
            np.add.reduceat(each, transitions.indptr[:-1]) for each in (steps, np.abs(steps))
        )
        changes[np.abs(changes) <= _GAIN_TIE * sizes] = 0
        if present is not None:
            changes[present] = 0
        return changes

    def _improved(self, costs: np.ndarray, gains: np.ndarray, biases: np.ndarray) -> np.ndarray:
        """A better policy, or else `policy` itself."""
        excess = self._beyond_gains(costs, gains)
        if len(gains) == 1:
            return self._with_lower_biases(excess, biases)
        changes = self._gain_changes(gains, self.policy)
        if (changes < 0).any():
            return self._with_lower_gains(gains, changes)
        return self._with_lower_biases(np.where(changes > 0, np.inf, excess), biases)

    def _with_lower_gains(self, gains: np.ndarray, changes: np.ndarray) -> np.ndarray:
        policy = self.policy
        for _ in range(_MOST_GAIN_STEPS):  # a lower gain spreads by one state in each
            best = self.process.minimising_pairs(changes)
            is_better = changes[best] < 0
            if not (is_better & (best != policy)).any():
                break
            policy = np.where(is_better, best, policy)
            gains = gains + np.minimum(changes[best], 0)
            changes = self._gain_changes(gains)
        return policy

    def _with_lower_biases(self, excess: np.ndarray, biases: np.ndarray) -> np.ndarray:
        process = self.process
        q_values = excess + process.transitions @ biases
        if (policy := self._greedy(q_values, excess)) is self.policy:
            return policy
        # Steps of value iteration cost far less than an evaluation, and spare several.
        for _ in range(_LOOKAHEAD):
            values = np.minimum.reduceat(q_values, process.first_pairs)
            q_values = excess + process.transitions @ values
        further = self._greedy(q_values, excess)
        return policy if further is self.policy else further

    def _greedy(self, q_values: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """It keeps the present action in a tie, and is `policy` itself if nothing changes."""
        best, present = self.process.minimising_pairs(q_values), q_values[self.policy]
        better = q_values[best] < present - _TIE * (np.abs(present) + np.abs(excess[self.policy]))
        return np.where(better, best, self.policy) if better.any() else self.policy
