"""What the tight bound finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TightGroup:
    """One device of a group, in the solution of the relaxed problem."""

    penalty: float
    energy_price: float  # λ: penalty saved per unit of energy
    local_rate: float  # jobs per slot
    offload_rate: float
    local_threshold: int | None  # the least age at which the job is started; None if it never is
    offload_threshold: int | None
    gain: float  # penalty plus priced energy and channel time, per slot
    offload_handicap: float  # the bias after an offload, less that after a local job
    age_cap: int
    charge_price: float = 0.0  # penalty saved per unit of extra harvest; λ for a budget

    def debt_price(self, budget: str, for_batteries: bool = True) -> float:
        return self.charge_price if for_batteries else self.energy_price

    @property
    def offload_edge(self) -> float:
        """The released name of `offload_handicap`."""
        return self.offload_handicap


@dataclass(frozen=True)
class TightBound:
    """No policy that meets the budgets has a long-run penalty below `value`."""

    value: float
    channel_price: float  # μ: penalty saved per slot of channel time
    groups: tuple[TightGroup, ...]
    server_price: float = 0.0  # ν: penalty saved per slot of a server's time
    notes: tuple[str, ...] = ()  # what a reader must know before quoting a gap to it
    queueing: float = 0.0  # what the least wait at the edge adds to `value`, and to nothing else
    error: float = 0.0  # how much its age caps and its search may have taken off `value`
    coarse: bool = False  # whether a size limit or a replay has taken off more than that
    states: int = 0  # of the problems that were solved

    @property
    def energy_prices(self) -> tuple[float, ...]:
        return tuple(group.energy_price for group in self.groups)
