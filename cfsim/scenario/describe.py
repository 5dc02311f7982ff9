"""Turning a scenario into JSON data, so that a later run can tell whether it has changed.

Large arrays and users' code are replaced by their digests.
"""

import functools
import hashlib
import json
from typing import Any

import networkx as nx
import numpy as np

from cfsim.radio.drop import Drop
from cfsim.radio.given_channels import GivenChannels
from cfsim.scenario.fingerprint import NoFingerprint, fingerprint
from cfsim.scenario.libraries import package_of
from cfsim.settings import Settings, recorded_options

LARGEST_LISTED_ARRAY = 64  # A larger array is replaced by its shape and its digest.


def digest(value: object) -> str:
    """Return a hash of 16 hex digits, for bytes or for anything that JSON can hold."""
    data = value if isinstance(value, bytes) else json.dumps(value).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def describe(value: Any, ancestors: tuple[int, ...] = ()) -> Any:
    """Convert a scenario, or any value in one, to data that JSON can hold.

    `ancestors` has the ids of the objects that contain this value, so that a cycle ends.
    """
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else str(value)
    if id(value) in ancestors:
        return "itself"
    describe_part = functools.partial(describe, ancestors=(*ancestors, id(value)))
    if isinstance(value, np.ndarray | np.generic):
        if value.size <= LARGEST_LISTED_ARRAY or value.dtype.hasobject:
            return describe_part(value.tolist())
        return {"shape": list(value.shape), "digest": digest(value.tobytes())}
    if isinstance(value, Settings):
        fields = {name: describe_part(option) for name, option in recorded_options(value).items()}
        # With given AP positions, the area of the UEs depends on whether side_m was given too.
        if fields.get("ap_xy") is not None and "side_m" not in value.model_fields_set:
            fields["side_m"] = None
        if package_of(type(value).__module__) != "cfsim":  # A user's subclass may add code.
            fields |= _digest_entry(value)
        return {"type": type(value).__name__, **fields}
    if isinstance(value, Drop):
        left_out = {"gain", "covariance", "_notes"}
        if (value.ap_antennas == value.antennas).all():
            left_out.add("ap_antennas")
        attributes = {name: item for name, item in vars(value).items() if name not in left_out}
        return {"type": "Drop", **describe_part(attributes)}
    if isinstance(value, GivenChannels):
        return {"shape": list(value.shape), "digest": f"{value.checksum:08x}"}
    if isinstance(value, nx.Graph):
        return {
            "nodes": describe_part(list(value.nodes(data=True))),
            "edges": describe_part(list(value.edges(data=True))),
        }
    # This comes before the containers, since a user's codec may be a named tuple.
    if callable(value) or hasattr(value, "quantise"):
        return _describe_plugin(value)
    if isinstance(value, dict):
        return {str(key): describe_part(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe_part(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((describe_part(item) for item in value), key=json.dumps)
    if isinstance(value, complex | bytes | range | slice | type(...)):
        return repr(value)
    return _describe_plugin(value)


def _describe_plugin(plugin: object) -> dict[str, str]:
    name = getattr(plugin, "__qualname__", getattr(plugin, "__name__", type(plugin).__qualname__))
    return {"type": str(name), **_digest_entry(plugin)}


def _digest_entry(plugin: object) -> dict[str, str]:
    """Return a dict with a plug-in's "digest", or with the reason for "no_digest"."""
    try:
        return {"digest": fingerprint(plugin)}
    except NoFingerprint as why:
        return {"no_digest": str(why)}
