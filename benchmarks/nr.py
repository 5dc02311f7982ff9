"""What the NR clock and QAM cost."""

import statistics
from collections.abc import Iterator
from functools import partial

from floor import floor_s
from measure import ROOT, Row, cli_run, ratio, seconds

import cfsim
from cfsim import Area, Bfp, Ecpri, Link, Nr, Scenario, Stripe
from cfsim.network.schedule.scheduler import Scheduler
from cfsim.protocols.receivers import scheme_of
from cfsim.scenario.prepare import prepare

PRBS = 273


def slot_block_s(scenario: Scenario, slots: int) -> float:
    """The cost of one more block, in runs of whole slots."""
    runs = (scenario.replace(blocks=PRBS * count, training_blocks=8) for count in (1, 1 + slots))
    short, long = (seconds(partial(cfsim.run, one, jobs=1)) for one in runs)
    return (long - short) / (PRBS * slots)


def against_the_floor() -> Iterator[Row]:
    for L, N, limit in [(100, 4, 1.0), (400, 1, 1.1)]:
        star = Scenario(deployment=Area(aps=L, antennas=N, ues=40), frame=Nr())
        cfsim.run(star.replace(frame=Nr(prbs=2), blocks=1, training_blocks=1))
        ours, floor = partial(slot_block_s, star, 1), partial(floor_s, L, N, 40)
        yield ratio(f"a block under `Nr` at {L} x {N}", limit, "x floor", ours, floor, 3)


def schedule(hall: Area) -> Row:
    stripe = Stripe(link=Link(rate_bps=25e9, codec=Bfp(9), framing=Ecpri()), deadline_s=500e-6)
    scenario = Scenario(deployment=hall, fronthauls={"stripe": stripe}, frame=Nr())

    def schedule_s(receiver: str) -> float:
        drop = prepare(scenario, 0)  # afresh, since a router keeps its routes

        def plan() -> object:
            network = scheme_of(receiver), stripe, drop.routers["stripe"], drop.frame
            made = Scheduler(drop.radio, *network).schedule(frozenset())
            return made.port_plans, made.latency_s, made.needed_bits

        return seconds(plan)

    names = "L3-mmse", "L4-mmse", "L4-sequential"
    ms = {name: 1000 * statistics.median(map(schedule_s, [name] * 9)) for name in names}
    case = f"the schedule of {hall.aps} APs on a stripe under `Nr`, with a deadline"
    detail = ", ".join(f"{name} {own:.3g}" for name, own in ms.items())
    return Row(case, max(ms.values()), 20, "ms", detail)


def nr() -> Iterator[Row]:
    hall = cfsim.load_scenario(ROOT / "scenarios" / "stripe.py")
    yield from against_the_floor()
    yield schedule(hall.deployment)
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
