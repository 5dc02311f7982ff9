"""Reading latitudes and longitudes, and projecting them onto a plane in metres."""

import re
from dataclasses import dataclass

import numpy as np

from cfsim.errors import InputError
from cfsim.files.tables.numbers import normalise_number
from cfsim.files.tables.table import CsvTable
from cfsim.notes import Note

# These describe WGS 84, the ellipsoid that GPS uses.
RADIUS_M = 6_378_137.0
ECCENTRICITY_SQUARED = 6.69437999014e-3
# At this distance from where it touches the Earth, a plane shortens lengths by 0.05%.
MAX_REACH_M = 200_000
# This is less than half a degree, so that an outline in metres is never taken for degrees.
OUTLINE_REACH_M = 30_000
# The metres and degrees of the same points may differ by this much, through rounding or GPS error.
GPS_ERROR_M = 10.0
SCALE_ERROR = 0.05
SAME_PLACE_DEG = 0.001

_PART = r"(\d{1,3}(?:[.,]\d+)?)"
# This matches 50.8467, 50.8467° N or N 50°50'48.1"
ANGLE = re.compile(
    rf"([-+NSEW]?) ?{_PART} ?(?:deg|[°o](?: ?{_PART} ?['′’](?: ?{_PART} ?[\"'′”]*)?)?)? ?([NSEW]?)"
)


def read_degrees(table: CsvTable) -> np.ndarray:
    """Return a table's positions as rows of (latitude, longitude), in degrees."""
    columns = []
    for option, hemispheres, limit in ("lat_deg", "NS", 90), ("lon_deg", "EW", 360):
        _, header, unit = table.columns[option]
        if unit not in ("", "deg", "degree", "degrees", "dd", "wgs84", hemispheres[0].lower()):
            raise InputError(f"the column {header!r} must be in degrees, north or east")
        angles = [_parse_angle(cell, hemispheres) for cell in table.text(option)]
        for line, cell, angle in zip(table.lines, table.text(option), angles):
            if not abs(angle) <= limit:
                raise InputError(
                    f"line {line}, column {header!r}: {cell!r} is not an angle of up to {limit} "
                    f"degrees, such as 50.8467 or 50°50'48\" {hemispheres[0]}"
                )
        columns.append(angles)
    return np.array(columns).T


def _parse_angle(cell: str, hemispheres: str) -> float:
    """Return the angle in a cell in degrees, or NaN if the cell does not hold one.

    `hemispheres` has the letters that may go with the angle: "NS" or "EW".
    """
    if re.fullmatch(r"[-+]?\d+(\.\d*)?[eE][-+]\d+", cell):
        return float(cell)
    match = ANGLE.fullmatch(normalise_number(cell))
    if not match:
        return np.nan
    direction = match[1] + match[5]  # It may stand before or after the number.
    if direction not in ("", "+", "-", *hemispheres):
        return np.nan
    degrees, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0")[1:4])
    if max(minutes, seconds) > 60:
        return np.nan
    sign = -1 if direction in ("-", "S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)


def from_web_mercator(xy: np.ndarray) -> np.ndarray:
    """Convert the x and y of web maps (EPSG:3857) to rows of (latitude, longitude) in degrees."""
    x, y = xy.T / RADIUS_M
    return np.degrees(np.column_stack([np.arcsin(np.tanh(y)), x]))


def is_web_mercator(xy: np.ndarray, degrees: np.ndarray) -> bool:
    """Return whether `xy` holds the Web Mercator coordinates of the (lat, lon) rows in `degrees`.

    The answer is False within a degree of the equator. Web Mercator stretches nothing there, and
    a position of (0, 0) may only mean that the position is missing.
    """
    same = np.abs(from_web_mercator(xy) - degrees).max() < SAME_PLACE_DEG
    return bool(same and np.abs(degrees[:, 0]).min() > 1)


def disagreement_notes(xy: np.ndarray, degrees: np.ndarray, lines: list[int]) -> list[Note]:
    """Return a note if a file's x and y contradict its latitudes and longitudes.

    Only distances are compared, so x and y may have any origin and any rotation.
    """
    points = _earth_centred(degrees)
    on_earth_m = np.linalg.norm(points - points[0], axis=1)
    if not on_earth_m.any():  # The same degrees in every row are just the site's address.
        return []
    by_xy_m = np.hypot(*(xy - xy[0]).T)
    excess_m = np.abs(by_xy_m - on_earth_m) - GPS_ERROR_M - SCALE_ERROR * on_earth_m
    worst = excess_m.argmax()
    if excess_m[worst] <= 0:
        return []
    note = Note(
        "metres-disagree-with-degrees",
        f"x and y disagree with the latitudes and longitudes: lines {lines[0]} and {lines[worst]} "
        f"are {by_xy_m[worst]:,.0f} m apart by x and y, which were used, but "
        f"{on_earth_m[worst]:,.0f} m by the others. To use those, remove x and y.",
        lines=[lines[0], lines[worst]],
        by_xy_m=float(by_xy_m[worst]),
        by_degrees_m=float(on_earth_m[worst]),
    )
    return [note]


@dataclass(frozen=True)
class TangentPlane:
    """A plane that touches the Earth at its origin, with x to the east and y to the north."""

    lat_deg: float
    lon_deg: float

    @classmethod
    def at_south_west_corner(cls, degrees: np.ndarray) -> "TangentPlane":
        """Return the plane whose origin is the south-west corner of these (lat, lon) rows."""
        lat, lon = degrees.T
        east_of_first = (lon - lon[0] + 180) % 360 - 180  # A site may span longitude 180.
        return cls(float(lat.min()), float(lon[east_of_first.argmin()]))

    def distances_m(self, degrees: np.ndarray) -> np.ndarray:
        """Return the straight-line distance from the plane's origin to each (lat, lon) row."""
        return np.linalg.norm(self._offsets(degrees), axis=1)

    def check_reach(self, degrees: np.ndarray, lines: list[int]) -> None:
        """Raise InputError if a position is too far from the origin to be projected well."""
        distance_m = self.distances_m(degrees)
        if distance_m.max() > MAX_REACH_M:
            raise InputError(
                f"line {lines[distance_m.argmax()]} is {distance_m.max() / 1e3:,.0f} km from the "
                f"site's corner at latitude {self.lat_deg:g}, longitude {self.lon_deg:g}. "
                "Are the two swapped somewhere, or is a missing position written as 0?"
            )

    def project(self, degrees: np.ndarray) -> np.ndarray:
        """Project rows of (latitude, longitude) onto the plane, as rows of (x, y) in metres."""
        lat, lon = np.radians([self.lat_deg, self.lon_deg])
        east = [-np.sin(lon), np.cos(lon), 0]
        north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
        return self._offsets(degrees) @ np.array([east, north]).T

    def _offsets(self, degrees: np.ndarray) -> np.ndarray:
        return _earth_centred(degrees) - _earth_centred(np.array([[self.lat_deg, self.lon_deg]]))


def project_drawing(
    what: str, corners: np.ndarray, plane: TangentPlane, mercator: bool
) -> tuple[np.ndarray, list[Note]]:
    """Return the corners of an outline or of walls in metres, and a note if they were converted.

    `what` names them in that note. They may be (longitude, latitude), (latitude, longitude) or, if
    `mercator` says that the APs were given that way, Web Mercator. The reading that puts them all
    near the APs is taken. If no reading does, the corners are in metres already.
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
    sentence = f"{what} was read as {name}, and projected to metres as the APs were."
    return plane.project(readings[name]), [Note("outline-projected", sentence, read_as=name)]


def _earth_centred(degrees: np.ndarray) -> np.ndarray:
    """Convert rows of (latitude, longitude) to Earth-centred (x, y, z) in metres, on WGS 84."""
    lat, lon = np.radians(degrees).T
    radius = RADIUS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    from_axis = radius * np.cos(lat)
    z = radius * (1 - ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([from_axis * np.cos(lon), from_axis * np.sin(lon), z])
