"""Seeded random streams."""

import hashlib

import numpy as np


def stream(seed: int, *labels: str) -> np.random.Generator:
    """A generator that depends only on the seed and the labels, never on other streams."""
    digest = hashlib.sha256("\0".join(labels).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])
