"""A command as each kind of car takes it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from svep_app.bridges.ros import messages as ros
from svep_app.bridges.ros.car import Command, PlanPoint

_APART = 0.02  # m; Autoware's follower fits splines through the points, and fails on two in one place
_RUN_OUT = (1.0, 2.0, 3.0, 4.0, 5.0)  # m beyond the stop, at which it still needs a line to steer along


def stamp(seconds: float) -> tuple[int, int]:
    return divmod(round(seconds * 1e9), 10**9)


def drive(command: Command, now: float) -> ros.AckermannDriveStamped:
    """Its acceleration is a magnitude, at which the speed is to be reached."""
    wanted = ros.AckermannDrive(command.steering, 0.0, command.speed, abs(command.acceleration), 0.0)
    return ros.AckermannDriveStamped(ros.Header(ros.Time(*stamp(now)), "base_link"), wanted)


def control(command: Command, now: float) -> ros.Control:
    time = ros.Time(*stamp(now))
    lateral = ros.Lateral(time, time, command.steering, 0.0, False)
    longitudinal = ros.Longitudinal(time, time, command.speed, command.acceleration, 0.0, True, False)
    return ros.Control(time, time, lateral, longitudinal)


def trajectory(plan: Sequence[PlanPoint], now: float, frame: str, height: float, wheelbase: float) -> ros.Trajectory:
    """The follower goes by place and not by time, and stays at the first point whose speed is 0."""
    first, *later = plan
    kept = [replace(first, speed=later[0].speed) if later and first.speed == 0 else first]
    for point in later:
        if abs(point.pose.place - kept[-1].pose.place) >= _APART:
            kept.append(point)
        elif point.speed == 0:
            kept[-1] = replace(kept[-1], speed=0.0)
    last = replace(kept[-1], speed=0.0, acceleration=0.0)
    kept += [replace(last, after=last.after + metres, pose=last.pose.ahead(metres)) for metres in _RUN_OUT]

    def point_of(point: PlanPoint) -> ros.TrajectoryPoint:
        place, half = point.pose.place, point.pose.yaw / 2
        pose = ros.Pose(ros.Point(place.real, place.imag, height), ros.Quaternion(0, 0, math.sin(half), math.cos(half)))
        yaw_rate = point.speed * math.tan(point.steering) / wheelbase
        after = ros.Duration(*stamp(point.after - first.after))
        return ros.TrajectoryPoint(after, pose, point.speed, 0.0, point.acceleration, yaw_rate, point.steering, 0.0)

    return ros.Trajectory(ros.Header(ros.Time(*stamp(now + first.after)), frame), [point_of(point) for point in kept])
