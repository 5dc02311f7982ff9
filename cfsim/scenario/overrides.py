"""Changing a scenario's options by name, with values as people type them."""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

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

Path = tuple[str, ...]
WORDS = {"none": None, "complex64": None, "true": True, "false": False, "inf": float("inf")}
KINDS = Bfp, FixedPoint, Ecpri, Fractional, MaxMin, Nr, Hardware
MAKERS = {kind.__name__.lower(): kind for kind in KINDS}
NAME = re.compile(r"""'([^']+)'|"([^"]+)"|([^'"()\[\],][^()\[\],]*)""")  # in quotes or bare


def apply_settings(scenario: S, settings: Mapping[str, Any]) -> S:
    """A key is an option's name, after any of the names on the way to it. It sets all matches."""
    changes = {}
    for key, value in settings.items():
        for path in matches(scenario, key):
            changes[path] = parse_value(value, path[-1])
    return _changed(scenario, changes)


def matches(scenario: Settings, key: str) -> list[Path]:
    paths, wanted = list(_paths(scenario)), key.strip().split(".")
    if tuple(wanted) in paths:
        return [tuple(wanted)]

    def fits(path: Path) -> bool:
        steps = iter(".".join(path[:-1]).split("."))
        return path[-1] == wanted[-1] and all(step in steps for step in wanted[:-1])

    found = [path for path in paths if fits(path)]
    if not found:
        names = dict.fromkeys(path[-1] for path in paths)
        if wanted[-1] in names:
            raise unknown("setting", key, [".".join(p) for p in paths if p[-1] == wanted[-1]])
        raise unknown("setting", key, names)
    return found


def _parts(value: object) -> dict[str, object]:
    if isinstance(value, Settings):
        return {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, tuple) and all(isinstance(item, Settings) for item in value):
        return {str(index): item for index, item in enumerate(value)}
    return value if isinstance(value, dict) else {}


def _paths(value: object) -> Iterator[Path]:
    for name, part in _parts(value).items():
        if isinstance(value, Settings):
            yield (name,)
        yield from ((name, *rest) for rest in _paths(part))


def _changed(value: Any, changes: dict[Path, Any]) -> Any:
    """All at once, so that options which must agree can be changed together."""
    value = changes.get((), value)
    parts, new = _parts(value), {}
    for name in dict.fromkeys(path[0] for path in changes if path):
        if name not in parts:
            raise InputError(f"the setting {name} does not exist in {value!r:.60}")
        below = {path[1:]: change for path, change in changes.items() if path[:1] == (name,)}
        new[name] = _changed(parts[name], below)
    if not new:
        return value
    if isinstance(value, Settings):
        return value.replace(**new)
    return {**parts, **new} if isinstance(value, dict) else tuple({**parts, **new}.values())


def parse_value(value: object, option: str) -> Any:
    """Text becomes a number, a word, a list, a codec or an outage. It is never run as code."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if len(split_list(text)) > 1 or (text[:1], text[-1:]) == ("[", "]"):
        if re.fullmatch(r"\d+(,\d+)[^,]*", text) and option not in ("pilots", "sic_order", "order"):
            raise InputError(f"{option}={text}: write a decimal point, or a list in [brackets]")
        inner = text if len(split_list(text)) > 1 else text[1:-1]
        return parse_values([item for item in split_list(inner) if item], option)
    if option == "outages" and re.match(r"outage\b", text, re.IGNORECASE):
        return _outage(text)
    if text.lower() in WORDS:
        return WORDS[text.lower()]
    if re.fullmatch(r"[-+]?\d{1,40}", text):
        return int(text)
    if re.match(r"[-+]?\.?\d", text):
        return _number_or_word(text, option)
    call = re.fullmatch(r"([A-Za-z]+)(?:\((.*)\)|(\d*))", text)
    if call and call[1].lower() in MAKERS:
        given = [item.rpartition("=") for item in split_list(call[2] or call[3] or "") if item]
        values = [(name.strip(), parse_value(item, name.strip())) for name, _, item in given]
        try:
            named = {name: item for name, item in values if name}
            return MAKERS[call[1].lower()](*(item for name, item in values if not name), **named)
        except TypeError:
            raise InputError(f"{option}={text}: the arguments do not fit") from None
    return ast.literal_eval(text) if re.fullmatch(r"'[^'\\\n]*'|\"[^\"\\\n]*\"", text) else text


def parse_values(values: Sequence[object], option: str) -> list[Any]:
    """Several values of one option, as in a list or a sweep."""
    check_units_are_clear(values, option)
    return [parse_value(value, option) for value in values]


def _number_or_word(text: str, option: str) -> float | str:
    """Words such as 16QAM and 7D1S2U start with a digit too. The option itself checks those."""
    try:
        return parse_quantity(text, option)
    except InputError:
        if ending_of(option) in UNITS:
            raise
        return text


def _outage(text: str) -> Outage:
    """Its place is names, whatever they look like: an AP may be called 12 or none."""
    try:
        call = re.fullmatch(r"\w+\s*\((.*)\)", text)
        options: dict[str, Any] = {}
        for item in filter(None, split_list(call[1]) if call else ()):
            named = re.fullmatch(r"(\w+)\s*=(.*)", item)
            name, value = (named[1], named[2].strip()) if named else ("where", item)
            if name in options:
                raise InputError(f"{name} is given twice. Write it as in {OUTAGE_EXAMPLES}")
            options[name] = _place(value) if name == "where" else parse_value(value, name)
        if "where" not in options:
            raise InputError(f"write it as in {OUTAGE_EXAMPLES}")
        return Outage(**options)
    except InputError as error:
        raise InputError(f"outages={text:.80}: {error}") from None


def _place(text: str) -> str | tuple[str, ...]:
    bracketed = text[:1] + text[-1:] in ("()", "[]")
    found = [NAME.fullmatch(name) for name in (split_list(text[1:-1]) if bracketed else [text])]
    names = tuple(name[1] or name[2] or name[3] for name in found if name)
    if not len(names) == len(found) <= 2:
        raise InputError(
            "its place is one name, or a cable's two ends in brackets. "
            "Put a name in quotes if it has commas or brackets"
        )
    return names if len(names) == 2 else names[0]
