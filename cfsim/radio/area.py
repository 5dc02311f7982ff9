"""The generator of random drops."""

from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator, model_validator

from cfsim.errors import InputError, unknown
from cfsim.radio import geometry, propagation
from cfsim.radio.drop import Drop, check_drop_size
from cfsim.radio.pilots import per_cell
from cfsim.radio.scattering import local_scattering
from cfsim.seeds import Seeds
from cfsim.settings import (
    Count,
    NonNegative,
    Positive,
    Settings,
    Several,
    Whole,
    as_array,
    plugin_array,
)

PATH_LOSSES = ("umi", "three-slope")


class Area(Settings):
    """Random drops of APs and UEs, in a square or at given positions.

    The defaults are the network of Björnson and Sanguinetti (2020).

    Args:
        aps: the number of APs, L. `ap_xy` or `gain_db` sets it too.
        antennas: the antennas of each AP, N.
        ues: the number of UEs, K. `ue_xy` or `gain_db` sets it too.
        side_m: the side of the square in metres, from (0, 0). With `ap_xy`,
            and no side or `wrap`, UEs fall in the APs' bounding box.
        layout: how the APs are placed: "grid", "random" or "perimeter".
        wrap: whether distances wrap round the edges. None means that they do,
            unless the APs are given or on the perimeter.
        height_m: the APs' z in metres, where none is given. The UEs' is 0.
        margin_m: the UEs' least distance from the edge, in metres.
        ap_xy: the APs' positions in metres, as rows of (x, y) or (x, y, z).
            None places them by `layout`.
        ue_xy: the same for the UEs. None drops them at random.
        ap_names: a name for each AP, which a `Graph` or an `Outage` may use.
            None leaves only ap0, ap1 and so on.
        gain_db: measured L x K channel gains in dB, such as -95. None works
            them out from path loss and shadowing.
        path_loss: "umi" for the 3GPP urban microcell, "three-slope", which
            ignores heights, or a function from metres to gains in dB.
        shadowing_db: its standard deviation in dB. None means 4, or 8 with
            "three-slope".
        noise_figure_db: in dB. The noise is -174 dBm/Hz over the bandwidth,
            plus this.
        scattering: how the angles of arrival are spread: "gaussian",
            "uniform", "laplace", or "uncorrelated" for independent antennas.
        spread_deg: the standard deviation of those angles, in degrees.
        spacing_wavelengths: the distance between antennas, in wavelengths.
        cells: base stations on a grid, for "cellular-mmse". UEs are then
            dropped at most tau_p to a cell, with per-cell pilots.
        cell_antennas: the antennas of each base station.

    Example:
        >>> from cfsim import Area
        >>> hall = Area(aps=24, ues=8, side_m=100, layout="perimeter")
        >>> Area(ap_xy=[(0, 0), (40, 0), (20, 30)], ues=2).aps
        3
    """

    aps: Count = 100
    antennas: Count = 4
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
        if not callable(value) and str(value) not in PATH_LOSSES:
            raise unknown("path loss", value, PATH_LOSSES)
        return value

    @model_validator(mode="after")
    def _consistent(self) -> "Area":
        for axis, (count, xy) in enumerate([("aps", "ap_xy"), ("ues", "ue_xy")]):
            sizes = {count: getattr(self, count)} if count in self.model_fields_set else {}
            if getattr(self, xy) is not None:
                sizes[xy] = len(getattr(self, xy))
            if self.gain_db is not None:
                sizes["gain_db"] = self.gain_db.shape[axis]
            if len(set(sizes.values())) > 1:
                found = ", ".join(f"{name} gives {size}" for name, size in sizes.items())
                raise InputError(f"the number of {count[:2].upper()}s is in conflict: {found}")
            self.__dict__[count] = next(iter(sizes.values()), getattr(self, count))
        check_drop_size(self.aps, self.ues, self.antennas)
        if self.cells:
            check_drop_size(self.cells, self.ues, self.cell_antennas)
            given = (self.ue_xy, self.gain_db)
            if any(value is not None for value in given) or self.path_loss == "three-slope":
                raise InputError("cells places the UEs itself: no ue_xy, gain_db or three-slope")
        directional = self.antennas > 1 and self.scattering != "uncorrelated"
        if self.gain_db is not None and directional and (self.ap_xy is None or self.ue_xy is None):
            raise InputError(
                "local scattering needs angles: with gain_db, give the positions of both APs "
                'and UEs, or set scattering="uncorrelated"'
            )
        low, high = self._floor()
        if self.ue_xy is None and (low > high).any():
            raise InputError(f"margin_m={self.margin_m:g} leaves no room for the UEs")
        return self

    def draw(
        self, seeds: Seeds, bandwidth_hz: float, tau_p: int, base_stations: bool = False
    ) -> Drop:
        """One drop. The UEs depend on neither the number of APs nor their antennas."""
        noise_dbm = propagation.noise_dbm(bandwidth_hz, self.noise_figure_db)
        ap_xy, ue_xy, gain_db = self.ap_xy, self.ue_xy, self.gain_db
        cellular = cell = pilot = None
        if gain_db is None:
            if ap_xy is None:
                ap_xy = self._place_aps(seeds.rng("aps"))
            if self.cells:
                bs_xy = geometry.grid(self.cells, self.side_m)
                ue_xy, cell, bs_gain_db = self._fill_cells(seeds.rng("ues"), bs_xy, tau_p)
                pilot = per_cell(cell, tau_p)
                if base_stations:  # their large matrices take longer than all the rest
                    R = self._correlation(bs_gain_db - noise_dbm, bs_xy, ue_xy, self.cell_antennas)
                    cellular = Drop(R=R, ap_xy=bs_xy, ue_xy=ue_xy)
            elif ue_xy is None:
                ue_xy = seeds.rng("ues").uniform(*self._floor(), size=(self.ues, 2))
            shadowing_db = self._shadowing_db(seeds.rng("shadowing"), ap_xy, ue_xy)
            gain_db = self._path_gain_db(ap_xy, ue_xy) + shadowing_db
        return Drop(
            R=self._correlation(gain_db - noise_dbm, ap_xy, ue_xy, self.antennas),
            pilot=pilot,
            ap_xy=None if ap_xy is None else ap_xy[:, :2],
            ue_xy=None if ue_xy is None else ue_xy[:, :2],
            ap_names=self.ap_names,
            cellular=cellular,
            cell=cell,
        )

    @property
    def _wrap_m(self) -> float | None:
        # Walls and surveyed sites have real edges.
        walled = self.layout == "perimeter" or self.ap_xy is not None
        return self.side_m if (not walled if self.wrap is None else self.wrap) else None

    @property
    def _sigma_db(self) -> float:
        if self.shadowing_db is not None:
            return self.shadowing_db
        if self.path_loss == "three-slope":
            return propagation.THREE_SLOPE_SHADOWING_DB
        return propagation.UMI_SHADOWING_DB

    def _floor(self) -> tuple[np.ndarray, np.ndarray]:
        """Two corners of the rectangle in which UEs are dropped."""
        low, high = np.zeros(2), np.full(2, self.side_m)
        if self.ap_xy is not None and "side_m" not in self.model_fields_set and not self.wrap:
            low, high = self.ap_xy[:, :2].min(axis=0), self.ap_xy[:, :2].max(axis=0)
        return low + self.margin_m, high - self.margin_m

    def _place_aps(self, rng: np.random.Generator) -> np.ndarray:
        if self.layout == "random":
            return rng.uniform(0, self.side_m, size=(self.aps, 2))
        place = geometry.grid if self.layout == "grid" else geometry.perimeter
        return place(self.aps, self.side_m)

    def _path_gain_db(self, ap_xy: np.ndarray, ue_xy: np.ndarray) -> np.ndarray:
        flat_m = np.abs(geometry.offsets(ap_xy, ue_xy, self._wrap_m))
        if self.path_loss == "three-slope":
            return propagation.three_slope(flat_m)
        ap_z = ap_xy[:, 2:] if ap_xy.shape[1] == 3 else self.height_m
        ue_z = ue_xy[:, 2] if ue_xy.shape[1] == 3 else 0.0
        distance_m = np.maximum(np.hypot(flat_m, ap_z - ue_z), 1.0)
        if self.path_loss == "umi":
            return propagation.urban_microcell(distance_m)
        gain_db = plugin_array("path loss", self.path_loss, (distance_m,), distance_m.shape)
        if gain_db.max() >= 0:
            raise InputError(
                f"the path loss function must return gains in dB, which are negative, "
                f"but returned {gain_db.max():g}"
            )
        return gain_db

    def _shadowing_db(
        self, rng: np.random.Generator, ap_xy: np.ndarray, ue_xy: np.ndarray
    ) -> np.ndarray:
        """Eq. (38), or Eq. (40) for the three-slope model."""
        fields, wrap_m = propagation.gaussian_fields, self._wrap_m
        if self.path_loss != "three-slope":
            half_m = propagation.UMI_DECORRELATION_M
            return self._sigma_db * fields(rng, len(ap_xy), ue_xy, half_m, wrap_m)
        half_m = propagation.THREE_SLOPE_DECORRELATION_M
        both = fields(rng, 1, ap_xy, half_m, wrap_m).T + fields(rng, 1, ue_xy, half_m, wrap_m)
        flat_m = np.abs(geometry.offsets(ap_xy, ue_xy, wrap_m))
        far = flat_m >= propagation.THREE_SLOPE_SHADOWED_FROM_M
        return far * self._sigma_db * both / np.sqrt(2)

    def _correlation(
        self, gain_db: np.ndarray, ap_xy: np.ndarray, ue_xy: np.ndarray, antennas: int
    ) -> np.ndarray:
        gain = 10 ** (gain_db[..., None, None] / 10)
        if self.scattering == "uncorrelated" or antennas == 1:
            return gain * np.eye(antennas)
        angle = np.angle(geometry.offsets(ap_xy, ue_xy, self._wrap_m))
        return gain * local_scattering(
            angle, antennas, self.scattering, self.spread_deg, self.spacing_wavelengths
        )

    def _fill_cells(
        self, rng: np.random.Generator, bs_xy: np.ndarray, tau_p: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The paper's drop: a UE joins its strongest base station unless that has tau_p UEs."""
        if self.ues > self.cells * tau_p:
            raise InputError(
                f"{self.cells} cells with tau_p={tau_p} hold {self.cells * tau_p} UEs, "
                f"not {self.ues}"
            )
        ue_xy, fields = np.empty((0, 2)), np.empty((self.cells, 0))
        cell: list[int] = []
        for _ in range(1000 * self.ues):
            point = rng.uniform(*self._floor(), size=(1, 2))
            shadow = propagation.extend_fields(
                rng, fields, ue_xy, point, propagation.UMI_DECORRELATION_M, self._wrap_m
            )
            best = int(np.argmax(self._path_gain_db(bs_xy, point)[:, 0] + self._sigma_db * shadow))
            if cell.count(best) < tau_p:
                cell.append(best)
                ue_xy, fields = np.vstack([ue_xy, point]), np.column_stack([fields, shadow])
            if len(cell) == self.ues:
                gain_db = self._path_gain_db(bs_xy, ue_xy) + self._sigma_db * fields
                return ue_xy, np.array(cell), gain_db
        raise InputError("the cells cannot be filled: no UE on this floor joins some of them")
