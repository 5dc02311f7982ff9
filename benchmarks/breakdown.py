"""Where a block's time goes, in milliseconds: python benchmarks/breakdown.py L N."""

import sys
import time
from collections import Counter

from floor import floor_s

import cfsim
from cfsim.detection.bounds.averages import Averages
from cfsim.network.network import Network
from cfsim.network.simulate import Simulation
from cfsim.protocols.level4 import CentralDetection

BLOCKS = 200
spent = Counter()


def clock(owner, method, label):
    original = getattr(owner, method)

    def timed(self, *arguments):
        began = time.perf_counter()
        result = original(self, *arguments)
        spent[label(self)] += time.perf_counter() - began
        return result

    setattr(owner, method, timed)


def main(L, N):
    clock(Averages, "add", lambda _: "local combiners and bounds")
    clock(
        Network, "advance", lambda network: f"the {type(network.blueprint.scheme).__name__} network"
    )
    clock(CentralDetection, "finish", lambda _: "  of Level4, the CPU's arithmetic")
    clock(Simulation, "_simulate", lambda _: "all, with the draws and the air")

    scenario = cfsim.Scenario(
        deployment=cfsim.Area(aps=L, antennas=N), blocks=BLOCKS, training_blocks=1
    )
    cfsim.run(scenario.replace(blocks=1))
    spent.clear()
    cfsim.run(scenario, jobs=1)
    for part, seconds in [*spent.items(), ("the floor", BLOCKS * floor_s(L, N, 40))]:
        print(f"{1000 * seconds / BLOCKS:6.1f}  {part}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
