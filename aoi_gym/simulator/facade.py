"""The simulator that users build from a scenario."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoi_gym.core.contract import NO_HORIZON, Step
from aoi_gym.core.spec import EnergyMode
from aoi_gym.scenario import ScenarioLike, load_scenario


class Simulator:
    """`num_runs` runs of a scenario, of any kind. Call `reset`, then `step`.

    It also has every attribute of its `engine`, such as `debts`, or the `ages` of built-in devices.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        num_runs: int = 1,
        energy: EnergyMode = "mask",
        keep_tally: bool = False,
        threads: int = 1,
    ) -> None:
        self.scenario = load_scenario(scenario)
        self.engine = self.scenario.problem.engine(num_runs, energy, threads)
        self.engine.keep_totals(keep_tally)

    def reset(self, keys: Sequence[int], runs: Any = slice(None), debt: ArrayLike = 0.0) -> None:
        """Start all runs, or the indexed ones, afresh and with this debt."""
        self.engine.reset(keys, runs, debt)

    def step(self, actions: ArrayLike, horizon: int = NO_HORIZON) -> Step:
        """Advance by one slot. A run that has had `horizon` slots is skipped, its rows unset."""
        return self.engine.step(actions, horizon)

    def step_single(self, action: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `step` for the only run, without the runs' axis."""
        return self.engine.step_single(action)

    def observe(self) -> np.ndarray:
        """(B, rows × N), float32, with the rows of `scenario.row_names`."""
        return self.engine.observe()

    def action_masks(self) -> np.ndarray:
        """(B, N, A): whether each device may take each action."""
        return self.engine.action_masks()

    def checked_actions(self, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """Actions as a new array of int64, or an error that says what is wrong with them."""
        return self.engine.spec.actions.checked(actions, shape)

    def meaning_of_actions(self, device: int) -> str:
        return self.engine.spec.actions.meaning(device)

    def __getattr__(self, name: str) -> Any:
        if name == "engine" or name.startswith("__"):  # as while it is unpickled
            raise AttributeError(name)
        return getattr(self.engine, name)
