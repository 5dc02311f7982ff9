"""What a result folder keeps of a run beside its tables: run.json and layout.json."""

import platform
from functools import cache
from importlib.metadata import version
from typing import cast

import numpy as np

import cfsim
from cfsim.fronthaul.topologies.routes import Router
from cfsim.results.records import (
    FORMAT_VERSION,
    FirstDrop,
    FronthaulLayout,
    Layout,
    OptionsRecord,
    RunRecord,
    ScenarioRecord,
)
from cfsim.scenario.describe import describe
from cfsim.scenario.fingerprint import DIGEST_VERSION
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario, blocks_of_earlier_releases, downlink_names

PACKAGES = ("numpy", "scipy", "simpy", "networkx", "pandas", "pyarrow", "numba")


def run_record(scenario: Scenario, trace: str, bounds_only: bool, pcap: str | None) -> RunRecord:
    options: OptionsRecord = {"trace": "none" if bounds_only else trace, "bounds_only": bounds_only}
    if pcap is not None:
        options["pcap"] = pcap
    versions = {"cfsim": cfsim.__version__, "python": platform.python_version()}
    record: RunRecord = {
        "format_version": FORMAT_VERSION,
        "complete": False,
        "seed": scenario.seed,
        "options": options,
        "scenario": cast(ScenarioRecord, describe(scenario)),
        "digest_version": DIGEST_VERSION,
        "versions": versions | _package_versions(),
    }
    if names := downlink_names(scenario):
        record["downlink"] = names
    if (earlier_blocks := blocks_of_earlier_releases(scenario)) != scenario.blocks:
        record["earlier_blocks"] = earlier_blocks
    return record


@cache
def _package_versions() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES}


def first_drop_record(prepared: Prepared) -> FirstDrop:
    drop = prepared.radio.drop
    best_snr = float((drop.gain * prepared.radio.power_mw).max())
    sizes: FirstDrop = {"aps": drop.aps, "antennas": drop.antennas, "ues": drop.ues}
    return sizes | {"best_snr": best_snr, "fewest_antennas": int(drop.ap_antennas.min())}


def layout_record(prepared: Prepared) -> Layout:
    drop = prepared.radio.drop
    return {
        "ap_xy": _listed(drop.ap_xy),
        "ue_xy": _listed(drop.ue_xy),
        "ap_names": None if drop.ap_names is None else list(drop.ap_names),
        "outline": prepared.floor.corners.tolist() or None,
        "clusters": [np.flatnonzero(column).tolist() for column in prepared.radio.serves.T],
        "fronthauls": {name: _fronthaul(router) for name, router in prepared.routers.items()},
    }


def _fronthaul(router: Router) -> FronthaulLayout:
    parent, ways = router.parents(), router.graph.edges(data="way", default=[])
    down = dict.fromkeys(where for where, *_ in router.graph.graph["outages"])
    return {
        "nodes": {
            node: {"xy": _listed(xy), "home": router.home.get(node), "parent": parent.get(node)}
            for node, xy in router.graph.nodes(data="xy")
        },
        "cables": [list(edge) for edge in router.graph.edges],
        "bends": [[bend.tolist() for bend in way[1:-1]] for *_, way in ways],
        "outages": [[where] if isinstance(where, str) else sorted(where) for where in down],
    }


def _listed(array: np.ndarray | None) -> list | None:
    return None if array is None else array.tolist()
