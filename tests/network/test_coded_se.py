"""The SE that survives each codec."""

import numpy as np
import pytest
from helpers import HALL, facts, nr, of, se, small

from cfsim import Bfp, Drop, FixedPoint, Link, Star, Stripe, run
from cfsim.detection.modems.gaussian import GaussianModem
from cfsim.fronthaul.codecs import encoding
from cfsim.fronthaul.codecs.clipping import full_scale


def means(shape, receiver, blocks, *codecs):
    fronthauls = {str(i): shape(link=Link(codec=codec)) for i, codec in enumerate(codecs)}
    scenario = HALL.replace(fronthauls=fronthauls, receivers=[receiver], blocks=blocks)
    return run(scenario, jobs=1).summary.se_mean.tolist()


def test_the_sequential_summary_survives_24_coarse_hops():
    codecs = FixedPoint(8), Bfp(9), Bfp(9, rounding="truncate")
    fixed, rounded, truncated = means(Stripe, "L4-sequential", 30, *codecs)
    assert fixed > 8.5 and rounded > 10.3 and truncated < rounded - 1


class Uncorrelated(FixedPoint):
    """The literature's model: the same error power, as independent noise."""

    def quantise(self, samples):
        noise = np.random.default_rng(samples[0, :2].view(np.uint32))
        error = super().quantise(samples) - samples
        return samples + error * np.exp(2j * np.pi * noise.random(samples.shape))


def test_gain_control_against_the_additive_noise_model():
    literature = [3.1, 4.9, 6.5, 8.0]
    real = means(Star, "L4-mmse", 40, *(FixedPoint(bits, agc=True) for bits in (3, 4)))
    assert real == pytest.approx(literature[2:], abs=0.3)
    # At 1 and 2 bits an AP's antennas make nearly the same errors, which the model leaves out.
    modelled = means(Star, "L4-mmse", 40, *(Uncorrelated(bits, agc=True) for bits in (1, 2)))
    assert modelled == pytest.approx(literature[:2], abs=0.3)


@pytest.mark.parametrize("codec", [Bfp(16), FixedPoint(16)])
def test_one_clipped_peak_costs_no_more_than_its_block(codec, monkeypatch):
    symbols = GaussianModem.uplink_symbols
    # In this block's channel, it takes one sample a little past full scale, as real peaks do.
    peak = 0.8 * full_scale(codec)

    def with_a_peak(modem, rng, ue, power_mw, count):
        for block, sent in enumerate(symbols(modem, rng, ue, power_mw, count)):
            sent[0] = peak * np.sqrt(power_mw) if block == 50 else sent[0]
            yield sent

    def cost():
        strong = Drop(R=400 * np.eye(4)[None, None])  # 46 dB
        fronthauls = {"exact": Star(), "coded": Star(link=Link(codec=codec))}
        scenario = small(deployment=strong, fronthauls=fronthauls, receivers=["L4-mmse"])
        results = run(scenario.replace(blocks=200), jobs=1)
        assert results.links.clipped.sum() == 1
        return 1 - se(results, fronthaul="coded") / se(results, fronthaul="exact")

    monkeypatch.setattr(GaussianModem, "uplink_symbols", with_a_peak)
    assert cost() < 1 / 200
    monkeypatch.setattr(encoding, "FINE_ERROR_POWER", 0)  # a receiver that ignores clipping
    assert cost() > 5 / 200


@pytest.mark.parametrize("codec", [Bfp(16), FixedPoint(16)])
@pytest.mark.parametrize("aps", [1, 3])
def test_sequential_survives_a_sample_that_is_clipped_late_in_a_slot(aps, codec, monkeypatch):
    """That symbol has more noise than the first, but b must stay on the scale of the slot's U."""
    symbols, slots = GaussianModem.uplink_symbols, 10
    # The summary's streams have a known power, so their full scale is that of gain control.
    level = full_scale(codec.replace(agc=True) if isinstance(codec, FixedPoint) else codec)

    def with_peaks(modem, rng, ue, power_mw, count):
        for sent in symbols(modem, rng, ue, power_mw, count):
            sent[6 * 12] = 1.02 * level * np.sqrt(power_mw)  # in the seventh symbol of data
            yield sent

    monkeypatch.setattr(GaussianModem, "uplink_symbols", with_peaks)
    fronthauls = {"exact": Stripe(), "coded": Stripe(link=Link(codec=codec))}
    drop = Drop(R=400 * np.ones((aps, 1, 1, 1)) * np.eye(2))
    results = run(nr(2, slots, deployment=drop, fronthauls=fronthauls, receivers=["L4-sequential"]))
    assert results.links.clipped.sum() >= slots
    exact, coded = results.se.se
    assert coded == pytest.approx(exact, rel=0.05)


def test_clipping_gets_a_note_only_when_it_matters():
    codecs = {"tight": FixedPoint(8, clip=1.5), "usual": FixedPoint(4), "bfp": Bfp(9)}
    fronthauls = {name: Star(link=Link(codec=codec)) for name, codec in codecs.items()}
    results = run(small(fronthauls=fronthauls, receivers=["L4-mmse"], blocks=200))
    assert of(results.links, fronthaul="usual").clipped.sum() > 0
    assert facts(results.notes, "codec-clips")["networks"] == [("tight", "L4-mmse")]
    assert "Raise clip, or use FixedPoint(agc=True)." in " ".join(results.notes)
