"""The UE in the downlink: it has no pilots to go by, only what it has decoded so far."""

from collections.abc import Generator

import numpy as np
import simpy

from cfsim.network.downlink.plan import Plan
from cfsim.network.downlink.stage import Sound, Stage
from cfsim.protocols.views import Decode

PRIOR_BLOCKS = 5  # what training's word is worth: it knows nothing of codecs or losses


class Beliefs:
    """The gain in y = gain s + e and the variance of e, as means over blocks."""

    def __init__(self, gain: complex, variance: float) -> None:
        self.blocks = self.sent = float(PRIOR_BLOCKS)
        self.alike, self.heard = self.blocks * gain, self.blocks * (abs(gain) ** 2 + variance)

    def learn(self, y: np.ndarray, symbols: np.ndarray) -> None:
        y, symbols = y.astype(complex), symbols.astype(complex)
        self.blocks += 1
        self.sent += np.vdot(symbols, symbols).real / y.size
        self.alike += np.vdot(symbols, y) / y.size
        self.heard += np.vdot(y, y).real / y.size

    def now(self) -> tuple[np.ndarray, np.ndarray]:
        unexplained = self.heard - abs(self.alike) ** 2 / self.sent
        return np.array([self.alike / self.sent]), np.array([unexplained / self.blocks])


class Ue:
    def __init__(self, index: int, stage: Stage, decode: Decode) -> None:
        self.index, self.stage, self.decode = index, stage, decode

    def run(self) -> Generator[simpy.Event, Sound, None]:
        """For each block that I hear: decode it as I believe, and then learn from it."""
        k, me = self.index, np.array([self.index])
        known: dict[Plan, Beliefs] = {}  # new routes bring new powers, so each has its own
        while True:
            sound = yield self.stage.next_sound
            if sound.plan not in known:
                known[sound.plan] = Beliefs(sound.gain[k], sound.variance[k])
            beliefs, y = known[sound.plan], sound.y[k : k + 1]
            symbols = self.decode(sound.tile, me, y, *beliefs.now(), me)
            beliefs.learn(y, symbols)
