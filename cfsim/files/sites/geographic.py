"""Latitude and longitude, and the plane in metres onto which they are projected."""

import re
from dataclasses import dataclass

import numpy as np

from cfsim.errors import InputError
from cfsim.files.tables.numbers import plain
from cfsim.files.tables.table import Table

# WGS 84, the ellipsoid of GPS.
RADIUS_M, ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
# At this distance from where it touches the Earth, a plane shortens lengths by 0.05%.
MAX_REACH_M = 200_000
# Less than half a degree, so that no floor in metres passes for one in degrees.
OUTLINE_REACH_M = 30_000
# How far metres and degrees of the same points may differ, through rounding or a poor fix.
GPS_ERROR_M, SCALE_ERROR, SAME_PLACE_DEG = 10.0, 0.05, 0.001

_PART = r"(\d{1,3}(?:[.,]\d+)?)"
# 50.8467, 50.8467° N or N 50°50'48.1"
ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART} ?(?:deg|[°o](?: ?{_PART} ?['′’](?: ?{_PART} ?[\"'′”]*)?)?)? ?([NSEW]?)"
)


def read_degrees(table: Table) -> np.ndarray:
    """Rows of (latitude, longitude)."""
    columns = []
    for option, sides, limit in ("lat_deg", "NS", 90), ("lon_deg", "EW", 360):
        _, header, unit = table.columns[option]
        if unit not in ("", "deg", "degree", "degrees", "dd", "wgs84", sides[0].lower()):
            raise InputError(f"the column {header!r} must be in degrees, north or east")
        angles = [_angle(cell, sides) for cell in table.text(option)]
        for line, cell, angle in zip(table.lines, table.text(option), angles):
            if not abs(angle) <= limit:
                raise InputError(
                    f"line {line}, column {header!r}: {cell!r} is not an angle of up to {limit} "
                    f"degrees, such as 50.8467 or 50°50'48\" {sides[0]}"
                )
        columns.append(angles)
    return np.array(columns).T


def _angle(cell: str, sides: str) -> float:
    """In degrees, or NaN."""
    if re.fullmatch(r"[-+]?\d+(\.\d*)?[eE][-+]\d+", cell):
        return float(cell)
    match = ANGLE.fullmatch(plain(cell))
    if not match or match[1] + match[5] not in ("", "+", "-", *sides):
        return np.nan
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0")[1:4])
    sign = -1 if match[1] + match[5] in ("-", "S", "W") else 1
    return (
        sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) <= 60 else np.nan
    )


def from_web_mercator(xy: np.ndarray) -> np.ndarray:
    """Rows of (latitude, longitude), from the x and y of web maps (EPSG:3857)."""
    x, y = xy.T / RADIUS_M
    return np.degrees(np.column_stack([np.arcsin(np.tanh(y)), x]))


def is_web_mercator(xy: np.ndarray, degrees: np.ndarray) -> bool:
    """Near latitude 0 it stretches nothing, and a position of 0, 0 may stand for none."""
    same = np.abs(from_web_mercator(xy) - degrees).max() < SAME_PLACE_DEG
    return bool(same and np.abs(degrees[:, 0]).min() > 1)


def disagreement(xy: np.ndarray, degrees: np.ndarray, lines: list[int]) -> list[str]:
    """A note if distances by x and y are not those on the Earth. Any origin and north will do."""
    points = _from_centre(degrees)
    on_earth_m = np.linalg.norm(points - points[0], axis=1)
    by_xy_m = np.hypot(*(xy - xy[0]).T)
    excess_m = np.abs(by_xy_m - on_earth_m) - GPS_ERROR_M - SCALE_ERROR * on_earth_m
    worst = excess_m.argmax()
    if excess_m[worst] <= 0 or not on_earth_m.any():  # one point for all is the site's address
        return []
    return [
        f"x and y disagree with the latitudes and longitudes: lines {lines[0]} and {lines[worst]} "
        f"are {by_xy_m[worst]:,.0f} m apart by x and y, which were used, but "
        f"{on_earth_m[worst]:,.0f} m by the others. To use those, remove x and y."
    ]


@dataclass(frozen=True)
class Plane:
    """The plane that touches the Earth at a point, with x to the east and y to the north."""

    lat_deg: float
    lon_deg: float

    @classmethod
    def under(cls, degrees: np.ndarray) -> "Plane":
        """The one whose origin is the south-west corner of these points."""
        lat, lon = degrees.T
        east_of_first = (lon - lon[0] + 180) % 360 - 180  # a site may lie across longitude 180
        return cls(float(lat.min()), float(lon[east_of_first.argmin()]))

    def distances_m(self, degrees: np.ndarray) -> np.ndarray:
        """From the origin to each row of (latitude, longitude)."""
        return np.linalg.norm(self._offsets(degrees), axis=1)

    def check_reach(self, degrees: np.ndarray, lines: list[int]) -> None:
        distance_m = self.distances_m(degrees)
        if distance_m.max() > MAX_REACH_M:
            raise InputError(
                f"line {lines[distance_m.argmax()]} is {distance_m.max() / 1e3:,.0f} km from the "
                f"site's corner at latitude {self.lat_deg:g}, longitude {self.lon_deg:g}. "
                "Are the two swapped somewhere, or is a missing position written as 0?"
            )

    def project(self, degrees: np.ndarray) -> np.ndarray:
        """Rows of (x, y) in metres."""
        lat, lon = np.radians([self.lat_deg, self.lon_deg])
        east = [-np.sin(lon), np.cos(lon), 0]
        north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
        return self._offsets(degrees) @ np.array([east, north]).T

    def _offsets(self, degrees: np.ndarray) -> np.ndarray:
        return _from_centre(degrees) - _from_centre(np.array([[self.lat_deg, self.lon_deg]]))


def projected_outline(
    corners: np.ndarray, plane: Plane, mercator: bool
) -> tuple[np.ndarray, list[str]]:
    """An outline in the metres of APs that were projected, and a note if it had to be converted.

    It is read in whichever way puts all its corners near the APs on the Earth. If none does, it is
    in metres already. `mercator` says that the APs were given in Web Mercator.
    """
    readings = {}
    if np.abs(corners).max() <= 360:
        readings = {"(longitude, latitude)": corners[:, ::-1], "(latitude, longitude)": corners}
    elif mercator:
        readings = {"Web Mercator": from_web_mercator(corners)}
    reach_m = {name: plane.distances_m(degrees).max() for name, degrees in readings.items()}
    name = min(reach_m, key=reach_m.__getitem__, default=None)
    if name is None or reach_m[name] > OUTLINE_REACH_M:
        return corners, []
    note = f"The outline was read as {name}, and projected to metres as the APs were."
    return plane.project(readings[name]), [note]


def _from_centre(degrees: np.ndarray) -> np.ndarray:
    """Points on the ellipsoid, in metres from the centre of the Earth."""
    lat, lon = np.radians(degrees).T
    radius = RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    across, up = radius * np.cos(lat), radius * (1 - ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), up])
