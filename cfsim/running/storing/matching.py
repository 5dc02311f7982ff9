"""Check that a folder's run.json describes the requested run, so that `--resume` may use it.

The records are nested JSON. A *path* names a place in one, as in "scenario.receivers[0].combiner".
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cfsim.errors import InputError
from cfsim.notes import Note
from cfsim.results.records import RunRecord

# A plug-in's record has a digest of its code and data, or else the reason why none could be made.
# See scenario/describe.py.
DIGEST_KEYS = "digest", "no_digest"
ROUNDED_AGAIN = "1.1.0", "1.2.0"  # the releases that rounded `blocks` again for each new frame
WITHOUT_AP_Z = "1.1.0", "1.2.0"  # the releases whose `load_channels` left out the APs' heights


def check_same_run(folder: Path, stored: RunRecord, run: RunRecord) -> None:
    """Raise an InputError unless the `stored` record has the same scenario and options as `run`.

    Known differences in how earlier releases recorded a scenario are allowed. A plug-in that has
    no digest is an error too, because a change in it could not be seen.
    """
    old = _scenario_and_options(stored)
    new = _scenario_and_options(run)
    if _has_earlier_rounding(stored, run):
        new["scenario"] = {**new["scenario"], "blocks": run["earlier_blocks"]}
    deployment = new["scenario"]["deployment"]
    if stored["versions"]["cfsim"] in WITHOUT_AP_Z and isinstance(deployment, dict):
        new["scenario"] = {**new["scenario"], "deployment": _without_keys(deployment, "ap_z")}
    if stored.get("digest_version") != run["digest_version"]:
        old, new = _without_digests(old, new)
    for path, plugin in (*_plugins(new, ""), *_plugins(old, "")):
        if "no_digest" in plugin:
            raise InputError(
                f"cannot resume {folder}, since there is no telling whether {plugin['type']} "
                f"({path}) has changed: {plugin['no_digest']}. Run it in a new folder, or open "
                "this one with load_results"
            )
    if change := _first_difference(old, new, ""):
        raise InputError(f"{folder} was made from a different scenario: {change}")


def unchecked_plugin_notes(stored: RunRecord, run: RunRecord) -> list[Note]:
    """Return a note if the plug-ins went unchecked, as another release made their digests."""
    names = list(dict.fromkeys(plugin["type"] for _, plugin in _plugins(run["scenario"], "")))
    if not names or stored.get("digest_version") == run["digest_version"]:
        return []
    release = stored["versions"]["cfsim"]
    sentence = (
        f"cfsim {release} made these results. Their plain settings match, but their plug-ins were "
        f"not checked: {', '.join(names)}. If the code or data of one has changed, run the "
        "scenario in a new folder."
    )
    return [Note("plugins-not-checked", sentence, release=release, plugins=names)]


def rounding_notes(stored: RunRecord, run: RunRecord) -> list[Note]:
    """Return a note if an earlier release rounded `blocks` to another number than this one does."""
    if not _has_earlier_rounding(stored, run):
        return []
    release = stored["versions"]["cfsim"]
    stored_blocks = stored["scenario"]["blocks"]
    blocks = run["scenario"]["blocks"]
    note = Note(
        "stored-blocks-differ",
        f"cfsim {release} made these results, and rounded blocks up to {stored_blocks}. A new run "
        f"would have {blocks}.",
        release=release,
        stored_blocks=stored_blocks,
        blocks=blocks,
    )
    return [note]


def _has_earlier_rounding(stored: RunRecord, run: RunRecord) -> bool:
    """Return True if the stored `blocks` is what an old release's rounding gives this run."""
    return (
        "earlier_blocks" in run
        and stored["versions"]["cfsim"] in ROUNDED_AGAIN
        and stored["scenario"]["blocks"] == run["earlier_blocks"]
    )


def _scenario_and_options(run: RunRecord) -> Any:
    return {"scenario": run["scenario"], "options": {"pcap": None, **run["options"]}}


def _is_plugin(value: object) -> bool:
    return isinstance(value, dict) and "type" in value and any(key in value for key in DIGEST_KEYS)


def _plugins(value: object, path: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield the path and the record of every plug-in inside the JSON value at `path`."""
    if isinstance(value, dict) and _is_plugin(value):
        yield path, value
    for child_path, child in _children(value, path).items():
        yield from _plugins(child, child_path)


def _children(value: object, path: str) -> dict[str, object]:
    """Return the entries of a JSON dict or list by their paths. Other values have no entries."""
    if isinstance(value, dict):
        return {f"{path}.{key}" if path else key: child for key, child in value.items()}
    if isinstance(value, list):
        return {f"{path}[{index}]": child for index, child in enumerate(value)}
    return {}


def _without_keys(record: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in keys}


def _without_digests(old: Any, new: Any) -> tuple[Any, Any]:
    """Remove the plug-ins' digests from two records, as old releases made them differently."""
    if _is_plugin(new):
        if isinstance(old, list):  # Earlier releases recorded a named tuple as a plain list.
            return None, None
        if isinstance(old, dict):
            old = _without_keys(old, *DIGEST_KEYS)
            new = _without_keys(new, *DIGEST_KEYS)
    if isinstance(old, dict) and isinstance(new, dict) and list(old) == list(new):
        old_values, new_values = _without_digests(list(old.values()), list(new.values()))
        return dict(zip(old, old_values)), dict(zip(new, new_values))
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = list(map(_without_digests, old, new))
        return [old_item for old_item, _ in pairs], [new_item for _, new_item in pairs]
    return old, new


def _first_difference(old: object, new: object, path: str) -> str | None:
    """Describe the first place where two JSON values differ, or return None if there is none."""
    old_children = _children(old, path)
    new_children = _children(new, path)
    if old_children and list(old_children) == list(new_children):
        for child_path, old_child in old_children.items():
            if change := _first_difference(old_child, new_children[child_path], child_path):
                return change
        return None
    # Dicts that are equal but in another order count as different, as the order matters.
    if old == new and not old_children:
        return None
    if path.endswith(".digest"):
        return f"{path.removesuffix('.digest')} has other code or data than it had"
    return f"{path} was {old!s:.60}, and is now {new!s:.60}"
