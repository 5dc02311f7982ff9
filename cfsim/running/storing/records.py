"""Build the contents of run.json and layout.json, which describe a run beside its tables."""

import platform
from functools import cache
from importlib.metadata import version
from typing import cast

import numpy as np

import cfsim
from cfsim.fronthaul.topologies.routes import Router
from cfsim.radio.sites.area import Area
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
    """Describe a run for run.json: its scenario, options and versions, marked as incomplete."""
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
    earlier_blocks = blocks_of_earlier_releases(scenario)
    if earlier_blocks != scenario.blocks:
        record["earlier_blocks"] = earlier_blocks
    return record


@cache
def _package_versions() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES}


def first_drop_record(prepared: Prepared) -> FirstDrop:
    """Return a drop's sizes and its highest mean SNR, which reports and notes quote."""
    drop = prepared.drop
    sizes: FirstDrop = {"aps": drop.aps, "antennas": drop.antennas, "ues": drop.ues}
    return sizes | {"best_snr": prepared.best_snr, "fewest_antennas": int(drop.ap_antennas.min())}


def layout_record(prepared: Prepared) -> Layout:
    """Describe a drop for layout.json: the positions, clusters and cables that its map shows."""
    drop = prepared.drop
    serves = np.empty((drop.aps, drop.ues), bool)
    for turn in prepared.turns:
        serves[:, turn.ues] = turn.radio.serves
    layout: Layout = {
        "ap_xy": _as_list(drop.ap_xy),
        "ue_xy": _as_list(drop.ue_xy),
        "ap_names": None if drop.ap_names is None else list(drop.ap_names),
        "outline": prepared.floor.corners.tolist() or None,
        "clusters": [np.flatnonzero(column).tolist() for column in serves.T],
        "fronthauls": {
            name: _fronthaul_layout(router) for name, router in prepared.routers.items()
        },
    }
    area = prepared.turns[0].scenario.deployment
    if isinstance(area, Area) and area.walls:
        layout["walls"] = [list(wall) for wall in area.walls]
    site = prepared.positions
    if site is not None and site.xy is not None:
        unused = np.setdiff1d(np.arange(len(site.names)), site.kept)
        layout["unused_ap_xy"] = site.xy[unused].tolist()
        layout["unused_ap_names"] = [site.names[ap] for ap in unused]
    return layout


def _fronthaul_layout(router: Router) -> FronthaulLayout:
    parent = router.parents()
    cable_paths = router.graph.edges(data="way", default=[])
    outages = dict.fromkeys(where for where, *_ in router.graph.graph["outages"])
    return {
        "nodes": {
            node: {"xy": _as_list(xy), "home": router.home.get(node), "parent": parent.get(node)}
            for node, xy in router.graph.nodes(data="xy")
        },
        "cables": [list(edge) for edge in router.graph.edges],
        "bends": [[bend.tolist() for bend in points[1:-1]] for *_, points in cable_paths],
        "outages": [[where] if isinstance(where, str) else sorted(where) for where in outages],
        "rates_bps": [link.rate_bps for link in router.links],
    }


def _as_list(array: np.ndarray | None) -> list | None:
    return None if array is None else array.tolist()
