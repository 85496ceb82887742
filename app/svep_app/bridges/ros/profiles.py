"""The topics of each kind of car."""

from dataclasses import dataclass
from typing import Literal

Output = Literal["control", "trajectory", "drive"]

MANUAL = "/svep/manual"


@dataclass(frozen=True)
class Topics:
    """`frame` is the one that poses must be in. If the odometry `is_stamped`, that is by this computer's clock."""

    output: Output
    command: str
    odometry: str
    goal: str
    route: str | None = None
    control_mode: str | None = None
    steering: str | None = None
    namespace: str = ""
    frame: str = "map"
    is_stamped: bool = True

    def in_dds(self, topic: str) -> str:
        return "/".join(filter(None, ["rt", self.namespace.strip("/"), topic.strip("/")]))


PROFILES = {
    "autoware": Topics(
        output="control",
        command="/control/command/control_cmd",
        odometry="/localization/kinematic_state",
        goal="/planning/mission_planning/goal",
        route="/planning/mission_planning/route",
        control_mode="/vehicle/status/control_mode",
        steering="/vehicle/status/steering_status",
    ),
    "ackermann": Topics(output="drive", command="/drive", odometry="/odom", goal="/goal_pose"),
}
TRAJECTORY = "/planning/trajectory"
