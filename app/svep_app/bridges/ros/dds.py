"""A car's topics, through Cyclone DDS, which any ROS 2 can talk to."""

import logging
import time
from typing import Any

from cyclonedds.core import Policy, Qos
from cyclonedds.domain import DomainParticipant
from cyclonedds.pub import DataWriter
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from svep_app.bridges.ros import messages as ros
from svep_app.bridges.ros import outputs
from svep_app.bridges.ros.car import Command, LatestInputs
from svep_app.bridges.ros.inputs import Listener
from svep_app.bridges.ros.profiles import MANUAL, Topics

log = logging.getLogger("svep.ros")

_LATEST_ONLY = Policy.History.KeepLast(1)
_RELIABLE = Policy.Reliability.Reliable(max_blocking_time=0)
_STREAM = Qos(Policy.Reliability.BestEffort, _LATEST_ONLY)  # it matches a publisher of either reliability
_EVENTS = Qos(_RELIABLE, _LATEST_ONLY)
_LATCHED = Qos(_RELIABLE, _LATEST_ONLY, Policy.Durability.TransientLocal)
_OUTPUTS: dict[str, Any] = {"drive": ros.AckermannDriveStamped, "control": ros.Control, "trajectory": ros.Trajectory}
_TRAJECTORY_EVERY = 0.09  # s


class DdsPort:
    def __init__(self, topics: Topics, domain: int, wheelbase: float, takes_missions: bool = True) -> None:
        self._topics, self._wheelbase, self._listener = topics, wheelbase, Listener(topics)
        self._participant = DomainParticipant(domain)
        wanted = [
            (topics.odometry, ros.Odometry, _STREAM),
            (topics.steering, ros.SteeringReport, _STREAM),
            (topics.control_mode, ros.ControlModeReport, _STREAM),
            (MANUAL, ros.Bool, _EVENTS),
            *[(topics.goal, ros.PoseStamped, _EVENTS), (topics.route, ros.LaneletRoute, _LATCHED)] * takes_missions,
        ]
        self._readers = [DataReader(self._participant, self._topic(at, type), qos) for at, type, qos in wanted if at]
        self._writer = DataWriter(self._participant, self._topic(topics.command, _OUTPUTS[topics.output]), _EVENTS)
        self._written_at = -_TRAJECTORY_EVERY

    def read(self) -> LatestInputs:
        for reader in self._readers:
            try:
                samples = reader.take()
            except Exception:  # the library decodes as it takes, and raises errors of many kinds
                log.warning("a message on %s cannot be decoded", reader.topic.name)
                continue
            for sample in samples:
                self._listener.hear(sample, time.time())
        return self._listener.inputs(time.time())

    def write(self, command: Command) -> None:
        now = time.time()
        if self._topics.output != "trajectory":
            self._writer.write((outputs.drive if self._topics.output == "drive" else outputs.control)(command, now))
        elif command.plan and time.monotonic() - self._written_at > _TRAJECTORY_EVERY:
            self._written_at, frame, height = time.monotonic(), self._topics.frame, self._listener.height
            self._writer.write(outputs.trajectory(command.plan, now, frame, height, self._wheelbase))

    def _topic(self, name: str, type: Any) -> Any:
        return Topic(self._participant, self._topics.in_dds(name), type)
