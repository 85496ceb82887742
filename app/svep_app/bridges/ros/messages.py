"""ROS 2's messages as DDS has them. Only the order and the types of the fields are on the wire."""

from dataclasses import dataclass

from cyclonedds.idl import IdlStruct
from cyclonedds.idl.types import array, float32, float64, int32, int64, sequence, uint8, uint32


def _in(package: str, name: str) -> str:
    return f"{package}::msg::dds_::{name}_"


@dataclass
class Time(IdlStruct, typename=_in("builtin_interfaces", "Time")):
    sec: int32
    nanosec: uint32


@dataclass
class Duration(IdlStruct, typename=_in("builtin_interfaces", "Duration")):
    sec: int32
    nanosec: uint32


@dataclass
class Header(IdlStruct, typename=_in("std_msgs", "Header")):
    stamp: Time
    frame_id: str


@dataclass
class Bool(IdlStruct, typename=_in("std_msgs", "Bool")):
    data: bool


@dataclass
class Point(IdlStruct, typename=_in("geometry_msgs", "Point")):
    x: float64
    y: float64
    z: float64


@dataclass
class Vector3(IdlStruct, typename=_in("geometry_msgs", "Vector3")):
    x: float64
    y: float64
    z: float64


@dataclass
class Quaternion(IdlStruct, typename=_in("geometry_msgs", "Quaternion")):
    x: float64
    y: float64
    z: float64
    w: float64


@dataclass
class Pose(IdlStruct, typename=_in("geometry_msgs", "Pose")):
    position: Point
    orientation: Quaternion


@dataclass
class PoseStamped(IdlStruct, typename=_in("geometry_msgs", "PoseStamped")):
    header: Header
    pose: Pose


@dataclass
class PoseWithCovariance(IdlStruct, typename=_in("geometry_msgs", "PoseWithCovariance")):
    pose: Pose
    covariance: array[float64, 36]


@dataclass
class Twist(IdlStruct, typename=_in("geometry_msgs", "Twist")):
    linear: Vector3
    angular: Vector3


@dataclass
class TwistWithCovariance(IdlStruct, typename=_in("geometry_msgs", "TwistWithCovariance")):
    twist: Twist
    covariance: array[float64, 36]


@dataclass
class Odometry(IdlStruct, typename=_in("nav_msgs", "Odometry")):
    header: Header
    child_frame_id: str
    pose: PoseWithCovariance
    twist: TwistWithCovariance


@dataclass
class UUID(IdlStruct, typename=_in("unique_identifier_msgs", "UUID")):
    uuid: array[uint8, 16]


@dataclass
class AckermannDrive(IdlStruct, typename=_in("ackermann_msgs", "AckermannDrive")):
    steering_angle: float32
    steering_angle_velocity: float32
    speed: float32
    acceleration: float32
    jerk: float32


@dataclass
class AckermannDriveStamped(IdlStruct, typename=_in("ackermann_msgs", "AckermannDriveStamped")):
    header: Header
    drive: AckermannDrive


@dataclass
class Lateral(IdlStruct, typename=_in("autoware_control_msgs", "Lateral")):
    stamp: Time
    control_time: Time
    steering_tire_angle: float32
    steering_tire_rotation_rate: float32
    is_defined_steering_tire_rotation_rate: bool


@dataclass
class Longitudinal(IdlStruct, typename=_in("autoware_control_msgs", "Longitudinal")):
    stamp: Time
    control_time: Time
    velocity: float32
    acceleration: float32
    jerk: float32
    is_defined_acceleration: bool
    is_defined_jerk: bool


@dataclass
class Control(IdlStruct, typename=_in("autoware_control_msgs", "Control")):
    stamp: Time
    control_time: Time
    lateral: Lateral
    longitudinal: Longitudinal


@dataclass
class TrajectoryPoint(IdlStruct, typename=_in("autoware_planning_msgs", "TrajectoryPoint")):
    time_from_start: Duration
    pose: Pose
    longitudinal_velocity_mps: float32
    lateral_velocity_mps: float32
    acceleration_mps2: float32
    heading_rate_rps: float32
    front_wheel_angle_rad: float32
    rear_wheel_angle_rad: float32


@dataclass
class Trajectory(IdlStruct, typename=_in("autoware_planning_msgs", "Trajectory")):
    header: Header
    points: sequence[TrajectoryPoint]


@dataclass
class LaneletPrimitive(IdlStruct, typename=_in("autoware_planning_msgs", "LaneletPrimitive")):
    id: int64
    primitive_type: str


@dataclass
class LaneletSegment(IdlStruct, typename=_in("autoware_planning_msgs", "LaneletSegment")):
    preferred_primitive: LaneletPrimitive
    primitives: sequence[LaneletPrimitive]


@dataclass
class LaneletRoute(IdlStruct, typename=_in("autoware_planning_msgs", "LaneletRoute")):
    header: Header
    start_pose: Pose
    goal_pose: Pose
    segments: sequence[LaneletSegment]
    uuid: UUID
    allow_modification: bool


@dataclass
class ControlModeReport(IdlStruct, typename=_in("autoware_vehicle_msgs", "ControlModeReport")):
    stamp: Time
    mode: uint8


@dataclass
class SteeringReport(IdlStruct, typename=_in("autoware_vehicle_msgs", "SteeringReport")):
    stamp: Time
    steering_tire_angle: float32
