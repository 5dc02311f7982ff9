"""A scenario as JSON. Large arrays and users' code stand as digests, so any change shows."""

import functools
import hashlib
import json
from typing import Any

import networkx as nx
import numpy as np

from cfsim.radio.drop import Drop
from cfsim.radio.given_channels import GivenChannels
from cfsim.scenario.fingerprint import CannotTell, fingerprint
from cfsim.scenario.libraries import package_of
from cfsim.settings import Settings, recorded_options


def digest(value: object) -> str:
    data = value if isinstance(value, bytes) else json.dumps(value).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def describe(value: Any, above: tuple[int, ...] = ()) -> Any:
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else str(value)
    if id(value) in above:
        return "itself"
    inner = functools.partial(describe, above=(*above, id(value)))
    if isinstance(value, np.ndarray | np.generic):
        if value.size <= 64 or value.dtype.hasobject:
            return inner(value.tolist())
        return {"shape": list(value.shape), "digest": digest(value.tobytes())}
    if isinstance(value, Settings):
        fields = {name: inner(option) for name, option in recorded_options(value).items()}
        # With given AP positions, the UEs' floor depends on whether a side was given too.
        if fields.get("ap_xy") is not None and "side_m" not in value.model_fields_set:
            fields["side_m"] = None
        built_in = package_of(type(value).__module__) == "cfsim"
        return {"type": type(value).__name__, **fields, **({} if built_in else _digested(value))}
    if isinstance(value, Drop):
        own = {k: v for k, v in vars(value).items() if k not in ("gain", "covariance", "_notes")}
        if (value.ap_antennas == value.antennas).all():
            del own["ap_antennas"]
        return {"type": "Drop", **inner(own)}
    if isinstance(value, GivenChannels):
        return {"shape": list(value.shape), "digest": f"{value.checksum:08x}"}
    if isinstance(value, nx.Graph):
        return {
            "nodes": inner(list(value.nodes(data=True))),
            "edges": inner(list(value.edges(data=True))),
        }
    if callable(value) or hasattr(value, "quantise"):  # even one that is a named tuple
        return _plugin(value)
    if isinstance(value, dict):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((inner(item) for item in value), key=json.dumps)
    if isinstance(value, complex | bytes | range | slice | type(...)):
        return repr(value)
    return _plugin(value)


def _plugin(value: object) -> dict[str, str]:
    name = getattr(value, "__qualname__", getattr(value, "__name__", type(value).__qualname__))
    return {"type": str(name), **_digested(value)}


def _digested(plugin: object) -> dict[str, str]:
    try:
        return {"digest": fingerprint(plugin)}
    except CannotTell as why:
        return {"no_digest": str(why)}
