"""A map's georeference, from what its file says of it. Needs the `maps` extra."""

import cmath
import re

import numpy as np
import pyproj

from svep_app.maps.errors import InputError
from svep_app.maps.geometry.lines import Points
from svep_core.model.compiled import Floats
from svep_core.model.georeference import Georeference

_CODE = re.compile(r"(?:\+init=)?(epsg|esri):(\d+)", re.IGNORECASE)
# Heights are dropped, and these name files that are seldom installed.
_NOT_FOR_THE_PLANE = ("+geoidgrids", "+nadgrids", "+vunits", "+geoid_crs")
_NO_PLACE = 0.1  # degrees from latitude and longitude 0, where maps of nowhere are put
FIT = 0.25  # m by which local coordinates may disagree with latitude and longitude


def from_projection(
    text: str, notes: list[str], origin: complex = 0j, rotation: float = 0.0, scale: float = 1.0
) -> Georeference | None:
    """For a map on which `projected = origin + scale * rotated(x, y)`. A projection that is of no use gets a note."""
    if not text.strip():
        return None
    try:
        offset = -origin / cmath.rect(scale, rotation)
        georeference = Georeference(
            projection=_plain(text), offset=(offset.real + 0, offset.imag + 0), rotation=0 - rotation, scale=1 / scale
        )
        georeference.to_latlon(0, 0)
    except (ValueError, ZeroDivisionError, pyproj.exceptions.ProjError):
        notes.append(f"ignored the georeference, which PROJ cannot use: {' '.join(text.split())[:120]}")
        return None
    return georeference


def utm(zone: int, south: bool) -> str:
    return f"+proj=utm +zone={zone}{' +south' * south} +datum=WGS84"


def utm_around(latitudes: Floats, longitudes: Floats) -> Georeference:
    """UTM less the place of a round origin among these points, as Lanelet2's `UtmProjector` has it."""
    if np.abs(latitudes).max() > 90 or np.abs(longitudes).max() > 180:
        raise InputError("a latitude is beyond 90 degrees, or a longitude beyond 180")
    latitude, longitude = (round(float(np.median(values)), 2) for values in (latitudes, longitudes))
    if max(abs(latitude), abs(longitude)) < _NO_PLACE:
        latitude = longitude = 0.0
    projection = utm(min(int((longitude + 180) // 6) + 1, 60), south=latitude < 0)
    x, y = Georeference(projection=projection).to_xy(latitude, longitude)
    return Georeference(projection=projection, offset=(-round(x, 4), -round(y, 4)))


def fitted(points: Points, latitudes: Floats, longitudes: Floats) -> Georeference | None:
    """The georeference under which places given both ways agree, if there is one."""
    projection = utm_around(latitudes, longitudes).projection
    projected = Georeference(projection=projection).project(latitudes, longitudes)
    if not np.isfinite(projected).all():
        return None
    theirs, ours = projected - projected.mean(), points - points.mean()
    if np.abs(theirs).max() < 1:
        return None
    # Least squares for `ours = turn * theirs`, where a complex factor both rotates and scales.
    turn = complex(np.vdot(theirs, ours) / np.vdot(theirs, theirs))
    offset = complex(points.mean() - turn * projected.mean())
    if np.quantile(np.abs(turn * theirs - ours), 0.95) > FIT or not 0.9 < abs(turn) < 1.1:
        return None
    return Georeference(
        projection=projection, offset=(offset.real, offset.imag), rotation=cmath.phase(turn), scale=abs(turn)
    )


def _plain(text: str) -> str:
    """As a PROJ string or a code, with nothing in it that names a file."""
    if "[" in text:
        return f"EPSG:{pyproj.CRS.from_wkt(text).to_2d().to_epsg()}"
    if code := _CODE.match(text.strip()):
        return f"{code[1].upper()}:{code[2]}"
    terms = [term for term in text.split() if not term.startswith(_NOT_FOR_THE_PLANE)]
    if not any(term.startswith(("+proj=", "+lat_0=")) for term in terms):
        raise ValueError("it names no projection")
    # CARLA gives an origin alone.
    kind = next((term for term in terms if term.startswith("+proj=")), "+proj=tmerc")
    return " ".join([kind, *(term for term in terms if term != kind)])
