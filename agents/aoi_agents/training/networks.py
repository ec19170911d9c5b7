"""The Stable-Baselines3 policies that are trained."""

from typing import Any

import torch
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.preprocessing import get_action_dim, get_flattened_obs_dim

# Trained logits span tens, which a freshly made layer would take long to reach.
LOGIT_GAIN = 4.0


class DevicePolicy(ActorCriticPolicy):
    """The actor and critic of one device.

    A row is its features, and then three offsets to its logits that stand for its mask and for
    the price of a channel. The networks see only the features.
    """

    def __init__(self, *args: Any, value_gain: float, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.value_gain = value_gain

    def _build_mlp_extractor(self) -> None:
        self.features_dim = get_flattened_obs_dim(self.observation_space) - 3
        super()._build_mlp_extractor()

    def logits(self, features: torch.Tensor) -> torch.Tensor:
        return LOGIT_GAIN * self.action_net(self.mlp_extractor.forward_actor(features))

    def values(self, features: torch.Tensor) -> torch.Tensor:
        return self.value_gain * self.value_net(self.mlp_extractor.forward_critic(features))

    def evaluate_actions(
        self, obs: Any, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        features, offsets = obs[:, :-3], obs[:, -3:]
        # A softmax over three columns is many times slower than one over three rows.
        log_probabilities = torch.log_softmax((self.logits(features) + offsets).T.contiguous(), 0)
        entropy = -(log_probabilities.exp() * log_probabilities).sum(0)
        return self.values(features), log_probabilities.gather(0, actions[None])[0], entropy


class _DeviceChoices(MaskableCategoricalDistribution):
    """All devices' choices as one batch, where sb3-contrib would loop over them in Python."""

    def __init__(self, devices: int) -> None:
        super().__init__(3)
        self._devices = devices

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return super().log_prob(actions.reshape(-1)).view(-1, self._devices).sum(1)

    def entropy(self) -> torch.Tensor:
        return super().entropy().view(-1, self._devices).sum(1)


class FlatPolicy(MaskableActorCriticPolicy):
    """sb3-contrib's `MlpPolicy`, with the same distribution drawn faster."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.action_dist = _DeviceChoices(get_action_dim(self.action_space))
