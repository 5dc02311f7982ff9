"""A discrete-event simulator of the cell-free massive MIMO uplink and its fronthaul.

The names here are the public ones. Everything in the submodules is internal.
"""

import lazy_loader

__version__ = "1.1.0"

# The names are listed in __init__.pyi. Each loads on first use, so that `cfsim --help` and
# workers do not wait for what they never need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
