"""What the NR clock and QAM cost."""

from collections.abc import Iterator
from functools import partial

from measure import ROOT, Row, cli_run, ratio, seconds

import cfsim
from cfsim import Area, Nr, Scenario

PRBS = 273


def slot_block_s(scenario: Scenario, slots: int) -> float:
    """The cost of one more block, in runs of whole slots."""
    runs = (scenario.replace(blocks=PRBS * count, training_blocks=8) for count in (1, 1 + slots))
    short, long = (seconds(partial(cfsim.run, one, jobs=1)) for one in runs)
    return (long - short) / (PRBS * slots)


def nr() -> Iterator[Row]:
    hall = cfsim.load_scenario(ROOT / "scenarios" / "stripe.py")
    cases = {
        "24 x 4: the hall's ten networks": (
            Scenario(
                deployment=hall.deployment, fronthauls=hall.fronthauls, receivers=hall.receivers
            ),
            2,
        ),
        "100 x 4": (Scenario(deployment=Area()), 1),
    }
    for name, (scenario, slots) in cases.items():
        # Fast links, so that neither side pays for a backlog.
        scenario = scenario.with_settings({"rate_bps": None})
        framed, plain = scenario.replace(frame=Nr()), scenario.replace(tau_c=168, tau_p=12)
        cfsim.run(framed.replace(frame=Nr(prbs=2), blocks=1, training_blocks=1))
        ours, theirs = (partial(slot_block_s, one, slots) for one in (framed, plain))
        yield ratio(f"a block under `Nr` at {name}", 1.25, "x the paper's clock", ours, theirs, 3)
    frame = "frame=Nr()", "tau_c=168", "tau_p=12", "bandwidth_hz=98.28M"
    flags = [word for setting in frame for word in ("--set", setting)]
    done = cli_run("star", *flags, "--drops", 1, "--blocks", 3 * PRBS, "--jobs", 1)
    yield Row("273 PRBs with 100 x 4 and 40 UEs, peak memory", done.megabytes, 2000, "MB")
    cli_run("stripe", "--blocks", 2, "--set", "modulation=256qam")
    qam, gaussian = (
        lambda: cli_run("stripe", "--set", "modulation=256qam").seconds,
        lambda: cli_run("stripe").seconds,
    )
    yield ratio("`scenarios/stripe.py` with 256-QAM", 1.5, "x", qam, gaussian, rounds=3)
    yield Row("`scenarios/oran.py`, start to finish", cli_run("oran").seconds, 60, "s")
