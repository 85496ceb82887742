"""Our messages against those that `rosbags` makes from ROS's own form of their definitions. No socket is opened."""

import math

import numpy as np
import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

pytest.importorskip("cyclonedds")

from svep_app.bridges.ros import messages as ros
from svep_app.bridges.ros import outputs
from svep_app.bridges.ros.car import Command, PlanarPose, PlanPoint
from svep_app.bridges.ros.inputs import Listener
from svep_app.bridges.ros.profiles import PROFILES

NOW = 1_800_000_000.25
TIMES = "builtin_interfaces/Time stamp; builtin_interfaces/Time control_time"
DEFINITIONS = {
    "autoware_control_msgs/msg/Lateral": f"{TIMES}; float32 angle; float32 rate; bool has_rate",
    "autoware_control_msgs/msg/Longitudinal": f"{TIMES}; float32 v; float32 a; float32 j; bool has_a; bool has_j",
    "autoware_control_msgs/msg/Control": f"{TIMES}; Lateral lateral; Longitudinal longitudinal",
    "autoware_planning_msgs/msg/TrajectoryPoint": "builtin_interfaces/Duration after; geometry_msgs/Pose pose; "
    "float32 v; float32 sideways; float32 a; float32 yaw_rate; float32 front; float32 rear",
    "autoware_planning_msgs/msg/Trajectory": "std_msgs/Header header; TrajectoryPoint[] points",
    "autoware_planning_msgs/msg/LaneletPrimitive": "int64 id; string primitive_type",
    "autoware_planning_msgs/msg/LaneletSegment": "LaneletPrimitive preferred; LaneletPrimitive[] primitives",
    "autoware_planning_msgs/msg/LaneletRoute": "std_msgs/Header header; geometry_msgs/Pose start; "
    "geometry_msgs/Pose goal; LaneletSegment[] segments; unique_identifier_msgs/UUID uuid; bool allow_modification",
}
STORE = get_typestore(Stores.ROS2_HUMBLE)
for name, text in DEFINITIONS.items():
    STORE.register(get_types_from_msg(text.replace("; ", "\n"), name))


def make(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def header(time=NOW, frame="map"):
    return make("std_msgs/Header", make("builtin_interfaces/Time", *outputs.stamp(time)), frame)


def pose(x=10.0, yaw=math.pi / 2, length=1.0):
    turn = make("geometry_msgs/Quaternion", 0, 0, length * math.sin(yaw / 2), length * math.cos(yaw / 2))
    return make("geometry_msgs/Pose", make("geometry_msgs/Point", x, 20, 40), turn)


def ours(kind, message):
    return kind.deserialize(bytes(STORE.serialize_cdr(message, message.__msgtype__)))


def odometry(head=None, at=None, speed=10.0):
    twist = make(
        "geometry_msgs/Twist", make("geometry_msgs/Vector3", speed, 0, 0), make("geometry_msgs/Vector3", 0, 0, 0.5)
    )
    placed = make("geometry_msgs/PoseWithCovariance", at or pose(), np.zeros(36))
    moving = make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    return ours(ros.Odometry, make("nav_msgs/Odometry", head or header(), "base_link", placed, moving))


def heard(*messages):
    listener = Listener(PROFILES["autoware"])
    for message in messages:
        listener.hear(message, NOW)
    return listener.inputs(NOW)


def test_odometry_is_carried_forward_from_its_stamp():
    now = heard(odometry(header(NOW - 0.1))).odometry.pose_now
    assert (now.place, now.yaw) == pytest.approx((9.975 + 21j, math.pi / 2 + 0.05), abs=1e-3)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"head": header(frame="odom")}, "its frame is 'odom'"),
        ({"head": header(12.0)}, "--unstamped"),
        ({"head": header(NOW + 3)}, "--unstamped"),
        ({"at": pose(x=math.nan)}, "not a number"),
        ({"at": pose(length=0.0)}, "quaternion"),
        ({"speed": math.inf}, "speed"),
    ],
)
def test_odometry_that_cannot_be_right_is_refused_with_the_cause(fields, cause):
    inputs = heard(odometry(**fields))
    assert inputs.odometry is None and cause in inputs.trouble


def test_any_mode_but_autonomous_is_manual():
    modes = [ros.ControlModeReport(ros.Time(0, 0), mode) for mode in range(7)]
    assert [heard(mode).is_manual for mode in modes] == [True, False, True, True, True, True, True]
    assert heard(ros.Bool(True), modes[1]).is_manual


def test_a_route_is_read_as_autoware_writes_it():
    one, two, three = (make("autoware_planning_msgs/LaneletPrimitive", id, "lane") for id in (1, 2, 2**40))
    segments = [make("autoware_planning_msgs/LaneletSegment", some[0], some) for some in ([one, two], [three])]
    uuid = make("unique_identifier_msgs/UUID", np.zeros(16, np.uint8))
    route = make("autoware_planning_msgs/LaneletRoute", header(), pose(0.0), pose(), segments, uuid, False)
    mission = heard(ours(ros.LaneletRoute, route)).mission
    assert (mission.lanelets, mission.goal) == ((("1", "2"), (str(2**40),)), 10 + 20j)


def test_a_control_is_what_autoware_reads():
    data = outputs.control(Command(-1.5, 4.0, 0.25), NOW).serialize()
    read = STORE.deserialize_cdr(data, "autoware_control_msgs/msg/Control")
    assert (read.lateral.angle, read.longitudinal.v, read.longitudinal.a) == (0.25, 4, -1.5)
    assert read.longitudinal.has_a and read.stamp.sec == 1_800_000_000


def test_a_trajectory_lets_a_follower_pull_away_and_has_no_two_points_in_one_place():
    rows = (0, 0), (0.005, 0.1), (0.5, 1), (1, 0.1), (1.005, 0), (1.005, 0)
    plan = [PlanPoint(n / 10, PlanarPose(x + 0j, 0.0), speed, 0.0, 0.0) for n, (x, speed) in enumerate(rows)]
    data = outputs.trajectory(plan, NOW, "map", 40.0, 2.5).serialize()
    points = STORE.deserialize_cdr(data, "autoware_planning_msgs/msg/Trajectory").points
    assert [(point.pose.position.x, point.pose.position.z) for point in points] == [
        (x, 40) for x in (0, 0.5, *range(1, 7))
    ]
    assert [point.v for point in points] == pytest.approx([0.1, 1, *[0] * 6])
