"""Path loss models: the median gain in dB, the chance of a line of sight, and the shadowing."""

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
# No real gain is above this, as free space loses more over one metre at any carrier above 250 MHz.
STRONGEST_RAW_DB = -20


class Separations(NamedTuple):
    """The geometry between each AP and each UE, with the carrier: the input of a path loss model.

    `flat_m` is the horizontal distance, and `rise_m` is the AP's height above the UE. Both are (L,
    K). `ue_height_m` is the UEs' height above the ground.
    """

    flat_m: np.ndarray
    rise_m: np.ndarray
    ue_height_m: np.ndarray | float
    carrier_hz: float

    @property
    def distance_m(self) -> np.ndarray:
        """The straight-line distance between each AP and each UE, but at least 1 m."""
        return np.maximum(np.hypot(self.flat_m, self.rise_m), 1.0)


class PathGains(NamedTuple):
    """The channel gain in dB and the Rician factor between each AP and each UE, both (L, K).

    `kappa` is the power of the line of sight over the scattered power. It is 0 without a line of
    sight.
    """

    gain_db: np.ndarray
    kappa: np.ndarray


class PathLaws(NamedTuple):
    """What a path loss model says of each link, before it is drawn which have a line of sight.

    The gains with and without a line of sight are in dB and (L, K). `probability` is the chance of
    one. `kappa_db` holds the mean and the standard deviation of its Rician factor, in dB.
    """

    los_gain_db: np.ndarray
    nlos_gain_db: np.ndarray
    probability: np.ndarray | float
    kappa_db: tuple[np.ndarray | float, float] = (0, 0)

    def behind_walls(self, loss_db: np.ndarray) -> "PathLaws":
        """Return the laws after the walls' losses, (L, K), which are NaN where no wall is met."""
        in_the_open = np.isnan(loss_db)
        return self._replace(
            nlos_gain_db=self.nlos_gain_db - np.where(in_the_open, 0, loss_db),
            probability=np.where(in_the_open, self.probability, 0),
        )

    def draw(self, rng: np.random.Generator) -> PathGains:
        """Draw which links have a line of sight, and return their gains and Rician factors."""
        shape = self.los_gain_db.shape
        in_sight = rng.random(shape) < self.probability
        kappa = np.where(in_sight, 10 ** (rng.normal(*self.kappa_db, shape) / 10), 0.0)
        return PathGains(np.where(in_sight, self.los_gain_db, self.nlos_gain_db), kappa)


class Shadowing(NamedTuple):
    """Log-normal shadowing: its standard deviation, and how fast it decorrelates with distance."""

    sigma_db: float
    half_m: float  # its correlation halves over this distance


class PathLossModel(NamedTuple):
    """A propagation model: a function that gives the gains before shadowing, and the shadowing.

    `valid_m` is the range of distances that the model was made for. Those are horizontal distances
    if `flat` is set, and otherwise straight lines.
    """

    laws: Callable[[Separations], PathLaws]
    shadowing: Shadowing
    shadowing_in_sight: Shadowing | None = None  # for links with a line of sight, if theirs differs
    valid_m: tuple[float, float] = (0, math.inf)
    flat: bool = False


class Clutter(NamedTuple):
    """A factory's machines and shelves. `density` is the fraction of the floor that they cover."""

    size_m: float
    density: float
    height_m: float


class Factory(NamedTuple):
    """The parameters of one variant of the indoor factory in 3GPP TR 38.901.

    Without a line of sight, the loss in dB is the largest a + b log10(d) + 20 log10(f) over the
    pairs (a, b) in `blocked`, for d in metres and f in GHz.
    """

    blocked: list[tuple[float, float]]
    sigma_db: float  # the shadowing's standard deviation without a line of sight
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
    """Return the gain in dB of the 3GPP urban microcell at 2 GHz, for 3D distances: Eq. (37)."""
    return -30.5 - 36.7 * np.log10(distance_m)


def three_slope(distance_m: np.ndarray) -> np.ndarray:
    """Return the gain in dB of the three-slope model, for horizontal distances: Eq. (39)."""
    decades = np.log10(np.maximum(distance_m, 10))
    far = distance_m >= THREE_SLOPE_SHADOWED_FROM_M
    return np.where(far, -35.7 - 35 * decades, -61.2 - 20 * decades)


def _rayleigh(gain_db: np.ndarray) -> PathLaws:
    """Return the laws of links that have these gains, and never a line of sight."""
    return PathLaws(gain_db, gain_db, probability=0.0)


def _rician(separations: Separations) -> PathLaws:
    """Return the laws of Özdogan, Björnson and Zhang (2019).

    Every link has a line of sight, whose Rician factor falls with distance.
    """
    d = separations.distance_m
    gain_db = -30.18 - 26 * np.log10(d)
    return PathLaws(gain_db, gain_db, probability=1.0, kappa_db=(13 - 0.03 * d, 0))


def _office(separations: Separations) -> PathLaws:
    """Return the laws of the open office in 3GPP TR 38.901."""
    r = separations.flat_m
    lg_d, lg_f = np.log10(separations.distance_m), np.log10(separations.carrier_hz / 1e9)
    los_db = 32.4 + 17.3 * lg_d + 20 * lg_f
    nlos_db = 17.3 + 38.3 * lg_d + 24.9 * lg_f
    probability = np.where(r <= 49, np.exp(-(r - 5) / 70.8), 0.54 * np.exp(-(r - 49) / 211.7))
    return _laws_3gpp(los_db, nlos_db, probability, kappa_db=(7, 4))


def _street(separations: Separations) -> PathLaws:
    """Return the laws of the street canyon in 3GPP TR 38.901."""
    r = separations.flat_m
    lg_d, lg_f = np.log10(separations.distance_m), np.log10(separations.carrier_hz / 1e9)
    ue_m, ap_m = separations.ue_height_m, separations.ue_height_m + separations.rise_m
    lowest_m = min(np.min(ue_m), np.min(ap_m))
    if lowest_m <= 1:
        raise InputError(
            f'path_loss="street" needs every AP and UE more than 1 m above the ground, but one is '
            f"at {lowest_m:g} m. Give their real heights as z, or leave z out"
        )
    break_m = 4 * (ap_m - 1) * (ue_m - 1) * separations.carrier_hz / LIGHT_M_S
    beyond = 40 * lg_d - 9.5 * np.log10(break_m**2 + separations.rise_m**2)
    los_db = 32.4 + 20 * lg_f + np.where(r <= break_m, 21 * lg_d, beyond)
    nlos_db = 22.4 + 35.3 * lg_d + 21.3 * lg_f - 0.3 * (ue_m - HAND_HEIGHT_M)
    near = 18 / np.maximum(r, 18)
    probability = near + np.exp(-r / 36) * (1 - near)
    return _laws_3gpp(los_db, nlos_db, probability, kappa_db=(9, 5))


def _factory(name: str, separations: Separations) -> PathLaws:
    """Return the laws of the named indoor factory in 3GPP TR 38.901."""
    factory, clutter = FACTORIES[name], FACTORIES[name].clutter
    lg_d, lg_f = np.log10(separations.distance_m), np.log10(separations.carrier_hz / 1e9)
    los_db = 31.84 + 21.5 * lg_d + 19 * lg_f
    nlos_db = np.max([a + b * lg_d for a, b in factory.blocked], axis=0) + 20 * lg_f
    cluttered_m = separations.flat_m
    if factory.high:  # Only the part of the ray below the clutter's top can be blocked.
        _check_clutter_is_between(name, separations)
        cluttered_m = (
            separations.flat_m * (clutter.height_m - separations.ue_height_m) / separations.rise_m
        )
    # This equals the standard's exp(-r / k): the chance that no clutter stands on the way.
    probability = (1 - clutter.density) ** (cluttered_m / clutter.size_m)
    return _laws_3gpp(los_db, nlos_db, probability, kappa_db=(7, 8))


def _check_clutter_is_between(name: str, separations: Separations) -> None:
    """Raise an error unless a factory's UEs are below the top of its clutter, and its APs above."""
    top_m, ue_m = FACTORIES[name].clutter.height_m, np.atleast_1d(separations.ue_height_m)
    outside = (ue_m < 0) | (ue_m >= top_m)
    if outside.any():
        ue = outside.argmax()
        raise InputError(
            f'path_loss="{name}" needs every UE between the floor and the top of its clutter, at '
            f"{top_m:g} m, but ue{ue} is at {ue_m[ue]:g} m. Give z above the floor, or leave it out"
        )
    ap_m = (ue_m + separations.rise_m).min(axis=1)
    if ap_m.min() <= top_m:
        lift = ""
        if np.isscalar(separations.ue_height_m):
            lift = f" (its z or height_m, plus {HAND_HEIGHT_M:g} m as the UEs have no z)"
        raise InputError(
            f'path_loss="{name}" needs every AP above its clutter, which is {top_m:g} m high, but '
            f"one is at {ap_m.min():g} m{lift}. "
            f'Raise it, or use "{name[:-1]}l", which is for low APs'
        )


def _laws_3gpp(
    los_db: np.ndarray, nlos_db: np.ndarray, probability: np.ndarray, kappa_db: tuple[float, float]
) -> PathLaws:
    """Return the laws that have these losses in dB. Losing the line of sight is never a gain."""
    return PathLaws(-los_db, -np.maximum(los_db, nlos_db), probability, kappa_db)


def _shadowing_3gpp(sigma_db: float, correlation_m: float) -> Shadowing:
    """Return the shadowing for a 3GPP correlation distance, over which correlation falls to 1/e."""
    return Shadowing(sigma_db, correlation_m * math.log(2))


URBAN = Shadowing(sigma_db=4.0, half_m=9.0)
MODELS = {
    "umi": PathLossModel(
        laws=lambda separations: _rayleigh(urban_microcell(separations.distance_m)),
        shadowing=URBAN,
        valid_m=(10, 2e3),
    ),
    "three-slope": PathLossModel(
        laws=lambda separations: _rayleigh(three_slope(separations.flat_m)),
        shadowing=Shadowing(sigma_db=8.0, half_m=100.0),
        valid_m=(10, 2e4),
        flat=True,
    ),
    "rician": PathLossModel(laws=_rician, shadowing=URBAN, valid_m=(20, 5e3)),
    "office": PathLossModel(
        laws=_office,
        shadowing=_shadowing_3gpp(8.03, 6),
        shadowing_in_sight=_shadowing_3gpp(3, 10),
        valid_m=(1, 150),
    ),
    "street": PathLossModel(
        laws=_street,
        shadowing=_shadowing_3gpp(7.82, 13),
        shadowing_in_sight=_shadowing_3gpp(4, 10),
        valid_m=(10, 5e3),
        flat=True,
    ),
    **{
        name: PathLossModel(
            laws=partial(_factory, name),
            shadowing=_shadowing_3gpp(factory.sigma_db, 10),
            shadowing_in_sight=_shadowing_3gpp(4, 10),
            valid_m=(1, 600),
        )
        for name, factory in FACTORIES.items()
    },
}
# These models depend on the carrier, within CARRIERS_HZ. The others were fitted near 2 GHz.
BY_CARRIER = ("office", "street", *FACTORIES)
CARRIERS_HZ = (0.5e9, 100e9)


def model_of(path_loss: str | Plugin) -> PathLossModel:
    """Return the built-in path loss model of this name, or wrap a user's function as a model."""
    if isinstance(path_loss, str):
        return MODELS[path_loss]

    def laws(separations: Separations) -> PathLaws:
        gain_db = plugin_array(
            "path loss", path_loss, (separations.distance_m,), separations.flat_m.shape
        )
        if gain_db.max() >= 0:
            raise InputError(
                f"the path loss function must return gains in dB, which are negative, "
                f"but returned {gain_db.max():g}"
            )
        return _rayleigh(gain_db)

    return PathLossModel(laws, URBAN)
