"""A discrete-event simulator of cell-free massive MIMO and its fronthaul.

It covers both the uplink and the downlink. Describe a network as a `Scenario`,
and `run` it. The names in this module are public, and help() on each gives its
options and an example. Everything in the submodules is internal.

Example:
    >>> import cfsim
    >>> area = cfsim.Area(aps=4, ues=2, side_m=100)
    >>> results = cfsim.run(cfsim.Scenario(deployment=area, blocks=10), jobs=1)
    >>> list(results.summary.receiver)
    ['L1-mmse', 'L2-mmse', 'L3-mmse', 'L4-mmse']
"""

import lazy_loader

__version__ = "1.3.0"

# The public names are listed in __init__.pyi. Each is imported on first use, so that
# `cfsim --help` and the worker processes do not wait for modules that they never need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
