"""A downlink block against an uplink block, and the downlink's memory."""

from collections.abc import Iterator
from functools import partial

from measure import Row, block_s, cli_run, ratio
from speed import STAR

import cfsim

# Each is held against MMSE at its own level, and against the uplink with the same combiner.
UPLINKS = {
    "DL-mmse": ["L4-mmse"],
    "DL-pmmse": ["L4-mmse", "L4-pmmse"],
    "DL-lmmse": ["L2-mmse"],
    "DL-lpmmse": ["L2-mmse", "L2-lpmmse"],
    "DL-mr": ["L2-mmse", "L2-mr"],
}


def team() -> Iterator[Row]:
    for name, fronthaul in {"star": cfsim.Star(), "stripe": cfsim.Stripe()}.items():
        on = STAR.replace(fronthauls={name: fronthaul})
        ours, twin = (on.replace(receivers=[one]) for one in ("DL-team", "DL-lmmse"))
        cfsim.run(ours.replace(blocks=1, training_blocks=1))  # compiles
        timed = partial(block_s, ours, 100), partial(block_s, twin, 100)
        yield ratio(f"a block of DL-team at 100 x 4, on a {name}", 2, "x DL-lmmse", *timed, 3)


def downlink() -> Iterator[Row]:
    for names in [(down, up) for down, ups in UPLINKS.items() for up in ups]:
        ours, twin = (STAR.replace(receivers=[name]) for name in names)
        for scenario in (ours, twin):
            cfsim.run(scenario.replace(blocks=1, training_blocks=1))  # compiles
        case, unit = f"a block of {names[0]} at 100 x 4", f"x {names[1]}"
        yield ratio(case, 1.5, unit, partial(block_s, ours, 150), partial(block_s, twin, 150))
    yield from team()
    short, long = (
        cli_run("downlink", "--blocks", blocks, "--trace", "none", "--jobs", 1).megabytes
        for blocks in (500, 5000)
    )
    detail = f"{long:.0f} against {short:.0f} MB"
    yield Row("memory of downlink.py at 5000 blocks", long / short, 1.1, "x 500 blocks", detail)
