"""A finished network as rows of the result tables."""

import numpy as np

from cfsim.detection.qam_meter import QamMeter
from cfsim.network.downlink.network import Downlink
from cfsim.network.network import Network
from cfsim.radio.uplink import Uplink
from cfsim.results.records import COLUMNS, Row


def rows_of(
    key: Row,
    uplink: Uplink,
    downlink: bool,
    uses_per_s: float,
    network: Network | None,
    bound: np.ndarray | None,
) -> dict[str, list[Row]]:
    """One network's rows of each table. Each starts with the `key`."""
    se = stderr = ber = evm = empty = np.full(uplink.drop.ues, np.nan)
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    power_mw = empty if downlink else uplink.power_mw
    if isinstance(network, Downlink):
        power_mw = network.ue_power_mw()
        rows["power"] = [[*key, *ap] for ap in enumerate(network.stage.amplifiers.mean_mw.tolist())]
    if network is not None:
        bursts = any(way.link.burst_messages for way in network.ledger.directions)
        se, stderr, parts = (meter := network.scorer.meter).result(bursts)
        if isinstance(meter, QamMeter):
            ber, evm = meter.errors()
            rows["constellation"] = _constellation(key, meter, se) if key[0] == 0 else []
        rows["parts"] = [[*key, *part] for part in enumerate(parts.tolist())]
        cable_m = float(network.router.graph.size("length_m"))
        timing = network.scorer.latency() | {"setup_s": network.setup_s, "cable_m": cable_m}
        timing |= {"aps_serving": network.aps_serving, "ahead_s": network.ahead_s}
        rows["latency"] = [[*key, *(timing[name] for name in list(COLUMNS["latency"])[len(key) :])]]
        columns = list(COLUMNS["links"])[len(key) :]
        links = network.ledger.totals(network.world.block_s)
        rows["links"] = [key + [link[c] for c in columns] for link in links]
    bound = empty if bound is None else bound
    per_ue = se, stderr, bound, uplink.pilot, power_mw, se * uses_per_s, ber, evm
    by_ue = zip(*(column.tolist() for column in per_ue))
    rows["se"] = [[*key, ue, *values] for ue, values in enumerate(by_ue)]
    return rows


def _constellation(key: Row, meter: QamMeter, se: np.ndarray) -> list[Row]:
    """Some estimates of the UE with the median SE."""
    ue = int(np.argsort(se, kind="stable")[(len(se) - 1) // 2])
    points = meter.points[ue, : meter.kept[ue]].astype(complex).round(4)
    return [[*key, ue, point.real, point.imag] for point in points.tolist()]
