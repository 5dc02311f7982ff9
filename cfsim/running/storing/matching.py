"""Whether a folder's run.json is that of the run in hand, so that `--resume` may use it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cfsim.errors import InputError
from cfsim.results.records import RunRecord

DIGESTS = "digest", "no_digest"  # a plug-in has one of these: see scenario/describe.py
ROUNDED_AGAIN = "1.1.0", "1.2.0"  # the releases that rounded `blocks` again for each new frame
WITHOUT_AP_Z = "1.1.0", "1.2.0"  # the releases whose `load_channels` left out the APs' heights


def check_same(folder: Path, stored: RunRecord, run: RunRecord) -> None:
    old, new = _compared(stored), _compared(run)
    if _has_earlier_rounding(stored, run):
        new["scenario"] = {**new["scenario"], "blocks": run["earlier_blocks"]}
    site = new["scenario"]["deployment"]
    if stored["versions"]["cfsim"] in WITHOUT_AP_Z and isinstance(site, dict):
        site = {option: value for option, value in site.items() if option != "ap_z"}
        new["scenario"] = {**new["scenario"], "deployment": site}
    if stored.get("digest_version") != run["digest_version"]:
        old, new = _plain(old, new)
    for place, plugin in (*_plugins(new, ""), *_plugins(old, "")):
        if "no_digest" in plugin:
            raise InputError(
                f"cannot resume {folder}, since there is no telling whether {plugin['type']} "
                f"({place}) has changed: {plugin['no_digest']}. Run it in a new folder, or open "
                "this one with load_results"
            )
    if change := _difference(old, new, ""):
        raise InputError(f"{folder} was made from a different scenario: {change}")


def unchecked_notes(stored: RunRecord, run: RunRecord) -> list[str]:
    """What `check_same` had to take on trust."""
    names = dict.fromkeys(plugin["type"] for _, plugin in _plugins(run["scenario"], ""))
    if not names or stored.get("digest_version") == run["digest_version"]:
        return []
    return [
        f"cfsim {stored['versions']['cfsim']} made these results. Their plain settings match, but "
        f"their plug-ins were not checked: {', '.join(names)}. If the code or data of one has "
        "changed, run the scenario in a new folder."
    ]


def rounding_notes(stored: RunRecord, run: RunRecord) -> list[str]:
    """A note if `check_same` accepted another number of blocks than the scenario has."""
    if not _has_earlier_rounding(stored, run):
        return []
    return [
        f"cfsim {stored['versions']['cfsim']} made these results, and rounded blocks up to "
        f"{stored['scenario']['blocks']}. A new run would have {run['scenario']['blocks']}."
    ]


def _has_earlier_rounding(stored: RunRecord, run: RunRecord) -> bool:
    return (
        "earlier_blocks" in run
        and stored["versions"]["cfsim"] in ROUNDED_AGAIN
        and stored["scenario"]["blocks"] == run["earlier_blocks"]
    )


def _compared(run: RunRecord) -> Any:
    return {"scenario": run["scenario"], "options": {"pcap": None, **run["options"]}}


def _is_plugin(part: object) -> bool:
    return isinstance(part, dict) and "type" in part and any(key in part for key in DIGESTS)


def _plugins(part: object, place: str) -> Iterator[tuple[str, dict[str, str]]]:
    if isinstance(part, dict) and _is_plugin(part):
        yield place, part
    for inner, where in _inside(part, place):
        yield from _plugins(inner, where)


def _inside(part: object, place: str) -> list[tuple[object, str]]:
    if isinstance(part, dict):
        return [(inner, f"{place}.{key}" if place else key) for key, inner in part.items()]
    if isinstance(part, list):
        return [(inner, f"{place}[{index}]") for index, inner in enumerate(part)]
    return []


def _plain(old: Any, new: Any) -> tuple[Any, Any]:
    """Both without their plug-ins' digests, which earlier releases worked out in another way."""
    if _is_plugin(new):
        if isinstance(old, list):  # they took a named tuple for a list
            return None, None
        if isinstance(old, dict):
            old, new = ({k: v for k, v in one.items() if k not in DIGESTS} for one in (old, new))
    if isinstance(old, dict) and isinstance(new, dict) and list(old) == list(new):
        pairs = {key: _plain(old[key], new[key]) for key in old}
        return {k: pair[0] for k, pair in pairs.items()}, {k: pair[1] for k, pair in pairs.items()}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        items = list(map(_plain, old, new))
        return [pair[0] for pair in items], [pair[1] for pair in items]
    return old, new


def _difference(old: object, new: object, place: str) -> str | None:
    before, now = _inside(old, place), _inside(new, place)
    if before and [where for _, where in before] == [where for _, where in now]:
        changes = (_difference(a, b, where) for (a, where), (b, _) in zip(before, now))
        return next(filter(None, changes), None)
    if old == new and not before:
        return None
    if place.endswith(".digest"):
        return f"{place.removesuffix('.digest')} has other code or data than it had"
    return f"{place} was {old!s:.60}, and is now {new!s:.60}"
