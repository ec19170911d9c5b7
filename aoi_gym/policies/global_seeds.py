"""The global random generators, which other libraries' models draw from and reseed."""

import random
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from gymnasium import Space

from aoi_gym.policies.turns import lending_turn, own_turn, without_turn


@contextmanager
def borrowed_generators(seed: int | None = None) -> Iterator[None]:
    """Seed Python's, numpy's and torch's, if torch is loaded, and leave all as they were found.

    All threads share them, so one that wants them waits until they are given back.
    """
    with own_turn(), ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        seeders: list[Callable[[int], Any]] = [random.seed, np.random.seed]
        if sys.modules.get("torch"):
            seeders.append(undo.enter_context(_borrowed_from_torch()))
        if seed is not None:
            word = int(np.random.SeedSequence([seed, 3]).generate_state(1)[0])
            for seeder in seeders:
                seeder(word)
        yield


@contextmanager
def shared_generators(seed: int | None = None) -> Iterator[None]:
    """As `borrowed_generators`, but other threads may borrow them meanwhile.

    This is for a user's code, such as a training, which may wait for evaluations in a thread pool.
    """
    with borrowed_generators(seed), without_turn():
        yield


@contextmanager
def _borrowed_from_torch() -> Iterator[Callable[[int], Any]]:
    """Gives the function that seeds the CPU's generator and every GPU's, and restores them all."""
    import torch

    # Asking for a GPU's state would start it, which takes memory and rules out a later fork.
    started = [kind for kind in (torch.cuda, torch.xpu, torch.mtia) if kind.is_initialized()]
    with ExitStack() as undo:
        undo.callback(torch.set_rng_state, torch.get_rng_state())
        for kind in (*started, torch.mps):
            for device in range(kind.device_count()):
                undo.callback(kind.set_rng_state, kind.get_rng_state(device), device)
        # This is undone first. A GPU that has not started holds only the seed that it was given.
        undo.callback(torch.manual_seed, torch.initial_seed())
        yield torch.manual_seed


@contextmanager
def seeded(policy: object, seed: int) -> Iterator[None]:
    """Make whatever a foreign model draws follow the seed, for the length of the block."""
    model = getattr(policy, "model", policy)
    models = model.values() if isinstance(model, Mapping) else [getattr(model, "__self__", model)]
    # DQN explores by sampling its action space, which has a generator of its own.
    found = [getattr(each, "action_space", None) for each in models]
    with lending_turn(), borrowed_generators(seed), ExitStack() as undo:
        for place, space in enumerate(each for each in found if isinstance(each, Space)):
            bits = space.np_random.bit_generator
            undo.callback(setattr, bits, "state", bits.state)
            bits.state = type(bits)([seed, 4, place]).state
        yield
