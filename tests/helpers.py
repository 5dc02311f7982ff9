"""What several test files share."""

import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from cfsim import Area, Nr, Scenario, load_scenario
from cfsim.detection.bounds.averages import Averages
from cfsim.detection.precoding.power import PowerRule
from cfsim.detection.precoding.training import PrecoderTraining
from cfsim.detection.training import Training
from cfsim.network.air import carry_pilots
from cfsim.protocols.receivers import SCHEMES
from cfsim.radio.allocation.pilots import clusters
from cfsim.radio.channel import Channel, Draw
from cfsim.radio.config import RadioConfig
from cfsim.radio.drop import Drop
from cfsim.radio.fading.independent import IndependentFading
from cfsim.results.records import COLUMNS
from cfsim.results.tables import frame
from cfsim.results.trace.writer import write_trace
from cfsim.running.jobs.job import Job, join
from cfsim.seeds import Seeds

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
HALL = load_scenario(ROOT / "scenarios" / "stripe.py").replace(training_blocks=50)
SMALL_HALL = HALL.with_settings({"aps": 8, "antennas": 2, "ues": 4})
DOWNLINKS = ["DL-mmse", "DL-pmmse", "DL-lmmse", "DL-lpmmse", "DL-mr"]
EXACT = ["9x2", "16x1", "4x4"]


def reference(name):
    return dict(np.load(DATA / "exact" / f"{name}.npz"))


def uplink_of(drop, pilot, tau_p, data_power_mw=None):
    full = np.full(drop.ues, 100.0)
    power = full if data_power_mw is None else data_power_mw
    return RadioConfig(drop, 200, tau_p, pilot, full, power, clusters(drop.gain, pilot), pilot)


def reference_uplink(ref, data_power_mw=None):
    return uplink_of(Drop(R=ref["R"]), ref["pilot"], int(ref["tau_p"]), data_power_mw)


def pilot_draws(uplink, seed, blocks):
    """The channels, and the pilots that the APs hear through them."""
    channel = Channel(uplink, IndependentFading(uplink.drop))
    h, noise, _ = zip(*islice(channel.draws(Seeds(seed, 0)), -(-blocks // channel.batch)))
    draw = Draw(np.concatenate(h), np.concatenate(noise), None).of(slice(blocks))
    return draw.h, carry_pilots(channel.pilots, draw, (), Seeds(seed, 0), 0)


def trained_on(toolkit, batch, h):
    """These blocks stand in for the training's. A bound needs no look ahead."""
    precoders = PrecoderTraining(toolkit, PowerRule(200.0), lambda: [(batch, h)])
    return Training(toolkit, precoders, look_ahead=None)


def bound(receiver, toolkit, batch, h=None):
    """A built-in receiver's bound on given blocks, of which `h` is the true channels."""
    scheme, averages, training = SCHEMES[receiver], Averages(), trained_on(toolkit, batch, h)
    scheme.mean(averages, training)
    averages.add(batch, h)
    return scheme.bound(averages, training)


def small(**options):
    """Six APs and four UEs on two pilots, with 24 data symbols in a block of 1.3 us."""
    defaults = {
        "deployment": Area(aps=6, antennas=2, ues=4, side_m=200),
        "tau_c": 26,
        "tau_p": 2,
        "blocks": 30,
        "training_blocks": 30,
    }
    return Scenario(**defaults | options)


def nr(prbs=3, slots=4, pilot_symbols=1, **options):
    """The same site under the NR clock."""
    frame = Nr(prbs=prbs, pilot_symbols=pilot_symbols)
    defaults = {"deployment": small().deployment, "training_blocks": 30, "power_mw": 1}
    return Scenario(frame=frame, blocks=prbs * slots, **defaults | options)


def tdd(pattern="DDDSU", prbs=3, periods=2, pilot_symbols=1, special_down=10, **options):
    frame = Nr(prbs=prbs, pilot_symbols=pilot_symbols, tdd=pattern, special_down=special_down)
    defaults = {"deployment": small().deployment, "training_blocks": 30, "power_mw": 1}
    return Scenario(frame=frame, blocks=prbs * periods * len(pattern), **defaults | options)


def traced(scenario):
    """Drop 0's tables and trace, without the cost of plots."""
    pairs = scenario.pairs()
    with tempfile.TemporaryDirectory() as folder:
        outcome = Job(scenario, 0, pairs, spool=Path(folder, "spool")).run()
        write_trace(Path(folder, "trace"), 0, pairs, [outcome.spool])
        trace = pd.read_parquet(Path(folder, "trace"))
    rows = join([outcome], pairs)
    return SimpleNamespace(
        trace=trace, **{name: frame(types, rows[name]) for name, types in COLUMNS.items()}
    )


def of(table, receiver=None, fronthaul=None):
    rows = table if receiver is None else table[table.receiver == receiver]
    return rows if fronthaul is None else rows[rows.fronthaul == fronthaul]


def se(results, receiver=None, fronthaul=None):
    return of(results.se, receiver, fronthaul).se.to_numpy()


def assert_converged(rows, want=None, sigmas=4.5, slack=0.0):
    """Each UE's delivered SE is within its own standard error of the bound, or of `want`."""
    want = rows.se_bound.to_numpy() if want is None else want
    error, allowed = np.abs(rows.se.to_numpy() - want), sigmas * rows.se_stderr.to_numpy() + slack
    assert len(rows)
    assert (error <= allowed).all(), rows.assign(error=error, allowed=allowed)


def codes(notes):
    """The codes of some notes, in their order."""
    return [note.code for note in notes]


def facts(notes, code):
    """The names and numbers in the one note that has this code."""
    (note,) = (note for note in notes if note.code == code)
    return note.facts


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
