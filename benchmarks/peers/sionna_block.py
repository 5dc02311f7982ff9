"""Seconds for one 100 x 4, K = 40 block's arithmetic in Sionna, on one CPU thread.

Both forms use single precision, batches of blocks, and one LMMSE matrix for all of a block's
symbols. "blocks" uses Sionna's own correlation model and equaliser. "tuned" replaces those with
plain PyTorch: roots of R made in advance, and whitening AP by AP.
"""

import statistics
import sys
import time

import torch
from sionna.phy.channel import AWGN, GenerateFlatFadingChannel, PerColumnModel
from sionna.phy.mimo import lmmse_equalizer, lmmse_matrix
from sionna.phy.utils import complex_normal

L, N, K, TAU_C, TAU_P, BATCH = 100, 4, 40, 200, 10, 8

torch.set_num_threads(1)
TUNED = sys.argv[1] == "tuned"
fading, noise = GenerateFlatFadingChannel(K, N), AWGN()
root, estimator = complex_normal([L, K, N, N]), complex_normal([L, K, N, N])
whitener, weights = complex_normal([L, N, N]), complex_normal([2, L, K, 1])
pilots, pilot_of = complex_normal([K, TAU_P]).expand(BATCH, -1, -1), torch.arange(K) % TAU_P
unexplained = torch.eye(N, dtype=torch.complex64)
correlation = PerColumnModel(root @ root.mH + unexplained)
all_unexplained = torch.eye(L * N, dtype=torch.complex64)


def blocks() -> None:
    white = fading(BATCH * L).reshape(BATCH, L, N, K)
    h = torch.einsum("lkab,nlbk->nlak", root, white) if TUNED else correlation(white)
    sent = torch.cat([pilots, complex_normal([BATCH, K, TAU_C - TAU_P])], dim=2)
    heard = noise(h.reshape(BATCH, L * N, K) @ sent, 1.0)
    z, y = heard[..., :TAU_P].reshape(BATCH, L, N, TAU_P), heard[..., TAU_P:]
    h_hat = torch.einsum("lkab,nlbk->nlak", estimator, z[..., pilot_of])
    local = lmmse_matrix(h_hat, unexplained)
    for own in weights:
        (own * local).transpose(1, 2).reshape(BATCH, K, L * N) @ y
    if TUNED:
        lmmse_matrix((whitener @ h_hat).reshape(BATCH, L * N, K)) @ y
    else:
        lmmse_equalizer(y.mT, h_hat.reshape(BATCH, 1, L * N, K), all_unexplained)


times = []
with torch.inference_mode():
    for _ in range(9):
        began = time.perf_counter()
        blocks()
        times.append((time.perf_counter() - began) / BATCH)
print(statistics.median(times))
