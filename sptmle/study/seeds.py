"""Digests and random numbers that are the same in every process and release."""

import hashlib
import json
from typing import NamedTuple

import numpy as np


def digest(content: object) -> str:
    """A hex digest of JSON-able content, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def derive_seed(*key: object) -> int:
    """A 128-bit seed. Keys that differ in any way give unrelated streams."""
    return int(digest(key)[:32], 16)


class ReplicateKey(NamedTuple):
    """All that a replicate's random numbers depend on."""

    seed: int
    dgp: str
    n: int
    replicate: int

    def seed_for(self, purpose: str) -> int:
        """`derive_seed` of these, with the JSON written out: it is asked for very often."""
        text = f'["{purpose}", {self.seed}, "{self.dgp}", {self.n}, {self.replicate}]'
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:16])


def uniforms(seed: int, draws: int, n: int) -> np.ndarray:
    """A (draws, n) array of independent uniforms, never 0 or 1.

    NumPy promises a stable stream for a bit generator, but not for `Generator`'s methods.
    """
    bits = np.random.PCG64(seed).random_raw((draws, n))
    return ((bits >> np.uint64(12)) + 0.5) / 2.0**52
