"""How time and memory grow with the blocks, the drops, the APs and the workers."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from measure import ROOT, Row, block_s, child, cli_run, ratio

import cfsim
from cfsim import Area, Scenario, Star, Stripe

# Links fast enough that no queue grows.
STEADY = ("--set", "rate_bps=400G", "--trace", "all", "--jobs", 1)


def scaling() -> Iterator[Row]:
    for what, few, many in [
        ("blocks", ("--blocks", 500), ("--blocks", 5000)),
        ("drops", ("--blocks", 200, "--drops", 2), ("--blocks", 200, "--drops", 20)),
    ]:
        small, large = (cli_run("stripe", *STEADY, *size) for size in (few, many))
        yield Row(
            f"10 times the {what}: time",
            large.seconds / small.seconds,
            11,
            "x",
            f"{large.seconds:.0f} against {small.seconds:.0f} s",
        )
        yield Row(
            f"10 times the {what}: memory",
            large.megabytes / small.megabytes,
            1.5,
            "x",
            f"{large.megabytes:.0f} against {small.megabytes:.0f} MB",
        )

    both = Scenario(deployment=Area(aps=40), fronthauls={"star": Star(), "stripe": Stripe()})
    cfsim.run(both.replace(blocks=1, training_blocks=1))
    large_s = partial(block_s, both.with_settings({"aps": 400}), 40)
    small_s = partial(block_s, both, 200)
    yield ratio(
        "10 times the APs (400, star and stripe): time a block", 11, "x", large_s, small_s, rounds=3
    )

    lossy = ("--set", "loss=0.05", "--set", "deadline_s=500us")
    small, large = (cli_run("stripe", *lossy, "--blocks", blocks) for blocks in (300, 3000))
    yield Row(
        "10 times the blocks, with loss and a deadline: memory",
        large.megabytes / small.megabytes,
        1.5,
        "x",
        f"{large.megabytes:.0f} against {small.megabytes:.0f} MB",
    )

    stopped = cli_run("stripe", "--set", "receivers=L4-mmse", "--blocks", 100_000, check=False)
    if stopped.status != 2 or "the link ap" not in stopped.output:
        raise SystemExit(
            f"an endless overload did not stop with the link's name:\n{stopped.output}"
        )
    yield Row(
        "an endless overload: memory when it stops and names the link",
        stopped.megabytes,
        2000,
        "MB",
    )

    one, two = (cli_run("star", "--drops", 6, "--trace", "none", "--jobs", jobs) for jobs in (1, 2))
    floor = partial(child, ROOT / "benchmarks" / "floor.py", 100, 4, 40, 1000)
    alone = floor().seconds
    with ThreadPoolExecutor(2) as pool:
        together = max(
            future.result().seconds for future in [pool.submit(floor), pool.submit(floor)]
        )
    bare = 2 * alone / together
    detail = f"two bare floors gain {bare:.2f} x"
    yield Row(
        "two workers against one",
        one.seconds / two.seconds,
        min(1.7, bare),
        "x",
        detail,
        at_least=True,
    )


def paper() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as out:
        done = child(
            ROOT / "analysis" / "paper.py", "--figure", "2b", "--full", "--jobs", 2, "--out", out
        )
    yield Row("Fig. 2b with `--full`, two workers", done.seconds / 60, 15, "min")
    yield Row("its largest process", done.megabytes, 1000, "MB")
