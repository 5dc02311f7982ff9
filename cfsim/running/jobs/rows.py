"""A finished network as rows of the result tables."""

import numpy as np

from cfsim.detection.meters.qam import QamMeter
from cfsim.fronthaul.ledger import Totals
from cfsim.fronthaul.link import FULL
from cfsim.fronthaul.masks import members_of
from cfsim.network.build import Network
from cfsim.radio.config import RadioConfig
from cfsim.results.records import COLUMNS, Row


def rows_of(
    key: Row,
    radio: RadioConfig,
    downlink: bool,
    uses_per_s: float,
    network: Network | None,
    bound: np.ndarray | None,
) -> dict[str, list[Row]]:
    """One network's rows of each table. Each starts with the `key`."""
    se = stderr = ber = evm = empty = np.full(radio.drop.ues, np.nan)
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    power_mw = empty if downlink else radio.power_mw
    if network is not None and (transmission := network.transmission) is not None:
        power_mw = transmission.ue_power_mw()
        rows["power"] = [[*key, *ap] for ap in enumerate(transmission.amplifiers.mean_mw.tolist())]
    if network is not None:
        bursts = any(hop.link.burst_messages for hop in network.ledger.hops)
        se, stderr, parts = (meter := network.scorer.meter).result(bursts)
        if isinstance(meter, QamMeter):
            ber, evm = meter.errors()
            rows["constellation"] = _constellation(key, meter, se) if key[0] == 0 else []
        rows["parts"] = [[*key, *part] for part in enumerate(parts.tolist())]
        cable_m = float(network.router.graph.size("length_m"))
        timing: Totals = {
            **network.scorer.latency(),
            "setup_s": network.setup_s,
            "cable_m": cable_m,
        }
        timing |= {"aps_serving": network.aps_serving, "ahead_s": network.frame.ahead_s}
        timing["age_s"] = network.mean_age_s()
        timing |= _left_out(network)
        rows["latency"] = [[*key, *(timing[name] for name in list(COLUMNS["latency"])[len(key) :])]]
        columns = list(COLUMNS["links"])[len(key) :]
        links = _links(network)
        rows["links"] = [key + [link[c] for c in columns] for link in links]
    bound = empty if bound is None else bound
    per_ue = se, stderr, bound, radio.pilot, power_mw, se * uses_per_s, ber, evm
    by_ue = zip(*(column.tolist() for column in per_ue))
    rows["se"] = [[*key, ue, *values] for ue, values in enumerate(by_ue)]
    return rows


def _left_out(network: Network) -> Totals:
    pipelined = network.fronthaul.pipelined
    aps = network.left_out(pipelined)
    return {
        "aps_left_out": aps.bit_count(),
        "aps_left_out_if_pipelined": (aps and network.left_out(True).bit_count()),
        "left_out": " ".join(map(str, members_of(aps).tolist())),
    }


def _links(network: Network) -> list[Totals]:
    """A link's queue grows if it is offered too much, and no deadline or buffer sheds that."""
    rows = network.ledger.totals(network.frame.block_s)
    timed = [kind for kind in network.scheme.kinds.values() if network.sheds(kind)]
    shedding = {(row["src"], row["dst"]) for row in rows if row["dropped"] or row["kind"] in timed}
    for row in rows:
        sheds = (row["src"], row["dst"]) in shedding
        row["grows"] = int(float(row["peak_utilisation"] or 0) > FULL and not sheds)
    return rows


def _constellation(key: Row, meter: QamMeter, se: np.ndarray) -> list[Row]:
    """Some estimates of the UE with the median SE."""
    ue = int(np.argsort(se, kind="stable")[(len(se) - 1) // 2])
    points = meter.points[ue, : meter.kept[ue]].astype(complex).round(4)
    return [[*key, ue, point.real, point.imag] for point in points.tolist()]
