"""What a file's columns or attributes say about a cable, whatever the file's format."""

import functools
import re
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from cfsim.errors import InputError
from cfsim.files.numbers import Numbers
from cfsim.files.table import meaning, words
from cfsim.files.wording import named
from cfsim.fronthaul.codecs import Bfp, FixedPoint
from cfsim.fronthaul.link import Link

QUANTITIES = {
    "rate_bps": ("rate", "capacity", "bitrate", "speed", "bandwidth", "linkrate", "datarate"),
    "delay_s": ("delay", "latency", "propagationdelay"),
    "length_m": ("length", "distance", "cablelength"),
    "jitter_s": ("jitter",),
    "buffer_bits": ("buffer",),
    "burst_messages": ("burstmessages", "burst"),
    "loss": ("loss",),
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
RATE_UNITS = ("linkspeedunits", "linkspeedunit")  # the Topology Zoo's, beside LinkSpeed
RATE_LIKE_NAME = re.compile(r"(?i)rate|speed|capacity|bandwidth|throughput|bps|bit/s|\bbw(\b|_)")
RATE_LIKE_VALUE = re.compile(r"(?i)\d ?([kmgt](bps|b(it)?s?/s|bit|be|base)|g\b|gb\b)")
BITS_OR_BYTES = re.compile(r"B(ps|/S)\W*$")
CPU = re.compile(r"(?i)cpu[ _-]?\d*")

# For each column or attribute of one cable: its text, and where that stands in the file.
Cells = dict[str, tuple[str, str]]


@functools.lru_cache(maxsize=1000)
def sense(header: str) -> tuple[str, str] | None:
    """Other columns are skipped, but one that nearly names an option would be skipped wrongly."""
    found = meaning(header, QUANTITIES | CODECS)
    if found is None and not meaning(header, {"rate_bps": OTHER_RATES}):
        for option, names in QUANTITIES.items():
            if set(names) & set(words(header)):
                raise InputError(f"{header!r} is unclear. If it means {option}, call it that")
    return found


@dataclass
class Cabling:
    """A graph as it is read, cable by cable, with what was left out of it."""

    graph: nx.Graph = field(default_factory=nx.Graph)
    notes: list[str] = field(default_factory=list)
    unused: dict[str, None] = field(default_factory=dict)  # headers, in the file's order
    hints_at_rates: bool = False
    _listed: set[tuple[str, str]] = field(default_factory=set)

    def add(
        self, a: str, b: str, cells: Cells, read: Numbers, place: str, directed: bool = True
    ) -> None:
        edge = self._options(cells, read)
        try:
            edge = {key: _codec(value) if key in CODECS else value for key, value in edge.items()}
            Link(**{key: value for key, value in edge.items() if key != "length_m"})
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

    def _options(self, cells: Cells, read: Numbers) -> dict[str, Any]:
        edge: dict[str, Any] = {}
        used: dict[str, str] = {}
        for header, (text, place) in cells.items():
            if found := sense(header):
                option, unit = found
                value = text if option in CODECS else read(text, option, unit, place)
                if edge.setdefault(option, value) != value:
                    other = next(name for name in used if used[name] == option)
                    raise InputError(f"{place}: {other!r} and {header!r} mean the same, but differ")
                used[header] = option
        if "rate_bps" not in edge and (rate := _other_rate(cells)):
            headers, unit = rate
            text, place = cells[headers[0]]
            edge["rate_bps"] = read(text, "rate_bps", unit, place)
            used |= dict.fromkeys(headers, "rate_bps")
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


def _other_rate(cells: Cells) -> tuple[list[str], str] | None:
    """The header of a rate, then that of its unit if this stands apart, and the unit."""
    units = [header for header in cells if "".join(words(header)) in RATE_UNITS]
    for name in OTHER_RATES:
        for header in cells:
            if header not in units and (found := meaning(header, {"rate_bps": (name,)})):
                if name == "linkspeed" and units and not found[1]:
                    return [header, units[0]], cells[units[0]][0]
                return [header], found[1]
    return None


def rate_notes(cabling: Cabling) -> list[str]:
    """A link without a rate carries anything, so a rate that was missed makes everything fit."""
    edges = cabling.graph.edges(data="rate_bps")
    bare = [f"{a} - {b}" for a, b, rate in edges if rate is None]
    if not bare or (len(bare) == len(edges) and not cabling.hints_at_rates):
        return []
    return [
        f"cfsim found no rate for the {named('link', bare)}, though the file seems to give rates. "
        "Such a link is unlimited, unless the option link has a rate. Give it a rate_bps."
    ]


def _codec(text: object) -> Bfp | FixedPoint | None:
    match = re.fullmatch(
        r"(bfp|fixedpoint)\(?(\d{1,3})\)?|none|complex64", str(text).lower().replace(" ", "")
    )
    if not match:
        raise InputError(f"the codec {text!r} is not like Bfp(9), FixedPoint(8) or complex64")
    return None if not match[1] else (Bfp if match[1] == "bfp" else FixedPoint)(int(match[2]))
