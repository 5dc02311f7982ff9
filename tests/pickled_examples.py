"""The objects that a user's program may have pickled, such as in the checkpoint of a training run.

tests/data/pickles-1.2.0.pkl was written by running this file with release 1.2.0.
"""

import pickle
import sys

import networkx as nx
import numpy as np

import cfsim
from cfsim import Area, Bfp, Drop, Ecpri, FixedPoint, Graph, Link, Nr, Receiver, Scenario

SHORT = {"blocks": 4, "training_blocks": 4, "tau_c": 12, "tau_p": 2}


def scenarios():
    area = Area(aps=3, antennas=2, ues=2, side_m=60)
    link = Link(rate_bps=25e9, codec=Bfp(9), pilot_codec=FixedPoint(12), framing=Ecpri())
    shapes = {
        "star": cfsim.Star(link=link),
        "stripe": cfsim.Stripe(link=link, deadline_s=1e-3),
        "ring": cfsim.Ring(outages=[cfsim.Outage("ap1")]),
        "tree": cfsim.Tree(),
        "graph": Graph(nx.path_graph(["cpu0", "ap0", "ap1", "ap2"])),
    }
    h = np.random.default_rng(1).standard_normal((8, 3, 2, 2, 2)).view(complex)[..., 0]
    return [
        Scenario(deployment=area, fronthauls=shapes, power_control=cfsim.Fractional(), **SHORT),
        Scenario(deployment=Drop(h=h), power_control=cfsim.MaxMin("L3-mmse"), **SHORT),
        Scenario(
            deployment=area,
            frame=Nr(prbs=2, tdd="DU"),
            hardware=cfsim.Hardware(ue_evm=0.03),
            speed_m_s=3,
            receivers=["L4-mmse", "DL-mmse"],
            blocks=4,
            training_blocks=4,
        ),
    ]


def what_plug_ins_get():
    """The first argument of each kind of plug-in, by its option."""
    got = {}

    def recording(option, answer):
        def plugin(known):
            got.setdefault(option, known)
            return answer(known)

        return plugin

    combiner = recording("combiner", lambda known: known.h_hat)
    scenario = scenarios()[0].replace(fronthauls={"star": cfsim.Star()}, power_control=None)
    for changes in [
        {"receivers": [Receiver("mine", level=4, combiner=combiner)]},
        {"estimator": recording("estimator", lambda ap: ap.z[:, ap.pilot])},
        {"power_control": recording("power_control", lambda uplink: uplink.power_mw)},
        {
            "receivers": ["DL-mmse"],
            "downlink_power": recording("downlink_power", lambda known: np.ones(2)),
        },
    ]:
        cfsim.run(scenario.replace(**changes), jobs=1)
    uplink = got.pop("power_control")
    got["moments"] = uplink.moments("L3-mmse")
    # That one refers to its scenario, whose local plug-in cannot be pickled.
    got["uplink"] = type(uplink)(**{**vars(uplink), "_train": None})
    return got


if __name__ == "__main__":
    prices = cfsim.Catalogue(ports={25e9: cfsim.Price(cost=60)})
    objects = {
        "scenarios": scenarios(),
        "se": [cfsim.run(scenario, jobs=1).se.se.tolist() for scenario in scenarios()],
        "samples": cfsim.samples(scenarios()[0]),
        "planning": (cfsim.Requirements(uplink_bps=1e6), prices),
        "payload": cfsim.Payload(np.arange(3.0)),
        "known": what_plug_ins_get(),
    }
    with open(sys.argv[1], "wb") as file:
        pickle.dump(objects, file, protocol=4)
