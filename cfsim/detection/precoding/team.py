"""Team MMSE: Miretti, Björnson and Gesbert, "Team MMSE Precoding With Applications to Cell-Free
Massive MIMO", 2022, on any tree.

What travels down is the *residual* r: the K streams that the APs further on are still to deliver.
Those APs leave M r of it undone, on average. That M is I - Pi in the paper, and I at a far end.

- An AP with the local precoder F sends x = T r, with T = (I - F (I - M) H^H)^-1 F M. It passes on
  r - H^H x, and together with those further on it leaves M (I - E{H^H T}).
- Branches q together leave M = (I + sum of (M_q^-1 - I))^-1, and each is sent M_q^-1 M r.

A residual is named by the bit mask of the APs that it is still for.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cfsim.detection.algebra import abs2, apply, herm
from cfsim.detection.combining.local import Batch, LocalCombiner
from cfsim.errors import InputError, name_of


class Step(NamedTuple):
    """How the residual for some APs comes from the one `before` it, or from a CPU if that is 0.

    It is what an `ap` has left of that one. With none, it is one of several branches.
    """

    aps: int
    before: int
    ap: int | None = None


class Routes(NamedTuple):
    """The steps, from the CPUs outwards. `ues` has the UEs of each CPU, by its first residual."""

    steps: tuple[Step, ...]
    ues: tuple[tuple[int, tuple[int, ...]], ...]

    def within(self, serves: np.ndarray) -> np.ndarray:
        """Of (L, K) pairs, those of an AP and a UE that have the same CPU."""
        same = np.zeros_like(serves)
        for aps, ues in self.ues:
            same[np.ix_([ap for ap in range(len(serves)) if aps >> ap & 1], ues)] = True
        return serves & same


class Team:
    """It is trained on some blocks' estimates, for APs whose F comes from a local `combiner`."""

    def __init__(self, combiner: LocalCombiner, routes: Routes, batches: Iterable[Batch]) -> None:
        self.combiner, self.steps = combiner, routes.steps
        L, K = combiner.clusters.serves.shape
        self.M = np.tile(np.eye(K, dtype=complex), (L, 1, 1))  # of those beyond each AP
        self.left = {0: np.eye(K, dtype=complex)}  # the M of each residual's APs
        # For a residual that no AP makes: the matrix that makes it from the one before.
        self.mixing = {aps: np.diag(np.isin(range(K), ues)) + 0j for aps, ues in routes.ues}
        self.step_to = {step.aps: step for step in self.steps}
        F, h_hat = zip(*((self._local(batch), batch.chosen.h_hat) for batch in batches))
        try:
            self._train(np.concatenate(F), np.concatenate(h_hat))
        except np.linalg.LinAlgError:
            raise InputError(
                f"the sequential precoder {name_of(combiner.kind)} leaves nothing of some UE's "
                "symbols for other APs to send, as zero forcing does. Regularise it"
            ) from None

    def _local(self, batch: Batch) -> np.ndarray:
        """F, (n, L, N, K), in double precision: at a high SNR, I - F H^H is all but 0."""
        return self.combiner.clusters.spread(batch.combining(self.combiner).v)

    def _train(self, F: np.ndarray, h_hat: np.ndarray) -> None:
        """From the far ends inwards, as each AP's T depends on the means of those beyond it."""
        identity, branches = self.left[0], defaultdict[int, list[int]](list)
        T = np.zeros(h_hat.shape, np.complex64)

        def join(aps: int) -> None:
            if aps in branches:
                inverses = {q: np.linalg.inv(self.left[q]) for q in branches.pop(aps)}
                excess = sum(inverse - identity for inverse in inverses.values())
                M = self.left[aps] = np.linalg.inv(identity + excess)
                self.mixing |= {q: inverse @ M for q, inverse in inverses.items()}

        for aps, before, ap in reversed(self.steps):
            join(aps)
            if ap is not None:
                M = self.M[ap] = self.left[aps]
                own = T[:, ap] = _step(F[:, ap], F[:, ap] @ M, h_hat[:, ap])
                mean = np.tensordot(h_hat[:, ap].conj(), own, ([0, 1], [0, 1])) / len(F)
                self.left[before] = M @ (identity - mean)
            elif before:
                branches[before].append(aps)
        # For a codec's scales: the mean power in each residual's streams from each UE's symbols.
        self.powers = {
            aps: abs2(G).reshape(-1, *identity.shape).mean(axis=0)
            for aps, G, *_ in self._outwards(T, h_hat)
        }

    def T(self, batch: Batch) -> np.ndarray:
        """Of each AP, (n, L, N, K)."""
        F = self._local(batch)
        n, L, N, K = F.shape
        FM = (F.swapaxes(0, 1).reshape(L, n * N, K) @ self.M).reshape(L, n, N, K).swapaxes(0, 1)
        return _step(F, FM, batch.chosen.h_hat)

    def W(self, batch: Batch) -> np.ndarray:
        """What each AP sends of the UEs' symbols, if every residual arrives as it was sent."""
        return batch.once(self._W)

    def _W(self, batch: Batch) -> np.ndarray:
        W = np.zeros(batch.chosen.h_hat.shape, np.complex64)
        for *_, ap, w in self._outwards(self.T(batch), batch.chosen.h_hat):
            if ap is not None:
                W[:, ap] = w
        return W

    def __call__(self, batch: Batch) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """As `CentralRows`: it is trained and scaled as a central precoder is."""
        W = self.W(batch)
        yield np.ones(W.shape[3], bool), herm(W.reshape(len(W), -1, W.shape[3]))

    def _outwards(
        self, T: np.ndarray, h_hat: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, int | None, np.ndarray | None]]:
        """For each step: its residual as a matrix on the symbols, and any AP with its precoder."""
        uses = defaultdict[int, int](int)
        for step in self.steps:
            uses[step.before] += 1
        known: dict[int, np.ndarray] = {}
        for aps, before, ap in self.steps:
            G, w = known.get(before, self.left[0]), None
            if ap is None:
                G = self.mixing[aps] @ G
            else:
                w = T[:, ap] @ G
                G = G - herm(h_hat[:, ap]) @ w if aps else self.left[0]
            uses[before] -= 1
            if not uses[before]:  # each is K x K for every block, so few are kept
                known.pop(before, None)
            if aps:
                known[aps] = G
            yield aps, G, ap, w

    def mixed(self, aps: int, r: np.ndarray) -> np.ndarray:
        """The streams for these APs, from those of the residual before theirs."""
        return (self.mixing[aps] @ r).astype(np.complex64)

    def way_to(self, aps: int) -> list[Step]:
        """From a CPU on."""
        way = [self.step_to[aps]]
        while way[-1].before:
            way.append(self.step_to[way[-1].before])
        return way[::-1]


def _step(F: np.ndarray, FM: np.ndarray, h_hat: np.ndarray) -> np.ndarray:
    # LAPACK is slow with many right-hand sides for so small a matrix.
    return np.linalg.inv(np.eye(F.shape[-2]) - (F - FM) @ herm(h_hat)) @ FM


def take_part(T: np.ndarray, h_hat: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One AP's samples, and the residual that it passes on. The matrices are (P, N, K)."""
    x = apply(T.astype(np.complex64), r)
    return x, r - apply(herm(h_hat), x)
