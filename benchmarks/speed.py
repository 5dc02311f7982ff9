"""The cost of a block, against the floor and against other tools."""

import subprocess
from collections.abc import Iterator
from functools import partial

import numpy as np
import simpy
from floor import floor_s
from measure import ROOT, Row, block_s, child, cli_run, ratio, seconds

import cfsim
from cfsim import Area, Link, Payload, Scenario, Stripe
from cfsim.fronthaul.bundle import Bundle
from cfsim.fronthaul.hop import Hop
from cfsim.fronthaul.ledger import DATA, Ledger
from cfsim.fronthaul.message import Message
from cfsim.fronthaul.packets.framing import Framing
from cfsim.fronthaul.tile import Tile
from cfsim.fronthaul.wire import Wire
from cfsim.seeds import Seeds

STAR = Scenario(deployment=Area(aps=100, antennas=4, ues=40))
FLOOR, star_s = partial(floor_s, 100, 4, 40), partial(block_s, STAR, 200)


def speed() -> Iterator[Row]:
    cfsim.run(STAR.replace(blocks=1, training_blocks=1))  # loads the compiled loops
    yield ratio("100 x 4 star, delivered SE and bounds", 2, "x floor", star_s, FLOOR)
    stripe = STAR.replace(fronthauls={"stripe": Stripe()})
    yield ratio("the same on a stripe", 1.5, "x star", partial(block_s, stripe, 200), star_s)
    wide = partial(block_s, STAR.with_settings({"aps": 400, "antennas": 1}), 100)
    yield ratio("400 x 1 star", 4, "x floor", wide, partial(floor_s, 400, 1, 40))
    bounds = partial(block_s, STAR, 1000, bounds_only=True)
    yield ratio("100 x 4, `--bounds-only`", 0.5, "x floor", bounds, FLOOR)
    one_block = STAR.replace(blocks=1, training_blocks=1)
    drop = partial(seconds, lambda: cfsim.run(one_block, bounds_only=True))
    yield ratio("setting up a 100 x 4 drop, before training", 25, "floor blocks", drop, FLOOR)
    yield Row(
        "`cfsim --help`", min(child("-m", "cfsim", "--help").seconds for _ in range(5)), 0.5, "s"
    )


def scenarios() -> Iterator[Row]:
    cli_run("stripe", "--blocks", 2, "--set", "codec=Bfp(9)")  # compiles on a fresh install
    yield Row("`scenarios/stripe.py`, start to finish", cli_run("stripe").seconds, 30, "s")
    coded, plain = (
        lambda: cli_run("stripe", "--set", "codec=Bfp(9)").seconds,
        lambda: cli_run("stripe").seconds,
    )
    yield ratio("the same with `Bfp(9)` on every link", 2, "x", coded, plain, rounds=1)
    yield Row("`scenarios/star.py`, peak memory", cli_run("star").megabytes, 500, "MB")
    city = cfsim.load_scenario(ROOT / "scenarios" / "city.py")
    cfsim.run(STAR.replace(receivers=city.receivers, blocks=1, training_blocks=1))
    ours, floor = partial(block_s, city, 40), partial(floor_s, 1000, 4, 400, 7)
    yield ratio("a block of `scenarios/city.py`", 0.5, "x floor", ours, floor, rounds=3)
    whole = cli_run("city")
    yield Row(
        "`scenarios/city.py`, peak memory",
        whole.megabytes,
        2000,
        "MB",
        f"{whole.seconds:.0f} s in all",
    )


def message_s(bursts: int = 1000, burst: int = 100) -> float:
    """One message over one link, from its making to its row in the totals."""
    env, ledger = simpy.Environment(), Ledger(None)
    hop = Hop("a", "b", Link(rate_bps=25e9, delay_s=1e-6), 0.0)
    wire = Wire(env, hop, Framing(aps=1), ledger, Seeds(1, 0))

    samples = Bundle(None, 0, Payload(np.zeros(375, np.float32)))  # 1500 bytes

    def receive(message: Message) -> bool:
        return True

    def source():
        for block in range(bursts):
            tile = Tile("uplink", range(block, block + 1), range(0), env.now, env.now, env.now)
            for _ in range(burst):
                message = Message(tile, DATA, samples)
                message.expected, message.receive = samples.aps, receive
                wire.send(message, 0.0)
            ledger.flush_if_full()
            yield env.timeout(1e-4)

    env.process(source())
    took = seconds(env.run)
    assert ledger.totals(1.0)[0]["messages"] == bursts * burst
    return took / (bursts * burst)


def peers(python: str) -> Iterator[Row]:
    def theirs(script: str, *arguments: str) -> float:
        command = [python, ROOT / "benchmarks" / "peers" / script, *arguments]
        return float(
            subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1]
        )

    cfsim.run(STAR.replace(blocks=1, training_blocks=1))
    for form, case in [("blocks", "Sionna's blocks"), ("tuned", "Sionna tuned with plain PyTorch")]:
        sionna = partial(theirs, "sionna_block.py", form)
        yield ratio(
            f"100 x 4 star, against the arithmetic alone in {case}",
            1,
            "x",
            star_s,
            sionna,
            rounds=3,
        )
    yield ratio(
        "one message over one link, against ns.py",
        0.25,
        "x",
        message_s,
        partial(theirs, "nspy_link.py"),
    )
