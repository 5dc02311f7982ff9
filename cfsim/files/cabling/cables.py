"""Turning a cable's CSV columns or GraphML attributes into the options of its link."""

import functools
import re
from typing import Any

import networkx as nx

from cfsim.errors import InputError
from cfsim.files.tables.headers import HeaderMatch, header_words, match_header
from cfsim.files.tables.numbers import EXAMPLES, NumberReader, unit_in
from cfsim.files.wording import named
from cfsim.fronthaul.codecs.bfp import Bfp
from cfsim.fronthaul.codecs.fixed_point import FixedPoint
from cfsim.fronthaul.link import Link
from cfsim.notes import Note
from cfsim.units import SYMBOLS, ending_of, format_quantity

QUANTITY_HEADERS = {
    "rate_bps": ("rate", "capacity", "bitrate", "speed", "bandwidth", "linkrate", "datarate"),
    "delay_s": ("delay", "latency", "propagationdelay"),
    "length_m": ("length", "distance", "cablelength"),
    "jitter_s": ("jitter",),
    "buffer_bits": ("buffer",),
    "burst_messages": ("burstmessages", "burst"),
    "loss": ("messageloss", "loss"),
}
CODEC_HEADERS = {"codec": ("codec",), "pilot_codec": ("pilotcodec",)}
OPTION_HEADERS = QUANTITY_HEADERS | CODEC_HEADERS
# Other tools use these names for a rate. The first that a cable has is read, if it has no rate.
FALLBACK_RATE_HEADERS = (
    "linkspeedraw",
    "linkspeed",
    "linkcapacity",
    "linkbandwidth",
    "linerate",
    "portspeed",
)
RATE_LIKE_NAME = re.compile(r"(?i)rate|speed|capacity|bandwidth|throughput|bps|bit/s|\bbw(\b|_)")
RATE_LIKE_VALUE = re.compile(r"(?i)\d ?([kmgt](bps|b(it)?s?/s|bit|be|base)|g\b|gb\b)")
# A unit such as GBps may mean bits or bytes.
BITS_OR_BYTES = re.compile(r"B(ps|/S)\W*$")
# No fronthaul is this fast in kbit/s, so a larger number without a unit must be in bit/s.
SURELY_BPS = 1e8
CPU_NAME = re.compile(r"(?i)cpu[ _-]?\d*")

# Maps each header or attribute of one cable to its text, and to that text's place in the file.
CableCells = dict[str, tuple[str, str]]


@functools.lru_cache(maxsize=1000)
def match_cable_header(header: str) -> HeaderMatch | None:
    """Return the link option that a header names and the header's unit, or None to skip it.

    Raises InputError for a header that nearly names an option, such as "max rate", since
    skipping that column would probably be wrong.
    """
    match = match_header(header, OPTION_HEADERS)
    if match or match_header(header, {"rate_bps": FALLBACK_RATE_HEADERS}):
        return match
    words = set(header_words(header))
    for option, names in QUANTITY_HEADERS.items():
        # No option is in dB, so such a column is a fibre's optical loss or the like.
        if words & set(names) and "db" not in words:
            raise InputError(f"{header!r} is unclear. {_naming_advice(option)}. If not, remove it")
    return None


def _naming_advice(option: str) -> str:
    """Return a sentence that tells the user which header to write for a link option.

    It never suggests a name such as rate_bps, which would turn a 25 in Gbit/s into 25 bit/s.
    """
    if option == "loss":
        return (
            "If it is the fraction of messages lost, call it 'message_loss' or 'message_loss (%)'"
        )
    if ending_of(option) not in EXAMPLES:
        return f"If it means {option}, call it that"
    name = QUANTITY_HEADERS[option][0]
    example = _with_example_unit(name, option)
    return f"If it is the {name}, call it that with the unit that it is in, such as {example!r}"


def _with_example_unit(header: str, option: str) -> str:
    """Add a typical unit for an option to a header, as in "rate (Gbit/s)"."""
    _, unit = EXAMPLES[ending_of(option)].split()
    return f"{header} ({unit})"


def _missing_unit_note(header: str, option: str, text: str, value: float) -> Note | None:
    """Return a note on how a number without a unit was read, if it may have been misread.

    This is for a column whose header has no unit. `text` is the cell, and `value` its number.
    """
    if not value or unit_in(text) or (option == "rate_bps" and value >= SURELY_BPS):
        return None
    if option == "loss" and header_words(header) == ["loss"]:
        return Note(
            "loss-read-as-fraction",
            f"{header!r} was read as the fraction of messages lost, so {text} is {100 * value:g}%. "
            "If it is an optical loss in dB, remove it. If it is a fraction, call it "
            "'message_loss'.",
            header=header,
            value=value,
            advised_header="message_loss",
        )
    ending = ending_of(option)
    if option == "loss" or ending not in EXAMPLES:
        return None
    amount = format_quantity(value, SYMBOLS.get(ending, ending))
    example = _with_example_unit(header, option)
    return Note(
        "cable-value-without-unit",
        f"{header!r} has no unit, so {text} was read as {amount}. "
        f"Add the unit that it is in, such as {example!r}.",
        header=header,
        value=value,
        advised_header=example,
    )


class CableGraphBuilder:
    """Builds a fronthaul's graph from a file, cable by cable, and collects notes for the user."""

    def __init__(self, reader: NumberReader) -> None:
        self.graph = nx.Graph()
        self.notes: list[Note] = []
        self.missing_unit_notes: dict[str, Note] = {}  # at most one for each header
        self.unused_headers: dict[str, None] = {}  # a set that keeps the file's order
        self.hints_at_rates = False  # True if something that was not used looks like a rate
        self._reader = reader
        self._listed_ends: set[tuple[str, str]] = set()

    def add_cable(
        self, a: str, b: str, cells: CableCells, place: str, directed: bool = True
    ) -> None:
        """Check a cable between the nodes `a` and `b`, and add it to the graph.

        `place` says where the cable is in the file, for error messages. Links are full duplex, so
        a `directed` file may also list the cable from `b` to `a`, with the same options.
        """
        options = self._read_options(cells)
        try:
            for option, value in options.items():
                if option in CODEC_HEADERS:
                    options[option] = _parse_codec(value)
            self._check_link(options)
            if options.get("length_m", 0) < 0:
                raise InputError("its length is negative")
            if a == b:
                raise InputError(f"it joins {a!r} to itself")
            if self.graph.has_edge(a, b):
                is_reverse = directed and (a, b) not in self._listed_ends
                if not is_reverse or self.graph[a][b] != options:
                    raise InputError(f"duplicate link between {a!r} and {b!r}")
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        self._listed_ends.add((a, b))
        self.graph.add_edge(a, b, **options)

    def missing_rate_notes(self) -> list[Note]:
        """Return a note on the links without a rate, if the file seems meant to give rates.

        Such a link is unlimited, so a rate that the reader missed would make any traffic fit.
        """
        edges = self.graph.edges(data="rate_bps")
        links = [f"{a} - {b}" for a, b, rate_bps in edges if rate_bps is None]
        file_gives_rates = len(links) < len(edges) or self.hints_at_rates
        if not links or not file_gives_rates:
            return []
        sentence = (
            f"cfsim found no rate for the {named('link', links)}, though the file seems to give "
            "rates. Such a link is unlimited, unless the option link has a rate. "
            f"Give it a 'rate' with its unit, such as {EXAMPLES['bps']}."
        )
        return [Note("cable-rate-missing", sentence, links=links)]

    def _check_link(self, options: dict[str, Any]) -> None:
        """Raise InputError if a cable's options do not make a valid `Link`."""
        try:
            Link(**{option: value for option, value in options.items() if option != "length_m"})
        except InputError as error:
            # A missing unit may be the cause: a delay of 20 s is likely to mean 20 us.
            message = " ".join([f"{error}.", *self.missing_unit_notes.values()])
            raise InputError(message.rstrip(".")) from None

    def _read_number(self, header: str, match: HeaderMatch, cells: CableCells) -> float:
        text, place = cells[header]
        value = self._reader.read(text, match.option, match.unit, place)
        if not match.unit:
            note = _missing_unit_note(header, match.option, text, value)
            if note is not None:
                self.missing_unit_notes.setdefault(header, note)
        return value

    def _read_options(self, cells: CableCells) -> dict[str, Any]:
        """Return the link options and the length that a cable's cells give. Codecs stay as text."""
        options: dict[str, Any] = {}
        header_of_option: dict[str, str] = {}
        used_headers = set()
        for header, (text, place) in cells.items():
            match = match_cable_header(header)
            if match is None:
                continue
            is_codec = match.option in CODEC_HEADERS
            value = text if is_codec else self._read_number(header, match, cells)
            first_header = header_of_option.setdefault(match.option, header)
            if options.setdefault(match.option, value) != value:
                raise InputError(
                    f"{place}: {first_header!r} and {header!r} mean the same, but differ"
                )
            used_headers.add(header)
        if "rate_bps" not in options:
            fallback = _find_fallback_rate(cells)
            if fallback is not None:
                header, match = fallback
                options["rate_bps"] = self._read_number(header, match, cells)
                used_headers.add(header)
        self._record_headers(cells, used_headers)
        return options

    def _record_headers(self, cells: CableCells, used_headers: set[str]) -> None:
        """Remember a cable's unused headers, and note any used one whose unit may mean bytes."""
        for header, (text, _) in cells.items():
            if header not in used_headers:
                self.unused_headers[header] = None
                if RATE_LIKE_NAME.search(header) or RATE_LIKE_VALUE.search(text):
                    self.hints_at_rates = True
            elif BITS_OR_BYTES.search(header):
                sentence = f"{header!r} was read as bits. If it means bytes, write B/s."
                if sentence not in self.notes:
                    self.notes.append(Note("unit-read-as-bits", sentence, header=header))


def _find_fallback_rate(cells: CableCells) -> tuple[str, HeaderMatch] | None:
    """Find a cable's rate under another tool's header, such as "LinkSpeed", or return None."""
    for name in FALLBACK_RATE_HEADERS:
        for header in cells:
            if match := match_header(header, {"rate_bps": (name,)}):
                return header, match
    return None


def _parse_codec(text: object) -> Bfp | FixedPoint | None:
    """Return the codec that a cell such as "Bfp(9)" names, or None for uncompressed samples."""
    match = re.fullmatch(
        r"(bfp|fixedpoint)\(?(\d{1,3})\)?|none|complex64", str(text).lower().replace(" ", "")
    )
    if not match:
        raise InputError(f"the codec {text!r} is not like Bfp(9), FixedPoint(8) or complex64")
    name, bits = match.groups()
    if name is None:
        return None
    return Bfp(int(bits)) if name == "bfp" else FixedPoint(int(bits))
