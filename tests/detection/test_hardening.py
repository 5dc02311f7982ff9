"""On given draws, the downlink's bounds and powers match those of Demir et al. to rounding."""

import numpy as np
import pytest
from helpers import DATA, EXACT, bound, reference, reference_uplink, trained_on
from numpy.testing import assert_allclose

from cfsim.detection.bounds.averages import Averages
from cfsim.detection.combining.local import Batch
from cfsim.detection.estimation import Estimator
from cfsim.detection.toolkit import Toolkit
from cfsim.protocols.receivers import SCHEMES

POWERS = {"mmse": "mmse", "pmmse": "pmmse", "lmmse": "local", "mr": "local", "lpmmse": "cluster"}


@pytest.mark.parametrize("kind", POWERS)
@pytest.mark.parametrize("name", EXACT)
def test_bounds_and_powers(name, kind):
    ref, want = reference(name), np.load(DATA / "downlink" / f"{name}.npz")
    toolkit, scheme = Toolkit(reference_uplink(ref)), SCHEMES[f"DL-{kind}"]
    toolkit.estimator = Estimator(toolkit.radio, ref["R"], dtype=complex)
    blocks = Batch(toolkit.estimator, ref["z"]), ref["h"]
    assert_allclose(bound(f"DL-{kind}", toolkit, *blocks), want[f"DL_{kind}"], rtol=0, atol=1e-9)
    power_mw = scheme.mean(Averages(), trained_on(toolkit, *blocks)).powers.power_mw
    assert_allclose(power_mw, want[f"{POWERS[kind]}_power_mw"], rtol=0, atol=1e-9)
