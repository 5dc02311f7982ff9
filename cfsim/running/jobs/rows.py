"""Turning a finished network into rows of the result tables."""

from operator import itemgetter

import numpy as np

from cfsim.detection.meters.meter import Meter
from cfsim.fronthaul.ledger import Totals
from cfsim.fronthaul.link import FULL
from cfsim.fronthaul.masks import members_of
from cfsim.network.network import Network
from cfsim.results.records import COLUMNS, Row
from cfsim.scenario.turns import Turn

TableRows = dict[str, list[Row]]  # one network's rows, by the name of their table
UE_COLUMN = list(COLUMNS["se"]).index("ue")


def rows_of(
    key: Row,
    turn: Turn,
    *,
    downlink: bool,
    uses_per_s: float,
    network: Network | None,
    bound: np.ndarray | None,
) -> TableRows:
    """Return one network's rows of each table, for one turn. Every row starts with the `key`.

    The key is the drop, the fronthaul and the receiver. `network` is None if only bounds were run.
    """
    rows: TableRows = {table: [] for table in COLUMNS}
    radio, this_turn = turn.radio, {"turn": turn.index}
    by_ue = {"ue": turn.ues, "pilot": radio.pilot, "turn": np.full(len(turn.ues), turn.index)}
    if radio.drop.ue_xy is not None:
        by_ue["x"], by_ue["y"] = radio.drop.ue_xy.T
    if bound is not None:
        by_ue["se_bound"] = bound
    if not downlink:
        by_ue["power_mw"] = radio.power_mw
    if network is not None:
        meter, hops = network.scorer.meter, network.blueprint.ledger.hops
        reading = meter.result(bursts=any(hop.link.burst_messages for hop in hops))
        by_ue |= reading.columns
        by_ue["throughput_bps"] = by_ue["se"] * uses_per_s
        parts = reading.parts / turn.scenario.turns
        rows["parts"] = [[*key, *part] for part in enumerate(parts.tolist())]
        rows["latency"] = [_row(key, "latency", _timing(network) | this_turn)]
        rows["links"] = [_row(key, "links", link | this_turn) for link in _links(network)]
        if key[0] == 0 and turn.index == 0:  # only these are plotted
            rows["constellation"] = _constellation(key, meter, by_ue["se"], turn.ues)
        if network.transmission is not None:
            by_ue["power_mw"] = network.transmission.ue_power_mw()
            ap_power_mw = network.transmission.amplifiers.mean_mw.tolist()
            rows["power"] = [[*key, *ap, turn.index] for ap in enumerate(ap_power_mw)]
    # A UE's rates are over all the time, of which it has one turn.
    for rate in by_ue.keys() & {"se", "se_stderr", "se_bound", "throughput_bps"}:
        by_ue[rate] = by_ue[rate] / turn.scenario.turns
    empty = np.full(radio.drop.ues, np.nan)
    columns = [by_ue.get(name, empty).tolist() for name in list(COLUMNS["se"])[len(key) :]]
    rows["se"] = [[*key, *values] for values in zip(*columns)]
    return rows


def rows_of_drop(turns: list[TableRows]) -> TableRows:
    """Join one network's rows of all the turns of a drop."""
    if len(turns) == 1:
        return turns[0]
    rows = {table: [row for turn in turns for row in turn[table]] for table in COLUMNS}
    rows["se"].sort(key=itemgetter(UE_COLUMN))
    # A row of `parts` ends with a mean over the UEs, so each turn counts by its number of UEs.
    ue_counts = [len(turn["se"]) for turn in turns]
    means = [[row[-1] for row in turn["parts"]] for turn in turns]
    overall = np.average(np.array(means, float), axis=0, weights=ue_counts).tolist()
    rows["parts"] = [[*row[:-1], mean] for row, mean in zip(turns[0]["parts"], overall)]
    return rows


def _row(key: Row, table: str, values: Totals) -> Row:
    return [*key, *(values[name] for name in list(COLUMNS[table])[len(key) :])]


def _timing(network: Network) -> Totals:
    """Return the values of a network's row in latency.csv."""
    routing, transmission = network.routing, network.transmission
    left_out = routing.left_out(network.blueprint.fronthaul.pipelined)
    left_out_if_pipelined = routing.left_out(pipelined=True) if left_out else 0
    age_s = transmission.mean_age_s() if transmission else float(network.frame.uplink_age_s.mean())
    return {
        **network.scorer.latency(),
        "setup_s": network.setup_s,
        "cable_m": float(network.blueprint.router.graph.size("length_m")),
        "aps_serving": network.aps_serving,
        "ahead_s": network.frame.ahead_s,
        "age_s": age_s,
        "aps_left_out": left_out.bit_count(),
        "aps_left_out_if_pipelined": left_out_if_pipelined.bit_count(),
        "left_out": " ".join(map(str, members_of(left_out).tolist())),
    }


def _links(network: Network) -> list[Totals]:
    """Return the values of a network's rows in links.csv.

    A link's queue `grows` if it is offered too much, and no deadline or buffer sheds the excess.
    """
    scheme, ledger = network.blueprint.scheme, network.blueprint.ledger
    rows = ledger.totals(network.frame.block_s)
    kinds_with_deadline = {
        scheme.kinds.get(tile.role)
        for tile in network.frame.period_tiles()
        if tile.expires_s < np.inf
    }
    shedding = {
        (row["src"], row["dst"])
        for row in rows
        if row["dropped"] or row["kind"] in kinds_with_deadline
    }
    for row in rows:
        overloaded = float(row["peak_utilisation"] or 0) > FULL
        row["grows"] = int(overloaded and (row["src"], row["dst"]) not in shedding)
    return rows


def _constellation(key: Row, meter: Meter, se: np.ndarray, ues: np.ndarray) -> list[Row]:
    """Return rows with some equalised symbols of the one of `ues` that has the median SE."""
    ue = int(np.argsort(se, kind="stable")[(len(se) - 1) // 2])
    points = meter.constellation(ue).astype(complex).round(4)
    return [[*key, int(ues[ue]), point.real, point.imag] for point in points.tolist()]
