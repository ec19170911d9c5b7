"""The native vector environment behind `gym.make_vec`."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from aoi_gym.core.contract import NO_HORIZON, Step
from aoi_gym.core.errors import InputError, unknown, whole_number
from aoi_gym.core.limits import count_jobs
from aoi_gym.core.runs import episode_key
from aoi_gym.core.spec import EnergyMode
from aoi_gym.envs.common import SimulatorEnv, checked_options
from aoi_gym.envs.registration import DEFAULT_SCENARIO, EPISODE_SLOTS
from aoi_gym.rendering import RENDER_FPS, RENDER_MODES, make_viewer
from aoi_gym.scenario import ScenarioLike, load_scenario


class AoIVectorEnv(SimulatorEnv, VectorEnv):
    """`num_envs` copies of `AoIEnv`, stepped in one compiled call.

    Besides `AoIEnv`'s arguments it takes `autoreset_mode`, `max_episode_steps` (None or -1 for no
    limit) and `jobs`: the most threads to share a large batch among, by default one for each core.
    No result depends on it. `action_masks()` has one row for each environment.

    Gymnasium's own vectors read None as the default limit, so only -1 means the same in all.

    With "SameStep", the last observation of an episode is in `info["final_obs"]`, and its cost in
    `info["final_info"]`. With "Disabled", reset with `options={"reset_mask": ...}`.
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = DEFAULT_SCENARIO,
        energy: EnergyMode = "mask",
        max_episode_steps: int | None = EPISODE_SLOTS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        jobs: int | None = None,
    ) -> None:
        self.scenario = load_scenario(scenario)
        self.simulator = self.scenario.problem.engine(num_envs, energy, count_jobs(jobs))
        self.num_envs = self.simulator.num_runs
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_action_space = self.simulator.spec.actions.space()
        self.last_penalty = np.zeros(self.num_envs)  # as the single environment's
        self.single_observation_space = self.simulator.spec.observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.render_mode = render_mode
        viewers = (make_viewer(self.simulator, render_mode, run) for run in range(self.num_envs))
        self._viewers = [viewer for viewer in viewers if viewer]  # of the first runs
        self._horizon = (
            NO_HORIZON
            if max_episode_steps in (None, -1)
            else whole_number("max_episode_steps", max_episode_steps, 1)
        )
        self._generators: dict[int, np.random.Generator] = {}
        self._quiet_steps = 0  # in which no episode can end or restart
        self._everyone = np.ones((4, self.num_envs), bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        given = checked_options(options, "debt", "reset_mask")
        chosen = np.asarray(given.get("reset_mask", self._everyone[0]))
        if chosen.dtype != bool or chosen.shape != (self.num_envs,):
            raise InputError(f"reset_mask should be an array of {self.num_envs} booleans")
        if not self._generators and not chosen.all():
            raise InputError("the first reset must reset every environment")
        seeds = self._seeds(seed)
        if isinstance(seed, int):
            super().reset(seed=seed)
        for run in np.flatnonzero(chosen).tolist():
            if seeds[run] is not None or run not in self._generators:
                self._generators[run] = seeding.np_random(seeds[run])[0]
        debt = given.get("debt", 0.0)
        if np.ndim(debt) == 2 and len(debt) == self.num_envs:
            debt = np.asarray(debt)[chosen]
        if not (self._meter and self._meter.begun):
            self._restart(chosen, debt)
            if self._meter:
                self._meter.begin(self.simulator)
        blank = Step(self.simulator.observe(), *self._nothing_spent())
        uses = {name: blank.energy.copy() for name in self.simulator.spec.reported_uses}
        return blank.observations, self._info(blank, chosen, uses)

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            first = whole_number("the seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"there are {len(seed)} seeds for {self.num_envs} environments")
        return [None if each is None else whole_number("a seed", each, 0) for each in seed]

    def step(self, actions: np.ndarray) -> tuple[Any, np.ndarray, Any, Any, dict[str, Any]]:
        if (self._quiet_steps <= 0 or self._viewers) and not self._meter:
            return self._step_with_resets(actions)
        step = self.simulator.step(actions)
        if self._meter:
            self._meter.count(self.simulator)
        self._quiet_steps -= 1
        self.last_penalty = -step.totals[0]
        never, not_yet = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        return step.observations, step.totals[0], never, not_yet, self._info(step)

    def _step_with_resets(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if not self._generators:
            raise InputError("call reset before step")
        ended = self.simulator.slots >= self._horizon
        if ended.any() and self.autoreset_mode is AutoresetMode.DISABLED:
            raise InputError(
                f"environment {ended.argmax()} has ended and autoreset is disabled; "
                'reset it with options={"reset_mask": ...}'
            )
        step = self.simulator.step(actions, self._horizon)
        for viewer, skipped in zip(self._viewers, ended, strict=False):
            if not skipped:
                viewer.record()
        truncated = (self.simulator.slots >= self._horizon) & ~ended
        rewards, final = step.totals[0], {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            ended, final = truncated, self._final_info(step, truncated)
        else:
            rewards[ended] = 0
        if ended.any():
            self._restart(ended)
            step.observations[ended] = self.simulator.observe()[ended]
            step.energy[ended] = step.totals[1:, ended] = 0
            for amounts in self.simulator.last_uses.values():
                amounts[ended] = 0
        self.last_penalty = 0 - rewards
        self._quiet_steps = self._horizon - int(self.simulator.slots.max()) - 1
        never = np.zeros(self.num_envs, bool)
        return step.observations, rewards, never, truncated, self._info(step) | final

    def _restart(self, chosen: np.ndarray, debt: Any = 0.0) -> None:
        runs = np.flatnonzero(chosen).tolist()
        self.simulator.reset([episode_key(self._generators[run]) for run in runs], runs, debt)
        self._quiet_steps = 0
        for viewer in itertools.compress(self._viewers, chosen):
            viewer.restart()

    def _nothing_spent(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros((self.num_envs, self.simulator.num_devices)), np.zeros((4, self.num_envs))

    def _info(
        self,
        step: Step,
        given: np.ndarray | None = None,
        uses: Mapping[str, np.ndarray] | None = None,
    ) -> dict[str, Any]:
        has = self._everyone.copy() if given is None else self._everyone & given
        totals = step.totals
        info = {
            "cost": totals[1],
            "_cost": has[0],
            "energy": step.energy,
            "_energy": has[1],
            "denied": totals[2],
            "_denied": has[2],
            "forbidden": totals[3],
            "_forbidden": has[3],
        }
        if uses := uses or self.simulator.last_uses:
            masks = {f"_{name}": has[0].copy() for name in uses}
            return info | {"uses": {**uses, **masks}, "_uses": has[0].copy()}
        return info

    def _final_info(self, step: Step, ended: np.ndarray) -> dict[str, Any]:
        final_obs = np.full(self.num_envs, None, object)
        for run in np.flatnonzero(ended):
            final_obs[run] = step.observations[run].copy()
        last = Step(step.observations, step.energy * ended[:, None], step.totals * ended)
        uses = {
            name: np.where(ended[:, None], each, 0)
            for name, each in self.simulator.last_uses.items()
        }
        return {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": self._info(last, ended, uses),
            "_final_info": ended.copy(),
        }

    def action_masks(self) -> np.ndarray:
        """A row of booleans for each environment."""
        return self.simulator.flat_masks()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """As in Gymnasium's vectors: a method's result or an attribute, for each environment."""
        found = getattr(self, name)
        found = found(*args, **kwargs) if callable(found) else found
        by_run = name in ("action_masks", "last_penalty") or (
            name == "render" and found is not None
        )
        return tuple(found) if by_run else (found,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def render(self) -> Any:
        return tuple(viewer.render() for viewer in self._viewers) or None


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        names = (each.value for each in AutoresetMode)
        raise InputError(unknown("autoreset mode", mode, names)) from None
