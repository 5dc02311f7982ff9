"""--pcap, read by the real tshark."""

import shlex
import shutil
import struct
import subprocess

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, nr, of
from numpy.testing import assert_allclose, assert_array_equal
from pinned.cases import PROTOCOLS

from cfsim import Area, Bfp, Ecpri, FixedPoint, Graph, InputError, Link, Star, Stripe, run
from cfsim.fronthaul.codecs.bfp import bfp_groups
from cfsim.fronthaul.packets.tshark import tshark_commands
from cfsim.protocols.level2 import LocalEstimates
from cfsim.protocols.level4 import CentralDetection

LINK = Link(rate_bps=25e9, codec=Bfp(9), framing=Ecpri(mtu_bytes=300))
AREA = Area(antennas=[2, 1, 2], ues=3, side_m=100)
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def scenario(link=LINK, prbs=12, slots=3, receivers=("L3-mmse", "L4-mmse")):
    stripe = {"stripe": Stripe(link=link, order=range(3))}
    return nr(prbs, slots, deployment=AREA, fronthauls=stripe, receivers=receivers)


def frames(file):
    data, at = file.read_bytes(), 24
    while at < len(data):
        seconds, nanoseconds, length, _ = struct.unpack_from("<4I", data, at)
        yield seconds + 1e-9 * nanoseconds, data[at + 16 : at + 16 + length]
        at += 16 + length


def tshark(file, *fields, only="frame"):
    command = ["tshark", "-n", "-r", file, "-o", "oran_fh_cus.oran.iq_bitwidth_up:9", "-Y", only]
    command += ["-T", "fields", *(word for field in fields for word in ("-e", field))]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [line.split("\t") for line in printed.splitlines()]


def test_the_bytes_are_those_of_srsran():
    with np.load(DATA / "bfp.npz") as ref:
        for bits in (8, 9, 12, 14):
            decoded, want = ref[f"decoded_{bits}"].astype(np.float32), ref[f"bytes_{bits}"]
            assert_array_equal(
                bfp_groups(decoded, np.full((200, 1), 4096.0), bits), want.reshape(200, -1)
            )


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    """Vendors' messages too: lists after losses, matrices, and a user's protocol."""
    receivers = ["L1-mr", "L2-lpmmse", "L4-mmse", "L4-sequential", *PROTOCOLS]
    lossy = scenario(LINK.replace(loss=0.1, jitter_s=1e-7), receivers=receivers)
    return run(lossy, tmp_path_factory.mktemp("pcap"), pcap="ap2:cpu0", jobs=1, plots=False)


def test_frames_have_the_counted_bits_and_the_simulated_times(everything):
    trace = pd.read_parquet(everything.folder / "trace.parquet")
    trace = trace.query("src == 'ap2' and slot < 2 and status == 'delivered'")
    files = {file.stem.removeprefix("stripe_"): file for file in everything.folder.glob("pcap/*")}
    assert set(files) == {"L2-lpmmse", "L4-mmse", "L4-sequential", "sums", "best"}
    for receiver, file in files.items():
        times, contents = zip(*frames(file))
        own = of(trace, receiver)
        assert 8 * sum(len(frame) + 24 for frame in contents) == own.bits.sum(), receiver
        assert np.abs(own.t_arrived_s.to_numpy()[:, None] - times).min(axis=1).max() <= 1e-9
        assert max(map(len, contents)) <= 300 + 18


@needs_tshark
def test_tshark_finds_no_fault(everything, tmp_path):
    files = sorted(everything.folder.glob("pcap/*"))
    joined = files[0].read_bytes() + b"".join(file.read_bytes()[24:] for file in files[1:])
    (tmp_path / "all.pcap").write_bytes(joined)
    rows = tshark(tmp_path / "all.pcap", "frame.protocols", "_ws.malformed", "_ws.expert")
    assert len(rows) == len([*frames(tmp_path / "all.pcap")])
    assert all("ecpri" in row[0] or "oran" in row[0] for row in rows)
    assert not [row for row in rows if row[1] or row[2]]


@needs_tshark
@pytest.mark.parametrize(
    ("receiver", "protocol", "prbs", "mtu_bytes"),
    [
        ("L4-mmse", CentralDetection, 12, 300),
        ("L3-mmse", LocalEstimates, 12, 300),
        ("L4-mmse", CentralDetection, 273, 9000),
    ],
)
def test_tshark_prints_the_samples_that_the_cpu_used(
    receiver, protocol, prbs, mtu_bytes, tmp_path, monkeypatch
):
    used, finish = {}, protocol.finish

    def noting(self, cpu, received):
        parts = received if isinstance(received, dict) else {0: received}
        for ap, part in parts.items():
            for row, (samples, rms) in enumerate(zip(part[0], part.coding.rms[0])):
                used[cpu.tile.symbol, 2 * ap + row] = 4096 * samples / rms
        finish(self, cpu, received)

    monkeypatch.setattr(protocol, "finish", noting)
    link = LINK.replace(framing=Ecpri(mtu_bytes=mtu_bytes))
    run(
        scenario(link, prbs, 1 if prbs > 12 else 2, [receiver]),
        tmp_path,
        pcap="ap2:cpu0",
        plots=False,
    )
    names = "slotId", "startSymbolId", "ru_port_id", "startPrbu", "iSample", "qSample"
    (file,) = tmp_path.glob("pcap/*")
    printed = {}
    for slot, symbol, stream, first, i, q in tshark(
        file, *(f"oran_fh_cus.{name}" for name in names)
    ):
        key = 14 * int(slot) + int(symbol), int(stream)
        assert len(printed.setdefault(key, [])) == 12 * int(first)
        printed[key] += [complex(*map(float, pair)) for pair in zip(i.split(","), q.split(","))]
    assert set(used) <= set(printed) and len(used) >= 13 * 5
    # Versions of tshark differ in a power of two by which they divide.
    factor = 2 ** np.round(np.log2(abs(used[1, 0]).sum() / np.abs(printed[1, 0]).sum()))
    for key, counts in used.items():
        assert_allclose(factor * np.array(printed[key]), counts, atol=0.3)


@pytest.mark.parametrize(
    ("changes", "pcap", "message"),
    [
        ({"frame": None}, "ap2:cpu0", r"Set frame=Nr\(\)"),
        ({"framing": None, "codec": None}, "ap2:cpu0", r"framing=Ecpri\(\).*codec=Bfp\(9\)"),
        ({"pilot_codec": FixedPoint(8)}, "ap2:cpu0", "no codec of another kind"),
        ({"pilot_codec": Bfp(12)}, "ap2:cpu0", "L4-mmse sends mantissas of 9 and 12 bits"),
        ({}, "ap1:ap0", "Try ap1:ap2 on stripe"),
        ({}, "ap7:cpu0", "unknown node"),
        ({}, "ap2", "SRC:DST"),
        ({"receivers": ["L1-mr"]}, "ap2:cpu0", "nothing is sent"),
    ],
)
def test_what_cannot_be_captured_is_refused_before_the_run(changes, pcap, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(scenario().with_settings(changes), tmp_path / "out", pcap=pcap)
    assert not (tmp_path / "out").exists()


def test_only_the_widths_that_meet_in_one_file_are_refused(tmp_path):
    cables = nx.Graph([("ap0", "ap1", {"codec": Bfp(12)}), ("ap1", "ap2"), ("ap2", "cpu0")])
    mixed = scenario(slots=1).replace(fronthauls={"g": Graph(cables, link=LINK)})
    with pytest.raises(InputError, match="L4-mmse sends mantissas of 9 and 12 bits"):
        run(mixed, tmp_path, pcap="ap2:cpu0")
    # Sums are encoded anew at each AP, and have no pilots.
    sums = mixed.with_settings({"receivers": ["L2-mr"], "pilot_codec": Bfp(5)})
    run(sums, tmp_path, pcap="ap2:cpu0", jobs=1, plots=False)
    ((*_, option),) = tshark_commands(tmp_path / "pcap/g_L2-mr.pcap", 12)
    assert option.endswith("iq_bitwidth_up:9")


@needs_tshark
def test_the_printed_command_reads_every_sample(command, tmp_path):
    (tmp_path / "wide.py").write_text(
        "from cfsim import *\n"
        "link = Link(codec=Bfp(7), framing=Ecpri(mtu_bytes=9000))\n"
        "scenario = Scenario(deployment=Area(aps=1, antennas=1, ues=1), frame=Nr(prbs=270),\n"
        "    blocks=270, receivers=['L4-mr'], fronthauls={'s': Star(link=link)})"
    )
    _, printed = command(
        "run", tmp_path / "wide.py", "--pcap", "ap0:cpu0", "--out", tmp_path / "a b", "--no-plots"
    )
    (line,) = [line for line in printed.splitlines() if line.startswith("  tshark")]
    fields = ["-T", "fields", "-e", "_ws.expert", "-e", "oran_fh_cus.iSample"]
    read = subprocess.run(shlex.split(line) + fields, capture_output=True, text=True, check=True)
    rows = [row.split("\t") for row in read.stdout.splitlines()]
    assert [(fault, samples.count(",") + 1) for fault, samples in rows] == [("", 12 * 270)] * 14


def test_names_stay_inside_the_folder_and_apart(tmp_path):
    names = dict.fromkeys(["../a", "__A", "b/c"], Star(link=LINK))
    options = {"fronthauls": names, "deployment": AREA.replace(ap_names=["a:1", "b", "c"])}
    run(scenario(receivers=["L2-mr"]).replace(**options), tmp_path, pcap="a:1:CPU", plots=False)
    assert (
        len(list(tmp_path.glob("pcap/*.pcap")))
        == len(list(tmp_path.parent.glob(f"{tmp_path.name}/**/*.pcap")))
        == 3
    )
