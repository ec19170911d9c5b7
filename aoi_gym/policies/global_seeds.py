"""The global random generators, which other libraries' models draw from and reseed."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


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
