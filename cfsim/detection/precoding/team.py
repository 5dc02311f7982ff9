"""Team MMSE precoding on any tree of APs, in which each AP knows only its own channel estimates.

The scheme is that of Miretti, Björnson and Gesbert, "Team MMSE Precoding With Applications to
Cell-Free Massive MIMO", 2022.

The fronthaul carries the *residual* r: the K streams that the APs downstream have yet to deliver
to the UEs. On average, those APs fail to deliver M r. The matrix M is I - Pi in the paper, and is
I where no AP is downstream.

- An AP with the local precoder F sends x = T r, where T = (I - F (I - M) H^H)^-1 F M. It passes on
  r - H^H x. This AP and those downstream together have the matrix M (I - E{H^H T}).
- Where the tree splits, the branches q together have M = (I + sum of (M_q^-1 - I))^-1, and branch
  q is sent M_q^-1 M r.

A residual is identified by the bit mask of the APs that are downstream of it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cfsim.detection.algebra import abs2, apply, herm
from cfsim.detection.combining.local import Batch, LocalCombiner
from cfsim.errors import InputError, name_of


class Step(NamedTuple):
    """One step of team MMSE precoding, which makes a residual from the residual just upstream.

    A residual is the K streams that some APs have yet to deliver, and is identified by the bit mask
    of those APs. `aps` is the new residual, and `before` is the one upstream, or 0 at a CPU. With
    an `ap`, the new residual is what remains after that AP has transmitted. With None, it is the
    part that goes to one branch.
    """

    aps: int
    before: int
    ap: int | None = None


class Routes(NamedTuple):
    """The order in which team MMSE precoding visits the APs, as steps from the CPUs outwards.

    `ues` has a pair for each CPU: the bit mask of its APs, and the UEs that it sends to.
    """

    steps: tuple[Step, ...]
    ues: tuple[tuple[int, tuple[int, ...]], ...]

    def within(self, serves: np.ndarray) -> np.ndarray:
        """Return the (L, K) mask `serves` without the pairs whose AP and UE have different CPUs."""
        same_cpu = np.zeros_like(serves)
        for aps, ues in self.ues:
            same_cpu[np.ix_([ap for ap in range(len(serves)) if aps >> ap & 1], ues)] = True
        return serves & same_cpu


class Team:
    """A team MMSE precoder, in which the APs precode one after another along the fronthaul.

    Each AP corrects what the APs upstream have left undelivered, and starts from the local precoder
    F that `combiner` gives. The statistics that the APs need of each other are trained on the
    channel estimates in `batches`.
    """

    def __init__(self, combiner: LocalCombiner, routes: Routes, batches: Iterable[Batch]) -> None:
        self.combiner, self.steps = combiner, routes.steps
        L, K = combiner.clusters.serves.shape
        # `M` has the matrix M of the APs downstream of each AP, and `left` has it by residual.
        self.M = np.tile(np.eye(K, dtype=complex), (L, 1, 1))
        self.left = {0: np.eye(K, dtype=complex)}
        # At a CPU or a branch, a residual is this matrix times the streams upstream.
        self.mixing = {aps: np.diag(np.isin(range(K), ues)) + 0j for aps, ues in routes.ues}
        self.step_to = {step.aps: step for step in self.steps}
        F, h_hat = zip(*((self._local(batch), batch.chosen.h_hat) for batch in batches))
        try:
            self._train(np.concatenate(F), np.concatenate(h_hat))
        except np.linalg.LinAlgError:
            raise InputError(
                f"the sequential precoder {name_of(combiner.method)} leaves nothing of some UE's "
                "symbols for other APs to send, as zero forcing does. Regularise it"
            ) from None

    def _local(self, batch: Batch) -> np.ndarray:
        """Return the APs' local precoders F, (blocks, L, N, K).

        They stay in double precision, since I - F H^H is nearly 0 at a high SNR.
        """
        return self.combiner.clusters.spread(batch.combining(self.combiner).v)

    def _train(self, F: np.ndarray, h_hat: np.ndarray) -> None:
        """Learn the matrices M, and those that split a residual among branches.

        It works from the far ends towards the CPUs, since each AP's precoder depends on the
        averages of the APs downstream.
        """
        identity = self.left[0]
        branches: dict[int, list[int]] = defaultdict(list)
        T = np.zeros(h_hat.shape, np.complex64)

        def join_branches(aps: int) -> None:
            if aps in branches:
                inverses = {q: np.linalg.inv(self.left[q]) for q in branches.pop(aps)}
                excess = sum(inverse - identity for inverse in inverses.values())
                M = self.left[aps] = np.linalg.inv(identity + excess)
                self.mixing |= {q: inverse @ M for q, inverse in inverses.items()}

        for aps, before, ap in reversed(self.steps):
            join_branches(aps)
            if ap is not None:
                M = self.M[ap] = self.left[aps]
                T_ap = T[:, ap] = _team_precoder(F[:, ap], F[:, ap] @ M, h_hat[:, ap])
                mean = np.tensordot(h_hat[:, ap].conj(), T_ap, ([0, 1], [0, 1])) / len(F)
                self.left[before] = M @ (identity - mean)
            elif before:
                branches[before].append(aps)
        # A codec scales a residual by the mean power that each UE's symbols put in each stream.
        self.powers = {
            aps: abs2(G).reshape(-1, *identity.shape).mean(axis=0)
            for aps, G, *_ in self._outwards(T, h_hat)
        }

    def T(self, batch: Batch) -> np.ndarray:
        """Return each AP's precoder T, (blocks, L, N, K), which acts on its incoming residual."""
        F = self._local(batch)
        n, L, N, K = F.shape
        FM = (F.swapaxes(0, 1).reshape(L, n * N, K) @ self.M).reshape(L, n, N, K).swapaxes(0, 1)
        return _team_precoder(F, FM, batch.chosen.h_hat)

    def W(self, batch: Batch) -> np.ndarray:
        """Return each AP's overall precoder from the UEs' symbols to its antennas.

        It is (blocks, L, N, K), and holds only if the fronthaul delivers every residual unchanged.
        """
        return batch.once(self._W)

    def _W(self, batch: Batch) -> np.ndarray:
        W = np.zeros(batch.chosen.h_hat.shape, np.complex64)
        for *_, ap, w in self._outwards(self.T(batch), batch.chosen.h_hat):
            if ap is not None:
                W[:, ap] = w
        return W

    def __call__(self, batch: Batch) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield a mask of all UEs, and the whole team's precoder as W^H, (blocks, K, L N).

        This is the interface of `CentralRows`, so a team is trained and scaled as a central
        precoder is.
        """
        W = self.W(batch)
        yield np.ones(W.shape[3], bool), herm(W.reshape(len(W), -1, W.shape[3]))

    def _outwards(
        self, T: np.ndarray, h_hat: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, int | None, np.ndarray | None]]:
        """Follow the steps from the CPUs outwards, and yield what each makes of the UEs' symbols.

        Each item has the residual's bit mask, the matrix G from the symbols to that residual, and
        the step's AP with its overall precoder. The last two are None if the step has no AP.
        """
        readers = defaultdict[int, int](int)
        for step in self.steps:
            readers[step.before] += 1
        residuals: dict[int, np.ndarray] = {}
        for aps, before, ap in self.steps:
            G = residuals.get(before, self.left[0])
            w = None
            if ap is None:
                G = self.mixing[aps] @ G
            else:
                w = T[:, ap] @ G
                G = G - herm(h_hat[:, ap]) @ w if aps else self.left[0]
            readers[before] -= 1
            if not readers[before]:  # Free it, since it is K x K for every block.
                residuals.pop(before, None)
            if aps:
                residuals[aps] = G
            yield aps, G, ap, w

    def mixed(self, aps: int, r: np.ndarray) -> np.ndarray:
        """Return the residual for the branch with the bit mask `aps`, from the upstream `r`."""
        return (self.mixing[aps] @ r).astype(np.complex64)

    def way_to(self, aps: int) -> list[Step]:
        """Return the steps that lead from a CPU to the residual with the bit mask `aps`."""
        path = [self.step_to[aps]]
        while path[-1].before:
            path.append(self.step_to[path[-1].before])
        return path[::-1]


def _team_precoder(F: np.ndarray, FM: np.ndarray, h_hat: np.ndarray) -> np.ndarray:
    """Return an AP's team MMSE precoder T = (I - F (I - M) H^H)^-1 F M, given F and F M."""
    # For so small a matrix, an inverse is faster than solving for many right-hand sides.
    return np.linalg.inv(np.eye(F.shape[-2]) - (F - FM) @ herm(h_hat)) @ FM


def take_part(T: np.ndarray, h_hat: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples that one AP transmits, and the residual that it passes downstream.

    `r` is the residual that it received: the K streams that are yet to be delivered. Its precoder
    `T` and its channel estimates `h_hat` are (P, N, K), for P blocks.
    """
    x = apply(T.astype(np.complex64), r)
    return x, r - apply(herm(h_hat), x)
