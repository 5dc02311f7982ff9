"""Old names of two classes, which earlier releases' pickles need. New code imports config.py."""

from cfsim.radio.config import RadioConfig as Uplink
from cfsim.radio.config import SinrTerms

__all__ = ["SinrTerms", "Uplink"]
