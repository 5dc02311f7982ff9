"""Print the CPU seconds of one case, for whichever cfsim is in the working folder.

release.py runs this in two source trees: python benchmarks/cpu_time.py CASE
"""

import subprocess
import sys
import time
from unittest.mock import patch

sys.path.insert(0, ".")
from measure import ROOT
from release import RELEASE

import cfsim
from cfsim import Area, Bfp, Catalogue, Price, Requirements, Ring, Scenario
from cfsim.planning import search

HALL = cfsim.load_scenario(ROOT / "scenarios" / "stripe.py")


def run_s(scenario: Scenario) -> float:
    cfsim.run(scenario.replace(blocks=2), jobs=1)  # loads the compiled loops
    began = time.process_time()
    cfsim.run(scenario, jobs=1)
    return time.process_time() - began


class Screened(Exception):
    """Stops a plan after its screening, and holds the CPU seconds of that."""


def screening_s(scenario: Scenario, requirements: Requirements, catalogue: Catalogue) -> float:
    screen = search.screen

    def timed(*arguments: object) -> None:
        began = time.process_time()
        screen(*arguments)
        raise Screened(time.process_time() - began)

    try:
        with patch.object(search, "screen", timed):
            cfsim.plan(scenario, requirements, catalogue, jobs=1)
    except Screened as stop:
        return stop.args[0]
    raise SystemExit("the plan screened nothing")


def factory_s() -> float:
    """Screen the factory as the release had it, so that both source trees get the same problem."""
    source = subprocess.check_output(["git", "show", f"{RELEASE}:scenarios/factory.py"], cwd=ROOT)
    file: dict = {}
    exec(source, file)
    return screening_s(file["scenario"], file["requirements"], file["catalogue"])


def rings_s(aps: int) -> float:
    """Screen every number of rings with every cut, on ports so fast that no design fails early."""
    scenario = Scenario(
        deployment=Area(aps=aps, ues=8, side_m=200, layout="perimeter"),
        fronthauls={"ring": Ring()},
        receivers=["L3-mmse", "L4-mmse"],
    )
    return screening_s(scenario, Requirements(cuts=1), Catalogue(ports={1e12: Price(cost=1)}))


CASES = {
    "hall": lambda: run_s(HALL),
    "hall-bfp": lambda: run_s(HALL.with_settings({"codec": Bfp(9)})),
    "sequential-bfp": lambda: run_s(
        HALL.with_settings({"codec": Bfp(9), "receivers": ["L4-sequential"]})
    ),
    "factory": factory_s,
    "rings-24": lambda: rings_s(24),
    "rings-96": lambda: rings_s(96),
}

if __name__ == "__main__":
    print(CASES[sys.argv[1]](), file=sys.stderr)
