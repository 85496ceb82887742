"""What the operator's instructions ask of one vehicle in one cycle.

The vehicle is told of it by its pace, which every client understands. It is also enforced on what is committed, so
it holds for a client that ignores its pace.
"""

import math
from dataclasses import dataclass

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, Car
from svep_core.model.compiled import Floats
from svep_core.model.pace import easy_acceleration, easy_braking
from svep_core.model.plan import Plan
from svep_core.model.specs import MAX_ROUTE_LENGTH
from svep_core.roadside.control.instructions import Ground
from svep_core.roadside.control.stretches import is_ever_on
from svep_core.roadside.wish import Wish
from svep_core.safety.stop import STOP_BRAKING

AT_ONCE = -math.inf

_SHORT_OF_IT = 0.5  # m at full scale before `stop_by` that the pace aims for, so that the plan is not cut
_POINTS_OF_BRAKING = 8  # straight lines between them are then within a few percent of the curve
_GENTLY = 0.6  # of easy braking, towards `stop_by` if there is room: the rest is for a vehicle that lags


@dataclass(frozen=True)
class Restraint:
    """It may go no faster than `speed`, must stand by the station `stop_by`, and must keep off some ground.

    `cause` names what it waits for.
    """

    speed: float = math.inf
    stop_by: float = math.inf
    keep_off: tuple[Ground, ...] = ()
    cause: str | None = None

    @property
    def halts(self) -> bool:
        """Whether it must stop as soon as that is safe."""
        return self.stop_by == AT_ONCE

    @property
    def slows(self) -> bool:
        return self.speed < math.inf or self.stop_by < math.inf

    def limits_ahead(self, car: Car, speed: float, station: float) -> tuple[Floats, Floats]:
        """Stations and the greatest speed at each, by easy braking to the limit. With no limit there are none."""
        if self.speed == math.inf:
            return np.empty(0), np.empty(0)
        speeds = np.linspace(max(speed, self.speed), self.speed, _POINTS_OF_BRAKING)
        stations = station + (speeds[0] ** 2 - speeds**2) / (2 * easy_braking(car))
        return np.append(stations, station + MAX_ROUTE_LENGTH), np.append(speeds, self.speed)

    def permits(self, car: Car, plan: Plan) -> bool:
        """A plan that brakes from its first step is always permitted, since nothing could do better."""
        if plan.agreed == 0 or self is FREE:
            return True
        is_in_time = self.stop_by == math.inf or plan.reach <= self.stop_by
        return is_in_time and not any(is_ever_on(plan.states, car, ground) for ground in self.keep_off)

    def pace(self, car: Car, speed: float, station: float, steps: int) -> Floats:
        """The greatest speed after each of the next steps."""
        easy, pace = easy_braking(car), np.empty(steps)
        aim = self.stop_by - _SHORT_OF_IT * car.scale
        braking = max(_GENTLY * easy, speed**2 / (2 * (aim - station))) if aim > station else easy
        for k in range(steps):
            room = max(aim - station - speed * DT, 0.0)
            under_the_limit = max(self.speed, speed - easy * DT)
            in_time = max(math.sqrt(2 * braking * room), speed - STOP_BRAKING * car.braking * DT)
            pace[k] = min(under_the_limit, in_time, car.max_speed)
            then = min(pace[k], speed + easy_acceleration(car) * DT)
            station, speed = station + (speed + then) * DT / 2, then
        return pace

    def slowed(self, car: Car, wish: Wish) -> Floats:
        """The controls of a wish on the same path, with the speed brought under the limit by easy braking."""
        if self.speed == math.inf:
            return wish.controls
        controls, speed, before = wish.controls.copy(), float(wish.state[SPEED]), float(wish.before[ACCELERATION])
        for row in controls:
            to_the_limit = (self.speed - speed) / DT
            if to_the_limit < 0:  # it is too fast already, and its braking builds up as its jerk limit allows
                to_the_limit = max(to_the_limit, -easy_braking(car), before - car.jerk * DT)
            row[ACCELERATION] = before = max(min(row[ACCELERATION], to_the_limit), -speed / DT)
            speed += before * DT
        # The path depends on the steering by distance, and not by time.
        proposed, slower = (_halfway_distances(wish.state[SPEED], each) for each in (wish.controls, controls))
        if slower[-1] < proposed[-1]:
            controls[:, STEERING] = np.interp(slower, proposed, wish.controls[:, STEERING])
        return controls


FREE = Restraint()


def _halfway_distances(speed: float, controls: Floats) -> Floats:
    """How far a vehicle has come in the middle of each step's arc."""
    changes = controls[:, ACCELERATION] * DT
    arcs = (speed + changes.cumsum() - changes / 2) * DT
    distances: Floats = arcs.cumsum() - arcs / 2
    return distances
