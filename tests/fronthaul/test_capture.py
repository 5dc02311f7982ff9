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

from cfsim import Area, Bfp, Drop, Ecpri, FixedPoint, Graph, InputError, Link, Nr, Star, Stripe, run
from cfsim.fronthaul.codecs.bfp import bfp_groups
from cfsim.fronthaul.packets.tshark import tshark_commands
from cfsim.protocols.level2 import LocalEstimates
from cfsim.protocols.level4 import CentralDetection
from cfsim.protocols.local_precoding import LocalPrecoding
from cfsim.radio.amplifiers import Amplifiers

LINK = Link(rate_bps=25e9, codec=Bfp(9), framing=Ecpri(mtu_bytes=300))
AREA = Area(antennas=[2, 1, 2], ues=3, side_m=100)
WIDTH = "oran_fh_cus.oran.iq_bitwidth"
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def scenario(link=LINK, prbs=12, slots=3, receivers=("L3-mmse", "L4-mmse")):
    stripe = {"stripe": Stripe(link=link, order=range(3))}
    return nr(prbs, slots, deployment=AREA, fronthauls=stripe, receivers=receivers)


def tdd(link=LINK, pattern="DDDSU", receivers=("DL-mmse",), periods=1, prbs=12):
    frame = Nr(prbs=prbs, tdd=pattern)
    return scenario(link).replace(
        frame=frame, blocks=prbs * len(pattern) * periods, receivers=receivers
    )


def frames(file):
    data, at = file.read_bytes(), 24
    while at < len(data):
        seconds, nanoseconds, length, _ = struct.unpack_from("<4I", data, at)
        yield seconds + 1e-9 * nanoseconds, data[at + 16 : at + 16 + length]
        at += 16 + length


def tshark(file, *fields, up=9, down=9):
    command = ["tshark", "-n", "-r", file, "-o", f"{WIDTH}_up:{up}", "-o", f"{WIDTH}_down:{down}"]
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
            for row, (samples, rms) in enumerate(zip(part[0], part.encoding.rms[0])):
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


# Under TDD.


def header(frame, slots_in_a_subframe=2):
    """By O-RAN's layout: the type, stream, sequence number, direction, and symbol of the run."""
    kind, stream, number, way, radio_frame, when = struct.unpack_from(">B2xHBxBBH", frame, 19)
    subframe, slot, symbol = when >> 12, when >> 6 & 63, when & 63
    assert subframe < 10 and slot < slots_in_a_subframe and symbol < 14
    slot += (10 * radio_frame + subframe) * slots_in_a_subframe
    return kind, stream, number, way, 14 * slot + symbol


def captured(setting, folder, link):
    """Each receiver's file, once its frames are found to be the trace's messages."""
    run(setting, folder, pcap=link, jobs=1, plots=False)
    trace, (src, dst) = pd.read_parquet(folder / "trace.parquet"), link.split(":")
    trace = trace[(trace.src == src) & (trace.dst == dst) & trace.t_arrived_s.notna()]
    files = {file.stem.partition("_")[2]: file for file in folder.glob("pcap/*")}
    for receiver, file in files.items():
        rows = [(header(one)[-1], 8 * (len(one) + 24), time_s) for time_s, one in frames(file)]
        symbols = pd.DataFrame(rows, columns=["symbol", "bits", "time_s"]).groupby("symbol")
        own = of(trace, receiver).dropna(subset="slot")
        own = own[own.slot.isin({symbol // 14 for symbol in symbols.groups})]
        counted = own.groupby((14 * own.slot + own.symbol).astype(int))
        assert symbols.bits.sum().to_dict() == counted.bits.sum().to_dict(), receiver
        assert_allclose(symbols.time_s.max(), counted.t_arrived_s.max(), rtol=0, atol=1e-9)
    return files


def slots_in(file):
    return {(way, symbol // 14) for *_, way, symbol in (header(one) for _, one in frames(file))}


@pytest.mark.parametrize("modulation", ["gaussian", "64qam"])
def test_the_frames_going_down_are_those_of_the_trace(modulation, tmp_path):
    receivers = ["L4-mmse", "DL-mmse", "DL-lpmmse"]
    setting = tdd(LINK.replace(loss=0.1, jitter_s=1e-7), "USUDD", receivers)
    files = captured(setting.replace(modulation=modulation), tmp_path, "ap2:ap1")
    assert set(files) == {"DL-mmse", "DL-lpmmse"}
    # An AP whose pilots were lost is sent nothing in that slot.
    assert slots_in(files["DL-mmse"]) <= slots_in(files["DL-lpmmse"]) == {(0x90, 1), (0x90, 3)}
    streams = {name: {header(one)[:2] for _, one in frames(files[name])} for name in files}
    assert streams["DL-mmse"] == {(0, 0), (0, 1), (0, 2)}  # ap0 has two antennas, and ap1 one
    assert streams["DL-lpmmse"] == {(0 if modulation == "gaussian" else 65, ue) for ue in range(3)}


def test_the_frames_going_up_are_of_the_first_two_u_slots(tmp_path):
    """The second is in the next radio frame, and the pilots from before the run are left out."""
    setting = tdd(LINK, 10 * "D" + "U", ["L4-sequential", "DL-mmse", "DL-mr"], periods=3, prbs=2)
    files = captured(setting, tmp_path, "ap2:cpu0")
    assert set(files) == {"L4-sequential", "DL-mmse"}
    assert all(slots_in(file) == {(0x10, 10), (0x10, 21)} for file in files.values())
    pilots = [header(one) for _, one in frames(files["DL-mmse"])]
    assert [one[2:] for one in pilots if one[1] == 0] == [(0, 0x10, 140), (1, 0x10, 294)]


def test_a_late_block_of_a_users_protocol_fits_its_header(tmp_path):
    setting = tdd(LINK, 15 * "D" + "U", PROTOCOLS[:1], prbs=273)
    ((_, file),) = captured(setting, tmp_path, "ap0:ap1").items()
    blocks = {int.from_bytes(one[30:32], "big") >> 4 for _, one in frames(file)}
    assert blocks == {4095, *range(272)}


@needs_tshark
def test_a_link_between_cpus_has_both_directions_each_with_its_width(tmp_path):
    link = LINK.replace(codec=Bfp(8), pilot_codec=Bfp(12))
    cables = nx.Graph([("ap0", "cpu0"), ("ap1", "cpu1"), ("ap2", "cpu2")])
    nx.add_path(cables, ["cpu0", "cpu1", "cpu2"])
    gain = 1 + 100 * np.eye(3)  # each CPU has a UE
    setting = tdd(periods=2, prbs=2).replace(
        deployment=Drop(R=gain[..., None, None]), fronthauls={"g": Graph(cables, link=link)}
    )
    file = captured(setting, tmp_path, "cpu1:cpu2")["DL-mmse"]
    assert slots_in(file) == {(0x90, 0), (0x90, 1), (0x10, 4), (0x10, 9)}
    (command,) = tshark_commands(file, 2)
    assert command[4:] == ["-o", f"{WIDTH}_up:12", "-o", f"{WIDTH}_down:8"]
    rows = tshark(file, "_ws.malformed", "_ws.expert", "oran_fh_cus.iSample", up=12, down=8)
    assert {(*faults, samples.count(",") + 1) for *faults, samples in rows} == {("", "", 24)}


@needs_tshark
@pytest.mark.parametrize(("prbs", "mtu_bytes"), [(12, 300), (273, 9000)])
def test_tshark_prints_the_samples_that_the_aps_sent_on_the_air(
    prbs, mtu_bytes, tmp_path, monkeypatch
):
    on_air, send = [], Amplifiers.send

    def noting(self, x, *rest):
        on_air.append(x.reshape(3 * 2, -1, 12 * prbs).copy())  # (L N, symbols, samples)
        return send(self, x, *rest)

    monkeypatch.setattr(Amplifiers, "send", noting)
    link = LINK.replace(framing=Ecpri(mtu_bytes=mtu_bytes))
    file = captured(tdd(link, "DSU" if prbs == 12 else "SU", prbs=prbs), tmp_path, "cpu0:ap2")
    names = "data_direction", "slotId", "startSymbolId", "ru_port_id", "startPrbu"
    fields = [f"oran_fh_cus.{name}" for name in (*names, "iSample", "qSample")]
    sent = np.concatenate(on_air, axis=1)
    printed = np.zeros(sent.shape, complex)
    for malformed, expert, *numbers, i, q in tshark(
        file["DL-mmse"], "_ws.malformed", "_ws.expert", *fields, up=14
    ):
        down, slot, symbol, stream, prb = map(int, numbers)
        assert down and not malformed and not expert
        samples = np.array(i.split(","), float) + 1j * np.array(q.split(","), float)
        printed[stream, 14 * slot + symbol, 12 * prb : 12 * prb + len(samples)] = samples
    assert not printed[3].any()  # ap1 has no second antenna
    for stream in (0, 1, 2, 4, 5):  # each has a scale of its own, which no packet holds
        scale = np.linalg.norm(sent[stream]) / np.linalg.norm(printed[stream])
        assert_allclose(scale * printed[stream], sent[stream], rtol=2e-5)  # tshark prints 6 digits


def test_qam_bits_need_no_codec_and_spell_the_symbols_that_the_ap_got(tmp_path, monkeypatch):
    got, precode = [], LocalPrecoding.precode

    def noting(self, ap, mine):
        precoded = precode(self, ap, mine)
        got.extend(precoded.symbols if ap.index == 2 else [])
        return precoded

    monkeypatch.setattr(LocalPrecoding, "precode", noting)
    setting = tdd(LINK.replace(codec=None), "DU", ["DL-mr"]).replace(modulation="64qam")
    file = captured(setting, tmp_path, "cpu0:ap2")["DL-mr"]
    assert {len(one) for _, one in frames(file)} == {34 + 12 * 12 * 6 // 8}
    bits = np.unpackbits(np.frombuffer(b"".join(one[34:] for _, one in frames(file)), np.uint8))
    pilots, data = np.split(bits, [3 * 144 * 6])
    assert not pilots.any()
    b = 1 - 2 * data.reshape(-1, 6).T.astype(int)
    i, q = (b[n] * (4 - b[n + 2] * (2 - b[n + 4])) for n in (0, 1))  # TS 38.211, 5.1.5
    assert_allclose((i + 1j * q) / np.sqrt(42), np.ravel(got[3:]), rtol=1e-6)
    if shutil.which("tshark"):
        rows = tshark(file, "_ws.malformed", "_ws.expert", "ecpri.type")
        assert rows == [["", "", "0x41"]] * 14 * 3


@pytest.mark.parametrize(
    ("receiver", "mtu_bytes", "gbps"),
    [
        ("DL-mmse", 9000, 6.901),
        ("DL-mmse", 1500, 7.161),
        # Each of two UEs has 273 PRBs of 12 bytes, 28,000 times a second: in 1 packet, or in 3.
        ("DL-mr", 9000, 2 * (273 * 12 + 58) * 8 * 28e-6),
        ("DL-mr", 1500, 2 * (273 * 12 + 3 * 58) * 8 * 28e-6),
    ],
)
def test_the_counted_load_going_down(receiver, mtu_bytes, gbps):
    star = Star(link=LINK.replace(framing=Ecpri(mtu_bytes=mtu_bytes)))
    options = {"deployment": Area(aps=1, ues=2), "fronthauls": {"s": star}, "modulation": "256qam"}
    row = run(tdd(receivers=[receiver], prbs=273).replace(**options)).summary.iloc[0]
    want = [gbps, gbps * (3 * 14 + 10) / 70]
    assert [row.needed_bps / 1e9, row.busiest_bps / 1e9] == pytest.approx(want, abs=5e-4)


@pytest.mark.parametrize(
    ("changes", "pcap", "message"),
    [
        ({"receivers": ["L4-mr"]}, "cpu0:ap2", "for the downlink.*Try ap2:cpu0 on stripe"),
        ({"receivers": ["DL-mr"]}, "ap2:cpu0", "sends nothing up. Try cpu0:ap2 on stripe"),
        ({"receivers": ["DL-mr"]}, "cpu0:ap0", "to ap0. Try ap1:ap0 on stripe"),
        ({"frame": None}, "cpu0:ap2", r'Set frame=Nr\(tdd="DDDSU"\)'),
        ({"codec": None, "modulation": "qpsk"}, "cpu0:ap2", r"Set codec=Bfp\(9\)"),
        ({"codec": None, "receivers": ["DL-mr"]}, "cpu0:ap2", r"Set codec=Bfp\(9\)"),
    ],
)
def test_what_cannot_be_captured_going_down_is_refused(changes, pcap, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(tdd().with_settings(changes), tmp_path, pcap=pcap)


def test_two_widths_going_down_are_refused(tmp_path):
    """Each CPU's share keeps the codec of its first link."""
    cables = nx.Graph([("ap0", "cpu0"), ("ap1", "cpu1"), ("ap2", "cpu2"), ("cpu1", "cpu2")])
    cables.add_edge("cpu0", "cpu1", codec=Bfp(12))
    with pytest.raises(InputError, match=r"9 and 12 bits over cpu1:cpu2.*Give codec the same"):
        run(tdd().replace(fronthauls={"g": Graph(cables, link=LINK)}), tmp_path, pcap="cpu1:cpu2")
