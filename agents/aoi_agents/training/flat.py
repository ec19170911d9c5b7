"""The usual way: MaskablePPO on the whole observation, with the debt limit or multipliers."""

from dataclasses import asdict, dataclass
from functools import partial

import numpy as np
import torch
from sb3_contrib import MaskablePPO

from aoi_agents.running import fit
from aoi_agents.running.flat_agent import FlatAgent
from aoi_agents.training.learner import Learner
from aoi_agents.training.networks import FlatPolicy
from aoi_agents.vec_env import AoIVecEnv
from aoi_gym.core.spec import EnergyMode
from aoi_gym.scenario import Scenario
from aoi_gym.wrappers import vector
from aoi_gym.wrappers.transforms import simulator_of


@dataclass(frozen=True)
class Settings:
    steps: int = 2_000_000  # the default length of a training
    environments: int = 64
    rollout_slots: int = 128
    round_rollouts: int = 8
    batch_size: int = 512
    epochs: int = 3
    width: int = 128
    learning_rate: float = 1e-3
    horizon_cycles: float = 3.0
    trace_cycles: float = 0.5
    dual_rate: float = 1e-5
    debt_weight: float = 0.15


class FlatLearner(Learner):
    agent_type = FlatAgent

    def __init__(self, scenario: Scenario, seed: int, energy: EnergyMode) -> None:
        settings = Settings()
        wrappers: list = [vector.ScaleObservation, vector.ScaleReward]
        if energy == "cost":
            rate, weight = settings.dual_rate, settings.debt_weight
            wrappers.append(partial(vector.LagrangianReward, rate=rate, debt_weight=weight))
        self._env = AoIVecEnv(scenario, settings.environments, energy, None, wrappers)
        simulator = simulator_of(self._env)
        super().__init__(simulator, settings.rollout_slots, settings.round_rollouts)
        self.default_steps = settings.steps
        self._settings = settings
        if energy == "cost":
            self.carried["multipliers"] = np.zeros(len(simulator.spec.budgets))
        self.model = MaskablePPO(
            FlatPolicy,
            self._env,
            learning_rate=self.fading(settings.learning_rate),
            n_steps=settings.rollout_slots,
            batch_size=settings.batch_size,
            n_epochs=settings.epochs,
            gamma=1 - 1 / (settings.horizon_cycles * self.cycle),
            gae_lambda=max(1 - 1 / (settings.trace_cycles * self.cycle), 0),
            policy_kwargs={"net_arch": [settings.width] * 2, "activation_fn": torch.nn.ReLU},
            seed=seed % 2**32,
            device="cpu",
        )
        self.model.set_logger(self.logger)
        # A new policy starts about one job in a cycle, and its critic expects −1 a slot.
        _, actions = np.nonzero(simulator.spec.actions.exists)
        self.model.policy.action_net.bias.data[torch.from_numpy(actions > 0)] = -np.log(self.cycle)
        self.model.policy.value_net.bias.data[:] = -settings.horizon_cycles * self.cycle

    def settings(self) -> dict[str, float]:
        return asdict(self._settings)

    def _restart(self, generator: np.random.Generator, debts: np.ndarray) -> None:
        if "multipliers" in self.carried:
            self._env.env_method("set_multipliers", self.carried["multipliers"])
        self._env.set_options([{"debt": row} for row in debts])
        self.model.set_env(self._env, force_reset=True)

    def end_round(self) -> None:
        super().end_round()
        if "multipliers" in self.carried:
            self.carried["multipliers"] = self._env.get_attr("multipliers", 0)[0]

    def learn_rollout(self) -> int:
        infos: list[dict] = []

        def keep(scope: dict, _: dict) -> bool:
            infos.extend(scope["infos"])
            return True

        self.model.learn(self.rollout_steps, keep, log_interval=None, reset_num_timesteps=False)
        self.logger.record_mean("rollout/penalty", np.mean([info["penalty"] for info in infos]))
        return int(sum(info["forbidden"] for info in infos))

    def agent_tensors(self) -> dict[str, np.ndarray]:
        problem = self.simulator.problem
        own = {"types": fit.type_of(problem), "units": problem.units.observations}
        return fit.signature_tensors(problem) | super().agent_tensors() | own
