"""A sensor that is as wrong as its `accuracy` and the zone's `memory` allow, in whichever way helps the road user."""

import cmath
import math
from collections import deque

from benchmarks.adversary.genes import Genes
from benchmarks.adversary.geometry import CROSSING, Shape, hides
from benchmarks.adversary.road_users import BOUNDS, DT, Moving
from svep_core.model.road_users import Accuracy, Kind
from svep_core.safety.road_users.scans import Scan, Seen

_ACCURACY = Accuracy()
_SURELY_SEEN = 3  # scans that show a road user before it may be lost; one who is never seen is not covered


class WorstSensor:
    """It may be late, lose the road user, change its id, and show a decoy that walks off from beside it meanwhile."""

    def __init__(self, genes: Genes, has_a_van: bool) -> None:
        self._delay = genes.one_of("delay", (0, 1, 1, 3))
        self._bearing, self._spin = genes.between("error towards", -1, 1), genes.one_of("error spins", (0, 0, 0.5, 3))
        self._error = min(genes.between("error", 0, 2), 0.999)
        self.lost_from = genes.between("lost from", 0.3, 3.5)
        self._lost_for = min(genes.between("lost for", -1, 3.5), BOUNDS.memory)
        self._ids = genes.one_of("ids", ("kept", "new after a loss", "new in each scan", "given to the decoy"))
        self._gives_yaw, self._sees_connected = genes.chance("gives yaw", 0.7), genes.chance("sees connected", 0.5)
        self._decoy_after = genes.between("decoy after", 0.1, 1) if genes.chance("decoy", 0.5) else math.inf
        self._decoy_offset = cmath.rect(
            genes.between("decoy by", 0.7, 1.8), genes.between("decoy to", -math.pi, math.pi)
        )
        self._decoy_from: complex | None = None
        self._van = (
            Shape(complex(CROSSING - genes.between("van at", 5.2, 7), -5.4), 0.0, 3.0, 1.1) if has_a_van else None
        )
        self._viewpoint = complex(genes.between("mast x", -50, -30), genes.between("mast y", -2, 4))
        self._under_way: deque[tuple[float, list[Seen]]] = deque()
        self._sightings, self._last_seen = 0, 0

    def scan(self, step: int, kind: Kind, user: Moving, cars: list[Moving]) -> Scan:
        """Look, and give the scan that reaches the zone at this step."""
        time, seen = step * DT, []
        is_lost = self._sightings >= _SURELY_SEEN and self.lost_from <= time < self.lost_from + self._lost_for
        is_lost &= step - self._last_seen <= round(BOUNDS.memory / DT)  # the time for which it was hidden counts too
        # The error makes it seem further from the car, and slower towards it, give or take a bearing.
        away = cmath.phase(user.shape.centre - cars[0].shape.centre) if cars else 0.0
        error = cmath.rect(self._error, away + self._bearing + self._spin * step)
        if not (is_lost or self._is_hidden(user.shape)):
            self._sightings, self._last_seen = self._sightings + 1, step
            seen.append(self._seen(self._id_at(step), kind, user, error))
        if is_lost and kind != "vehicle" and time >= self.lost_from + self._decoy_after:
            self._decoy_from = self._decoy_from or user.shape.centre + self._decoy_offset
        if self._decoy_from is not None:
            velocity = 1.5 * self._decoy_offset / abs(self._decoy_offset)
            place = self._decoy_from + velocity * (time - self.lost_from - self._decoy_after)
            name = "user" if self._ids == "given to the decoy" else "decoy"
            seen.append(self._seen(name, kind, Moving(user.shape._replace(centre=place), velocity), 0j))
        if self._van:
            seen.append(self._seen("van", "vehicle", Moving(self._van, 0j), error))
        if self._sees_connected:
            seen += [self._seen(f"car {n}", "vehicle", car, error) for n, car in enumerate(cars)]

        self._under_way.append((time, seen))
        # It was at work before the episode began, so its first scan is there from the start.
        made, seen = self._under_way.popleft() if len(self._under_way) > self._delay else self._under_way[0]
        viewpoint = (self._viewpoint.real, self._viewpoint.imag) if self._van else None
        return Scan.received("mast", made, time, seen)._replace(viewpoint=viewpoint, valid_until=time + 1)

    def _is_hidden(self, body: Shape) -> bool:
        """Only if no part of it can be seen."""
        sides = (body.centre + 1j * side * body.half_width for side in (-1, 1))
        return self._van is not None and all(hides(self._van, self._viewpoint, side) for side in sides)

    def _id_at(self, step: int) -> str:
        if self._ids == "new in each scan":
            return f"user {step}"
        return "user" if self._ids == "kept" or step * DT < self.lost_from else "user again"

    def _seen(self, name: str, kind: Kind, true: Moving, error: complex) -> Seen:
        shape = true.shape
        place, velocity = shape.centre + error * _ACCURACY.position, true.velocity + error * _ACCURACY.velocity
        size = 2 * (shape.half_length or shape.half_width), 2 * shape.half_width
        yaw = shape.yaw if self._gives_yaw or kind == "vehicle" else math.nan
        return Seen(name, kind, *size, place.real, place.imag, yaw, velocity.real, velocity.imag)
