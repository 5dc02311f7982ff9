"""Independent random streams, one for each purpose in each drop."""

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Seeds:
    """Streams are found by name, so none depends on what else is in the run."""

    seed: int
    drop: int
    prefix: str = ""

    def rng(self, purpose: str) -> np.random.Generator:
        digest = hashlib.sha256((self.prefix + purpose).encode()).digest()
        key = (self.drop, int.from_bytes(digest[:16], "little"))
        sequence = np.random.SeedSequence(self.seed, spawn_key=key)
        return np.random.Generator(np.random.SFC64(sequence))

    def under(self, purpose: str) -> "Seeds":
        return Seeds(self.seed, self.drop, f"{self.prefix}{purpose}/")
