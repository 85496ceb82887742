"""Latitude and longitude to a zone's x and y, and back. Converting needs the `geo` extra."""

import cmath
import functools
import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from svep_core.model.specs import Coordinate, Number, Spec, State, Yaw

# A projection comes from a file or a server, so it may name no path for PROJ to open.
_PROJECTION = r"^((EPSG|ESRI):\d{1,7}|\+proj=\w+( \+\w+(=[\w.,+-]+)?)*)$"
_STRIDE = 1.0  # m over which a direction is carried from one frame to the other


class Georeference(Spec):
    """Where a map lies on the Earth: `(x, y) = offset + scale * rotated(projected(longitude, latitude))`.

    Latitude and longitude are WGS 84, in degrees.
    """

    projection: Annotated[str, Field(strict=True, max_length=1024, pattern=_PROJECTION)] = Field(
        description="A PROJ string or an EPSG code."
    )
    offset: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    rotation: Yaw = Field(0.0, description="Anticlockwise, in radians.")
    scale: Annotated[Number, Field(ge=1e-3, le=1e3)] = 1.0

    def to_xy(self, latitude: float, longitude: float) -> tuple[float, float]:
        """The place in the map's frame, in metres."""
        point = complex(self.project(latitude, longitude))
        if not cmath.isfinite(point):
            raise ValueError(f"latitude {latitude}, longitude {longitude} is no place on this map's projection")
        return point.real, point.imag

    def to_latlon(self, x: float, y: float) -> tuple[float, float]:
        """The latitude and longitude of a place on the map."""
        point = (complex(x, y) - complex(*self.offset)) / cmath.rect(self.scale, self.rotation)
        longitude, latitude = _transformer(self.projection).transform(point.real, point.imag, direction="INVERSE")
        if not (math.isfinite(latitude) and math.isfinite(longitude)):
            raise ValueError(f"({x}, {y}) is no place on this map's projection")
        return latitude, longitude

    def state(self, latitude: float, longitude: float, speed: float, heading: float) -> State:
        """The state of a body from a receiver's fix. `heading` is in degrees clockwise from true north.

        A map's y axis is seldom true north: in UTM the two differ by up to 3 degrees.
        """
        x, y = self.to_xy(latitude, longitude)
        ahead_longitude, ahead_latitude, _ = _earth().fwd(longitude, latitude, heading, _STRIDE)
        ahead_x, ahead_y = self.to_xy(ahead_latitude, ahead_longitude)
        return State(x=x, y=y, speed=speed, yaw=math.atan2(ahead_y - y, ahead_x - x))

    def heading(self, x: float, y: float, yaw: float) -> float:
        """A yaw at a place on the map, in degrees clockwise from true north."""
        here = self.to_latlon(x, y)
        ahead = self.to_latlon(x + _STRIDE * math.cos(yaw), y + _STRIDE * math.sin(yaw))
        return float(_earth().inv(here[1], here[0], ahead[1], ahead[0])[0] % 360)

    def project(self, latitudes: ArrayLike, longitudes: ArrayLike) -> NDArray[np.complex128]:
        """Many places at once, each as x + iy. One that the projection cannot take is not finite."""
        east, north = _transformer(self.projection).transform(longitudes, latitudes)
        with np.errstate(invalid="ignore"):
            projected = np.asarray(east) + 1j * np.asarray(north)
            return np.asarray(complex(*self.offset) + cmath.rect(self.scale, self.rotation) * projected)


def _pyproj() -> Any:
    try:
        import pyproj
    except ImportError:
        raise ImportError("Latitude and longitude need the `geo` extra: pip install 'svep[geo]'") from None
    return pyproj


@functools.cache
def _earth() -> Any:
    return _pyproj().Geod(ellps="WGS84")


@functools.lru_cache(16)
def _transformer(projection: str) -> Any:
    pyproj = _pyproj()
    try:
        system = pyproj.CRS(projection)
        if not system.is_projected:
            raise ValueError(f"{projection!r} is not a projection onto a plane")
        return pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(f"PROJ does not know {projection!r}: {error}") from None
