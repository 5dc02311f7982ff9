"""The NR clock: the same SE as the paper's, and the loads and times of real equipment."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from helpers import nr, of, se, small, traced
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pinned.cases import CUT, PROTOCOLS, loaded_zf, switched

from cfsim import (
    Area,
    Bfp,
    Drop,
    Ecpri,
    FixedPoint,
    Graph,
    InputError,
    Link,
    Nr,
    Outage,
    Receiver,
    Ring,
    Star,
    Stripe,
    Tree,
    analyse_trace,
    run,
)  # fmt: skip
from cfsim.protocols.receivers import SCHEMES

SYMBOL_S = 500e-6 / 14
LEVELS = ["L3-mmse", "L4-mmse", "L4-sequential"]
OWN = [Receiver(f"own{level}", level=level, combiner=loaded_zf) for level in (1, 3, 4)]
COOPERATING = [name for name in SCHEMES if name.startswith("L")]


def end_to_end(scenario):
    sizes = {name: getattr(scenario, name) for name in ("tau_c", "tau_p", "bandwidth_hz")}
    return scenario.replace(frame=None, **sizes)


@pytest.mark.parametrize(
    "options",
    [
        {
            "deployment": Area(aps=15, antennas=1, ues=14, side_m=200, cells=2, cell_antennas=4),
            "receivers": [name for name in SCHEMES if not SCHEMES[name].downlink],
        },
        {
            "deployment": Area(antennas=[3, 1, 2, 2], ues=3, side_m=80, path_loss="office"),
            "estimator": "phase-aware",
            "receivers": COOPERATING + OWN + PROTOCOLS,
            "pilot_symbols": 2,
        },
        {
            "estimator": lambda ap: ap.z[:, ap.pilot],
            "receivers": ["L2-mmse", "L4-mmse"],
            "modulation": "16qam",
        },
    ],
)
def test_on_perfect_links_the_se_is_that_of_the_papers_clock(options):
    """Both see the very same channels, symbols and noise, so they agree to rounding."""
    scenario = nr(slots=2, fronthauls={"star": Star(), "stripes": Stripe(cpus=2)}, **options)
    framed, plain = run(scenario, jobs=1), run(end_to_end(scenario), jobs=1)
    for column in ("se", "se_stderr", "se_bound", "ber"):
        assert_allclose(framed.se[column], plain.se[column], atol=2e-3, err_msg=column)
    assert (framed.summary.se_mean > 0.1).all()
    assert_allclose(framed.links.scalars, plain.links.scalars)
    assert_allclose(framed.se.throughput_bps, framed.se.se * 168 * 3 / 500e-6)


@pytest.mark.parametrize("codec", [Bfp(7), FixedPoint(8), FixedPoint(8, agc=True)])
def test_a_codec_costs_what_it_does_under_the_papers_clock(codec):
    """Gain control over a whole carrier finds only the mean level, as a fixed scale has."""
    stripe = Stripe(link=Link(codec=codec))
    scenario = nr(prbs=25, fronthauls={"s": stripe}, receivers=[*LEVELS, "L2-lpmmse", "L4-sic"])
    scenario = scenario.replace(power_mw=300)
    fixed = codec.replace(agc=False) if isinstance(codec, FixedPoint) else codec
    framed, plain = run(scenario), run(end_to_end(scenario).with_settings({"codec": fixed}))
    assert (abs(framed.se.se - plain.se.se) < 3 * plain.se.se_stderr).all()
    assert framed.summary.se_mean[1] < framed.summary.bound_mean[1] - 0.5


@pytest.mark.parametrize(
    ("codec", "mtu_bytes", "gbps"),
    [
        (FixedPoint(16), None, 11.741),
        (Bfp(9), None, 6.849),
        (Bfp(9), 1500, 7.161),
        (Bfp(9), 9000, 6.901),
        (Bfp(12), 9000, 9.154),
    ],
)
def test_the_load_of_a_100_mhz_radio_unit(codec, mtu_bytes, gbps):
    link = Link(rate_bps=10e9, codec=codec, framing=mtu_bytes and Ecpri(mtu_bytes=mtu_bytes))
    options = {"deployment": Area(aps=1, ues=1), "fronthauls": {"s": Star(link=link)}}
    row = run(nr(273, 1, receivers=["L4-mr"], **options)).summary.iloc[0]
    assert [row.busiest_bps / 1e9, row.needed_bps / 1e9] == pytest.approx([gbps] * 2, abs=5e-4)
    assert row.overloaded == (gbps > 10)


def three_aps(receiver, **options):
    """One antenna's symbol of 2 PRBs, or one UE's, is 1536 bits, which take 6 us."""
    link = Link(rate_bps=256e6, delay_s=1e-6, **options)
    fronthauls = {"s": Stripe(link=link, order=range(3))}
    return nr(
        2, 1, deployment=Drop(R=np.ones((3, 1, 1, 1))), fronthauls=fronthauls, receivers=[receiver]
    )


@pytest.mark.parametrize(
    ("receiver", "first_symbol", "sent_us", "arrived_us"),
    [
        ("L2-mr", 1, [0, 7, 14], [7, 14, 21]),
        ("L4-mr", 0, [0, 7, 20], [7, 20, 39]),  # each AP appends its own
        ("L4-sequential", 1, [0, 7, 14], [7, 14, 21]),
    ],
)
def test_a_slot_on_a_stripe_by_hand(receiver, first_symbol, sent_us, arrived_us):
    results = traced(three_aps(receiver))
    trace = results.trace.query("block >= 0").sort_values(["symbol", "src"])
    assert trace.symbol.tolist() == np.arange(first_symbol, 14).repeat(3).tolist()
    assert set(trace.slot) == {0} and (trace.kind == "pilot").equals(trace.symbol == 0)
    ended_s = results.latency.setup_s.item() + (trace.symbol + 1) * SYMBOL_S
    sent, arrived = (
        np.tile(sent_us, 14 - first_symbol) * 1.0,
        np.tile(arrived_us, 14 - first_symbol) * 1.0,
    )
    if receiver == "L4-sequential":  # the first symbol also has two real 1 x 1 matrices: 0.25 us
        sent[:3], arrived[:3] = [0, 7.25, 14.5], [7.25, 14.5, 21.75]
    assert_allclose(1e6 * (trace.t_sent_s - ended_s), sent, atol=1e-6)
    assert_allclose(1e6 * (trace.t_arrived_s - ended_s), arrived, atol=1e-6)
    assert results.latency.max_s.item() == pytest.approx(1e-6 * arrived.max())


def test_a_users_protocol_is_run_when_the_slot_has_ended():
    results = traced(nr(receivers=PROTOCOLS[:1], slots=2))
    trace = results.trace.query("src == 'ap0' and kind == 'estimate'")
    assert trace.block.tolist() == [*range(6)] and set(trace.symbol) == {13}
    assert_allclose(trace.t_sent_s, 500e-6 * (trace.slot + 1))


def test_sequential_matrices_go_again_when_the_contributors_change():
    """ap1's outage starts in symbol 5, so ap2 then sends matrices that lack ap0 and ap1."""
    scenario = three_aps("L4-sequential")
    setup_s = traced(scenario).latency.setup_s.item()
    out = scenario.with_settings({"outages": [Outage("ap1", start_s=5.9 * SYMBOL_S + setup_s)]})
    last = traced(out).trace.query("src == 'ap2'")
    assert last.symbol[last.scalars == 25].tolist() == [1, 5] and set(last.scalars) == {24, 25}


def test_symbols_whose_matrices_were_lost_are_of_no_use():
    scenario = three_aps("L4-sequential", loss=0.3).replace(blocks=2 * 40)
    first_hop = traced(scenario).trace.query("src == 'ap0'")
    lost = (first_hop.status == "lost").groupby(first_hop.slot)
    assert lost.all().equals(lost.first()) and 0 < lost.first().sum() < 40


def test_a_sum_that_lacks_an_ap_sends_its_list():
    trace = traced(three_aps("L2-mr", loss=0.3, framing=Ecpri())).trace.sort_values("symbol")
    first, second = (trace[trace.src == src] for src in ("ap0", "ap1"))
    whole = 8 * (192 + 58)
    assert second.bits.tolist() == (whole + 8 * 84 * (first.status == "lost")).tolist()


def test_loss_costs_level_4_its_pilots_and_its_data():
    one_ap = {"deployment": Drop(R=10 * np.ones((1, 1, 1, 1))), "receivers": ["L4-mr"]}
    results = run(nr(2, 300, fronthauls={"a": Star(), "b": Star(link=Link(loss=0.2))}, **one_ap))
    perfect, lossy = results.se.itertuples()
    assert abs(lossy.se - 0.8**2 * perfect.se) < 4 * lossy.se_stderr < 0.2 * lossy.se


@pytest.mark.parametrize("receiver", [*LEVELS, "L3-lpmmse", PROTOCOLS[0]])
def test_the_need_is_the_load_that_a_perfect_fronthaul_counts(receiver):
    link = Link(codec=Bfp(9), framing=Ecpri(mtu_bytes=80))
    perfect = Tree(link=link, cpus=2)
    late = perfect.replace(link=link.replace(rate_bps=1e7), deadline_s=1e-5)
    links = run(nr(fronthauls={"perfect": perfect, "late": late}, receivers=[receiver])).links
    links = links[links.kind.isin(["pilot", "data", "estimate"])].set_index(["src", "dst", "kind"])
    counted = of(links, fronthaul="perfect").bits.sort_index() / (4 * 500e-6)
    assert_allclose(of(links, fronthaul="late").needed_bps.sort_index(), counted)


@pytest.mark.parametrize("mtu_bytes", [120, 1500])
def test_the_need_of_a_message_whose_aps_met_different_codecs(mtu_bytes):
    """Each AP's samples keep their first codec, and so their own number of PRBs in a packet."""
    codecs = [Bfp(4), FixedPoint(16), None, None, Bfp(9), Bfp(14)]

    def stripe(deadline_s=None, **options):
        graph = nx.path_graph([*(f"ap{ap}" for ap in range(6)), "cpu0"])
        for edge, codec in zip(graph.edges, codecs):
            framing = Ecpri(mtu_bytes=mtu_bytes)
            graph.edges[edge]["link"] = Link(codec=codec, framing=framing, **options)
        return Graph(graph, deadline_s=deadline_s)

    faulty = {"lossy": stripe(loss=0.3), "late": stripe(deadline_s=2.5e-6, delay_s=1e-6)}
    results = run(nr(25, 2, fronthauls={"perfect": stripe(), **faulty}, receivers=["L4-mmse"]))
    assert (results.latency.complete < 1).tolist() == [False, True, True]
    links = results.links.query("kind in ['pilot', 'data']").set_index(["src", "kind"]).sort_index()
    counted = of(links, fronthaul="perfect").bits / (2 * 500e-6)
    for name in ("perfect", *faulty):
        assert_allclose(of(links, fronthaul=name).needed_bps, counted, err_msg=name)


@pytest.mark.parametrize("pipelined", [False, True])
def test_a_deadline_just_above_the_latency_loses_nothing(pipelined):
    link = Link(rate_bps=2e9, codec=Bfp(9), framing=Ecpri(mtu_bytes=100), delay_s=2e-6)
    for receiver in [*LEVELS, PROTOCOLS[0]]:
        scenario = nr(
            fronthauls={"s": Stripe(link=link, pipelined=pipelined)}, receivers=[receiver]
        )
        free = run(scenario)
        timed = run(scenario.with_settings({"deadline_s": 1.001 * free.latency.max_s.item()}))
        assert timed.se.se.equals(free.se.se), receiver


def test_an_overloaded_link_skips_symbols_in_proportion():
    """At 0.7 of the need, 8.8 of a slot's 13 data symbols get through beside the pilots."""
    slow = Star(link=Link(rate_bps=0.7 * 1536 / SYMBOL_S), deadline_s=1e-3)
    one_ap = {"deployment": Drop(R=10 * np.ones((1, 1, 1, 1))), "receivers": ["L4-mr"]}
    for slots in (20, 80):
        results = run(nr(2, slots, fronthauls={"slow": slow}, **one_ap))
        assert results.latency.complete.item() == pytest.approx(8.8 / 13, abs=3 / (13 * slots))
        assert results.links.max_wait_s.max() < 2.5 * SYMBOL_S


@cache
def perfect_sum_se():
    return se(run(nr(slots=3, receivers=["L4-mmse"]))).sum()


@settings(max_examples=10)
@given(
    st.sampled_from([None, 1e-5, 1e-4, 1e-3]),
    st.sampled_from([None, Bfp(9), FixedPoint(9, agc=True)]),
    st.sampled_from([1e8, 1e9]),
    st.booleans(),
)
def test_faults_in_combination_leave_the_books_straight(deadline_s, codec, rate_bps, pipelined):
    good = Link(rate_bps=rate_bps, codec=codec, framing=Ecpri())
    rough = good.replace(loss=0.1, jitter_s=5e-5, buffer_bits=1e5)
    cut = [one.replace(start_s=40 * one.start_s, end_s=None) for one in CUT]
    shared = {"deadline_s": deadline_s, "pipelined": pipelined}
    fronthauls = {
        "graph": Graph(switched(good, rough), **shared),
        "ring": Ring(link=rough, order=range(6), outages=cut, reroute_s=1e-4, **shared),
    }
    results = traced(nr(slots=3, fronthauls=fronthauls, receivers=[*LEVELS, PROTOCOLS[0]]))
    sent = results.trace.query("block >= 0").dropna(subset="t_sent_s")
    for _, rows in sent.sort_values("t_sent_s").groupby(["fronthaul", "receiver", "src", "dst"]):
        assert (np.diff(rows.t_sent_s) >= rows.bits[:-1] / rate_bps - 1e-12).all()
    assert results.links.bits.sum() == results.trace.bits.sum()
    assert (results.latency.max_s <= (deadline_s or np.inf)).all()
    for name in ("graph", "ring"):
        assert se(results, "L4-mmse", name).sum() <= perfect_sum_se()


def test_the_trace_report_counts_from_each_symbols_end(tmp_path):
    report = analyse_trace(run(three_aps("L2-mr"), tmp_path, plots=False))
    assert_allclose(1e6 * report.links.sort_values("src").mean_latency_s, [7, 14, 21])


def test_the_frame_sets_what_follows_from_it():
    scenario = nr().replace(frame=Nr(prbs=51, pilot_symbols=2), blocks=100)
    assert (scenario.tau_c, scenario.tau_p, scenario.blocks) == (168, 24, 102)
    assert scenario.bandwidth_hz == 18.36e6
    assert nr().with_settings({"frame": "Nr(prbs=2, scs_hz=15k)"}).bandwidth_hz == 360e3
    for option in ({"tau_c": 200}, {"tau_p": 10}, {"bandwidth_hz": 100e6}):
        with pytest.raises(InputError, match="contradicts the frame"):
            nr(**option)
    with pytest.raises(InputError, match="contradicts the frame"):
        small().replace(frame=Nr())
    with pytest.raises(InputError, match="no room for one PRB of 96 bytes"):
        run(three_aps("L2-mr", framing=Ecpri(mtu_bytes=100)))
