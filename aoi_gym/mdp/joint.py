"""What the optima of built-in devices and of device models share."""

from dataclasses import dataclass

from aoi_gym.core.errors import BoundError
from aoi_gym.mdp.finite_horizon import BackwardInduction
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import DecisionProcess, Solver
from aoi_gym.mdp.value_iteration import ValueIteration

MAX_DEVICES = 6
MAX_STATES = 30_000
MAX_STATES_WITHOUT_BUDGETS = 600_000  # value iteration then serves
ACCURACY = 1e-7


@dataclass(frozen=True)
class Optimum:
    """The least mean penalty of any policy that meets the budgets."""

    value: float
    states: int  # of the joint chain that was solved
    error: float = 0.0  # about how much higher the optimum may be, as through a cap on the age
    notes: tuple[str, ...] = ()  # which caps of device models matter


def joint_solver(joint: DecisionProcess, horizon: int | None = None) -> Solver:
    if horizon:
        return BackwardInduction(joint, horizon)
    return (PolicyIteration if joint.num_states <= MAX_STATES else ValueIteration)(joint)


def too_large(size: str) -> BoundError:
    return BoundError(
        f"the state space is too large for the exact optimum ({size}). It is for two or three "
        "devices with short delays or low caps; use the tight bound instead"
    )


def unsettled(value: float) -> BoundError:
    return BoundError(
        f"the exact optimum was not found: it is at least {value:.6g}, but its values do "
        "not settle, as with a very slow chain; use the tight bound instead"
    )
