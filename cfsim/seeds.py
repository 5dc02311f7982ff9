"""Independent random streams, one for each purpose in each drop."""

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Seeds:
    """The source of one drop's random number generators.

    Each generator is seeded from the run's seed, the drop and a name. So its numbers do not depend
    on what else the run draws.
    """

    seed: int
    drop: int
    prefix: str = ""

    def rng(self, purpose: str) -> np.random.Generator:
        """Return a new generator for the named purpose. The same name gives the same numbers."""
        digest = hashlib.sha256((self.prefix + purpose).encode()).digest()
        key = (self.drop, int.from_bytes(digest[:16], "little"))
        sequence = np.random.SeedSequence(self.seed, spawn_key=key)
        return np.random.Generator(np.random.SFC64(sequence))

    def under(self, purpose: str) -> "Seeds":
        """Return seeds whose stream names all start with `purpose`, and so are independent of
        these.
        """
        return Seeds(self.seed, self.drop, f"{self.prefix}{purpose}/")
