"""What line of sight costs, and the memory of a large file of channels."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measure import Row, block_s, child, ratio
from speed import STAR

import cfsim

SCENARIO = """from cfsim import *
scenario = Scenario(deployment=load_channels("h.npy"), receivers=["L3-mmse", "L4-mmse"], blocks={})
"""


def channels() -> Iterator[Row]:
    for estimator in ("mmse", "phase-aware"):
        rician = STAR.with_settings({"path_loss": "rician", "estimator": estimator})
        cfsim.run(rician.replace(blocks=1, training_blocks=1))
        ours, theirs = partial(block_s, rician, 150), partial(block_s, STAR, 150)
        yield ratio(f"a Rician block at 100 x 4, with {estimator}", 1.3, "x Rayleigh", ours, theirs)
    with tempfile.TemporaryDirectory() as folder:
        blocks = _write_channels(Path(folder, "h.npy"), 2e9)
        Path(folder, "large.py").write_text(SCENARIO.format(blocks), encoding="utf-8")
        arguments = Path(folder, "large.py"), "--out", Path(folder, "out"), "--trace", "none"
        done = child("-m", "cfsim", "run", *arguments)
    detail = f"{blocks} blocks in {done.seconds:.0f} s"
    yield Row("all of a 2 GB .npy, peak memory with mapped pages", done.megabytes, 1000, "MB", detail)


def _write_channels(path: Path, size: float) -> int:
    """With the blocks last, as ray tracers have them, which is the hardest order to read."""
    L, N, K, rng = 25, 16, 40, np.random.default_rng(0)
    blocks = int(size / (8 * L * N * K)) + 1
    with path.open("wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (L, N, K, blocks)}
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(L * N):
            (1e-5 * rng.standard_normal((K, 2 * blocks), np.float32)).tofile(file)
    return blocks
