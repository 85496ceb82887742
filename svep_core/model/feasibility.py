"""Declarations that no plan can satisfy. Each is refused with its cause, before the vehicle is on the road."""

import math

import numpy as np

from svep_core.model.bicycle import DT, Car
from svep_core.model.corridor import clearances
from svep_core.model.lane import Lane, lane_of, station_on
from svep_core.model.line import STATION
from svep_core.model.specs import MAX_ROUTE_LENGTH, Chassis, Route, Settings, Vehicle

_NOISE_SPREAD = 2.0  # standard deviations; the filter cannot hold a car nearer to its plan than about this
_HOPELESS = 0.3  # m at full scale outside the lane; the local QP can better the line, but not by this much
_CRAWL = 0.2  # m/s at full scale; a bend that allows less takes minutes
_FEW_STEPS = 0.5  # of the horizon, within which an actuator must answer for a plan to be able to use it


def require_feasible(chassis: Chassis, route: Route, settings: Settings) -> None:
    """Raises ValueError. It does not depend on where the vehicle is, so it holds for one that joins again."""
    _require_trackable(chassis, route, settings)
    _require_speeds_to_agree(chassis, route)
    if chassis.scale < 1 and route.length > (longest := MAX_ROUTE_LENGTH * chassis.scale):
        raise ValueError(f"route: is {route.length:.0f} m long; the limit for a model of this size is {longest:.0f} m")
    if chassis.pivot or chassis.limits.steering_rate:
        _require_bends_to_fit(chassis, route)


def require_able_to_stop(vehicle: Vehicle) -> None:
    """Raises ValueError if it starts too fast for its first stop or for its final speed."""
    route, car = vehicle.route, Car.in_zone(vehicle)
    if not route.stops and route.final_speed is None:
        return
    lane, speed = lane_of(route, car), vehicle.state.speed
    start = station_on(lane, vehicle.state.row())
    targets = [("route.stops", at, 0.0) for at in lane.stops[:, 0].tolist() if at >= start][:1]
    if route.final_speed is not None:
        targets.append(("route.final_speed", lane.end, route.final_speed))
    for field, station, wanted in targets:
        needed = (speed**2 - wanted**2) / (2 * car.braking)
        if needed > max(station - start, 0.0):
            raise ValueError(
                f"{field}: braking from {speed:g} m/s takes {needed:.1f} m, and there are {station - start:.1f} m"
            )


def _require_trackable(chassis: Chassis, route: Route, settings: Settings) -> None:
    promised, narrowest = chassis.tracking_error, float(np.min(route.width))
    if promised and chassis.width + 2 * promised > narrowest + 1e-9:
        raise ValueError(
            f"tracking_error: a body {chassis.width:g} m wide that may be {promised:g} m off to either side does not "
            f"fit in a lane of {narrowest:g} m"
        )
    if chassis.response is None:
        return
    allowed, noise = promised or settings.tracking_error, _NOISE_SPREAD * chassis.pose_noise
    if noise > allowed:
        raise ValueError(
            f"tracking_error: {allowed:g} m cannot be kept with sensors that are off by {noise:.2f} m; declare a "
            "larger one, or less response.position_noise and response.yaw_noise"
        )
    car, longest = Car.of(chassis), _FEW_STEPS * settings.horizon * DT
    for actuator, late in (("steering", car.steering_time), ("drive", car.drive_time)):
        if late > longest:
            raise ValueError(
                f"response: {actuator}_delay and {actuator}_lag add up to {late:g} s, and with a planner.horizon of "
                f"{settings.horizon} the most is {longest:g} s"
            )


def _require_speeds_to_agree(chassis: Chassis, route: Route) -> None:
    least = chassis.limits.speed[0]
    asked = [("route.speed_limits", sign.speed) for sign in route.speed_limits]
    asked += [("route.stops", 0.0 if route.stops else None), ("route.final_speed", route.final_speed)]
    for field, speed in asked:
        if speed is not None and speed < least:
            raise ValueError(f"{field}: asks for {speed:g} m/s, and limits.speed allows no less than {least:g} m/s")


def _require_bends_to_fit(chassis: Chassis, route: Route) -> None:
    car = Car.in_zone(chassis)
    lane = lane_of(route, car)
    on_route = (lane.line[:, STATION] >= lane.start) & (lane.line[:, STATION] <= lane.end - lane.radius)
    outside = np.where(on_route, -clearances(lane.corridor, car, lane.line), -math.inf)
    if chassis.pivot and outside.max() > _HOPELESS * car.scale:
        raise ValueError(
            f"route: the bend {_where(lane, outside.argmax())} is too tight for this wheelbase, rear_overhang and "
            f"limits.steering; the body would be {outside.max():.2f} m outside the lane"
        )
    speeds = np.where(on_route, lane.ceiling.speeds, math.inf)
    if chassis.limits.steering_rate and speeds.min() < min(_CRAWL * car.scale, lane.legal.speeds.min()):
        raise ValueError(
            f"limits.steering_rate: at {car.steering_rate:g} rad/s the wheels follow the bend "
            f"{_where(lane, speeds.argmin())} only below {speeds.min():.2f} m/s"
        )


def _where(lane: Lane, sample: np.intp) -> str:
    return f"{lane.line[sample, STATION] - lane.start:.1f} m along the route"
