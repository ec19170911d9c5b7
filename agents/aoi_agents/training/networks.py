"""The Stable-Baselines3 policies that are trained."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.preprocessing import get_flattened_obs_dim

from aoi_agents.running.agent import LOGIT_GAIN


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

    def _judge(self, rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The logits with their offsets, and the values."""
        return self.logits(rows[:, :-3]) + rows[:, -3:], self.values(rows[:, :-3])

    def evaluate_actions(
        self, obs: Any, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        logits, values = self._judge(obs)
        # A softmax over a few columns is many times slower than one over a few rows.
        log_probabilities = torch.log_softmax(logits.T.contiguous(), 0)
        entropy = -(log_probabilities.exp() * log_probabilities).sum(0)
        return values, log_probabilities.gather(0, actions[None])[0], entropy


class StatePolicy(DevicePolicy):
    """For device models. A row is the state's number, its debts, the load and the offsets.

    The networks see each distinct state once. They give the coefficients of logits that are affine
    in the debts, and of a value that is quadratic in each and in the load.
    """

    def __init__(self, *args: Any, features: torch.Tensor, budgets: int, **kwargs: Any) -> None:
        self.features, self._budgets = features, budgets
        super().__init__(*args, **kwargs)

    def _build_mlp_extractor(self) -> None:
        self.features_dim = self.features.shape[1]
        ActorCriticPolicy._build_mlp_extractor(self)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        width, actions = self.action_net.in_features, self.action_net.out_features
        self.action_net = torch.nn.Linear(width, (1 + self._budgets) * actions)  # type: ignore[arg-type, operator]
        self.value_net = torch.nn.Linear(width, 3 + 2 * self._budgets)  # type: ignore[arg-type]
        for layer in (self.action_net, self.value_net):
            self.init_weights(layer, gain=0.01)
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def heads(self) -> torch.Tensor:
        """(states, 1 + budgets, A): the coefficients of the logits."""
        return self.logits(self.features).unflatten(1, (1 + self._budgets, -1))

    def _judge(self, rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        states, places = torch.unique(rows[:, 0].long(), return_inverse=True)
        features = self.features[states]
        logits = self.logits(features).index_select(0, places).chunk(1 + self._budgets, 1)
        values = self.values(features).index_select(0, places).unbind(1)
        logit, value = logits[0] + rows[:, 2 + self._budgets :], values[0]
        for n in range(1, 1 + self._budgets):
            logit = logit + rows[:, n, None] * logits[n]
        for n in range(1, 2 + self._budgets):
            value = value + rows[:, n] * (values[2 * n - 1] + rows[:, n] * values[2 * n])
        return logit, value

    def values_of(self, rows: torch.Tensor) -> torch.Tensor:
        return self._judge(rows)[1]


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
