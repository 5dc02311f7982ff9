import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfsim.detection.algebra import apply
from cfsim.radio.gaussian import complex_normal


@pytest.mark.parametrize("blocks", [1, 5])
@pytest.mark.parametrize("rows", [0, 3])  # An AP that serves no UE has no rows.
def test_apply_gives_each_block_its_own_matrix(blocks, rows):
    rng = np.random.default_rng(0)
    matrices, streams = complex_normal(rng, blocks, rows, 4), complex_normal(rng, 4, blocks * 12)
    products = [matrix @ block for matrix, block in zip(matrices, np.hsplit(streams, blocks))]
    assert_allclose(apply(matrices, streams), np.hstack(products), atol=1e-5)
