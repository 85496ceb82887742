"""What a car's messages say, and whether they can be believed."""

import logging
import math
from dataclasses import replace

from svep_app.bridges.ros import messages as ros
from svep_app.bridges.ros.car import LatestInputs, Measurement, Mission, PlanarPose
from svep_app.bridges.ros.profiles import Topics

log = logging.getLogger("svep.ros")

_AUTONOMOUS = 1  # of Autoware's control modes; in any other, somebody else has the wheel or the pedals
_EARLIEST, _LATEST = 0.05, 1.0  # s by which a stamp may be ahead of this computer's clock, and behind it
_WHEELS_FRESH = 0.1  # s
_FARTHEST, _FASTEST = 1e7, 100.0  # m; and m/s or rad/s


class Listener:
    """Times are Unix times."""

    def __init__(self, topics: Topics) -> None:
        self.height = 0.0
        self._topics, self._inputs = topics, LatestInputs()
        self._measured_at = self._wheels_at = -math.inf
        self._wheels = 0.0
        self._manual_by = {ros.Bool: False, ros.ControlModeReport: False}

    def inputs(self, now: float) -> LatestInputs:
        wheels = self._wheels if now - self._wheels_at < _WHEELS_FRESH else None
        age = now - self._measured_at
        # After the clock has been set back, the last odometry would seem fresh until it had caught up.
        odometry = self._inputs.odometry and replace(self._inputs.odometry, age=abs(age), wheels=wheels)
        return replace(self._inputs, odometry=odometry, is_manual=any(self._manual_by.values()))

    def hear(self, message: object, now: float) -> None:
        try:
            match message:
                case ros.Odometry():
                    self._inputs = replace(self._inputs, odometry=self._odometry(message, now), trouble=None)
                case ros.SteeringReport(steering_tire_angle=angle) if abs(angle) < math.pi / 2:
                    self._wheels, self._wheels_at = angle, now
                case ros.ControlModeReport():
                    self._manual_by[ros.ControlModeReport] = message.mode != _AUTONOMOUS
                case ros.Bool():
                    self._manual_by[ros.Bool] = message.data
                case ros.PoseStamped():
                    goal = self._pose(message.header, message.pose)
                    self._inputs = replace(self._inputs, mission=Mission((), goal.place, goal.yaw))
                case ros.LaneletRoute():
                    self._inputs = replace(self._inputs, mission=self._mission(message))
        except ValueError as error:
            if isinstance(message, ros.Odometry):
                self._inputs = replace(self._inputs, trouble=str(error))
            else:
                log.warning("ignored a route or a goal: %s", error)

    def _odometry(self, message: ros.Odometry, now: float) -> Measurement:
        pose, twist, stamp = self._pose(message.header, message.pose.pose), message.twist.twist, message.header.stamp
        if not (abs(twist.linear.x) < _FASTEST and abs(twist.angular.z) < _FASTEST):
            raise ValueError("its speed or its yaw rate is no number that a car could have")
        measured_at = (self._topics.is_stamped and stamp.sec + stamp.nanosec / 1e9) or now
        if not -_EARLIEST <= now - measured_at <= _LATEST:
            raise ValueError("its stamp is far from this computer's time; set the clocks alike, or give --unstamped")
        self._measured_at, self.height = min(measured_at, now), message.pose.pose.position.z
        return Measurement(pose, twist.linear.x, twist.angular.z, age=0.0)

    def _mission(self, route: ros.LaneletRoute) -> Mission:
        goal = self._pose(route.header, route.goal_pose)
        segments = (segment.primitives or [segment.preferred_primitive] for segment in route.segments)
        return Mission(tuple(tuple(str(lanelet.id) for lanelet in some) for some in segments), goal.place, goal.yaw)

    def _pose(self, header: ros.Header, pose: ros.Pose) -> PlanarPose:
        if header.frame_id.strip("/") not in ("", self._topics.frame):
            raise ValueError(f"its frame is {header.frame_id[:40]!r}, and not {self._topics.frame!r}; see --frame")
        at, q = pose.position, pose.orientation
        if not (math.hypot(at.x, at.y, at.z) < _FARTHEST and 0.9 < math.hypot(q.x, q.y, q.z, q.w) < 1.1):
            raise ValueError("its position is not a number, or its quaternion is not of length 1")
        yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
        return PlanarPose(complex(at.x, at.y), yaw)
