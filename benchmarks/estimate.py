"""The estimate of a drop's memory, against the growth in peak memory of runs that differ widely.

python benchmarks/estimate.py [CASE]     runs one case, or only imports what a run needs
"""

import sys
from collections.abc import Iterator

from measure import ROOT, Row, child

import cfsim
from cfsim import Area, Bfp, Link, Nr, Scenario, Star, Stripe
from cfsim.running.machines.cost import ResourceEstimate
from cfsim.running.machines.memory import ESTIMATE_ERROR_FACTOR
from cfsim.scenario.prepare import prepare


def sized(L: int, N: int, K: int, *receivers: str, on=None, blocks: int = 3, **options) -> Scenario:
    area, fronthauls = Area(aps=L, antennas=N, ues=K), {"fronthaul": on or Star()}
    options |= {"receivers": receivers, "blocks": blocks, "training_blocks": 3}
    return Scenario(deployment=area, fronthauls=fronthauls, **options)


CODED = Link(codec=Bfp(9))
CITY = cfsim.load_scenario(ROOT / "scenarios" / "city.py")
CASES = {
    "700 UEs at Level 3": sized(100, 2, 700, "L3-mmse"),
    "16 antennas and 8 CPUs at Level 4": sized(64, 16, 100, "L4-mmse", on=Star(cpus=8)),
    "long blocks at Level 4": sized(400, 4, 20, "L4-mmse", tau_c=10_000),
    "long blocks in the downlink": sized(100, 4, 40, "DL-mmse", "DL-lmmse", tau_c=10_000),
    "Level 3 on a stripe with a codec": sized(
        400, 1, 100, "L3-mmse", on=Stripe(link=CODED), tau_c=2000
    ),
    "sequential on a star with a codec": sized(
        200, 1, 250, "L4-sequential", on=Star(link=CODED), blocks=1
    ),
    "local precoding on a star with a codec": sized(
        400, 1, 100, "DL-lmmse", on=Star(link=CODED), tau_c=2000
    ),
    "two slots of `Nr`": sized(100, 4, 40, "L3-mmse", "L4-mmse", frame=Nr(), blocks=546),
    "`scenarios/city.py`": CITY.replace(blocks=2, training_blocks=2),
}


def estimate() -> Iterator[Row]:
    idle_mb = child(__file__).megabytes
    for case, scenario in CASES.items():
        child(__file__, case)  # compiling takes memory too
        grown_mb = child(__file__, case).megabytes - idle_mb
        guess_mb = ResourceEstimate.of(scenario, prepare(scenario, 0), False).bytes() / 1e6
        out_by = max(guess_mb / grown_mb, grown_mb / guess_mb)
        detail = f"{guess_mb:.0f} against {grown_mb:.0f} MB measured"
        yield Row(
            f"the estimate of memory for {case}", out_by, ESTIMATE_ERROR_FACTOR, "x out", detail
        )


if __name__ == "__main__":
    import pandas  # noqa: F401  # a run imports it only at its end

    run = cfsim.run  # imports the engine
    for case in sys.argv[1:]:
        run(CASES[case], jobs=1)
