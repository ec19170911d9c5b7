"""What the optima of built-in devices and of device models share."""

from aoi_gym.core.errors import BoundError
from aoi_gym.mdp.finite_horizon import BackwardInduction
from aoi_gym.mdp.policy_iteration import PolicyIteration
from aoi_gym.mdp.process import DecisionProcess, Solver
from aoi_gym.mdp.value_iteration import ValueIteration

MAX_DEVICES = 6
MAX_STATES = 30_000
MAX_STATES_WITHOUT_BUDGETS = 600_000  # value iteration then serves
ACCURACY = 1e-7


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
