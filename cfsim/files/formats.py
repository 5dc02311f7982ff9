"""Recognising file formats that cfsim does not read, to tell the user how to convert them."""

import re
from pathlib import Path

from cfsim.errors import InputError
from cfsim.files.text import read_text
from cfsim.notes import Note

OCTAVE_ADVICE = (
    "In Octave, load it and save it with -v7 for load_drop, or write gains with csvwrite"
)
NPY_ADVICE = (
    "Only load_channels does. For load_drop, save it with np.savez(path, R=R), and for load_site "
    "with np.savetxt"
)
TO_GRAPHML = "Convert it with NetworkX: nx.write_graphml({}, 'cables.graphml')"
TO_CSV = "Save it as CSV with the columns lat and lon, as QGIS and ogr2ogr can"

# Each entry has a pattern for the start of a file, the format's name, and advice for the user.
BINARY_FORMATS = [
    (rb"# Created by Octave|# name: \w+\s+# type: ", "Octave's text format", OCTAVE_ADVICE),
    (rb"Octave-1-[LB]", "Octave's binary format", OCTAVE_ADVICE),
    (rb"\x1f\x8b", "gzip format", "Unpack it first"),
    (rb"\x93NUMPY", "NumPy's .npy format", NPY_ADVICE),
    (rb"PAR1\x15", "Parquet format", "Save it as CSV, as pandas can"),
]
TEXT_FORMATS = [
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
    """Raise InputError, with advice, if a file's first bytes show a format that is not read."""
    with file.open("rb") as stream:
        start = stream.read(200)
    for pattern, name, advice in BINARY_FORMATS:
        if re.match(pattern, start):
            raise unsupported_format(name, advice)


def read_table_text(file: Path) -> str:
    """Return the text of a CSV or GraphML file. A file in another known format is refused."""
    refuse_other_formats(file)
    with file.open("rb") as stream:
        binary = re.match(rb"(MATLAB \d\.\d MAT-file)|\x89HDF\r\n", stream.read(32))
    if binary:
        raise InputError(
            f"it is {'a .mat' if binary[1] else 'an HDF5'} file, not text. Read it with "
            "load_drop, or with load_channels if it holds channels"
        )
    text = read_text(file)
    start = text[:2000]
    if "<graphml" not in start:  # Descriptions in GraphML may hold any text.
        for pattern, name, advice in TEXT_FORMATS:
            if re.search(pattern, start):
                raise unsupported_format(name, advice)
    return text


def code_page_notes(file: Path, text: str) -> list[Note]:
    """Return a note if a file is not in Unicode, since its code page then had to be guessed."""
    if text.isascii():
        return []
    data = file.read_bytes()
    is_utf_16 = b"\0" in data
    is_utf_8 = data.decode("utf-8", "ignore").encode() == data
    if is_utf_16 or is_utf_8:
        return []
    sentence = "the text is not UTF-8, and was read as Western European. Only names can suffer."
    return [Note("code-page-guessed", sentence)]


def unsupported_format(name: str, advice: str) -> InputError:
    return InputError(f"it is in {name}, which cfsim does not read. {advice}")
