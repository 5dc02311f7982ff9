"""What a file's columns or attributes say about a cable, whatever the file's format."""

import functools
import re
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from cfsim.errors import InputError
from cfsim.files.tables.headers import meaning, words
from cfsim.files.tables.numbers import EXAMPLES, Numbers, unit_in
from cfsim.files.wording import named
from cfsim.fronthaul.codecs.bfp import Bfp
from cfsim.fronthaul.codecs.fixed_point import FixedPoint
from cfsim.fronthaul.link import Link
from cfsim.units import SYMBOLS, ending_of, format_quantity

QUANTITIES = {
    "rate_bps": ("rate", "capacity", "bitrate", "speed", "bandwidth", "linkrate", "datarate"),
    "delay_s": ("delay", "latency", "propagationdelay"),
    "length_m": ("length", "distance", "cablelength"),
    "jitter_s": ("jitter",),
    "buffer_bits": ("buffer",),
    "burst_messages": ("burstmessages", "burst"),
    "loss": ("messageloss", "loss"),
}
CODECS = {"codec": ("codec",), "pilot_codec": ("pilotcodec",)}
# Other tools' names for a rate, the best first. One is read if a cable has none of those above.
OTHER_RATES = (
    "linkspeedraw",
    "linkspeed",
    "linkcapacity",
    "linkbandwidth",
    "linerate",
    "portspeed",
)
RATE_LIKE_NAME = re.compile(r"(?i)rate|speed|capacity|bandwidth|throughput|bps|bit/s|\bbw(\b|_)")
RATE_LIKE_VALUE = re.compile(r"(?i)\d ?([kmgt](bps|b(it)?s?/s|bit|be|base)|g\b|gb\b)")
BITS_OR_BYTES = re.compile(r"B(ps|/S)\W*$")
# No fronthaul is this fast in kbit/s, so a larger number needs no unit.
SURELY_BPS = 1e8
CPU = re.compile(r"(?i)cpu[ _-]?\d*")

# For each column or attribute of one cable: its text, and where that stands in the file.
Cells = dict[str, tuple[str, str]]


@functools.lru_cache(maxsize=1000)
def sense(header: str) -> tuple[str, str] | None:
    """Other columns are skipped, but one that nearly names an option would be skipped wrongly."""
    found = meaning(header, QUANTITIES | CODECS)
    if found or meaning(header, {"rate_bps": OTHER_RATES}):
        return found
    parts = set(words(header))
    for option, names in QUANTITIES.items():
        # No option is in dB, so that is a fibre's optical loss or the like.
        if parts & set(names) and "db" not in parts:
            raise InputError(f"{header!r} is unclear. {_how_to_call(option)}. If not, remove it")
    return None


def _how_to_call(option: str) -> str:
    """Never by the option's own name, which would turn 25 in Gbit/s into 25 bit/s."""
    if option == "loss":
        return "If it is the share of messages lost, call it 'message_loss' or 'message_loss (%)'"
    name, ending = QUANTITIES[option][0], ending_of(option)
    if ending not in EXAMPLES:
        return f"If it means {option}, call it that"
    example = f"{name} ({EXAMPLES[ending].split()[1]})"
    return f"If it is the {name}, call it that with the unit that it is in, such as {example!r}"


def _question(header: str, option: str, text: str, value: float) -> str | None:
    """On a number that has no unit, in its header or its cell, if it may be in another."""
    if not value or unit_in(text) or (option == "rate_bps" and value >= SURELY_BPS):
        return None
    if option == "loss" and words(header) == ["loss"]:
        return (
            f"{header!r} was read as the share of messages lost, so {text} is {100 * value:g}%. "
            "If it is an optical loss in dB, remove it. If it is a share, call it 'message_loss'."
        )
    ending = ending_of(option)
    if option == "loss" or ending not in EXAMPLES:
        return None
    amount = format_quantity(value, SYMBOLS.get(ending, ending))
    example = f"{header} ({EXAMPLES[ending].split()[1]})"
    return (
        f"{header!r} has no unit, so {text} was read as {amount}. "
        f"Add the unit that it is in, such as {example!r}."
    )


@dataclass
class Cabling:
    """A graph as it is read, cable by cable, with what was left out of it."""

    graph: nx.Graph = field(default_factory=nx.Graph)
    notes: list[str] = field(default_factory=list)
    unused: dict[str, None] = field(default_factory=dict)  # headers, in the file's order
    questions: dict[str, str] = field(default_factory=dict)  # by header, on its missing unit
    hints_at_rates: bool = False
    _listed: set[tuple[str, str]] = field(default_factory=set)

    def add(
        self, a: str, b: str, cells: Cells, read: Numbers, place: str, directed: bool = True
    ) -> None:
        edge = self._options(cells, read)
        try:
            edge = {key: _codec(value) if key in CODECS else value for key, value in edge.items()}
            self._check_link(edge)
            if edge.get("length_m", 0) < 0:
                raise InputError("its length is negative")
            if a == b:
                raise InputError(f"it joins {a!r} to itself")
            # Links are full duplex, so the way back may be listed too, if it says the same.
            way_back = directed and (a, b) not in self._listed
            if self.graph.has_edge(a, b) and not (way_back and self.graph[a][b] == edge):
                raise InputError(f"duplicate link between {a!r} and {b!r}")
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        self._listed.add((a, b))
        self.graph.add_edge(a, b, **edge)

    def _check_link(self, edge: dict[str, Any]) -> None:
        try:
            Link(**{key: value for key, value in edge.items() if key != "length_m"})
        except InputError as error:  # a delay of 20 s is likely to be one of 20 us
            raise InputError(
                " ".join([f"{error}.", *self.questions.values()]).rstrip(".")
            ) from None

    def _number(self, header: str, option: str, unit: str, cells: Cells, read: Numbers) -> float:
        text, place = cells[header]
        value = read(text, option, unit, place)
        if not unit and (question := _question(header, option, text, value)):
            self.questions.setdefault(header, question)
        return value

    def _options(self, cells: Cells, read: Numbers) -> dict[str, Any]:
        edge: dict[str, Any] = {}
        used: dict[str, str] = {}
        for header, (text, place) in cells.items():
            if found := sense(header):
                option, unit = found
                value = (
                    text if option in CODECS else self._number(header, option, unit, cells, read)
                )
                if edge.setdefault(option, value) != value:
                    other = next(name for name in used if used[name] == option)
                    raise InputError(f"{place}: {other!r} and {header!r} mean the same, but differ")
                used[header] = option
        if "rate_bps" not in edge and (rate := _other_rate(cells)):
            header, unit = rate
            edge["rate_bps"] = self._number(header, "rate_bps", unit, cells, read)
            used[header] = "rate_bps"
        for header, (text, _) in cells.items():
            if header not in used:
                self.unused[header] = None
                if RATE_LIKE_NAME.search(header) or RATE_LIKE_VALUE.search(text):
                    self.hints_at_rates = True
            elif BITS_OR_BYTES.search(header):
                note = f"{header!r} was read as bits. If it means bytes, write B/s."
                if note not in self.notes:
                    self.notes.append(note)
        return edge


def _other_rate(cells: Cells) -> tuple[str, str] | None:
    """The header of a rate, and the unit in it."""
    for name in OTHER_RATES:
        for header in cells:
            if found := meaning(header, {"rate_bps": (name,)}):
                return header, found[1]
    return None


def rate_notes(cabling: Cabling) -> list[str]:
    """A link without a rate carries anything, so a rate that was missed makes everything fit."""
    edges = cabling.graph.edges(data="rate_bps")
    bare = [f"{a} - {b}" for a, b, rate in edges if rate is None]
    if not bare or (len(bare) == len(edges) and not cabling.hints_at_rates):
        return []
    return [
        f"cfsim found no rate for the {named('link', bare)}, though the file seems to give rates. "
        "Such a link is unlimited, unless the option link has a rate. "
        f"Give it a 'rate' with its unit, such as {EXAMPLES['bps']}."
    ]


def _codec(text: object) -> Bfp | FixedPoint | None:
    match = re.fullmatch(
        r"(bfp|fixedpoint)\(?(\d{1,3})\)?|none|complex64", str(text).lower().replace(" ", "")
    )
    if not match:
        raise InputError(f"the codec {text!r} is not like Bfp(9), FixedPoint(8) or complex64")
    return None if not match[1] else (Bfp if match[1] == "bfp" else FixedPoint)(int(match[2]))
