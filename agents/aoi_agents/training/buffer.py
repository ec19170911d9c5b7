"""Stable-Baselines3's rollout buffer, with minibatches that are quick to make."""

from collections.abc import Generator

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples


class SlotBuffer(RolloutBuffer):
    """A minibatch is all rows of some slots. Gathering single rows takes a fifth of a training."""

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        size = max(round((batch_size or 0) / self.n_envs), 1)
        order = np.random.permutation(self.buffer_size)
        columns = (
            self.observations,
            self.actions,
            self.values,
            self.log_probs,
            self.advantages,
            self.returns,
        )
        for first in range(0, len(order), size):
            slots = order[first : first + size]
            yield RolloutBufferSamples(
                *(torch.from_numpy(each[slots]).flatten(0, 1) for each in columns)
            )
