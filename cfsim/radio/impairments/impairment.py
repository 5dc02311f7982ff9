"""What spoils a signal in the air. Each kind has a file of its own, such as ageing.py."""

from typing import NamedTuple

import numpy as np


class Passage(NamedTuple):
    """Samples on their way through P blocks' channels `h`, (P, L, N, K).

    The UEs' samples are (P, K, uses), and the APs' (P, L, N, uses). `age_s` is the time since the
    pilots of those blocks.
    """

    h: np.ndarray
    sent: np.ndarray
    noise: np.ndarray
    downlink: bool = False
    age_s: float = 0.0


class Impairment:
    """The air applies it to pilots and to data, in both directions."""

    def draw(self, blocks: int) -> np.ndarray:
        """All that is random in it, for the next batch of blocks. Every network sees the same."""
        raise NotImplementedError

    def __call__(self, passage: Passage, drawn: np.ndarray) -> Passage:
        """`drawn` is cut to the passage's blocks."""
        raise NotImplementedError

    def kept(self, age_s: float) -> float:
        """The share of a precoded signal's amplitude that still arrives where it was steered."""
        return 1.0
