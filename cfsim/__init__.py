"""An event simulator of cell-free massive MIMO and its fronthaul, up and down.

Describe a network as a `Scenario`, and `run` it. The names here are the public
ones, and help() on each gives its options and an example. Everything in the
submodules is internal.

Example:
    >>> import cfsim
    >>> area = cfsim.Area(aps=4, ues=2, side_m=100)
    >>> results = cfsim.run(cfsim.Scenario(deployment=area, blocks=10), jobs=1)
    >>> list(results.summary.receiver)
    ['L1-mmse', 'L2-mmse', 'L3-mmse', 'L4-mmse']
"""

import lazy_loader

__version__ = "1.3.0"

# The names are listed in __init__.pyi. Each loads on first use, so that `cfsim --help` and
# workers do not wait for what they never need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
