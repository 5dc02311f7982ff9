"""The columns of the result tables, and the structure of a result folder's JSON files.

Workers import this module, so it must not import pandas or pyarrow.
"""

from typing import TypedDict

FORMAT_VERSION = 4
Json = bool | int | float | str | list["Json"] | dict[str, "Json"] | None
Row = list[str | float | None]
Xy = list[float]

PAIR = ["fronthaul", "receiver"]  # the columns that identify a row of the summary
NETWORK = ["drop", *PAIR, "turn"]  # the columns that identify one simulated network
_KEY = {"drop": "int64", "fronthaul": "str", "receiver": "str"}
# New columns go last. See migration.py for what older folders get in them.
COLUMNS: dict[str, dict[str, str]] = {
    "se": _KEY
    | {"ue": "int64"}
    | dict.fromkeys(["se", "se_stderr", "se_bound"], "float64")
    | {"pilot": "int64", "power_mw": "float64"}
    | dict.fromkeys(["throughput_bps", "ber", "evm"], "float64")
    | dict.fromkeys(["mcs", "bler", "transport_blocks"], "float64")
    | {"turn": "int64", "x": "float64", "y": "float64"},
    "links": _KEY
    | dict.fromkeys(["src", "dst", "kind"], "str")
    | {"messages": "int64", "scalars": "float64"}
    | dict.fromkeys(["bits", "lost", "dropped", "late", "trimmed"], "int64")
    | dict.fromkeys(["max_wait_s", "rate_bps", "length_m"], "float64")
    | {"expired": "int64"}
    | dict.fromkeys(["needed_bps", "clipped", "clip_share"], "float64")
    | {"grows": "int64", "needed_mean_bps": "float64", "turn": "int64"},
    "latency": _KEY
    | dict.fromkeys(
        ["mean_s", "p50_s", "p99_s", "max_s", "complete", "setup_s", "cable_m"], "float64"
    )
    | dict.fromkeys(["aps_used", "aps_serving", "ahead_s"], "float64")
    | dict.fromkeys(["aps_left_out", "aps_left_out_if_pipelined"], "float64")
    | {"left_out": "str", "age_s": "float64", "turn": "int64"},
    "parts": _KEY | {"part": "int64", "se_mean": "float64"},
    "constellation": _KEY | {"ue": "int64", "i": "float64", "q": "float64"},
    "power": _KEY | {"ap": "int64", "power_mw": "float64", "turn": "int64"},
}


class DropRecord(TypedDict):
    """The results of one finished drop: a digest that identifies it, and its rows of each table."""

    identity: str
    se: list[Row]
    links: list[Row]
    latency: list[Row]
    parts: list[Row]
    constellation: list[Row]  # format 1 lacks these two
    power: list[Row]


class FrameRecord(TypedDict, total=False):
    """The options of an `Nr` frame, as run.json stores them."""

    prbs: int
    scs_hz: float
    pilot_symbols: int
    tdd: str  # these two are there only if they were set
    special_down: int


class CodingRecord(TypedDict):
    """The options of `Ldpc`, as run.json stores them."""

    mcs: int | list[int] | None
    table: int
    target_bler: float


class ScenarioRecord(TypedDict, total=False):
    """A scenario as run.json stores it. Only the options that are read back are declared here."""

    drops: int
    blocks: int
    tau_c: int
    tau_p: int
    bandwidth_hz: float
    deployment: Json
    frame: FrameRecord  # these eight are there only if they were set
    hardware: dict[str, Json]
    modulation: str
    ap_power_mw: float
    speed_m_s: float
    coding: CodingRecord
    delay_spread_s: float
    turns: int
    fronthauls: dict[str, dict[str, Json]]


class OptionsRecord(TypedDict, total=False):
    """The arguments of `run` that affect what is stored, as run.json has them."""

    trace: str
    bounds_only: bool
    pcap: str  # only if a link was captured


class FirstDrop(TypedDict, total=False):
    """The size and the best SNR of a run's first drop, for the report."""

    aps: int
    antennas: int  # of the largest array
    fewest_antennas: int  # folders of release 1.0.0 lack it
    ues: int
    best_snr: float


class RunRecord(TypedDict, total=False):
    """The contents of run.json. `drop_ids` and `rows` are added when the tables are made."""

    format_version: int
    complete: bool
    seed: int
    options: OptionsRecord
    scenario: ScenarioRecord
    digest_version: int  # how plug-ins were hashed. Releases 1.0.0 and 1.1.0 lack it
    versions: dict[str, str]
    earlier_blocks: int  # `blocks` as releases up to 1.2.0 rounded it, if that differs
    downlink: list[str]  # the names of the downlink receivers, if any
    first_drop: FirstDrop
    scenario_notes: list[str]  # folders of release 1.0.0 lack it
    note_codes: list[str]  # one for each of those notes. Releases up to 1.2.0 lack it
    drop_ids: dict[str, str]
    rows: dict[str, int]


class NodeLayout(TypedDict):
    """A fronthaul node's position, its CPU (`home`), and its next hop towards that CPU."""

    xy: Xy | None
    home: str | None
    parent: str | None


class FronthaulLayout(TypedDict, total=False):
    """The nodes, cables and outages of one fronthaul, for drawing its map."""

    nodes: dict[str, NodeLayout]
    cables: list[list[str]]
    # Folders of releases up to 1.1.0 lack these, and the outline.
    bends: list[list[Xy]]  # for each cable, from its first node to its second
    outages: list[list[str]]  # each names a node, or the two ends of a cable
    rates_bps: list[float | None]  # of each cable. Releases up to 1.2.0 lack it


class Layout(TypedDict, total=False):
    """The contents of layout.json: the first drop's positions, clusters and cables, for maps."""

    ap_xy: list[Xy] | None
    ue_xy: list[Xy] | None
    ap_names: list[str] | None
    outline: list[Xy] | None
    # These three are there only if the site has any.
    walls: list[list[float]]  # as in `Area`, without the outline's sides
    unused_ap_xy: list[Xy]  # the positions that keep_aps leaves out
    unused_ap_names: list[str]
    clusters: list[list[int]]
    fronthauls: dict[str, FronthaulLayout]
