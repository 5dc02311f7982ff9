"""Changing a scenario's options by name, and reading their values from typed text."""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cfsim.detection.ldpc.settings import Ldpc
from cfsim.errors import InputError, unknown
from cfsim.fronthaul.codecs.bfp import Bfp
from cfsim.fronthaul.codecs.fixed_point import FixedPoint
from cfsim.fronthaul.link import Ecpri
from cfsim.fronthaul.topologies.topology import OUTAGE_EXAMPLES, Outage
from cfsim.radio.allocation.power import Fractional, MaxMin
from cfsim.radio.impairments.hardware import Hardware
from cfsim.radio.nr import Nr
from cfsim.scenario.typed_lists import split_list
from cfsim.settings import S, Settings
from cfsim.units import UNITS, check_units_are_clear, ending_of, parse_quantity

OptionPath = tuple[str, ...]  # such as ("fronthauls", "star", "link", "rate_bps")
KEYWORDS = {"none": None, "complex64": None, "true": True, "false": False, "inf": float("inf")}
LISTS_OF_INDICES = "pilots", "sic_order", "order", "mcs"  # here a comma is never a decimal point
# The settings that can be typed as a call, such as Bfp(9).
TYPED_CLASSES = Bfp, FixedPoint, Ecpri, Fractional, MaxMin, Nr, Hardware, Ldpc
CLASS_BY_NAME = {cls.__name__.lower(): cls for cls in TYPED_CLASSES}
# The name of a node, in single quotes, in double quotes or bare.
NODE_NAME = re.compile(r"""'([^']+)'|"([^"]+)"|([^'"()\[\],][^()\[\],]*)""")


def apply_settings(scenario: S, settings: Mapping[str, Any]) -> S:
    """Return a copy of a scenario, or of any settings, with options changed at any depth.

    A key such as "rate_bps" sets every option of that name. Names in front of it narrow it down,
    as in "stripe.rate_bps". A value may be text, which `parse_value` reads.
    """
    changes = {}
    for key, value in settings.items():
        for path in _matching_paths(scenario, key):
            changes[path] = parse_value(value, path[-1])
    return _with_changes(scenario, changes)


def _matching_paths(scenario: Settings, key: str) -> list[OptionPath]:
    """Return the path of each option that a dotted key names. Raise an error if there is none."""
    paths = list(_option_paths(scenario))
    wanted = key.strip().split(".")
    if tuple(wanted) in paths:
        return [tuple(wanted)]

    def fits(path: OptionPath) -> bool:
        # The key's names must occur in the path in their order, but need not be adjacent. Testing
        # `in` on an iterator checks that. A fronthaul's name may itself contain dots.
        steps = iter(".".join(path[:-1]).split("."))
        return path[-1] == wanted[-1] and all(step in steps for step in wanted[:-1])

    matching = [path for path in paths if fits(path)]
    if not matching:
        names = dict.fromkeys(path[-1] for path in paths)
        if wanted[-1] in names:
            full_keys = [".".join(path) for path in paths if path[-1] == wanted[-1]]
            raise unknown("setting", key, full_keys)
        raise unknown("setting", key, names)
    return matching


def _children(value: object) -> dict[str, object]:
    """Return what a key can name one level inside a value: options, dict keys or indices."""
    if isinstance(value, Settings):
        return {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, tuple) and all(isinstance(item, Settings) for item in value):
        return {str(index): item for index, item in enumerate(value)}
    return value if isinstance(value, dict) else {}


def _option_paths(value: object) -> Iterator[OptionPath]:
    """Yield the path of every option inside a value, at any depth."""
    for name, child in _children(value).items():
        if isinstance(value, Settings):
            yield (name,)
        yield from ((name, *rest) for rest in _option_paths(child))


def _with_changes(value: Any, changes: dict[OptionPath, Any]) -> Any:
    """Return a copy of a value in which the option at each path has its new value.

    Each settings object is rebuilt only once, so options that must agree can change together.
    """
    value = changes.get((), value)
    children = _children(value)
    changed = {}
    for name in dict.fromkeys(path[0] for path in changes if path):
        if name not in children:
            raise InputError(f"the setting {name} does not exist in {value!r:.60}")
        below = {path[1:]: change for path, change in changes.items() if path[:1] == (name,)}
        changed[name] = _with_changes(children[name], below)
    if not changed:
        return value
    if isinstance(value, Settings):
        return value.replace(**changed)
    merged = children | changed
    return merged if isinstance(value, dict) else tuple(merged.values())


def parse_value(value: object, option: str) -> Any:
    """Convert the text that a user typed for an option into the value that it stands for.

    That is a number, a string, None, a bool, a list, an outage, or settings such as Bfp(9). The
    text is never run as code. A value that is not text is returned as it is.
    """
    if not isinstance(value, str):
        return value
    text = value.strip()
    if len(split_list(text)) > 1 or (text[:1], text[-1:]) == ("[", "]"):
        return _parse_list(text, option)
    if option == "outages" and re.match(r"outage\b", text, re.IGNORECASE):
        return _parse_outage(text)
    if text.lower() in KEYWORDS:
        return KEYWORDS[text.lower()]
    if re.fullmatch(r"[-+]?\d{1,40}", text):
        return int(text)
    if re.match(r"[-+]?\.?\d", text):
        return _parse_number_or_name(text, option)
    call = re.fullmatch(r"([A-Za-z]+)(?:\((.*)\)|(\d*))", text)
    if call and call[1].lower() in CLASS_BY_NAME:  # such as Bfp(9), bfp9 or Ecpri
        positional, named = _parse_arguments(call[2] or call[3] or "")
        try:
            return CLASS_BY_NAME[call[1].lower()](*positional, **named)
        except TypeError:
            raise InputError(f"{option}={text}: the arguments do not fit") from None
    is_quoted = re.fullmatch(r"'[^'\\\n]*'|\"[^\"\\\n]*\"", text)
    return ast.literal_eval(text) if is_quoted else text


def parse_values(values: Sequence[object], option: str) -> list[Any]:
    """Convert several typed values of one option, such as the items of a list or of a sweep."""
    check_units_are_clear(values, option)
    return [parse_value(value, option) for value in values]


def _parse_list(text: str, option: str) -> list[Any]:
    """Convert a list, with or without its brackets. Refuse what may be a decimal comma, as 2,5."""
    if re.fullmatch(r"\d+(,\d+)[^,]*", text) and option not in LISTS_OF_INDICES:
        raise InputError(f"{option}={text}: write a decimal point, or a list in [brackets]")
    without_brackets = text if len(split_list(text)) > 1 else text[1:-1]
    return parse_values([item for item in split_list(without_brackets) if item], option)


def _parse_arguments(text: str) -> tuple[list[Any], dict[str, Any]]:
    """Convert the text between a call's brackets into its positional and its named arguments."""
    positional = []
    named = {}
    for argument in filter(None, split_list(text)):
        name, _, value = argument.rpartition("=")
        name = name.strip()
        if name:
            named[name] = parse_value(value, name)
        else:
            positional.append(parse_value(value, ""))
    return positional, named


def _parse_number_or_name(text: str, option: str) -> float | str:
    """Convert text that starts with a digit to a number, or leave it as text if it is not one.

    Names such as 16QAM and 7D1S2U start with a digit too, and are checked by their option. An
    option that has a unit must be given a number.
    """
    try:
        return parse_quantity(text, option)
    except InputError:
        if ending_of(option) in UNITS:
            raise
        return text


def _parse_outage(text: str) -> Outage:
    """Convert text such as "Outage(ap3, start_s=1ms)" to an `Outage`."""
    try:
        call = re.fullmatch(r"\w+\s*\((.*)\)", text)
        options: dict[str, Any] = {}
        arguments = split_list(call[1]) if call else []
        for item in filter(None, arguments):
            named = re.fullmatch(r"(\w+)\s*=(.*)", item)
            name, value = (named[1], named[2].strip()) if named else ("where", item)
            if name in options:
                raise InputError(f"{name} is given twice. Write it as in {OUTAGE_EXAMPLES}")
            options[name] = _parse_place(value) if name == "where" else parse_value(value, name)
        if "where" not in options:
            raise InputError(f"write it as in {OUTAGE_EXAMPLES}")
        return Outage(**options)
    except InputError as error:
        raise InputError(f"outages={text:.80}: {error}") from None


def _parse_place(text: str) -> str | tuple[str, ...]:
    """Convert the place of an outage to a node's name, or to the names of a cable's two ends.

    A name always stays text, since an AP may be called 12 or none.
    """
    bracketed = text[:1] + text[-1:] in ("()", "[]")
    items = split_list(text[1:-1]) if bracketed else [text]
    matches = [NODE_NAME.fullmatch(item) for item in items]
    names = tuple(match[1] or match[2] or match[3] for match in matches if match)
    if len(names) != len(items) or len(names) > 2:
        raise InputError(
            "its place is one name, or a cable's two ends in brackets. "
            "Put a name in quotes if it has commas or brackets"
        )
    return names if len(names) == 2 else names[0]
