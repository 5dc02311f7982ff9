"""Whole runs with transport blocks: their block errors, their goodput and their link adaptation."""

from functools import partialmethod

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, codes, facts, nr, of, small, tdd
from hypothesis import given, settings
from hypothesis import strategies as st
from network.test_damage import spoil
from scipy.special import erfc
from scipy.stats import binomtest

from cfsim import (
    Area,
    Bfp,
    Drop,
    InputError,
    Ldpc,
    Link,
    Nr,
    Outage,
    Payload,
    Protocol,
    Receiver,
    Ring,
    Scenario,
    Star,
    Stripe,
    load_drop,
    run,
    samples,
)
from cfsim.fronthaul.wire import Wire

AWGN = pd.read_csv(DATA / "ldpc" / "awgn.csv").to_dict("records")
BEST = pd.read_csv(DATA / "ldpc" / "hall_goodput.csv").replace(np.nan, None).to_dict("records")
HALL = Scenario(
    deployment=load_drop(DATA / "hall.npz"),
    frame=Nr(prbs=24),
    coding=Ldpc(),
    receivers=["L4-mmse"],
    blocks=24 * 40,
    training_blocks=100,
)


def constant_channel(snr_db, coding, prbs, slots):
    """One UE at one antenna, whose receiver knows the channel."""
    return Scenario(
        deployment=Drop(h=np.ones((1, 1, 1, 1), complex)),
        estimator="perfect",
        power_mw=10 ** (snr_db / 10),
        frame=Nr(prbs=prbs),
        coding=coding,
        receivers=["L4-mmse"],
        blocks=prbs * slots,
    )


@pytest.mark.parametrize("row", AWGN, ids=lambda row: f"{row['table']}-{row['index']}")
def test_the_bler_crosses_a_tenth_within_0_35_db_of_the_reference(row):
    coding, prbs = Ldpc(row["index"], table=row["table"]), row["n_re"] // 156
    worse, better = (
        run(constant_channel(row["esn0_db"] + offset_db, coding, prbs, slots=80)).se.iloc[0]
        for offset_db in (-0.35, 0.35)
    )
    assert worse.bler > 0.1 > better.bler
    assert (worse.mcs, worse.transport_blocks) == (row["index"], 80)
    assert worse.se == pytest.approx((1 - worse.bler) * row["tbs"] / (168 * prbs))
    assert worse.throughput_bps == pytest.approx((1 - worse.bler) * row["tbs"] / 0.5e-3)
    spread = np.sqrt(worse.bler * (1 - worse.bler) / 79)
    assert worse.se_stderr == pytest.approx(spread * row["tbs"] / (168 * prbs))
    assert np.isnan(worse.se_bound)


def test_ber_and_evm_are_those_before_decoding():
    row = run(constant_channel(3, Ldpc(0), prbs=20, slots=5)).se.iloc[0]
    snr, symbols = 10**0.3, 5 * 20 * 156
    ber = erfc(np.sqrt(snr / 2)) / 2
    assert row.ber == pytest.approx(ber, abs=4.5 * np.sqrt(ber / (2 * symbols)))
    assert row.evm**2 == pytest.approx(1 / snr, rel=4.5 / np.sqrt(symbols))
    assert row.bler == 0


@pytest.mark.parametrize("row", BEST, ids=lambda row: f"{row['power_mw']}-{row['delay_spread_s']}")
def test_adaptation_comes_close_to_the_best_mcs_in_hindsight(row):
    se = run(HALL.replace(power_mw=row["power_mw"], delay_spread_s=row["delay_spread_s"])).se
    assert 0.92 <= se.se.mean() / row["best_se"] <= 1.03
    assert se.bler.mean() < 0.15


@pytest.mark.parametrize(
    "options",
    [
        {"receivers": ["L3-mmse"]},
        {"speed_m_s": 10, "power_mw": 50},
        {"receivers": ["DL-mmse", "DL-lmmse"], "speed_m_s": 3, "frame": Nr(prbs=24, tdd="DSU")},
        {"coding": Ldpc(target_bler=0.01)},
    ],
    ids=["level 3", "moving", "downlink", "strict"],
)
def test_adaptation_meets_its_target(options):
    scenario = HALL.replace(**{"power_mw": 0.5, "delay_spread_s": 30e-9} | options)
    summary = run(scenario).summary
    assert (summary.bler < 1.5 * scenario.coding.target_bler).all()
    assert (summary.se_mean > 1).all()  # the lowest MCS would also meet the target


def test_a_ue_that_no_mcs_suits_takes_the_lowest():
    row = run(constant_channel(-20, Ldpc(), prbs=2, slots=3)).se.iloc[0]
    assert (row.mcs, row.bler, row.se) == (0, 1, 0)


def test_each_downlink_slot_has_a_transport_block_of_its_own_size():
    """MCS 4 puts 1.18 bits on a resource element: 552 bits in 13 symbols, and 208 in five."""
    scenario = tdd("DSU", prbs=3, periods=4, special_down=6, coding=Ldpc(4), receivers=["DL-mmse"])
    se = run(scenario.replace(power_mw=100)).se
    assert (se.bler == 0).all() and (se.transport_blocks == 8).all()
    assert se.throughput_bps.tolist() == pytest.approx([(552 + 208) / 1.5e-3] * 4)


def test_one_lost_symbol_fails_a_high_rate_block():
    slots, loss = 300, 0.03
    scenario = constant_channel(45, Ldpc(27), prbs=2, slots=slots)
    results = run(
        scenario.replace(receivers=["L3-mmse"], training_blocks=2).with_settings({"loss": loss})
    )
    failures = round(results.se.bler.item() * slots)
    assert binomtest(failures, slots, 1 - (1 - loss) ** 13).pvalue > 1e-4
    assert (
        0 <= results.links.lost[results.links.kind == "estimate"].item() - failures < failures / 2
    )


def test_a_payload_that_is_damaged_in_flight_raises_the_bler(monkeypatch):
    scenario = nr(coding=Ldpc(10), receivers=["L4-mmse"], power_mw=100)
    clean, send = run(scenario).se, Wire.send

    def tampering(wire, harm, message, *times):
        if message.tile.symbol % 28 == 5:  # in every second slot
            spoil(message.content.parts, harm)
        return send(wire, message, *times)

    monkeypatch.setattr(Wire, "send", partialmethod(tampering, np.negative))
    assert (clean.bler == 0).all() and (run(scenario).se.bler == 0.5).all()


class Sums(Protocol):
    """Level 2, as a user would write it."""

    def send(self, ap):
        gain, variance = ap.beliefs("mmse")
        return Payload(ap.combiner("mmse") @ ap.y, gain, variance)

    def merge(self, a, b):
        return Payload(a[0] + b[0], a[1] + b[1], a[2] + b[2])

    def finish(self, cpu, received):
        cpu.decode(received[0], received[1], received[2].real.clip(1e-12))


UPLINKS = [
    "L1-mmse",
    "L2-mr",
    "L3-lpmmse",
    "L4-pmmse",
    "L4-sequential",
    Receiver("own", protocol=Sums()),
]
DOWNLINKS = ["DL-mmse", "DL-lmmse", "DL-team"]


@settings(max_examples=7)
@given(st.randoms(use_true_random=False))
def test_goodput_never_exceeds_the_ideal_rate_and_ignores_the_other_networks(random):
    link = Link(
        rate_bps=random.choice([None, 1e9]),
        codec=random.choice([None, Bfp(5)]),
        loss=random.choice([0, 0.01]),
        jitter_s=random.choice([0, 5e-6]),
    )
    outages = random.choice([[], [Outage("ap1")], [Outage("ap2", start_s=2e-3)]])
    shape = random.choice([Star, Stripe, Ring])
    fronthaul = shape(link=link, deadline_s=random.choice([None, 2e-4]), outages=outages)
    scenario = tdd(
        "DU",
        prbs=2,
        periods=12,
        fronthauls={"mine": fronthaul},
        receivers=[*random.sample(UPLINKS, 2), random.choice(DOWNLINKS)],
        coding=Ldpc(random.choice([None, None, [2, 8, 14, 22]]), table=random.choice([1, 2, 3])),
        delay_spread_s=random.choice([None, 1e-7]),
        speed_m_s=random.choice([0, 5]),
        power_mw=random.choice([0.1, 100]),
    )
    coded, ideal = run(scenario).se, run(scenario.replace(coding=None)).se
    assert (coded.se <= ideal.se + 4.5 * np.hypot(coded.se_stderr, ideal.se_stderr)).all()
    assert (coded.transport_blocks == 12).all() and coded.bler.between(0, 1).all()
    alone = run(scenario.replace(receivers=scenario.receivers[1:2])).se
    assert alone.equals(of(coded, alone.receiver[0]).reset_index(drop=True))


def test_the_files_are_the_same_for_any_jobs(tmp_path):
    fronthauls = {"star": Star(), "stripe": Stripe(link=Link(codec=Bfp(4)))}
    scenario = tdd(coding=Ldpc(), delay_spread_s=5e-8, fronthauls=fronthauls)
    scenario = scenario.replace(receivers=["L2-mr", "L4-mmse", "DL-lmmse"])
    for jobs in 1, 2:
        results = run(scenario, tmp_path / str(jobs), jobs=jobs, plots=False)
    assert results.se.groupby(["fronthaul", "receiver"]).mcs.sum().nunique() > 3
    for table in "se", "links", "latency", "parts":
        assert (tmp_path / f"1/{table}.csv").read_bytes() == (
            tmp_path / f"2/{table}.csv"
        ).read_bytes()
    assert run(scenario, tmp_path / "2", resume=True, plots=False).se.equals(results.se)


class NoisyCodec:
    """Its results depend on how often it has been called."""

    def __init__(self):
        self.rng = np.random.default_rng(5)

    def quantise(self, samples):
        return samples + 0.05 * self.rng.standard_normal(samples.shape)

    def stream_bits(self, samples):
        return 16 * samples


def test_the_probe_counts_in_no_result_and_leaves_plug_ins_as_they_were():
    def scenario(mcs):
        rng = np.random.default_rng(2)
        combiner = lambda known: known.h_hat * rng.uniform(0.9, 1.1, known.h_hat.shape)  # noqa: E731
        return nr(
            coding=Ldpc(mcs),
            fronthauls={"star": Star(link=Link(codec=NoisyCodec(), loss=0.01))},
            receivers=[Receiver("random", level=4, combiner=combiner)],
        )

    adaptive = run(scenario(None))
    fixed = run(scenario(adaptive.se.mcs.tolist()))
    assert adaptive.se.equals(fixed.se) and adaptive.links.equals(fixed.links)


def test_the_probe_sees_an_outage_at_the_start_but_no_later_outage_or_loss():
    fronthauls = {
        "whole": Stripe(),
        "lossy": Stripe(link=Link(loss=0.3)),
        "later": Stripe(outages=[Outage("ap2", start_s=1e-4)]),
        "at once": Stripe(outages=[Outage("ap2")]),
    }
    se = run(nr(slots=1, coding=Ldpc(), fronthauls=fronthauls, receivers=["L4-mmse"])).se
    mcs = {name: of(se, fronthaul=name).mcs.tolist() for name in fronthauls}
    assert mcs["whole"] == mcs["lossy"] == mcs["later"] and sum(mcs["at once"]) < sum(mcs["whole"])


@pytest.mark.parametrize(
    ("coding", "bits"), [(Ldpc(), 8), (Ldpc(table=1), 6), (Ldpc([0, 0, 0, 5]), 4)]
)
def test_symbols_sent_as_bits_have_the_size_of_the_highest_allowed_modulation(coding, bits):
    links = run(tdd("DU", periods=1, coding=coding, receivers=["DL-lmmse"], ap_power_mw=1e-6)).links
    symbols = links[links.kind == "symbols"]
    assert len(symbols) == 6 and (symbols.bits == bits * symbols.scalars).all()


def test_samples_have_each_ues_own_modulation_on_the_same_channels():
    coded, ideal = samples(nr(coding=Ldpc([0, 5, 11, 27]), slots=20)), samples(nr(slots=20))
    assert [len(np.unique(coded.s[:, ue])) for ue in range(4)] == [4, 16, 64, 256]
    assert np.array_equal(coded.h_hat, ideal.h_hat)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: small(coding=Ldpc()), r"frame=Nr\(\)"),
        (lambda: nr(coding=Ldpc(), modulation="16qam"), "Leave modulation out"),
        (lambda: nr(coding=Ldpc(), receivers=["L4-sic"]), "cancels symbols"),
        (lambda: nr(coding="ldpc"), r"must be Ldpc\(\)"),
        (lambda: nr(coding=Ldpc([1, 2])), "2 indices, but there are 4 UEs"),
        (lambda: Ldpc(28), "table 2 has the indices 0 to 27, not 28"),
        (lambda: Ldpc(-1), "not -1"),
        (lambda: Ldpc(2.5), "whole numbers"),
        (lambda: Ldpc(True), "one index"),
        (lambda: Ldpc([]), "one index"),
        (lambda: Ldpc(table=4), "1, 2 or 3"),
        (lambda: Ldpc(target_bler=10), "give 0.1"),
        (lambda: Ldpc(target_bler=0), "greater than 0"),
        (lambda: samples(nr(coding=Ldpc())), r"Ldpc\(mcs=10\)"),
        (lambda: run(nr(coding=Ldpc()), bounds_only=True), "goodput has no bound"),
        (lambda: small(delay_spread_s=3e-8), r"frame=Nr\(\)"),
        (lambda: nr(delay_spread_s=30), "give 30e-9"),
        (lambda: nr(delay_spread_s=-1e-9), "greater than or equal to 0"),
        (lambda: constant_channel(0, None, 2, 1).replace(delay_spread_s=3e-8), "given channels"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_options_as_people_type_them():
    scenario = nr().with_settings({"coding": "Ldpc(10, table=1)", "delay_spread_s": "30 ns"})
    assert scenario.coding == Ldpc(mcs=10, table=1)
    assert scenario.delay_spread_s == pytest.approx(30e-9)
    changed = scenario.with_settings({"mcs": "1,2,3,4", "target_bler": "1%"}).coding
    assert (changed.mcs, changed.target_bler) == ((1, 2, 3, 4), 0.01)
    assert scenario.with_settings({"coding": "none"}).coding is None


def test_the_notes_on_coding_and_on_the_delay_spread():
    area = Area(aps=2, ues=2, side_m=100)
    scenario = nr(2, 1, deployment=area, coding=Ldpc(3, target_bler=0.01), delay_spread_s=1e-6)
    notes = run(scenario.replace(receivers=["L3-mmse", UPLINKS[-1]])).notes
    assert facts(notes, "protocol-may-cancel-undecoded")["receivers"] == ["own"]
    assert facts(notes, "no-effect")["options"] == ["target_bler"]
    assert facts(notes, "delay-spread-too-long")["limit_s"] == pytest.approx(442e-9, rel=1e-3)
    usual = run(scenario.replace(coding=Ldpc(3), delay_spread_s=1e-7, receivers=["L3-mmse"])).notes
    assert not {"protocol-may-cancel-undecoded", "no-effect", "delay-spread-too-long"} & {
        *codes(usual)
    }
