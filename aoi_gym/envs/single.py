"""The Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from aoi_gym.core.errors import InputError
from aoi_gym.core.kernels.step import COST, DENIED, FORBIDDEN, REWARD
from aoi_gym.core.runs import episode_key
from aoi_gym.core.spec import EnergyMode
from aoi_gym.envs.common import SimulatorEnv, checked_options
from aoi_gym.envs.registration import DEFAULT_SCENARIO
from aoi_gym.rendering import RENDER_FPS, RENDER_MODES, make_viewer
from aoi_gym.scenario import Scenario, ScenarioLike, load_scenario


class AoIEnv(SimulatorEnv, gym.Env[np.ndarray, np.ndarray]):
    """
    ## Description

    N devices keep their status fresh by computing locally, or by offloading over M shared
    channels. A job takes a random, hidden number of slots and is never interrupted. One that takes
    D slots leaves its device at age D. The aim is the least long-run penalty with every device's
    mean energy within its budget. The model is that of "Optimizing Task-Specific Timeliness With
    Edge-Assisted Scheduling for Status Update" (arXiv 2310.18895). A scenario may add lossy links,
    random samples, batteries and a queue at the edge.

    Its devices may instead follow a `DeviceModel`. Their actions are then the model's, the
    observation has a row for each field and each budget's debt, and the reward is minus the cost.
    The rest of this page holds for both; `docs/own-models.md` has the details.

    ## Action Space

    `MultiDiscrete([3] * N)`: 0 waits, 1 computes locally, 2 offloads.

    Every action in the space is accepted. A request counts as waiting if the device is busy, cannot
    run that job, would pass its debt limit, lacks the charge or a new sample, or finds no channel
    free. If more devices ask than there are free channels, a random few get them; the rest wait.
    `env.unwrapped.action_masks()` gives 3N booleans, device by device, as sb3-contrib expects.

    ## Observation Space

    A float32 `Box` that is never scaled or clipped. `obs.reshape(-1, N)` starts with the rows:

    | Row | Meaning                                        |
    |-----|------------------------------------------------|
    | 0   | age, in slots                                  |
    | 1   | slots that the running job has had; 0 if idle  |
    | 2   | 1 while computing locally                      |
    | 3   | 1 while transmitting                           |
    | 4   | 1 while the edge server computes               |
    | 5   | energy debt: Q ← max(Q − budget + energy, 0)   |

    A battery's debt is what it lacks of a full charge. After those come the rows that a scenario
    has a use for, in this order. `env.unwrapped.row_names` lists all.

    | Row          | Meaning                                                    |
    |--------------|------------------------------------------------------------|
    | `link`       | this slot's probability of success; its mean if hidden     |
    | `since_loss` | slots since the last loss, where a link's chain is hidden  |
    | `sample_age` | of the newest sample                                       |
    | `harvest`    | this slot's; its mean where it is hidden                   |
    | `queue`      | the place in the edge's queue, from 1; 0 if not in it      |

    ## Rewards

    Minus the sum of the devices' penalties, at the ages with which the slot began.
    A penalty too large for a float raises `PenaltyOverflowError`. `info` holds:

    - `cost`: the slot's total energy; `energy`: each device's.
    - `denied`: the number of requests not granted; `forbidden`: how many of those the mask ruled
      out. The others lost the draw.

    ## Starting State

    Every device is idle, at age 1 and without debt. `options={"debt": ...}` sets the debts.
    With one seed, a device's j-th job of a kind takes the same time under every policy, and all
    policies meet the same links, samples and harvests.

    ## Episode End

    Never terminated. `gym.make` truncates after `max_episode_steps`, 10,000 by default;
    -1 is no limit.

    ## Arguments

    - `scenario`: a preset's name, a TOML or JSON file, a dict or a `Scenario`.
    - `energy`: "mask" refuses a job that could take the debt past its limit, so every policy meets
      the budget in the long run. "cost" only reports energy, for constrained RL.
    - `render_mode`: "rgb_array", "ansi" or "human" (in the terminal).

    ## Vectorized environment

    `gym.make_vec("AoI-v0", num_envs=1024)` steps all in one compiled call. With seed s,
    environment i runs exactly as a single one with seed s + i.

    ## Version History

    - v0: the first version.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        energy: EnergyMode = "mask",
        render_mode: str | None = None,
    ) -> None:
        refuse_env_config(scenario)
        self.scenario = load_scenario(scenario)
        self.simulator = self.scenario.problem.engine(1, energy)
        self.action_space = self.simulator.spec.actions.space()
        self.last_penalty = 0.0
        self.observation_space = self.simulator.spec.observation_space()
        self.render_mode = render_mode
        self._viewer = make_viewer(self.simulator, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        debt = checked_options(options, "debt").get("debt", 0.0)
        super().reset(seed=seed)
        if not (self._meter and self._meter.begun):
            self.simulator.reset([episode_key(self.np_random)], debt=debt)
            if self._viewer:
                self._viewer.restart()
            if self._meter:
                self._meter.begin(self.simulator)
        energy = np.zeros(self.simulator.num_devices)
        zero = np.float64(0)
        info: dict[str, Any] = {"cost": zero, "energy": energy, "denied": zero, "forbidden": zero}
        if self.simulator.spec.reported_uses:
            info["uses"] = {name: energy.copy() for name in self.simulator.spec.reported_uses}
        return self.simulator.observe()[0], info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        obs, energy, totals = self.simulator.step_single(action)
        reward = totals.item(REWARD)
        self.last_penalty = -reward  # for wrappers, whatever other wrappers make of the reward
        if self._viewer:
            self._viewer.record()
        if self._meter:
            self._meter.count(self.simulator)
        # As numpy's floats, which are Python's too: TorchRL reads no others.
        cost, denied, forbidden = totals[COST], totals[DENIED], totals[FORBIDDEN]
        info = {"cost": cost, "energy": energy, "denied": denied, "forbidden": forbidden}
        if uses := self.simulator.last_uses:
            info["uses"] = uses
        return obs, reward, False, False, info

    def action_masks(self) -> np.ndarray:
        """For each device in turn, whether it may take each of its actions."""
        return self.simulator.flat_masks()[0]

    def render(self) -> Any:
        return self._viewer.render() if self._viewer else None


def refuse_env_config(given: object) -> None:
    """RLlib calls a class with one dict of arguments. Taking it would give endless episodes."""
    if isinstance(given, Mapping) and Scenario.model_fields.keys().isdisjoint(given):
        raise InputError(
            "this dict is no scenario, as it has neither channels nor devices. If it holds the "
            "environment's arguments, as RLlib's env_config does, register a function that unpacks "
            'it: lambda config: gymnasium.make("aoi_gym:AoI-v0", **config), or '
            "parallel_env(**config) for PettingZoo"
        )
