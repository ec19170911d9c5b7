"""The Stable-Baselines3 policies that are trained."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy

from aoi_agents.running.agent import LOGIT_GAIN


class DevicePolicy(ActorCriticPolicy):
    """The actor and critic of one device.

    A row is its inputs, then the load, which only the critic sees, and then an offset to each
    logit, which stands for its mask and its price.
    """

    sharpness = 1.0  # a factor on the logits

    def __init__(self, *args: Any, inputs: int, value_gain: float, **kwargs: Any) -> None:
        self._inputs, self._value_gain = inputs, value_gain
        super().__init__(*args, **kwargs)

    def _build_mlp_extractor(self) -> None:
        self.features_dim = self._inputs
        super()._build_mlp_extractor()
        critic: Any = self.mlp_extractor.value_net
        critic[0] = torch.nn.Linear(self._inputs + 1, critic[0].out_features)

    def values(self, rows: torch.Tensor) -> torch.Tensor:
        hidden = self.mlp_extractor.forward_critic(rows[:, : self._inputs + 1])
        return self._value_gain * self.value_net(hidden)

    def evaluate_actions(
        self, obs: Any, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        hidden = self.mlp_extractor.forward_actor(obs[:, : self._inputs])
        logits = self.sharpness * LOGIT_GAIN * self.action_net(hidden) + obs[:, self._inputs + 1 :]
        # A softmax over a few columns is many times slower than one over a few rows.
        log_probabilities = torch.log_softmax(logits.T.contiguous(), 0)
        entropy = -(log_probabilities.exp() * log_probabilities).sum(0)
        return self.values(obs), log_probabilities.gather(0, actions[None])[0], entropy


class _DeviceChoices(MaskableCategoricalDistribution):
    """All devices' choices as one batch, where sb3-contrib would loop over them in Python."""

    def __init__(self, devices: int, actions: int) -> None:
        super().__init__(actions)
        self._devices = devices

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return super().log_prob(actions.reshape(-1)).view(-1, self._devices).sum(1)

    def entropy(self) -> torch.Tensor:
        return super().entropy().view(-1, self._devices).sum(1)


class FlatPolicy(MaskableActorCriticPolicy):
    """sb3-contrib's `MlpPolicy`, with the same distribution drawn faster where it can be."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        assert isinstance(self.action_space, spaces.MultiDiscrete)
        counts = self.action_space.nvec.tolist()
        if min(counts) == max(counts):
            self.action_dist = _DeviceChoices(len(counts), counts[0])
