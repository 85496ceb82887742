"""A car as a node on the real rclpy, with CommonRoad's single-track BMW. It runs in an environment of its own.

    python rclpy_car.py NAMESPACE PROFILE X Y YAW

It prints its true state as JSON lines. A line on its input is `cut`, `restore`, or `goal X Y YAW`.
"""

import ctypes
import json
import math
import select
import struct
import sys
import time

import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import String
from vehiclemodels.vehicle_dynamics_ks import vehicle_dynamics_ks
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st
from vehiclemodels.vehicle_parameters import setup_vehicle_parameters

BMW, SUBSTEP = setup_vehicle_parameters(2), 0.004


def under_the_name(package, name):
    """There are no wheels of Autoware's or Ackermann's messages, and a raw subscription needs only the type's name.

    So a type that is not used here is given that name in its Fast DDS type support.
    """
    type(String).__import_type_support__()
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    generic = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(type(String)._TYPE_SUPPORT, None)
    find = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)(
        (ctypes.c_void_p * 3).from_address(generic)[2]
    )
    support = (ctypes.c_void_p * 2).from_address(find(generic, b"rosidl_typesupport_fastrtps_c"))
    String.names = (ctypes.c_char_p * 2).from_address(support[1])  # kept, so that the text is not freed
    String.names[:] = f"{package}::msg".encode(), name.encode()
    return String


def set_pose(pose, x, y, yaw):
    pose.position.x, pose.position.y = x, y
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)


class Car:
    """`state` is the library's: x and y of the centre of mass, the wheels' angle, speed, yaw, yaw rate and slip."""

    def __init__(self, x, y, yaw):
        self.state = [x + BMW.b * math.cos(yaw), y + BMW.b * math.sin(yaw), 0.0, 0.0, yaw, 0.0, 0.0]
        self.acceleration = self.wanted_acceleration = self.wanted_steering = 0.0
        self.wanted_speed = None

    def on_control(self, data):
        self.wanted_steering, self.wanted_acceleration = struct.unpack_from("<f28xf", data, 4 + 32)

    def on_drive(self, data):
        self.wanted_steering, _, self.wanted_speed, _, _ = struct.unpack_from("<5f", data, 4 + 24)

    def move(self):
        _, _, wheels, speed, yaw, *_ = state = self.state
        wanted = self.wanted_acceleration if self.wanted_speed is None else (self.wanted_speed - speed) / 0.3
        self.acceleration += (wanted - self.acceleration) * SUBSTEP / 0.2
        inputs = [(self.wanted_steering - wheels) / 0.1, max(self.acceleration, -speed / SUBSTEP)]
        if speed > 2:
            change = vehicle_dynamics_st(state, inputs, BMW)
        else:  # the tyres' model is stiff at a crawl
            change = [*vehicle_dynamics_ks(state[:5], inputs, BMW), 0, 0]
            change[0] -= BMW.b * change[4] * math.sin(yaw)
            change[1] += BMW.b * change[4] * math.cos(yaw)
            state[5:] = change[4], math.atan(math.tan(wheels) * BMW.b / (BMW.a + BMW.b))
        self.state = [value + SUBSTEP * rate for value, rate in zip(state, change, strict=True)]

    def rear_axle(self):
        x, y, _, speed, yaw, _, slip = self.state
        return x - BMW.b * math.cos(yaw), y - BMW.b * math.sin(yaw), yaw, speed * math.cos(slip)


def main(namespace, profile, *pose):
    rclpy.init()
    node, car = rclpy.create_node("car", namespace=namespace), Car(*map(float, pose))
    if profile == "autoware":
        command, where, goal = (
            "control/command/control_cmd",
            "localization/kinematic_state",
            "planning/mission_planning/goal",
        )
        node.create_subscription(
            under_the_name("autoware_control_msgs", "Control"), command, car.on_control, 1, raw=True
        )
    else:
        where, goal = "odom", "goal_pose"
        node.create_subscription(
            under_the_name("ackermann_msgs", "AckermannDriveStamped"), "drive", car.on_drive, 1, raw=True
        )
    odometries, goals = node.create_publisher(Odometry, where, 1), node.create_publisher(PoseStamped, goal, 1)
    clock, is_cut, odometry = time.time(), False, Odometry()
    while True:
        rclpy.spin_once(node, timeout_sec=max(clock + 0.02 - time.time(), 0))
        while clock + SUBSTEP < time.time():
            clock += SUBSTEP
            car.move()
        x, y, yaw, speed = car.rear_axle()
        print(json.dumps([clock, x, y, yaw, speed]), flush=True)
        odometry.header.frame_id, stamp = "map", odometry.header.stamp
        stamp.sec, stamp.nanosec = divmod(int(clock * 1e9), 10**9)
        set_pose(odometry.pose.pose, x, y, yaw)
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = speed, float(car.state[5])
        if not is_cut:
            odometries.publish(odometry)
        if select.select([sys.stdin], [], [], 0)[0]:
            word, *numbers = sys.stdin.readline().split() or sys.exit()
            is_cut = word == "cut"
            if word == "goal":
                set_pose((message := PoseStamped()).pose, *map(float, numbers))
                goals.publish(message)


if __name__ == "__main__":
    main(*sys.argv[1:])
