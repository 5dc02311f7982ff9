"""Draws a drop from an `Area`: places APs and UEs, and computes their channel statistics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfsim import outline
from cfsim.errors import InputError
from cfsim.radio import arrays
from cfsim.radio.allocation.pilots import per_cell
from cfsim.radio.drop import Drop, noise_dbm
from cfsim.radio.sites import floor_grid, geometry, walls
from cfsim.radio.sites.area import Area, corners_of, floor_of, wrap_of
from cfsim.radio.sites.path_loss import (
    HAND_HEIGHT_M,
    THREE_SLOPE_SHADOWED_FROM_M,
    PathGains,
    PathLaws,
    PathLossModel,
    Separations,
    Shadowing,
    model_of,
)
from cfsim.radio.sites.scattering import local_scattering
from cfsim.radio.sites.shadowing import extend_fields, gaussian_fields
from cfsim.seeds import Seeds


@dataclass(frozen=True)
class DropGenerator:
    """Draws random drops of an `Area`, for a given bandwidth and carrier frequency."""

    area: Area
    bandwidth_hz: float = 20e6
    carrier_hz: float = 3.5e9

    def draw(self, seeds: Seeds, tau_p: int, base_stations: bool = False) -> Drop:
        """Draw one drop: the positions of the APs and UEs, and the statistics of their channels.

        The UEs' positions depend on neither the number of APs nor their antennas. With
        `base_stations`, an area that has cells also gets the channels to its base stations.
        """
        area = self.area
        cellular = cell = pilot = None
        ap_xy, ue_xy = area.ap_xy, area.ue_xy
        if area.gain_db is not None:
            paths = PathGains(area.gain_db, np.zeros(area.gain_db.shape))
        else:
            if ap_xy is None:
                ap_xy = self._place_aps(seeds.rng("aps"))
            if area.cells:
                bs_xy = geometry.grid(area.cells, area.side_m)
                ue_xy, cell, to_cells = self._fill_cells(seeds, bs_xy, tau_p)
                pilot = per_cell(cell, tau_p)
                if base_stations:  # Their large matrices take longer than all the rest.
                    counts = np.full(area.cells, area.cell_antennas)
                    R, h_bar = self._channels(to_cells, bs_xy, ue_xy, counts, np.zeros(area.cells))
                    cellular = Drop(R=R, h_bar=h_bar, ap_xy=bs_xy, ue_xy=ue_xy)
            elif ue_xy is None and area.outline is not None:
                ue_xy = outline.scatter(corners_of(area), area.margin_m, area.ues, seeds.rng("ues"))
            elif ue_xy is None:
                ue_xy = seeds.rng("ues").uniform(*floor_of(area), size=(area.ues, 2))
            paths = self.laws(ap_xy, ue_xy).draw(seeds.rng("line of sight"))
            paths = self._shadowed(paths, seeds.rng("shadowing"), ap_xy, ue_xy)
        counts = np.broadcast_to(area.antennas, area.aps)
        R, h_bar = self._channels(paths, ap_xy, ue_xy, counts, self._azimuths(ap_xy))
        return Drop(
            R=R,
            h_bar=h_bar,
            ap_antennas=counts,
            pilot=pilot,
            ap_xy=None if ap_xy is None else ap_xy[:, :2],
            ue_xy=None if ue_xy is None else ue_xy[:, :2],
            ap_names=area.ap_names,
            cellular=cellular,
            cell=cell,
        )

    @cached_property
    def model(self) -> PathLossModel:
        return model_of(self.area.path_loss)

    def laws(self, ap_xy: np.ndarray, ue_xy: np.ndarray) -> PathLaws:
        """Return what the path loss and the walls say of each link between these APs and UEs."""
        laws = self.model.laws(self.spans(ap_xy, ue_xy))
        if self.area.walls or self.area.outline_loss_db:
            return laws.behind_walls(self.wall_losses_db(ap_xy, ue_xy))
        return laws

    def wall_losses_db(self, ap_xy: np.ndarray, ue_xy: np.ndarray) -> np.ndarray:
        """Return the walls' loss on each link, (L, K), which is NaN where no wall is crossed."""
        area, spans = self.area, self.spans(ap_xy, ue_xy)
        ue_z = np.broadcast_to(spans.ue_height_m, len(ue_xy))
        ap_z = spans.rise_m[:, 0] + ue_z[0]
        ap_xy, ue_xy, all_walls = ap_xy[:, :2], ue_xy[:, :2], area.walls
        if area.outline_loss_db:
            all_walls += walls.walls_along(area.outline, area.outline_loss_db)
            # An AP on an outer wall must not end up behind it through a survey's rounding.
            ap_xy, ue_xy = (outline.onto_near_wall(corners_of(area), xy) for xy in (ap_xy, ue_xy))
        return walls.losses_db(
            all_walls, np.column_stack([ap_xy, ap_z]), np.column_stack([ue_xy, ue_z])
        )

    def with_heights(self, drop: Drop) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions of a drop's APs and UEs, with any z that the user gave them."""
        ap_xy = drop.ap_xy if self.area.ap_xy is None else self.area.ap_xy
        ue_xy = drop.ue_xy if self.area.ue_xy is None else self.area.ue_xy
        return np.asarray(ap_xy), np.asarray(ue_xy)

    def spans(self, ap_xy: np.ndarray, ue_xy: np.ndarray) -> Separations:
        """Return the horizontal distance and the height difference between each AP and each UE."""
        flat_m = np.abs(geometry.offsets(ap_xy, ue_xy, wrap_of(self.area)))
        ap_z = ap_xy[:, 2:] if ap_xy.shape[1] == 3 else self.area.height_m
        ue_z: np.ndarray | float
        ue_height_m: np.ndarray | float
        if ue_xy.shape[1] == 3:
            ue_z = ue_height_m = ue_xy[:, 2]
        else:  # The UEs are then at z = 0, which is taken to be at hand height above the ground.
            ue_z, ue_height_m = 0.0, HAND_HEIGHT_M
        rise_m = np.broadcast_to(ap_z - ue_z, flat_m.shape)
        return Separations(flat_m, rise_m, ue_height_m, self.carrier_hz)

    def _place_aps(self, rng: np.random.Generator) -> np.ndarray:
        area = self.area
        if area.outline is not None:
            return self._place_aps_in_outline(rng)
        if area.layout == "random":
            return rng.uniform(0, area.side_m, size=(area.aps, 2))
        place = geometry.grid if area.layout == "grid" else geometry.perimeter
        return place(area.aps, area.side_m)

    def _place_aps_in_outline(self, rng: np.random.Generator) -> np.ndarray:
        area = self.area
        if area.layout == "random":
            return outline.scatter(corners_of(area), 0, area.aps, rng)
        if area.layout == "grid":
            return floor_grid.spread(area.outline, area.aps).copy()
        return outline.round_the_walls(corners_of(area), area.aps)

    def _azimuths(self, ap_xy: np.ndarray | None) -> np.ndarray:
        """Return the direction of each AP's broadside, in radians."""
        area = self.area
        if area.azimuth_deg != "inward":
            return np.deg2rad(np.broadcast_to(area.azimuth_deg, area.aps))
        return np.zeros(area.aps) if ap_xy is None else arrays.inward(ap_xy, corners_of(area))

    @cached_property
    def _shadowings(self) -> list[Shadowing]:
        """A list of the model's shadowings: one for all links, or one for NLOS and one for LOS."""
        shadowings = [self.model.shadowing]
        if self.model.shadowing_in_sight is not None:
            shadowings.append(self.model.shadowing_in_sight)
        if self.area.shadowing_db is None:
            return shadowings
        return [shadowing._replace(sigma_db=self.area.shadowing_db) for shadowing in shadowings]

    def _shadowed(
        self, paths: PathGains, rng: np.random.Generator, ap_xy: np.ndarray, ue_xy: np.ndarray
    ) -> PathGains:
        """Add random shadowing to the gains, by Eq. (38), or Eq. (40) for the three-slope model."""
        wrap_m = wrap_of(self.area)
        if self.area.path_loss == "three-slope":
            ((sigma_db, half_m),) = self._shadowings
            at_aps, at_ues = (gaussian_fields(rng, 1, xy, half_m, wrap_m) for xy in (ap_xy, ue_xy))
            far = self.spans(ap_xy, ue_xy).flat_m >= THREE_SLOPE_SHADOWED_FROM_M
            return _with_shadows(paths, [far * sigma_db * (at_aps.T + at_ues) / np.sqrt(2)])
        shadows_db = [
            sigma_db * gaussian_fields(rng, len(ap_xy), ue_xy, half_m, wrap_m)
            for sigma_db, half_m in self._shadowings
        ]
        return _with_shadows(paths, shadows_db)

    def _channels(
        self,
        paths: PathGains,
        ap_xy: np.ndarray | None,
        ue_xy: np.ndarray | None,
        counts: np.ndarray,
        azimuths: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the correlation matrices R and the lines of sight h_bar, for a noise power of 1.

        `counts` holds each AP's number of antennas. The line of sight has the fraction kappa /
        (kappa + 1) of a link's gain.
        """
        area, N = self.area, int(counts.max())
        gain = 10 ** ((paths.gain_db - noise_dbm(self.bandwidth_hz, area.noise_figure_db)) / 10)
        angle = np.zeros(gain.shape)
        if ap_xy is not None and ue_xy is not None:
            angle = np.angle(geometry.offsets(ap_xy, ue_xy, wrap_of(area))) - azimuths[:, None]
        correlation = np.eye(N)
        if area.scattering != "uncorrelated" and N > 1:
            law, spacing = area.scattering, area.spacing_wavelengths
            correlation = local_scattering(angle, N, law, area.spread_deg, spacing)
        scattered = gain / (1 + paths.kappa)
        exists = arrays.present(counts, N)
        R = scattered[..., None, None] * correlation
        R *= (exists[:, :, None] & exists[:, None])[:, None]
        amplitude = np.sqrt(scattered * paths.kappa)[:, None] * exists[..., None]
        return R, amplitude * arrays.steering(angle, N, area.spacing_wavelengths)

    def _fill_cells(
        self, seeds: Seeds, bs_xy: np.ndarray, tau_p: int
    ) -> tuple[np.ndarray, np.ndarray, PathGains]:
        """Drop UEs one at a time into cells, and return their positions, cells and path gains.

        As in Björnson and Sanguinetti (2020), a UE joins its strongest base station. If that
        already has tau_p UEs, the UE is drawn again.
        """
        area = self.area
        rng, sight_rng = seeds.rng("ues"), seeds.rng("line of sight of cells")
        if area.ues > area.cells * tau_p:
            raise InputError(
                f"{area.cells} cells with tau_p={tau_p} hold {area.cells * tau_p} UEs, "
                f"not {area.ues}"
            )
        ue_xy = np.empty((0, 2))
        fields = [np.empty((area.cells, 0)) for _ in self._shadowings]
        cell: list[int] = []
        joined: list[PathGains] = []
        for _ in range(1000 * area.ues):
            point = rng.uniform(*floor_of(area), size=(1, 2))
            values = [
                extend_fields(rng, field, ue_xy, point, shadowing.half_m, wrap_of(area))[:, None]
                for field, shadowing in zip(fields, self._shadowings)
            ]
            shadows_db = [
                shadowing.sigma_db * value for shadowing, value in zip(self._shadowings, values)
            ]
            paths = _with_shadows(self.laws(bs_xy, point).draw(sight_rng), shadows_db)
            best = int(paths.gain_db.argmax())
            if cell.count(best) < tau_p:
                cell.append(best)
                joined.append(paths)
                ue_xy = np.vstack([ue_xy, point])
                fields = [np.hstack([field, value]) for field, value in zip(fields, values)]
            if len(cell) == area.ues:
                gain_db = np.hstack([ue_paths.gain_db for ue_paths in joined])
                kappa = np.hstack([ue_paths.kappa for ue_paths in joined])
                return ue_xy, np.array(cell), PathGains(gain_db, kappa)
        raise InputError("the cells cannot be filled: no UE on this floor joins some of them")


def _with_shadows(paths: PathGains, shadows_db: list[np.ndarray]) -> PathGains:
    """Add shadowing in dB to the gains.

    Links with a line of sight get the last array in `shadows_db`, and the other links get the
    first.
    """
    shadow_db = np.where(paths.kappa > 0, shadows_db[-1], shadows_db[0])
    return paths._replace(gain_db=paths.gain_db + shadow_db)
