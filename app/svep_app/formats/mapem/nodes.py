"""Where a MAPEM's lanes lie, by ISO TS 19091."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from svep_app.formats.etsi.uper import Fields
from svep_app.maps.errors import InputError
from svep_app.maps.geometry import lines
from svep_app.maps.geometry.lines import Points
from svep_core.model.compiled import Floats
from svep_core.model.georeference import Georeference

_CENTIMETRE, _DEGREE, _SPEED = 0.01, 1e-7, 0.02  # a MAPEM's units, in m, degrees and m/s
_NO_SPEED = 8191
_USUAL_WIDTH = 350  # cm, where the intersection gives none
_NARROWEST = 0.5  # m
_HEADING_OVER = 3.0  # m at a lane's end; nodes are placed by hand, and two that are close say little of the direction


@dataclass(frozen=True)
class Drawn:
    """A lane's centre line, with its width at each point and its speed limit."""

    points: Points
    widths: Floats
    speed: float | None

    def reversed(self) -> Self:
        return replace(self, points=self.points[::-1], widths=self.widths[::-1])

    @property
    def length(self) -> float:
        return float(lines.stations(self.points)[-1])

    @property
    def last_heading(self) -> complex:
        before = np.interp(self.length - _HEADING_OVER, lines.stations(self.points), self.points)
        return complex(np.exp(1j * np.angle(self.points[-1] - before)))

    def lengthened(self, length: float) -> Self:
        """Continued straight on, until it is this long."""
        end = self.points[-1] + (length - self.length) * self.last_heading
        return replace(self, points=np.append(self.points, end), widths=np.append(self.widths, self.widths[-1]))


def georeference_of(intersection: Fields) -> Georeference:
    """The reference point is the origin, and +y is north there."""
    latitude, longitude = (intersection["refPoint"][name] * _DEGREE for name in ("lat", "long"))
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise InputError("the intersection's reference point is unavailable")
    return Georeference(projection=f"+proj=tmerc +lat_0={latitude:.7f} +lon_0={longitude:.7f} +datum=WGS84")


def drawn(lane: Fields, intersection: Fields) -> Drawn:
    """From the junction outwards, as every lane is listed. Raises `InputError` with the cause if it cannot be drawn."""
    if nodes := lane["nodeList"].get("nodes"):
        return _through(nodes, intersection)
    copy = lane["nodeList"].get("computed", {})
    originals = (other for other in intersection["laneSet"] if other["laneID"] == copy.get("referenceLaneId"))
    if not (nodes := next((other["nodeList"].get("nodes") for other in originals), None)):
        raise InputError("it has no nodes, and is a copy of no lane that has")
    if any(copy.get(change) for change in ("rotateXY", "scaleXaxis", "scaleYaxis")):
        raise InputError("it is a rotated or scaled copy of another lane, which is not supported")
    (east,), (north,) = copy["offsetXaxis"].values(), copy["offsetYaxis"].values()
    original = _through(nodes, intersection)
    return replace(original, points=original.points + complex(east, north) * _CENTIMETRE)


def _through(nodes: list[Fields], intersection: Fields) -> Drawn:
    """A node is an offset from the one before, and so is its width."""
    places = [0j]
    for node in nodes:
        ((form, delta),) = node["delta"].items()
        if form == "node-LatLon":
            try:
                x, y = georeference_of(intersection).to_xy(delta["lat"] * _DEGREE, delta["lon"] * _DEGREE)
            except ValueError:
                raise InputError("a node's latitude or longitude is unavailable") from None
            places.append(complex(x, y))
        elif form.startswith("node-XY"):
            places.append(places[-1] + complex(delta["x"], delta["y"]) * _CENTIMETRE)
        else:
            raise InputError("a node is in a regional form")
    points, attributes = np.array(places[1:]), [node.get("attributes", {}) for node in nodes]
    if (keep := lines.distinct(points)).sum() < 2:
        raise InputError("its nodes are all in one place")
    widths = (intersection.get("laneWidth") or _USUAL_WIDTH) + np.cumsum([at.get("dWidth", 0) for at in attributes])
    own_limits = (limit for at in attributes for data in at.get("data", []) for limit in data.get("speedLimits", []))
    speed = _least_for_cars(own_limits) or _least_for_cars(intersection.get("speedLimits", []))
    return Drawn(points[keep], np.maximum(widths[keep] * _CENTIMETRE, _NARROWEST), speed)


def _least_for_cars(limits: Iterable[Fields]) -> float | None:
    speeds = (limit["speed"] for limit in limits if limit["type"] == "vehicleMaxSpeed")
    return min((speed * _SPEED for speed in speeds if 0 < speed < _NO_SPEED), default=None)
