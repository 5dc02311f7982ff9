"""Print the benchmarks as a Markdown table. Run it on an otherwise idle machine."""

import argparse
from functools import partial

from channels import channels
from downlink import downlink
from estimate import estimate
from nr import nr
from planner import planner
from release import release
from scaling import paper, scaling
from speed import peers, scenarios, speed
from tdd import tdd

if __name__ == "__main__":
    groups = {"speed": speed, "scenarios": scenarios, "scaling": scaling, "paper": paper}
    groups |= {"channels": channels, "nr": nr, "downlink": downlink, "tdd": tdd}
    groups |= {"estimate": estimate, "planner": planner, "release": release}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*groups, "peers"], help="default: all")
    parser.add_argument("--peers", metavar="PYTHON", help="of an environment with Sionna and ns.py")
    options = parser.parse_args()
    if options.peers:
        groups = {"speed": speed, "peers": partial(peers, options.peers)} | groups
    elif "peers" in (options.only or ()):
        parser.error("--only peers needs --peers PYTHON")
    print("| case | measured | target | | times |\n|---|---|---|---|---|")
    for name in options.only or groups:
        for row in groups[name]():
            print(row, flush=True)
    if not options.peers and not options.only:
        print("\nSionna and ns.py were not measured: give --peers.")
