"""A discrete-event simulator of the cell-free massive MIMO uplink and its fronthaul.

The names here are the public ones. Everything in the submodules is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.1.0"

# Names load on first use, so that `cfsim --help` and workers do not wait for what they never need.
_MODULES = {
    "errors": ("InputError",),
    "files.drops": ("load_drop",),
    "files.graphs": ("load_fronthaul",),
    "files.site": ("load_site",),
    "fronthaul.codecs": ("Bfp", "FixedPoint"),
    "fronthaul.link": ("Ecpri", "Link"),
    "fronthaul.message": ("Payload",),
    "fronthaul.graph": ("Graph",),
    "fronthaul.planned": ("Ring", "Star", "Stripe", "Tree"),
    "fronthaul.topology": ("Outage",),
    "network.protocol": ("Protocol",),
    "network.receivers": ("Receiver",),
    "radio.area": ("Area",),
    "radio.drop": ("Drop",),
    "radio.power": ("Fractional", "MaxMin"),
    "study.comparison": ("compare",),
    "study.export": ("export_mat",),
    "study.results": ("Results", "load_results"),
    "study.runner": ("run",),
    "study.scenario": ("Scenario",),
    "study.scenario_file": ("init", "load_scenario"),
    "study.sweeps": ("sweep",),
    "study.traces": ("analyse_trace",),
}

if TYPE_CHECKING:
    from cfsim.errors import InputError as InputError
    from cfsim.files.drops import load_drop as load_drop
    from cfsim.files.graphs import load_fronthaul as load_fronthaul
    from cfsim.files.site import load_site as load_site
    from cfsim.fronthaul.codecs import Bfp as Bfp
    from cfsim.fronthaul.codecs import FixedPoint as FixedPoint
    from cfsim.fronthaul.graph import Graph as Graph
    from cfsim.fronthaul.link import Ecpri as Ecpri
    from cfsim.fronthaul.link import Link as Link
    from cfsim.fronthaul.message import Payload as Payload
    from cfsim.fronthaul.planned import Ring as Ring
    from cfsim.fronthaul.planned import Star as Star
    from cfsim.fronthaul.planned import Stripe as Stripe
    from cfsim.fronthaul.planned import Tree as Tree
    from cfsim.fronthaul.topology import Outage as Outage
    from cfsim.network.protocol import Protocol as Protocol
    from cfsim.network.receivers import Receiver as Receiver
    from cfsim.radio.area import Area as Area
    from cfsim.radio.drop import Drop as Drop
    from cfsim.radio.power import Fractional as Fractional
    from cfsim.radio.power import MaxMin as MaxMin
    from cfsim.study.comparison import compare as compare
    from cfsim.study.export import export_mat as export_mat
    from cfsim.study.results import Results as Results
    from cfsim.study.results import load_results as load_results
    from cfsim.study.runner import run as run
    from cfsim.study.scenario import Scenario as Scenario
    from cfsim.study.scenario_file import init as init
    from cfsim.study.scenario_file import load_scenario as load_scenario
    from cfsim.study.sweeps import sweep as sweep
    from cfsim.study.traces import analyse_trace as analyse_trace
else:
    __all__ = [name for names in _MODULES.values() for name in names]

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"cfsim.{module}"), name)
        raise AttributeError(f"module 'cfsim' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
