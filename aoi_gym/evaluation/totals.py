"""An engine's named totals, over a stretch of slots and over several batches of runs."""

from collections.abc import Sequence

import numpy as np

from aoi_gym.core import names
from aoi_gym.core.contract import Engine
from aoi_gym.core.names import Totals


class Tally:
    """Has an engine add up what happens from now on."""

    def __init__(self, engine: Engine) -> None:
        engine.keep_totals()
        self._debts = engine.debts

    def take(self, engine: Engine) -> Totals:
        """The sums since the last call."""
        earlier, self._debts = self._debts, engine.debts
        return engine.take_totals() | {names.DEBT_RISE: self._debts - earlier}


def joined(parts: Sequence[Totals]) -> Totals:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def of_runs(totals: Totals, first: int, count: int) -> Totals:
    return {name: sums[first : first + count] for name, sums in totals.items()}
