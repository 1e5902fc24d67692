"""Where a draw gets its random numbers."""

from typing import TypeAlias

import numpy as np
import torch

from .._core import checks

Seed: TypeAlias = np.random.Generator | int | None
SEED_LIMIT = 2**62


def as_generator(rng: Seed = None) -> np.random.Generator:
    """Accept a generator, a seed or `None`.

    `None` follows `torch.manual_seed`, and so differs between DataLoader workers and epochs.
    """
    if isinstance(rng, np.random.Generator):
        return rng
    if rng is None:
        return np.random.default_rng(int(torch.randint(SEED_LIMIT, ())))
    return np.random.default_rng(checks.integer("rng", rng))
