"""A scenario as JSON. Large arrays and users' code stand as digests, so any change shows."""

import functools
import hashlib
import json
import sys
import sysconfig
import types
from typing import Any

import networkx as nx
import numpy as np

from cfsim.radio.drop import Drop
from cfsim.radio.given_channels import GivenChannels
from cfsim.settings import Settings, recorded_options

LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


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
        return {"type": type(value).__name__, **fields}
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
    if isinstance(value, dict):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((inner(item) for item in value), key=json.dumps)
    if isinstance(value, complex | bytes | range | slice | type(...)):
        return repr(value)
    name = getattr(value, "__qualname__", getattr(value, "__name__", type(value).__qualname__))
    return {"type": name, "digest": digest(inner(_contents(value)))}


def _contents(value: Any) -> object:
    """What decides how a user's function, class or object behaves."""
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod | property):
        return value.fget if isinstance(value, property) else value.__func__
    if isinstance(value, types.ModuleType | types.FunctionType | type) and _from_library(value):
        return None
    if isinstance(value, types.FunctionType):
        used = {
            name: value.__globals__[name]
            for name in _names(value.__code__)
            if name in value.__globals__
        }
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
    members = dict(getattr(value, "__dict__", {}))
    if isinstance(value, type | types.ModuleType):
        special = ("__init__", "__call__")
        own = {k: v for k, v in members.items() if k in special or not k.startswith(("__", "_abc"))}
        return [own, getattr(value, "__bases__", ())]
    if _from_library(type(value)):  # its data, but not its locks, caches and handles
        if hasattr(value, "__array__"):
            return np.asarray(value)
        members = {
            k: v for k, v in members.items() if isinstance(v, np.ndarray | float | int | str)
        }
    return [type(value), members]


def _names(code: types.CodeType) -> list[str]:
    nested = [name for c in code.co_consts if isinstance(c, types.CodeType) for name in _names(c)]
    return [*code.co_names, *nested]


def _from_library(value: types.ModuleType | types.FunctionType | type) -> bool:
    name = value.__name__ if isinstance(value, types.ModuleType) else value.__module__ or ""
    if name.partition(".")[0] in ("cfsim", *sys.stdlib_module_names) and name != "__main__":
        return True
    return (getattr(sys.modules.get(name), "__file__", None) or "").startswith(LIBRARIES)
