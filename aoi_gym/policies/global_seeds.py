"""The global random generators, which other libraries' models draw from and reseed."""

import random
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from gymnasium import Space


@contextmanager
def borrowed_generators(seed: int | None = None) -> Iterator[None]:
    """Seed Python's, numpy's and torch's, if torch is loaded, and leave all as they were found."""
    torch = sys.modules.get("torch")
    python_state, numpy_state = random.getstate(), np.random.get_state()
    torch_state = torch.get_rng_state() if torch else None
    if seed is not None:
        word = int(np.random.SeedSequence([seed, 3]).generate_state(1)[0])
        random.seed(word)
        np.random.seed(word)
        if torch:
            torch.manual_seed(word)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
        if torch:
            torch.set_rng_state(torch_state)


@contextmanager
def seeded(policy: object, seed: int) -> Iterator[None]:
    """Make whatever a foreign model draws follow the seed, for the length of the block."""
    model = getattr(policy, "model", policy)
    models = model.values() if isinstance(model, Mapping) else [getattr(model, "__self__", model)]
    # DQN explores by sampling its action space, which has a generator of its own.
    found = [getattr(each, "action_space", None) for each in models]
    spaces = [space for space in found if isinstance(space, Space)]
    generators = [space._np_random for space in spaces]
    for place, space in enumerate(spaces):
        space._np_random = np.random.default_rng([seed, 4, place])
    try:
        with borrowed_generators(seed):
            yield
    finally:
        for space, generator in zip(spaces, generators, strict=True):
            space._np_random = generator
