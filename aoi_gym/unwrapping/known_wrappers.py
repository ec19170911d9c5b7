"""The wrappers whose effect on a model is known exactly, as stages that need no environment."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from aoi_gym.core.contract import Problem
from aoi_gym.policies.predictor import split_rows, stack_rows
from aoi_gym.wrappers import single, stacks, transforms


def _kinds(**by_library: str) -> set[str]:
    return {f"{library}.{name}" for library, names in by_library.items() for name in names.split()}


# These leave observations, actions and masks as they are.
_PASSIVE = _kinds(
    aoi_gym="AoIEnv AoIVectorEnv ScaleReward LagrangianReward",
    aoi_agents="AoIVecEnv",
    gymnasium="TimeLimit OrderEnforcing PassiveEnvChecker Autoreset RecordEpisodeStatistics "
    "RenderCollection RecordVideo HumanRendering NormalizeReward TransformReward ClipReward "
    "VectorizeTransformReward DictInfoToList SyncVectorEnv AsyncVectorEnv",
    stable_baselines3="Monitor VecMonitor VecCheckNan VecVideoRecorder DummyVecEnv SubprocVecEnv",
    supersuit="SB3VecEnvWrapper ConcatVecEnv MarkovVectorEnv",
)
# Gymnasium's `TransformObservation` and `TransformAction` are missing on purpose: the user's
# function may read the environment, which stands still while a stage runs.
_OF_ONE_OBSERVATION = _kinds(
    gymnasium="FlattenObservation ReshapeObservation RescaleObservation DtypeObservation "
    "FilterObservation DiscretizeObservation"
)
_OF_ONE_ACTION = _kinds(gymnasium="ClipAction RescaleAction DiscretizeAction")
_WITHOUT_SETTINGS = (single.ScaleObservation, single.ContinuousAction, single.DiscreteAction)


class Stack(NamedTuple):
    """Shows the last `size` observations, oldest first."""

    size: int
    padding: Any  # for the slots before the first; None repeats the first observation
    joined: bool  # along an existing axis
    axis: int

    def push(self, frames: Any, obs: np.ndarray, starts: np.ndarray | None) -> np.ndarray:
        """(size, B, ...)"""
        blank = np.broadcast_to(obs if self.padding is None else self.padding, obs.shape)
        pushed = np.empty((self.size, *obs.shape), obs.dtype)
        pushed[:-1], pushed[-1] = blank if frames is None else frames[1:], obs
        if starts is not None:
            pushed[:-1, starts] = blank[starts]
        return pushed

    def show(self, frames: np.ndarray) -> np.ndarray:
        return (np.concatenate if self.joined else np.stack)(list(frames), self.axis)


class Stages:
    """What lies between the plain environment and a model, each list from the inside out."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.seeing: list[Callable[[Any], Any] | Stack] = []
        self.acting: list[Callable[[Any], Any]] = []
        self.action_wrapper: str | None = None  # ours, which comes before those in `acting`
        self.action_shape: tuple[int, ...] = problem.spec.actions.shape
        self.per_device: str | None = None  # "boxes" or "dicts", where each device is an agent
        self.unknown: list[str] = []

    @classmethod
    def of(cls, env: Any, problem: Problem, harmless: Iterable[type] = ()) -> "Stages":
        stages, harmless = cls(problem), tuple(harmless)
        for layer in reversed(list(stacks.layers(env))):
            if len({_kinds_below(each) for each in stacks.inner_envs(layer)}) > 1:
                stages.unknown.append("environments that are wrapped differently")
            if stacks.remote_caller(layer):
                stages._add_remote(layer, harmless)
            if not isinstance(layer, harmless):
                stages._add(layer)
        return stages

    @property
    def change_nothing(self) -> bool:
        return not (self.seeing or self.action_wrapper or self.per_device or self.unknown)

    def add_own(self, name: str) -> None:
        """Add one of aoi-gym's wrappers."""
        if name == "ScaleObservation":
            self.seeing.append(transforms.ObservationScaler(self._problem))
        elif self.action_wrapper or self.acting:
            self.unknown.append(f"{name} over another action wrapper")
        else:
            self.action_wrapper = name
            weights = transforms.weight_space(self._problem.spec).shape
            self.action_shape = () if name == "DiscreteAction" else weights

    def add_devices(self, plain_boxes: bool) -> None:
        self.per_device, self.action_shape = "boxes" if plain_boxes else "dicts", ()

    def _add(self, layer: Any) -> None:
        kind, name = stacks.kind_of(layer), type(layer).__name__
        one = vars(layer).get("wrapper", layer)  # a vector wrapper keeps a single one
        if kind in _PASSIVE or _only_rewards(layer):
            pass
        elif kind == "aoi_gym.AoIParallelEnv":
            self.add_devices(layer.plain_boxes)
        elif kind in (f"aoi_gym.{each.__name__}" for each in _WITHOUT_SETTINGS):
            self.add_own(name)
        elif kind in _OF_ONE_OBSERVATION:
            self.seeing.append(partial(_row_by_row, one.observation))
        elif kind in _OF_ONE_ACTION:
            self.acting.append(partial(_row_by_row, one.action))
            self.action_shape = one.action_space.shape
        elif kind == "gymnasium.NormalizeObservation":
            self.seeing.append(partial(_normalized, layer))
        elif kind == "stable_baselines3.VecNormalize":
            self.seeing += [layer.normalize_obs] * layer.norm_obs
        elif kind == "gymnasium.FrameStackObservation" and layer.observation_space.shape:
            padding = None if layer.padding_type == "reset" else layer.padding_value
            self.seeing.append(Stack(layer.stack_size, padding, False, 1))
        elif kind == "stable_baselines3.VecFrameStack" and layer.observation_space.shape:
            stacked = layer.stacked_obs
            self.seeing.append(Stack(stacked.n_stack, 0, True, stacked.stack_dimension))
        else:
            self.unknown.append(name)

    def _add_remote(self, layer: Any, harmless: tuple[type, ...]) -> None:
        """Other processes give only their wrappers' names, which is enough if those are ours."""
        call = stacks.remote_caller(layer)
        assert call
        texts = call("__str__")
        first, *others = (re.findall(r"<(\w+)", text.partition("<AoIEnv")[0]) for text in texts)
        if any(names != first for names in others) or "<AoIEnv" not in texts[0]:
            self.unknown.append("environments that are wrapped differently")
        passive = {kind.partition(".")[2] for kind in _PASSIVE} | {t.__name__ for t in harmless}
        for name in reversed(first):
            # Their spaces' marks tell ours from another library's wrapper of the same name.
            if name in (each.__name__ for each in _WITHOUT_SETTINGS) and _marked(layer, name):
                self.add_own(name)
            elif name not in passive:
                self.unknown.append(f"{name} in another process")


def _marked(layer: Any, name: str) -> bool:
    which = "observation_space" if name == "ScaleObservation" else "action_space"
    space = getattr(layer, f"single_{which}", getattr(layer, which))
    return not {"aoi_gym_units", "made_by_aoi_gym"}.isdisjoint(vars(space))


def _kinds_below(env: Any) -> tuple[type, ...]:
    return tuple(map(type, stacks.layers(env)))


def _only_rewards(layer: Any) -> bool:
    """Whether it is a reward wrapper that overrides nothing through which a model acts or sees."""
    own = type(layer)
    return any(
        isinstance(layer, base) and (own.step, own.reset) == (base.step, base.reset)
        for base in (gym.RewardWrapper, gym.vector.VectorRewardWrapper)
    ) and not hasattr(own, "action_masks")


def _row_by_row(function: Callable[[Any], Any], batch: Any) -> Any:
    return stack_rows([function(row) for row in split_rows(batch)])


def _normalized(layer: Any, obs: np.ndarray) -> np.ndarray:
    """With the statistics as they stand. The wrapper's own method would move them."""
    statistics = layer.obs_rms
    return ((obs - statistics.mean) / np.sqrt(statistics.var + layer.epsilon)).astype(np.float32)
