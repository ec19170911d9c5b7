"""An index that lets only so many devices act in one slot."""

import copy
from typing import Self

from aoi_gym.policies.tabular.index import TabulatedIndex
from aoi_gym.systems.tabular.scheduling.auction import auctioneer_of
from aoi_gym.systems.tabular.scheduling.kernels.index import Auction


class LimitedIndex(TabulatedIndex):
    """Of the devices that would not idle, only the `most_active` with the highest offers act.

    That rations what no resource does: the air under interference, or the places in a queue of
    devices that have prepared for a resource.
    """

    most_active: int | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        if self.scenario.interference is None:
            return ()
        return (
            "It meets the interference only by limiting the devices that act at once, to "
            f"{self.most_active or self.scenario.num_devices}. ALOHA, slot keeping or a policy "
            "that knows who disturbs whom may do better.",
        )

    def limited_to(self, most_active: int) -> Self:
        twin = copy.copy(self)
        twin.most_active = most_active
        return twin

    def _auction(self) -> Auction:
        return auctioneer_of(self.system).auction(self._tables.fees, self.most_active)
