"""What channel coding costs, in CPU time on one core."""

import bisect
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import ROOT, Row, child, ratio
from release import UNIT, release_tree

import cfsim
from cfsim import Ldpc, Nr, Scenario
from cfsim.detection.ldpc.decoder import decodes
from cfsim.detection.ldpc.llrs import signed_llrs
from cfsim.detection.ldpc.mcs import mcs_table
from cfsim.detection.ldpc.threshold import threshold_of
from cfsim.detection.ldpc.transport_block import CodeBlock, transport_block
from cfsim.detection.modems.qam import QamModem
from cfsim.radio.gaussian import complex_normal

SLOTS = 20
FIXED_MCS = 20  # the lowest with 256-QAM
# The decoders are compared on a code block of each of these slots: (MCS in table 2, PRBs).
DECODED_SLOTS = (22, 24), (4, 24), (2, 3)
CODE_BLOCKS, FAILURES = 100, 10
DATA_ELEMENTS_IN_A_PRB = 12 * 13


def cpu_seconds(action: Callable[[], Any]) -> float:
    began = time.process_time()
    action()
    return time.process_time() - began


def run_s(scenario: Scenario) -> float:
    threshold_of.cache_clear()  # a new process has to measure the decoder's thresholds
    return cpu_seconds(partial(cfsim.run, scenario, jobs=1))


def coded_runs() -> Iterator[Row]:
    # Unlimited links, so that neither side pays for a backlog.
    hall = cfsim.load_scenario(ROOT / "scenarios" / "stripe.py").with_settings({"rate_bps": None})
    cases = {
        "`L4-mmse` on the hall's star": (273, {"star": hall.fronthauls["star"]}, ["L4-mmse"]),
        "the hall's ten networks": (24, hall.fronthauls, hall.receivers),
    }
    for name, (prbs, fronthauls, receivers) in cases.items():
        scenario = Scenario(
            deployment=hall.deployment,
            fronthauls=fronthauls,
            receivers=receivers,
            frame=Nr(prbs=prbs),
            power_mw=5 * prbs / 273,  # so low that the UEs get many different MCSs
            blocks=SLOTS * prbs,
        )
        qam = scenario.replace(modulation="256qam")
        fixed, adaptive = (scenario.replace(coding=Ldpc(mcs)) for mcs in (FIXED_MCS, None))
        for each in (qam, adaptive):  # loads the compiled loops
            cfsim.run(each.replace(frame=Nr(prbs=2), blocks=2, training_blocks=2), jobs=1)
        for kind, coded, limit in [("a fixed MCS", fixed, 1.1), ("link adaptation", adaptive, 2.5)]:
            case = f"{SLOTS} slots of {prbs} PRBs with {kind}: {name}"
            yield ratio(case, limit, "x 256-QAM", partial(run_s, coded), partial(run_s, qam), 3)


def start_up_s(tree: Path) -> float:
    return float(child(ROOT / "benchmarks" / "start_up.py", tree=tree).output.split()[-1])


def start_up() -> Row:
    with release_tree() as old:
        ours, theirs = (partial(start_up_s, tree) for tree in (ROOT, old))
        ours(), theirs()  # these compile
        return ratio("`scenarios/stripe.py` with 2 blocks, start to finish", 1, UNIT, ours, theirs)


def coding() -> Iterator[Row]:
    yield from coded_runs()
    yield start_up()


def llrs_at_threshold(block: CodeBlock) -> list[np.ndarray]:
    """Return some code blocks' LLRs in white noise, at the SNR at which `FAILURES` of them fail."""
    rng = np.random.default_rng(1)
    sent = QamModem(block.qam_bits).draw(rng, CODE_BLOCKS, block.symbols)
    noise = complex_normal(rng, CODE_BLOCKS, block.symbols)

    def llrs_at(snr_db: float) -> list[np.ndarray]:
        snr = np.full(block.symbols, 10 ** (snr_db / 10), np.float32)
        received = sent + noise / np.sqrt(snr)
        return [signed_llrs(z, snr, s, block.qam_bits) for z, s in zip(received, sent)]

    def is_enough(snr_db: float) -> bool:
        return failures(block, llrs_at(snr_db)) <= FAILURES

    snrs_db = np.arange(-10, 30, 0.01)
    return llrs_at(snrs_db[bisect.bisect_left(snrs_db, True, key=is_enough)])


def failures(block: CodeBlock, llrs: list[np.ndarray]) -> int:
    return sum(not decodes(block, each) for each in llrs)


def against_sionna(python: str, block: CodeBlock) -> Row:
    """Time both decoders on the same LLRs. Sionna may fail as many code blocks as cfsim does."""
    llrs = llrs_at_threshold(block)
    failed = failures(block, llrs)
    our_times = [cpu_seconds(partial(failures, block, llrs)) for _ in range(5)]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "llrs.npz")
        np.savez(file, llrs=np.reshape(llrs, (len(llrs), -1)), failures=failed, **block._asdict())
        command = [python, ROOT / "benchmarks" / "peers" / "sionna_decoder.py", file]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    our_times += [cpu_seconds(partial(failures, block, llrs)) for _ in range(5)]
    iterations, they_failed, their_s = map(float, printed.split()[-3:])
    our_s = statistics.median(our_times) / len(llrs)
    rate = block.info_bits / llrs[0].size
    case = f"decoding {block.info_bits} bits at rate {rate:.2f}, against Sionna"
    detail = (
        f"{our_s * 1e3:.3g} against {their_s * 1e3:.3g} ms with {iterations:.0f} iterations; "
        f"{failed} and {they_failed:.0f} of {len(llrs)} failed"
    )
    return Row(case, their_s / our_s, 100, "x as fast", detail, at_least=True)


def decoder(python: str) -> Iterator[Row]:
    for mcs, prbs in DECODED_SLOTS:
        block = transport_block(mcs_table(2)[mcs], prbs * DATA_ELEMENTS_IN_A_PRB)
        yield against_sionna(python, block.code_blocks[0])
