"""Two rules of the package's style that a machine can check."""

import ast
from collections import defaultdict

from helpers import ROOT

# A docstring that starts with one of these words is a fragment, which needs its name to be read.
FRAGMENT_STARTS = {"Of", "With", "For", "Those", "As", "If", "So", "It", "Its", "At", "In", "From"}


def definitions():
    for file in sorted((ROOT / "cfsim").rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef | ast.FunctionDef):
                yield f"{file.relative_to(ROOT)}:{node.lineno}", node


def test_no_two_classes_have_the_same_name():
    places = defaultdict(list)
    for place, node in definitions():
        if isinstance(node, ast.ClassDef):
            places[node.name].append(place)
    assert len(places) > 100
    assert {name: found for name, found in places.items() if len(found) > 1} == {}


def test_no_docstring_opens_as_a_fragment():
    first_words = {
        place: docstring.split()[0]
        for place, node in definitions()
        if (docstring := ast.get_docstring(node))
    }
    assert len(first_words) > 1000
    assert {place: word for place, word in first_words.items() if word in FRAGMENT_STARTS} == {}
