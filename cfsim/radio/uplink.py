"""The names under which earlier releases pickled two classes. New code imports config.py."""

from cfsim.radio.config import RadioConfig as Uplink
from cfsim.radio.config import SinrTerms

__all__ = ["SinrTerms", "Uplink"]
