"""Print the benchmarks as a Markdown table. Run it on an otherwise idle machine."""

import argparse
from functools import partial

from building import walls, warehouse
from channels import channels
from coding import coding, decoder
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
    groups |= {"coding": coding, "estimate": estimate, "planner": planner, "release": release}
    groups |= {"walls": walls, "warehouse": warehouse}
    with_peers = {"peers": peers, "decoder": decoder}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*groups, *with_peers], help="default: all")
    parser.add_argument("--peers", metavar="PYTHON", help="of an environment with Sionna and ns.py")
    options = parser.parse_args()
    if options.peers:
        compared = {name: partial(group, options.peers) for name, group in with_peers.items()}
        groups = {"speed": speed} | compared | groups
    elif lacking := [name for name in options.only or () if name in with_peers]:
        parser.error(f"--only {lacking[0]} needs --peers PYTHON")
    print("| case | measured | target | | times |\n|---|---|---|---|---|")
    for name in options.only or groups:
        for row in groups[name]():
            print(row, flush=True)
    if not options.peers and not options.only:
        print("\nSionna and ns.py were not measured: give --peers.")
