"""Seeded scenarios that between them use every receiver, topology, frame, codec and fault.

They use public names only, so that any release can run them. To store a case's results, after
adding one or correcting a wrong result: python tests/pinned/cases.py NAME...
"""

import sys
from pathlib import Path

import networkx as nx
import numpy as np

from cfsim import (
    Area,
    Bfp,
    Ecpri,
    FixedPoint,
    Fractional,
    Graph,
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
    Tree,
    run,
)

STORED = Path(__file__).parents[1] / "data" / "pinned"
TABLES = ("se", "links", "latency", "power")


class MatchedSums(Protocol):
    """Merges two arrays, and sends its pilots too."""

    def send_pilots(self, ap):
        return Payload(ap.pilots)

    def send(self, ap):
        filtered = np.linalg.solve(ap.E, ap.h_hat).conj().T
        gram = filtered @ ap.h_hat
        # Exactly real, or FixedPoint would send the sign of a rounding error as half a step.
        np.fill_diagonal(gram, gram.diagonal().real)
        return Payload(gram, filtered @ ap.y)

    def merge(self, a, b):
        return Payload(a[0] + b[0], a[1] + b[1])

    def finish(self, cpu, received):
        error = np.linalg.inv(received[0] + np.diag(1 / cpu.power_mw))
        gain = 1 - error.diagonal() / cpu.power_mw
        cpu.decode(error @ received[1], gain, np.abs(gain * error.diagonal()))


class StrongestAp(Protocol):
    """Appends rows for single UEs, after a set-up exchange. Some APs send nothing."""

    def statistics(self, ap):
        return Payload(np.einsum("kaa->k", ap.R).real[ap.ues], ues=ap.ues)

    def prepare(self, cpu, statistics):
        aps = sorted(statistics)
        best = np.argmax([statistics[ap][0] for ap in aps], axis=0)
        return {ap: Payload(best == i, ues=cpu.ues) for i, ap in enumerate(aps)}

    def send(self, ap):
        if ap.weights is None or not ap.weights[0].any():
            return None
        ues = ap.weights.ues[ap.weights[0] > 0]
        gain, variance = ap.beliefs("mmse")
        # The gain's imaginary part is rounding noise, whose sign a codec would turn into a step.
        return Payload(gain.real[ues], variance[ues], ap.combiner("mmse")[ues] @ ap.y, ues=ues)

    def finish(self, cpu, received):
        for own in received.values():
            cpu.decode(own[2], own[0], np.abs(own[1]) + 1e-9, ues=own.ues)


class HalfPrecision:
    def quantise(self, samples):
        return samples.real.astype(np.float16) + 1j * samples.imag.astype(np.float16)

    def stream_bits(self, samples):
        return 32 * samples


def loaded_zf(known):
    h = known.h_hat * np.sqrt(known.power_mw)
    return np.linalg.solve(h @ h.conj().T + 10 * np.eye(len(h)), h)


def equal_shares(known):
    if known.share is None:
        return known.ap_power_mw * known.serves / known.serves.sum(axis=1).max()
    return np.full(known.share.shape[1], known.ap_power_mw / known.share.sum(axis=1).max())


def switched(first, second):
    """Two CPUs, two switches and a loop, with two kinds of link."""
    graph = nx.Graph()
    nx.add_path(graph, ["ap0", "ap1", "hub", "edge", "cpu0", "ap5", "cpu1"], link=first)
    nx.add_path(graph, ["ap2", "hub", "ap3", "cpu0"], link=second)
    graph.add_edge("ap4", "cpu1", link=second)
    return graph


AREA = Area(aps=6, antennas=2, ues=4, side_m=300)
LEVELS = ["L1-mmse", "L2-mmse", "L3-mmse", "L4-mmse", "L4-sequential"]
MR = ["L1-mr", "L2-mr", "L3-mr", "L4-mr", "L2-mr-exact", "L3-mr-exact"]
CLUSTERED = ["L2-lpmmse", "L3-lpmmse", "L4-pmmse"]
PROTOCOLS = [Receiver("sums", protocol=MatchedSums()), Receiver("best", protocol=StrongestAp())]
MIXED = [*LEVELS, *CLUSTERED[1:], *PROTOCOLS]
FAST = Link(rate_bps=25e9)
ROUGH = Link(rate_bps=20e9, loss=0.1, jitter_s=5e-7)
CUT = [Outage(("ap4", "ap5"), start_s=8e-6, end_s=20e-6), Outage("ap1", start_s=12e-6)]


def case(fronthauls, receivers=MIXED, **options):
    sizes = {"deployment": AREA, "tau_c": 26, "tau_p": 2, "blocks": 24, "training_blocks": 20}
    return Scenario(fronthauls=fronthauls, receivers=receivers, **sizes | options)


# The order of the rows of `links` is pinned for these cases only.
ORDERED = {
    "receivers": case(
        {"star": Star()},
        [*MR, "L4-zf", "L4-rzf", "L4-sic", "cellular-mmse", *CLUSTERED, *LEVELS],
        deployment=AREA.replace(cells=4, cell_antennas=10),
        drops=2,
    ),
    "small-cells": case(
        {"star": Star()},
        ["small-cells-strongest", "small-cells-best", *LEVELS],
        deployment=AREA.replace(antennas=1),
        pilots="greedy",
        power_control=Fractional(),
    ),
    "combiners": case(
        {"stripe": Stripe(link=FAST)},
        ["L3-mmse", "L4-mmse"]
        + [Receiver(f"own{level}", level=level, combiner=loaded_zf) for level in (1, 3, 4)],
        estimator="ew-mmse",
    ),
    "topologies": case(
        {
            "stripes": Stripe(link=FAST, stripes=2, ap_processing_s=3e-7),
            "tree": Tree(link=FAST, cpu_processing_s=1e-6),
            "overloaded": Stripe(link=Link(rate_bps=1e9)),
            "pipelined": Stripe(link=FAST.replace(framing=Ecpri(mtu_bytes=200)), pipelined=True),
        }
    ),
    "cpus": case(
        {
            "stars": Star(link=FAST, cpus=3),
            "alone": Stripe(link=FAST, cpus=2, cooperate=False),
            "lossy": Stripe(link=FAST, cpus=2, backhaul=ROUGH),
            "graph": Graph(switched(FAST, ROUGH), pipelined=True),
        },
        [*MIXED, "L4-sic"],
    ),
    "faults": case(
        {
            "lossy": Stripe(link=ROUGH),
            "bursts": Tree(link=Link(loss=0.2, burst_messages=3)),
            "buffers": Stripe(link=Link(rate_bps=4e9, buffer_bits=8e3)),
            "ring": Ring(link=FAST, order=range(6), outages=CUT, reroute_s=3e-6),
        }
    ),
    "codecs": case(
        {
            "star": Star(link=Link(codec=Bfp(6), pilot_codec=Bfp(12))),
            "stripe": Stripe(link=FAST.replace(codec=Bfp(9), loss=0.05)),
            "fixed": Tree(link=Link(codec=FixedPoint(8))),
            "own": Stripe(link=Link(codec=HalfPrecision())),
            "backhaul": Stripe(cpus=2, backhaul=Link(codec=Bfp(7))),
            "graph": Graph(switched(FAST.replace(codec=Bfp(8)), FAST)),
        }
    ),
    "deadlines": case(
        {
            "lossy": Stripe(link=ROUGH, deadline_s=2e-5),
            "tight": Stripe(link=Link(rate_bps=25e9, delay_s=1e-6), deadline_s=4e-6),
            "overloaded": Stripe(link=Link(rate_bps=6e9), deadline_s=1e-5),
            "ring": Ring(link=FAST, order=range(6), outages=CUT, deadline_s=5e-6, pipelined=True),
            "cpus": Stripe(link=FAST.replace(codec=Bfp(9), loss=0.1), cpus=2, deadline_s=6e-6),
            "graph": Graph(switched(FAST, ROUGH), deadline_s=4e-6, ap_processing_s=2e-7),
        }
    ),
}

# Downlink receivers have cases of their own, so that one direction can be stored anew alone.
DOWN = ["DL-mmse", "DL-pmmse", "DL-lmmse", "DL-lpmmse", "DL-mr"]
PRECODERS = [Receiver(f"own{level}", level=level, precoder=loaded_zf) for level in (2, 4)]
LINE_OF_SIGHT = AREA.replace(path_loss="rician")
SHORT = {"blocks": 12, "training_blocks": 10}
EARLY_CUT = [Outage(("ap4", "ap5"), start_s=4e-6, end_s=10e-6), Outage("ap1", start_s=7e-6)]
# Each case of QAM or Rician fading meets a deadline, faults and several CPUs.
TRIALS = {
    "star": Star(),
    "deadline": Stripe(link=ROUGH, deadline_s=4e-6),
    "cpus": Stripe(link=FAST, cpus=2, backhaul=ROUGH, outages=EARLY_CUT[1:]),
}


def short(fronthauls, receivers, **options):
    return case(fronthauls, receivers, **SHORT | options)


DOWNLINK = {
    "downlink-schemes": short(
        {"star": Star(), "stripe": Stripe(link=FAST, ap_processing_s=2e-6, cpu_processing_s=5e-6)},
        DOWN,
        speed_m_s=100,
    ),
    "downlink-own": short(
        {"tree": Tree(link=FAST), "cpus": Stripe(link=ROUGH, cpus=2, deadline_s=6e-6)},
        PRECODERS,
        downlink_power=equal_shares,
        ap_power_mw=50,
    ),
    "downlink-cpus": short(
        {
            "stars": Star(link=FAST, cpus=3),
            "alone": Stripe(link=FAST, cpus=2, cooperate=False),
            "graph": Graph(switched(FAST, ROUGH), pipelined=True),
        },
        ["DL-mmse", "DL-pmmse", "DL-lpmmse"],
        speed_m_s=100,
    ),
    "downlink-faults": short(
        {
            "lossy": Stripe(link=ROUGH),
            "bursts": Tree(link=Link(loss=0.2, burst_messages=3)),
            "buffers": Stripe(link=Link(rate_bps=4e9, buffer_bits=2e4)),
            "ring": Ring(link=FAST, order=range(6), outages=EARLY_CUT, reroute_s=2e-6),
        },
        ["DL-mmse", "DL-lpmmse"],
        speed_m_s=100,
    ),
    "downlink-deadlines": short(
        {
            "lossy": Stripe(link=ROUGH, deadline_s=2e-5),
            "tight": Stripe(link=Link(rate_bps=25e9, delay_s=1e-6), deadline_s=8e-6),
            "overloaded": Stripe(link=Link(rate_bps=4e9), deadline_s=2e-5),
            "ring": Ring(
                link=FAST, order=range(6), outages=EARLY_CUT, deadline_s=5e-6, pipelined=True
            ),
            "cpus": Stripe(link=FAST, cpus=2, backhaul=FAST, deadline_s=7e-6),
            "tight-cpus": Stripe(link=FAST, cpus=2, backhaul=FAST, deadline_s=4e-6),
            "graph": Graph(switched(FAST, ROUGH), deadline_s=8e-6, ap_processing_s=2e-7),
        },
        ["DL-pmmse", "DL-lmmse"],
        speed_m_s=100,
    ),
    "downlink-codecs": short(
        {
            "stripe": Stripe(link=FAST.replace(codec=Bfp(9), pilot_codec=Bfp(12), framing=Ecpri())),
            "fixed": Tree(link=Link(codec=FixedPoint(8, clip=3), loss=0.1), deadline_s=6e-6),
            "own": Star(link=Link(codec=HalfPrecision())),
            "backhaul": Stripe(cpus=2, backhaul=Link(codec=Bfp(7))),
        },
        ["DL-mmse", "DL-lpmmse"],
    ),
    "downlink-qam": short(
        TRIALS | {"codec": Stripe(link=FAST.replace(codec=Bfp(9)))},
        ["DL-mmse", "DL-lpmmse"],
        modulation="16qam",
        speed_m_s=100,
    ),
    "downlink-rician": short(
        TRIALS,
        ["DL-pmmse", "DL-mr"],
        deployment=LINE_OF_SIGHT,
        estimator="phase-aware",
        speed_m_s=100,
    ),
}

# A symbol lasts 36 us, and one AP's samples load a link with 86 Mbit/s.
NR_LINK = Link(rate_bps=1e9, framing=Ecpri(mtu_bytes=200))
NR_ROUGH = Link(rate_bps=1e9, loss=0.05, jitter_s=5e-6)
NR_CUT = [Outage(("ap4", "ap5"), start_s=2e-4, end_s=7e-4), Outage("ap1", start_s=6e-4)]
STREAMS = ["L3-mmse", "L4-mmse", "L4-sequential"]  # one of each shape of message


def nr(fronthauls, receivers=STREAMS, pilot_symbols=1, **options):
    """Two slots of two PRBs."""
    frame = Nr(prbs=2, pilot_symbols=pilot_symbols)
    sizes = {"deployment": AREA, "blocks": 4, "training_blocks": 10}
    return Scenario(fronthauls=fronthauls, receivers=receivers, frame=frame, **sizes | options)


NR = {
    "nr-receivers": nr(
        {"tree": Tree(link=NR_LINK)},
        [*MIXED, "L2-lpmmse", "L3-mr-exact", "L4-zf", "L4-sic", "cellular-mmse"]
        + [Receiver(f"own{level}", level=level, combiner=loaded_zf) for level in (3, 4)],
        deployment=AREA.replace(cells=4, cell_antennas=10),
    ),
    "nr-two-pilots": nr(
        {"pipelined": Stripe(link=NR_LINK.replace(loss=0.05), pipelined=True, deadline_s=2e-5)},
        ["small-cells-best", *STREAMS],
        pilot_symbols=2,
        deployment=AREA.replace(antennas=1),
    ),
    "nr-cpus": nr(
        {
            "lossy": Stripe(link=NR_LINK, cpus=2, backhaul=NR_ROUGH),
            "graph": Graph(switched(NR_LINK, NR_ROUGH), pipelined=True),
        },
        ["L3-lpmmse", "L4-pmmse", "L4-sequential", PROTOCOLS[1]],
    ),
    "nr-faults": nr(
        {
            "lossy": Stripe(link=NR_ROUGH),
            "buffers": Stripe(link=Link(rate_bps=2e8, buffer_bits=2e4)),
            "ring": Ring(link=NR_LINK, order=range(6), outages=NR_CUT, reroute_s=1e-4),
        }
    ),
    "nr-deadlines": nr(
        {
            "tight": Stripe(link=NR_ROUGH, deadline_s=5e-5, ap_processing_s=1e-6),
            "overloaded": Star(link=Link(rate_bps=6e7), deadline_s=3e-4),
            "cpus": Stripe(link=NR_LINK, cpus=2, backhaul=NR_LINK, deadline_s=4e-5),
        }
    ),
    "nr-protocols": nr(
        {
            "tight": Stripe(link=NR_ROUGH, deadline_s=1.5e-4),
            "cpus": Stripe(link=NR_LINK, cpus=2, backhaul=NR_LINK, deadline_s=1.5e-4),
        },
        PROTOCOLS,
        pilot_symbols=2,
    ),
    "nr-codecs": nr(
        {
            "stripe": Stripe(link=NR_LINK.replace(codec=Bfp(9), pilot_codec=Bfp(12), loss=0.02)),
            "fixed": Star(link=Link(codec=FixedPoint(8, agc=True)), cpus=2, deadline_s=2e-5),
            # A finer step has less slack, so it shows smaller faults.
            "fine": Stripe(link=NR_LINK.replace(codec=Bfp(13), loss=0.02)),
        },
        [*STREAMS, PROTOCOLS[0]],
    ),
    "nr-qam": nr(
        {"cpus": Stripe(link=NR_ROUGH, cpus=2, deadline_s=6e-5)},
        modulation="64qam",
        deployment=LINE_OF_SIGHT,
    ),
}

QAM_AND_RICIAN = {
    "qam": short(
        TRIALS | {"codec": Stripe(link=FAST.replace(codec=Bfp(9)))},
        ["L1-mmse", *STREAMS, "L4-sic", PROTOCOLS[0]],
        modulation="256qam",
    ),
    "rician": short(TRIALS, ["L2-mr-exact", *STREAMS], deployment=LINE_OF_SIGHT),
    "rician-phase-aware": short(
        TRIALS,
        ["L3-mr", "L4-pmmse", "L4-sequential", PROTOCOLS[1]],
        deployment=LINE_OF_SIGHT,
        estimator="phase-aware",
    ),
}

CASES = ORDERED | DOWNLINK | NR | QAM_AND_RICIAN

# The fronthauls that have a codec, and the bits of their coarsest. A float16 has 12, with its sign.
CODEC_BITS = {
    "codecs": {"star": 6, "stripe": 9, "fixed": 8, "own": 12, "backhaul": 7, "graph": 8},
    "deadlines": {"cpus": 9},
    "downlink-codecs": {"stripe": 9, "fixed": 8, "own": 12, "backhaul": 7},
    "downlink-qam": {"codec": 9},
    "nr-codecs": {"stripe": 9, "fixed": 8, "fine": 13},
    "qam": {"codec": 9},
}

if __name__ == "__main__":
    for name in sys.argv[1:]:
        results = run(CASES[name], jobs=1)
        for table, rows in results.tables.items():
            if table in TABLES:
                rows.to_csv(STORED / f"{name}-{table}.csv", index=False, float_format="%.10g")
