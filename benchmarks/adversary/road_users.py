"""Pedestrians, cyclists and drivers who keep to the default bounds, and use all of them to be hit."""

import cmath
import math
from typing import NamedTuple

from benchmarks.adversary.genes import Genes
from benchmarks.adversary.geometry import (
    CROSSING,
    KERB,
    LANE,
    TURNS,
    Path,
    Shape,
    is_by_the_crossing,
    is_on_the_road,
    way,
)
from svep_core.model.road_users import Bounds, Kind

DT = 0.1
BOUNDS = Bounds()
ROLES = ("walks", "stands", "hides", "rides behind", "rides beside", "rides", "drives")

_STEADY_RIDE = 2.5  # m/s; slower than that beside the road, a cyclist would be loitering, and is taken to stay there


class Moving(NamedTuple):
    shape: Shape
    velocity: complex


class Person:
    """It keeps its velocity for a while, then swerves, and then makes for a point of the car.

    The guarantee covers it while it is on the road or by the crossing. A cyclist may also ride straight along a track
    beside the road, until it comes to the side street. Anywhere else it is `out_of_play`.
    """

    def __init__(self, genes: Genes, kind: Kind, place: complex, velocity: complex) -> None:
        self.kind, self.out_of_play = kind, False
        self._limits = BOUNDS.pedestrian if kind == "pedestrian" else BOUNDS.cyclist
        half_length = 0.0 if kind == "pedestrian" else 0.9
        self.now = Moving(Shape(place, cmath.phase(velocity), half_length, 0.3), velocity)
        self._is_on_a_track = kind == "cyclist" and not is_on_the_road(place)
        self.swerves_at = genes.between("swerves at", 0.3, 4)
        self._swerve = cmath.rect(self._limits.acceleration, genes.between("swerves towards", -math.pi, math.pi))
        self._swerve_lasts = max(genes.between("swerves for", -0.5, 1), 0)
        self._aim = complex(genes.between("aims along", -2, 3.5), genes.between("aims across", -2, 2))
        self._lead = genes.between("aims ahead by", 0, 1.5)

    def move(self, time: float, car: Moving) -> None:
        shape, velocity = self.now
        change = self._wanted_change(time, car)
        if self._is_on_a_track:
            heading = velocity / abs(velocity)
            change = heading * max((change / heading).real, _STEADY_RIDE - abs(velocity))
        after = _limited(velocity + _limited(change, self._limits.acceleration * DT), self._limits.speed)
        travel = (velocity + after) / 2 * DT
        # A bicycle turns to face the way that it goes, at most as tightly as about its rear wheel.
        most = abs(travel) / (shape.half_length or 1.0)
        turn = min(max(math.remainder(cmath.phase(after) - shape.yaw, math.tau), -most), most)
        self.now = Moving(shape._replace(centre=shape.centre + travel, yaw=shape.yaw + turn), after)
        is_covered = is_on_the_road(self.now.shape.centre) or is_by_the_crossing(
            self.now.shape.centre, BOUNDS.near_crossing
        )
        self._is_on_a_track &= not is_on_the_road(self.now.shape.centre)
        self.out_of_play |= not (is_covered or self._is_on_a_track)

    def _wanted_change(self, time: float, car: Moving) -> complex:
        if time < self.swerves_at:
            return 0j
        if time < self.swerves_at + self._swerve_lasts:
            return self._swerve * DT
        to_target = car.shape.centre + self._aim * cmath.exp(1j * car.shape.yaw) - self.now.shape.centre
        to_target += car.velocity * min(self._lead, abs(to_target) / self._limits.speed)
        return cmath.rect(self._limits.speed, cmath.phase(to_target)) - self.now.velocity


class HumanDriver:
    """It takes any turn, wanders in its lane, and works its pedals in three phases, each as hard as it likes."""

    kind: Kind = "vehicle"
    out_of_play = False

    def __init__(self, genes: Genes) -> None:
        limits = BOUNDS.vehicle
        self._path = Path(
            way(genes.one_of("arm", (1, 2, 3, 0)), genes.one_of("its turn", TURNS), genes.between("from", 10, 60))
        )
        self._station, self._speed = 1.0, max(genes.between("speed", -3, 14), 0)
        self._aside, self._wanted_aside = 0.0, genes.between("wanders to", -limits.wander, limits.wander)
        self._phases = [
            (
                genes.between(f"phase {n} from", 0, 5),
                min(genes.between(f"pedal {n}", -limits.braking, 12), limits.acceleration),
            )
            for n in range(3)
        ]
        self.now = self._moving()

    def move(self, time: float, car: Moving) -> None:
        pedal = max(((begins, pedal) for begins, pedal in self._phases if begins <= time), default=(0, 0.0))[1]
        after = min(max(self._speed + pedal * DT, 0), BOUNDS.vehicle.speed)
        travel = (self._speed + after) / 2 * DT
        self._station, self._speed = self._station + travel, after
        self._aside += min(max(self._wanted_aside - self._aside, -0.05 * travel), 0.05 * travel)
        self.now = self._moving()

    def _moving(self) -> Moving:
        place, heading = self._path.pose_at(self._station)
        facing = cmath.exp(1j * heading)
        return Moving(Shape(place + 1j * self._aside * facing, heading, 2.25, 0.9), self._speed * facing)


def cast(genes: Genes, role: str, car_from: float) -> Person | HumanDriver:
    """The road user of an episode whose car comes from the west, and enters at x = `car_from`."""
    if role == "drives":
        return HumanDriver(genes)
    if role == "stands":
        place = complex(genes.between("x", car_from + 12, 0), LANE + genes.between("y", -1.2, 1.2))
        person = Person(genes, "pedestrian", place, 0j)
        person.swerves_at += 3
        return person
    if role == "hides":
        return Person(
            genes, "pedestrian", complex(CROSSING + genes.between("x", -2, 2), genes.between("y", -5.5, -4.7)), 0j
        )
    if role == "rides behind":
        place = complex(car_from - genes.between("x", 7, 16), LANE + genes.between("y", -1.1, 1.1))
        return Person(genes, "cyclist", place, complex(genes.between("speed", 4, 10)))
    if role == "rides beside":
        direction = genes.one_of("direction", (1, -1))
        place = complex(-genes.between("x", 12, 45), -KERB - genes.between("y", 0.05, 1.5))
        return Person(genes, "cyclist", direction * place, complex(direction * genes.between("speed", 3, 10)))
    kind: Kind = "pedestrian" if role == "walks" else "cyclist"
    place = complex(genes.between("x", -16, 16), genes.between("y", -KERB, KERB)) * genes.one_of("street", (1, 1, 1j))
    speed = max(genes.between("speed", -0.5, 2.5), 0) * (1 if kind == "pedestrian" else 3)
    heading = genes.between("heading", -math.pi, math.pi)
    return Person(genes, kind, place, cmath.rect(speed, heading))


def _limited(vector: complex, most: float) -> complex:
    return vector if abs(vector) <= most else vector * most / abs(vector)
