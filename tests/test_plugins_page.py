"""The examples of docs/plugins.md do what the page says. Their code is taken from the page."""

import re

import numpy as np
import pytest
from helpers import ROOT, assert_converged, of, se, small
from numpy.testing import assert_allclose

from cfsim import Bfp, Drop, Link, Receiver, Stripe, Tree, run, samples


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Run the page's examples as one script, and return the names that they define."""
    text = (ROOT / "docs" / "plugins.md").read_text("utf-8")
    names = {"__name__": "__main__", "folder": tmp_path_factory.mktemp("page")}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(names["folder"])
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names


def relayed(protocol, **options):
    return small(receivers=[Receiver("n-lmmse", protocol=protocol())], **options)


def along_a_stripe(h_hat, E, y, power):
    """Return normalised LMMSE's unbiased estimates and their error variances, in plain NumPy."""
    L, N, K = h_hat.shape
    H, noise = h_hat.reshape(L * N, K), np.einsum("lm,lab->lamb", np.eye(L), E).reshape(L * N, -1)
    total, V = H * power @ H.conj().T + noise, np.zeros((K, L * N), complex)
    for k in range(K):
        for ap in range(L):
            own = np.eye(L * N)[ap * N : (ap + 1) * N]
            A = np.vstack([V[k], own]) if ap else own
            v = np.linalg.solve(A @ total @ A.conj().T, A @ H[:, k])
            V[k] = v.conj() @ A
    gain = (V @ H).diagonal()
    variance = (V @ total @ V.conj().T).diagonal().real - power * abs(gain) ** 2
    return V @ y.reshape(L * N, -1) / gain[:, None], variance / abs(gain) ** 2


def error_covariances(seen, tau_p):
    """Return each AP's covariance of noise and estimation error, if pilots have the data powers."""
    R, power, eye = seen.drop.R, seen.power_mw, np.eye(seen.drop.antennas)
    sharing = (seen.pilot[:, None] == seen.pilot) * power * tau_p
    heard = np.einsum("ki,liab->lkab", sharing, R) + eye
    C = R - tau_p * power[:, None, None] * R @ np.linalg.solve(heard, R)
    return np.einsum("k,lkab->lab", power, C) + eye


def test_normalised_lmmse_against_plain_numpy(page):
    decoded = {}

    class Listening:
        def __init__(self, cpu):
            self.power_mw, self.block = cpu.power_mw, cpu.block

        def decode(self, x, gain, variance):
            decoded[self.block] = x / gain[:, None], variance / abs(gain) ** 2

    class Overheard(page["NormalisedLmmse"]):
        def finish(self, cpu, received):
            super().finish(Listening(cpu), received)
            super().finish(cpu, received)

    scenario = relayed(Overheard, fronthauls={"s": Stripe(order=list(range(6)))}, blocks=5)
    run(scenario, jobs=1)
    seen = samples(scenario)
    E = error_covariances(seen, scenario.tau_p)
    for block in range(5):
        x, variance = along_a_stripe(seen.h_hat[block], E, seen.y[block], seen.power_mw)
        assert_allclose(decoded[block][0], x, atol=1e-3)  # the symbols are of size 10
        assert_allclose(decoded[block][1], variance, rtol=1e-3)


def test_normalised_lmmse_under_loss_with_a_codec_and_on_a_tree(page):
    links = {"whole": Link(), "lossy": Link(loss=0.2)}
    links |= {"fine": Link(codec=Bfp(14)), "coarse": Link(codec=Bfp(4))}
    shapes = {"stripe": Stripe, "tree": Tree}
    fronthauls = {f"{a} {b}": shapes[b](link=links[a]) for a in links for b in shapes}
    scenario = relayed(page["NormalisedLmmse"], fronthauls=fronthauls, blocks=15)
    results = run(scenario.replace(receivers=[*scenario.receivers, "L1-mmse", "L4-mmse"]))
    for shape in shapes:
        whole, lossy, fine, coarse = (se(results, "n-lmmse", f"{a} {shape}").mean() for a in links)
        alone, central = (se(results, one, f"whole {shape}") for one in ("L1-mmse", "L4-mmse"))
        assert alone.mean() < whole < central.mean()
        assert 0 < lossy < whole and 0 < coarse < whole and fine == pytest.approx(whole, abs=0.01)
        assert 1 < of(results.latency, "n-lmmse", f"lossy {shape}").aps_used.item() < 6


def test_normalised_lmmse_where_the_far_ap_does_not_receive_a_ue(page):
    drop = Drop(R=np.array([[1.0, 0], [0, 1]])[:, :, None, None] * np.eye(2), pilot=[0, 1])
    scenario = relayed(page["NormalisedLmmse"], deployment=drop, fronthauls={"s": Stripe()})
    results = run(scenario.replace(receivers=[*scenario.receivers, "L4-mmse"]))
    assert_allclose(se(results, "n-lmmse"), se(results, "L4-mmse"), atol=1e-3)


def test_the_learned_rule_helps_the_worst_ue_of_drops_that_it_has_not_seen(page):
    assert page["teacher"].seed != page["study"].seed
    full, max_min, learned = (one.se.groupby("drop").se.min() for one in page["rules"].runs)
    assert full.mean() < learned.mean() < max_min.mean()
    assert (page["folder"] / "rules.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("receiver", ["DL-mr", "DL-lmmse", "DL-lpmmse"])
def test_local_moments_predict_the_se_and_its_bound_and_help_the_weakest_ue(page, receiver):
    sinrs = []

    def rule(known):
        power_mw = page["fairer_shares"](known)
        sinrs.append(page["local_sinr"](known.local_moments, power_mw))
        return power_mw

    scenario = small(receivers=[receiver], blocks=1000, training_blocks=1000)
    results = run(scenario.replace(downlink_power=rule), jobs=1)
    [sinr] = sinrs
    if receiver != "DL-lpmmse":  # with clusters, the APs' limits leave the SINRs a little apart
        assert_allclose(sinr, sinr.mean(), rtol=0.01)
    # The training blocks and the measured ones each have their own sampling error.
    for rows in results.se, results.se.assign(se=results.se.se_bound):
        assert_converged(rows, 24 / 26 * np.log2(1 + sinr), sigmas=4.5 * np.sqrt(2))
    assert results.se.se_bound.min() > run(scenario, bounds_only=True).se.se_bound.min()
