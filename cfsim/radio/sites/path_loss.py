"""Path loss models: the median gain in dB, who is in sight of whom, and how much shadowing."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cfsim.errors import InputError, Plugin
from cfsim.settings import plugin_array

LIGHT_M_S = 299_792_458.0
HAND_HEIGHT_M = 1.5
THREE_SLOPE_SHADOWED_FROM_M = 50.0
# Free space loses more than this over a metre, at any carrier above 250 MHz.
STRONGEST_RAW_DB = -20


class Spans(NamedTuple):
    """Each AP and UE, (L, K): how far apart along the ground, and how far the AP is above."""

    flat_m: np.ndarray
    rise_m: np.ndarray
    ue_height_m: np.ndarray | float
    carrier_hz: float

    @property
    def distance_m(self) -> np.ndarray:
        return np.maximum(np.hypot(self.flat_m, self.rise_m), 1.0)


class Paths(NamedTuple):
    """`kappa` is the power in the line of sight over the scattered power, and 0 without one."""

    gain_db: np.ndarray
    kappa: np.ndarray


class Shadowing(NamedTuple):
    sigma_db: float
    half_m: float  # its correlation halves over this distance


class Model(NamedTuple):
    """`valid_m` is the range of distances that it was made for, along the ground if `flat`."""

    paths: Callable[[Spans, np.random.Generator], Paths]
    shadowing: Shadowing
    shadowing_in_sight: Shadowing | None = None  # where that differs
    valid_m: tuple[float, float] = (0, math.inf)
    flat: bool = False


class Clutter(NamedTuple):
    """A factory's machines and shelves. `density` is the share of the floor that they cover."""

    size_m: float
    density: float
    height_m: float


class Factory(NamedTuple):
    """Out of sight, the loss is the largest a + b lg d + 20 lg f of the (a, b) in `blocked`."""

    blocked: list[tuple[float, float]]
    sigma_db: float  # of the shadowing out of sight
    clutter: Clutter
    high: bool  # whether the APs are above the clutter


# Sparse or dense clutter, and low or high APs. The clutter is that of QuaDRiGa's tables.
FACTORIES = {
    "factory-sl": Factory([(33, 25.5)], 5.7, Clutter(10, 0.2, 2), high=False),
    "factory-dl": Factory([(18.6, 35.7), (33, 25.5)], 7.2, Clutter(2, 0.6, 6), high=False),
    "factory-sh": Factory([(32.4, 23)], 5.9, Clutter(10, 0.2, 2), high=True),
    "factory-dh": Factory([(33.63, 21.9)], 4.0, Clutter(2, 0.4, 6), high=True),
}


def urban_microcell(distance_m: np.ndarray) -> np.ndarray:
    """Eq. (37): the 3GPP model at 2 GHz. The distance includes the height."""
    return -30.5 - 36.7 * np.log10(distance_m)


def three_slope(distance_m: np.ndarray) -> np.ndarray:
    """Eq. (39). The distance is horizontal."""
    decades = np.log10(np.maximum(distance_m, 10))
    far = distance_m >= THREE_SLOPE_SHADOWED_FROM_M
    return np.where(far, -35.7 - 35 * decades, -61.2 - 20 * decades)


def _rayleigh(gain_db: np.ndarray) -> Paths:
    return Paths(gain_db, np.zeros(gain_db.shape))


def _rician(spans: Spans, rng: np.random.Generator) -> Paths:
    """Özdogan, Björnson and Zhang (2019): always in sight, and less so with distance."""
    d = spans.distance_m
    return Paths(-30.18 - 26 * np.log10(d), 10 ** ((13 - 0.03 * d) / 10))


def _office(spans: Spans, rng: np.random.Generator) -> Paths:
    """3GPP TR 38.901, the open office."""
    r, lg_d, lg_f = spans.flat_m, np.log10(spans.distance_m), np.log10(spans.carrier_hz / 1e9)
    clear = 32.4 + 17.3 * lg_d + 20 * lg_f
    blocked = 17.3 + 38.3 * lg_d + 24.9 * lg_f
    chance = np.where(r <= 49, np.exp(-(r - 5) / 70.8), 0.54 * np.exp(-(r - 49) / 211.7))
    return _by_chance(clear, blocked, chance, (7, 4), rng)


def _street(spans: Spans, rng: np.random.Generator) -> Paths:
    """3GPP TR 38.901, the street canyon."""
    r, lg_d, lg_f = spans.flat_m, np.log10(spans.distance_m), np.log10(spans.carrier_hz / 1e9)
    ue_m, ap_m = spans.ue_height_m, spans.ue_height_m + spans.rise_m
    if (lowest_m := min(np.min(ue_m), np.min(ap_m))) <= 1:
        raise InputError(
            f'path_loss="street" needs every AP and UE more than 1 m above the ground, but one is '
            f"at {lowest_m:g} m. Give their real heights as z, or leave z out"
        )
    break_m = 4 * (ap_m - 1) * (ue_m - 1) * spans.carrier_hz / LIGHT_M_S
    beyond = 40 * lg_d - 9.5 * np.log10(break_m**2 + spans.rise_m**2)
    clear = 32.4 + 20 * lg_f + np.where(r <= break_m, 21 * lg_d, beyond)
    blocked = 22.4 + 35.3 * lg_d + 21.3 * lg_f - 0.3 * (ue_m - HAND_HEIGHT_M)
    near = 18 / np.maximum(r, 18)
    return _by_chance(clear, blocked, near + np.exp(-r / 36) * (1 - near), (9, 5), rng)


def _factory(name: str, spans: Spans, rng: np.random.Generator) -> Paths:
    """3GPP TR 38.901, the indoor factory."""
    factory, clutter = FACTORIES[name], FACTORIES[name].clutter
    lg_d, lg_f = np.log10(spans.distance_m), np.log10(spans.carrier_hz / 1e9)
    clear = 31.84 + 21.5 * lg_d + 19 * lg_f
    blocked = np.max([a + b * lg_d for a, b in factory.blocked], axis=0) + 20 * lg_f
    cluttered_m = spans.flat_m
    if factory.high:  # only the part of the ray that is below the clutter's top can be blocked
        _check_clutter_is_between(name, spans)
        cluttered_m = spans.flat_m * (clutter.height_m - spans.ue_height_m) / spans.rise_m
    # The standard's exp(-r / k), as the chance that no piece of floor on the way is covered.
    chance = (1 - clutter.density) ** (cluttered_m / clutter.size_m)
    return _by_chance(clear, blocked, chance, (7, 8), rng)


def _check_clutter_is_between(name: str, spans: Spans) -> None:
    top_m, ue_m = FACTORIES[name].clutter.height_m, np.atleast_1d(spans.ue_height_m)
    if (outside := (ue_m < 0) | (ue_m >= top_m)).any():
        ue = outside.argmax()
        raise InputError(
            f'path_loss="{name}" needs every UE between the floor and the top of its clutter, at '
            f"{top_m:g} m, but ue{ue} is at {ue_m[ue]:g} m. Give z above the floor, or leave it out"
        )
    ap_m = (ue_m + spans.rise_m).min(axis=1)
    if ap_m.min() <= top_m:
        lift = f" (its z or height_m, plus {HAND_HEIGHT_M:g} m as the UEs have no z)"
        raise InputError(
            f'path_loss="{name}" needs every AP above its clutter, which is {top_m:g} m high, but '
            f"one is at {ap_m.min():g} m{lift if np.isscalar(spans.ue_height_m) else ''}. "
            f'Raise it, or use "{name[:-1]}l", which is for low APs'
        )


def _by_chance(
    clear_db: np.ndarray,
    blocked_db: np.ndarray,
    chance: np.ndarray,
    kappa_db: tuple[float, float],
    rng: np.random.Generator,
) -> Paths:
    """From the losses with and without line of sight, its chance, and kappa's mean and spread."""
    in_sight = rng.random(chance.shape) < chance
    kappa = in_sight * 10 ** (rng.normal(*kappa_db, chance.shape) / 10)
    return Paths(-np.where(in_sight, clear_db, np.maximum(clear_db, blocked_db)), kappa)


def _falling(sigma_db: float, correlation_m: float) -> Shadowing:
    """3GPP gives the distance over which the correlation falls by a factor e."""
    return Shadowing(sigma_db, correlation_m * math.log(2))


URBAN = Shadowing(4.0, 9.0)
MODELS = {
    "umi": Model(
        lambda spans, _: _rayleigh(urban_microcell(spans.distance_m)), URBAN, None, (10, 2e3)
    ),
    "three-slope": Model(
        lambda spans, _: _rayleigh(three_slope(spans.flat_m)),
        Shadowing(8.0, 100.0),
        None,
        (10, 2e4),
        True,
    ),
    "rician": Model(_rician, URBAN, None, (20, 5e3)),
    "office": Model(_office, _falling(8.03, 6), _falling(3, 10), (1, 150)),
    "street": Model(_street, _falling(7.82, 13), _falling(4, 10), (10, 5e3), True),
    **{
        name: Model(partial(_factory, name), _falling(one.sigma_db, 10), _falling(4, 10), (1, 600))
        for name, one in FACTORIES.items()
    },
}
BY_CARRIER = ("office", "street", *FACTORIES)  # the others were fitted near 2 GHz
CARRIERS_HZ = (0.5e9, 100e9)


def model_of(path_loss: str | Plugin) -> Model:
    if isinstance(path_loss, str):
        return MODELS[path_loss]

    def paths(spans: Spans, rng: np.random.Generator) -> Paths:
        gain_db = plugin_array("path loss", path_loss, (spans.distance_m,), spans.flat_m.shape)
        if gain_db.max() >= 0:
            raise InputError(
                f"the path loss function must return gains in dB, which are negative, "
                f"but returned {gain_db.max():g}"
            )
        return _rayleigh(gain_db)

    return Model(paths, URBAN)
