"""The user's description of a site, from which random_drop.py draws drops."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator, model_validator

from cfsim.errors import InputError, unknown
from cfsim.outline import encloses_a_floor, with_joints_closed, without_repeats
from cfsim.radio.arrays import rectangle_round
from cfsim.radio.drop import check_drop_size
from cfsim.radio.sites.path_loss import MODELS
from cfsim.radio.sites.walls import MAX_LOSS_DB, Walls, checked_walls
from cfsim.settings import (
    Count,
    NonNegative,
    Positive,
    Settings,
    Several,
    Whole,
    as_array,
    check_size,
)

# A smaller outline is probably in degrees, since 0.1 degrees is about 10 km.
SMALLEST_FLOOR_M = 0.1
MAX_APS_TO_CHOOSE_FROM = 1000


class Area(Settings):
    """Random drops of APs and UEs, on a floor or at given positions.

    The defaults are the network of Björnson and Sanguinetti (2020).

    Args:
        aps: the number of APs, L. `ap_xy` or `gain_db` sets it too.
        antennas: the antennas of each AP, as one number N or a list. A list
            sets `aps` too.
        ues: the number of UEs, K. `ue_xy` or `gain_db` sets it too.
        side_m: the side of the square in metres, from (0, 0). With `ap_xy`,
            and no side or `wrap`, UEs fall in the APs' bounding box.
        layout: how the APs are placed in the square or the `outline`: "grid",
            "random" or "perimeter".
        wrap: whether distances wrap round the edges. None means that they do,
            unless there are walls or an outline, or the APs are given or on
            the perimeter.
        height_m: the APs' z in metres, where none is given. The UEs' is 0.
            So unless `ue_xy` has a z, this is the APs' height above the UEs.
        margin_m: the UEs' least distance from the edge, in metres.
        ap_xy: the APs' positions in metres, as rows of (x, y) or (x, y, z).
            None places them by `layout`.
        ue_xy: the same for the UEs. None drops them at random.
        ap_names: a name for each AP, which a `Graph` or an `Outage` may use.
            None leaves only ap0, ap1 and so on.
        gain_db: measured L x K channel gains in dB, such as -95. None works
            them out from path loss and shadowing.
        path_loss: "umi" (3GPP urban microcell), "three-slope", or a function
            from metres to gains in dB. These have line of sight: "office",
            "street", "rician", "factory-sl", "factory-dl", "factory-sh" and
            "factory-dh" (sparse or dense clutter, low or high APs).
        shadowing_db: its standard deviation in dB. None means the model's
            own, which is 4 for "umi" or a function.
        noise_figure_db: in dB. The noise is -174 dBm/Hz over the bandwidth,
            plus this.
        scattering: how the angles of arrival are spread: "gaussian",
            "uniform", "laplace", or "uncorrelated" for independent antennas.
        spread_deg: the standard deviation of those angles, in degrees.
        spacing_wavelengths: the distance between antennas, in wavelengths.
        cells: base stations on a grid, for "cellular-mmse". UEs are then
            dropped at most tau_p to a cell, with per-cell pilots.
        cell_antennas: the antennas of each base station.
        azimuth_deg: where an array's broadside points, in degrees
            anticlockwise from +x: one value, one for each AP, or "inward" for
            APs on walls.
        outline: the floor's corners in order, as rows of (x, y) in metres. UEs,
            cables and the APs of a `layout` stay inside it. None means the
            square, or the APs' bounding box, and straight cables.
        walls: rows of (x1, y1, x2, y2, loss_db), each with an optional height
            in metres. A wall adds its loss to the signals that cross it, and
            takes away their line of sight. It does not stop cables.
        outline_loss_db: above 0, the outline's sides are walls with this loss.
        keep_aps: use only this many of the APs: those that cover the floor, or
            the given UEs, best. None uses them all.

    Example:
        >>> from cfsim import Area
        >>> hall = Area(aps=24, ues=8, side_m=100, layout="perimeter")
        >>> Area(ap_xy=[(0, 0), (40, 0), (20, 30)], ues=2).aps
        3
    """

    aps: Count = 100
    antennas: Any = 4
    ues: Count = 40
    side_m: Positive = Field(default=1000.0, le=1e6)
    layout: Literal["grid", "random", "perimeter"] = "grid"
    wrap: bool | None = None
    height_m: NonNegative = 10.0
    margin_m: NonNegative = 0.0
    ap_xy: Any = None
    ue_xy: Any = None
    ap_names: Several[str] | None = None
    gain_db: Any = None
    path_loss: Any = "umi"
    shadowing_db: NonNegative | None = Field(default=None, le=50)
    noise_figure_db: NonNegative = Field(default=5.0, le=100)
    scattering: Literal["gaussian", "uniform", "laplace", "uncorrelated"] = "gaussian"
    spread_deg: NonNegative = 15.0
    spacing_wavelengths: Positive = Field(default=0.5, le=10)
    cells: Whole = Field(default=0, ge=0)
    cell_antennas: Count = 100
    azimuth_deg: Any = 0.0
    outline: Any = None
    walls: Any = ()
    outline_loss_db: NonNegative = Field(default=0.0, le=MAX_LOSS_DB)
    keep_aps: Count | None = None
    added_later = ("azimuth_deg", "outline", "walls", "outline_loss_db", "keep_aps")

    @field_validator("walls")
    @classmethod
    def _walls(cls, value: Any) -> Walls:
        walls = () if value is None else checked_walls(value)
        if walls:
            ends = np.array([wall[:4] for wall in walls]).reshape(-1, 2)
            if (span_m := np.ptp(ends, axis=0).max()) < SMALLEST_FLOOR_M:
                raise InputError(
                    f"they span only {span_m:.2g} m, so they seem to be in degrees or km. Give "
                    "them in metres"
                )
        return walls

    @field_validator("outline")
    @classmethod
    def _corners(cls, value: Any) -> tuple[tuple[float, ...], ...] | None:
        if value is None:
            return None
        given = as_array("the outline", value, (None, 2))
        corners = without_repeats(given)
        if not 3 <= len(corners) <= 1000:
            raise InputError("it must have from 3 to 1000 different corners")
        span_m = np.ptp(corners, axis=0).max()
        if span_m < SMALLEST_FLOOR_M:
            raise InputError(
                f"it spans only {span_m:.2g} m, so it seems to be in degrees or km. Give it in "
                "metres. load_site projects one in degrees if the APs' file has lat and lon"
            )
        if not encloses_a_floor(corners):
            corners = with_joints_closed(given)
            if len(corners) < 3 or not encloses_a_floor(corners):
                raise InputError(
                    "its walls cross, or enclose nothing. List its corners in order round the "
                    "floor, and do not go past the first one at the end"
                )
        return tuple(map(tuple, corners.tolist()))

    @field_validator("antennas")
    @classmethod
    def _antennas(cls, value: Any) -> int | tuple[int, ...]:
        if isinstance(value, str) and value.strip().isdecimal():
            value = int(value)
        counts = as_array("the antennas", value, None, int)
        if isinstance(value, bool) or counts.ndim > 1 or not counts.size or counts.min() < 1:
            raise InputError(f"it must be 1 or more, or a list of such numbers, not {value!r:.60}")
        return tuple(counts.tolist()) if counts.ndim else int(counts)

    @field_validator("azimuth_deg")
    @classmethod
    def _azimuths(cls, value: Any) -> float | str | tuple[float, ...]:
        if isinstance(value, str):
            if value != "inward":
                raise unknown("word for an azimuth", value, ["inward"])
            return value
        angles = as_array("the azimuths", value)
        if angles.ndim > 1 or not angles.size:
            raise InputError('it must be one angle, one for each AP, or "inward"')
        return tuple(angles.tolist()) if angles.ndim else float(angles)

    @field_validator("ap_xy", "ue_xy")
    @classmethod
    def _positions(cls, value: Any) -> np.ndarray | None:
        if value is None:
            return None
        xy = as_array("the positions", value, (None, None))
        if xy.shape[1] not in (2, 3):
            raise InputError(f"each position is (x, y) or (x, y, z), but the shape is {xy.shape}")
        return xy

    @field_validator("gain_db")
    @classmethod
    def _gains(cls, value: Any) -> np.ndarray | None:
        if value is None:
            return None
        gain_db = as_array("gain_db", value, (None, None))
        if gain_db.max() >= 0:
            raise InputError(
                f"raw channel gains in dB are negative, but one is {gain_db.max():g}. "
                "Are they linear, path losses, or already divided by the noise?"
            )
        return gain_db

    @field_validator("path_loss")
    @classmethod
    def _path_loss(cls, value: Any) -> Any:
        if not callable(value) and str(value) not in MODELS:
            raise unknown("path loss", value, MODELS)
        return value

    @model_validator(mode="after")
    def _consistent(self) -> "Area":
        self._infer_count("aps", ["ap_xy", "gain_db", "antennas", "azimuth_deg"], gain_axis=0)
        self._infer_count("ues", ["ue_xy", "gain_db"], gain_axis=1)
        check_drop_size(self.aps, self.ues, np.max(self.antennas))
        if self.cells:
            check_drop_size(self.cells, self.ues, self.cell_antennas)
            given = (self.ue_xy, self.gain_db)
            if any(value is not None for value in given) or self.path_loss == "three-slope":
                raise InputError("cells places the UEs itself: no ue_xy, gain_db or three-slope")
        directional = np.max(self.antennas) > 1 and self.scattering != "uncorrelated"
        if self.gain_db is not None and directional and (self.ap_xy is None or self.ue_xy is None):
            raise InputError(
                "local scattering needs angles: with gain_db, give the positions of both APs "
                'and UEs, or set scattering="uncorrelated"'
            )
        if self.outline is not None:
            self._check_outline()
        self._check_walls()
        if self.keep_aps is not None:
            self._check_keep_aps(self.keep_aps)
        low, high = floor_of(self)
        if self.ue_xy is None and self.outline is None and (low > high).any():
            raise InputError(f"margin_m={self.margin_m:g} leaves no room for the UEs")
        return self

    def _infer_count(self, count: str, options: list[str], gain_axis: int) -> None:
        """Set `count`, "aps" or "ues", from the lengths of the `options` that were given as lists.

        All of those lengths must agree with each other, and with the count if that was given.
        """
        sizes = {count: getattr(self, count)} if count in self.model_fields_set else {}
        for option in options:
            value = getattr(self, option)
            if isinstance(value, np.ndarray | tuple):
                sizes[option] = np.shape(value)[gain_axis if option == "gain_db" else 0]
        if len(set(sizes.values())) > 1:
            listed = ", ".join(f"{name} gives {size}" for name, size in sizes.items())
            raise InputError(f"the number of {count[:2].upper()}s is in conflict: {listed}")
        if sizes:
            self.__dict__[count] = next(iter(sizes.values()))  # The settings are frozen.

    def _check_outline(self) -> None:
        if self.cells or self.wrap:
            raise InputError("an outline goes with neither cells nor wrap")
        if self.ap_xy is None and self.gain_db is not None:
            raise InputError("with gain_db no APs are placed, so an outline needs ap_xy")

    def _check_walls(self) -> None:
        if self.outline_loss_db and self.outline is None:
            raise InputError("outline_loss_db is the loss of the outline's sides: give an outline")
        if (self.walls or self.outline_loss_db) and self.gain_db is not None:
            raise InputError(
                "measured gains already include any walls. Leave out gain_db, or else walls and "
                "outline_loss_db"
            )
        if self.walls and self.wrap:
            raise InputError("walls stand on a real floor, which does not wrap. Leave out wrap")

    def _check_keep_aps(self, count: int) -> None:
        if count > self.aps:
            raise InputError(f"keep_aps={count} is more than the {self.aps} APs that there are")
        if has_random_aps(self):
            raise InputError(
                'keep_aps needs APs that stay in place, and layout="random" moves them. Lower aps'
            )
        check_size("with keep_aps, the number of APs", MAX_APS_TO_CHOOSE_FROM, self.aps)


def has_random_aps(deployment: object) -> bool:
    """Return True if a deployment is an `Area` that draws new AP positions for each drop."""
    if not isinstance(deployment, Area):
        return False
    return deployment.ap_xy is None and deployment.gain_db is None and deployment.layout == "random"


def floor_of(area: Area) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and highest corner, as (x, y), of the rectangle where UEs are dropped."""
    low, high = np.zeros(2), np.full(2, area.side_m)
    if area.ap_xy is not None and "side_m" not in area.model_fields_set and not area.wrap:
        low, high = area.ap_xy[:, :2].min(axis=0), area.ap_xy[:, :2].max(axis=0)
    return low + area.margin_m, high - area.margin_m


def corners_of(area: Area) -> np.ndarray:
    """Return the corners of the room in order, as rows of (x, y).

    The room is the area's outline if it has one, or else the smallest rectangle round the given
    APs, or else the square.
    """
    if area.outline is not None:
        return np.array(area.outline)
    if area.ap_xy is not None:
        return rectangle_round(area.ap_xy[:, :2])
    return area.side_m * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


def wrap_of(area: Area) -> float | None:
    """Return the side of the square round which distances wrap, in metres, or None if they do not.

    By default, a site with walls or with given AP positions has real edges, and does not wrap.
    """
    walled = area.layout == "perimeter" or area.ap_xy is not None or area.outline is not None
    wraps = not (walled or area.walls) if area.wrap is None else area.wrap
    return area.side_m if wraps else None
