"""How a moving UE's channel changes between its pilot and the downlink: Jakes's model."""

import math

import numpy as np
from scipy.special import j0

from cfsim.radio.path_loss import LIGHT_M_S


def correlation(time_s: float, speed_m_s: float, carrier_hz: float) -> float:
    return float(j0(2 * math.pi * time_s * speed_m_s * carrier_hz / LIGHT_M_S))


def aged(h: np.ndarray, fresh: np.ndarray, rho: float) -> np.ndarray:
    """`fresh` is an independent draw of the same channel."""
    return rho * h + math.sqrt(max(1 - rho**2, 0)) * fresh
