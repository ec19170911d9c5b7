"""What the bounds and the exact optimum find."""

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

    def behaviour(self) -> dict[str, int | None]:
        """What the device does, by the heading that a table gives it."""
        return {"local from age": self.local_threshold, "offload from age": self.offload_threshold}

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

    def shared_prices(self) -> dict[str, float]:
        """By resource. The servers are left out if they cost nothing."""
        servers = {"server": self.server_price} if self.server_price else {}
        return {"channel": self.channel_price, **servers}


@dataclass(frozen=True)
class P4Group:
    """One device of a group, in the solution of P4."""

    local_rate: float  # a: jobs per slot
    offload_rate: float  # b
    local_share: float  # ρ_l: of the energy budget
    offload_share: float  # ρ_t
    peak_age: float  # G


@dataclass(frozen=True)
class P4Bound:
    """`value` is minus infinity if P4 is unbounded; then there is no solution to report."""

    value: float
    channel_price: float | None  # α, the channel's multiplier
    groups: tuple[P4Group, ...]
    loose: bool  # the solution keeps a device busy for more than all of its time
    weak: bool = False  # the scenario goes beyond the paper's model, and P4 ignores that

    @property
    def vacuous(self) -> bool:
        """Whether the bound says no more than that penalties are not negative."""
        return not self.value > 0


@dataclass(frozen=True)
class Optimum:
    """The least mean penalty of any policy that meets the budgets."""

    value: float
    states: int  # of the joint chain that was solved
    error: float = 0.0  # about how much higher the optimum may be, as through a cap on the age
    notes: tuple[str, ...] = ()  # which caps of device models matter
