"""Formats that cfsim knows but does not read, each with the way to convert it."""

import re
from pathlib import Path

from cfsim.errors import InputError
from cfsim.files.text import read_text

OCTAVE = "In Octave, load it and save it with -v7 for load_drop, or write gains with csvwrite"
NPY = (
    "Only load_channels does. For load_drop, save it with np.savez(path, R=R), and for load_site "
    "with np.savetxt"
)
TO_GRAPHML = "Convert it with NetworkX: nx.write_graphml({}, 'cables.graphml')"
TO_CSV = "Save it as CSV with the columns lat and lon, as QGIS and ogr2ogr can"

# How a file starts, what it then is, and what to do.
BY_BYTES = [
    (rb"# Created by Octave|# name: \w+\s+# type: ", "Octave's text format", OCTAVE),
    (rb"Octave-1-[LB]", "Octave's binary format", OCTAVE),
    (rb"\x1f\x8b", "gzip format", "Unpack it first"),
    (rb"\x93NUMPY", "NumPy's .npy format", NPY),
    (rb"PAR1\x15", "Parquet format", "Save it as CSV, as pandas can"),
]
BY_TEXT = [
    (r"(?m)^\s*graph\s*\[\s*(?:$|\w+\s)", "GML", TO_GRAPHML.format("nx.read_gml(path)")),
    (r"<gexf\b", "GEXF", TO_GRAPHML.format("nx.read_gexf(path)")),
    (r"(?im)^\*vertices\s+\d", "Pajek's format", TO_GRAPHML.format("nx.read_pajek(path)")),
    (
        r"(?m)^\s*(?:strict\s+)?(?:di)?graph\b[^\n,;{]*\{",
        "Graphviz's DOT format",
        TO_GRAPHML.format("nx.nx_pydot.read_dot(path)"),
    ),
    (r"<kml\b", "KML", TO_CSV),
    (r'"type"\s*:\s*"FeatureCollection"', "GeoJSON", TO_CSV),
    (r'\A[\s\[]*\{\s*"', "JSON", "Save it as CSV, as pandas can, or a graph as GraphML"),
]


def refuse_other_formats(file: Path) -> None:
    with file.open("rb") as stream:
        start = stream.read(200)
    for pattern, name, advice in BY_BYTES:
        if re.match(pattern, start):
            raise not_read(name, advice)


def read_table_text(file: Path) -> str:
    """The text of a file that should be CSV or GraphML."""
    refuse_other_formats(file)
    with file.open("rb") as stream:
        if kind := re.match(rb"(MATLAB \d\.\d MAT-file)|\x89HDF\r\n", stream.read(32)):
            raise InputError(
                f"it is {'a .mat' if kind[1] else 'an HDF5'} file, not text. Read it with "
                "load_drop, or with load_channels if it holds channels"
            )
    text = read_text(file)
    start = text[:2000]
    if "<graphml" not in start:  # its descriptions may hold any text
        for pattern, name, advice in BY_TEXT:
            if re.search(pattern, start):
                raise not_read(name, advice)
    return text


def code_page_notes(file: Path, text: str) -> list[str]:
    """Nothing in a file says which code page it has, so that is a guess."""
    if text.isascii():
        return []
    data = file.read_bytes()
    if b"\0" in data or data.decode("utf-8", "ignore").encode() == data:  # UTF-16, or UTF-8
        return []
    return ["the text is not UTF-8, and was read as Western European. Only names can suffer."]


def not_read(name: str, advice: str) -> InputError:
    return InputError(f"it is in {name}, which cfsim does not read. {advice}")
