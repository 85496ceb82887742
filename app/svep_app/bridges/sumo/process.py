"""A SUMO process, and what it reports. Needs the `sumo` extra."""

import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sumo
import traci

from svep_app.formats.xmltree import parse_xml
from svep_app.maps.errors import InputError
from svep_core.model.bicycle import DT

_START_WITHIN = 120.0  # s
_STOP_WITHIN = 10.0  # s


@dataclass(frozen=True)
class Statistics:
    """SUMO's own figures. The times are means in seconds over the vehicles that arrived."""

    arrived: int
    collisions: int
    teleports: int
    time_loss: float
    depart_delay: float
    duration: float

    def __str__(self) -> str:
        return (
            f"{self.arrived} arrived, {self.collisions} collisions, {self.teleports} teleports; mean time loss "
            f"{self.time_loss:.1f} s, wait to depart {self.depart_delay:.1f} s, trip {self.duration:.1f} s"
        )


@dataclass(frozen=True)
class Simulation:
    """SUMO's inputs. Its outputs, and its log, go to `folder`."""

    network: Path
    routes: Path
    folder: Path
    begin: float = 0.0
    seed: int = 0

    @contextmanager
    def running(self) -> Iterator[Any]:
        """A TraCI connection, until the block ends."""
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        environment = os.environ | {"SUMO_HOME": sumo.SUMO_HOME}
        with (
            (self.folder / "sumo.log").open("w") as log,
            # In a session of its own it outlives Ctrl-C for long enough to write its statistics.
            subprocess.Popen(
                self._command(port), env=environment, stdout=log, stderr=log, start_new_session=True
            ) as process,
        ):
            try:
                connection = _connect(port, process)
                try:
                    yield connection
                finally:
                    with suppress(traci.FatalTraCIError, OSError):
                        connection.close(wait=False)
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(_STOP_WITHIN)
            except traci.FatalTraCIError as error:
                errors = [line for line in Path(log.name).read_text(errors="replace").splitlines() if "Error" in line]
                raise InputError(f"SUMO stopped: {errors[0] if errors else error}") from None
            finally:
                process.kill()

    def alone(self, end: float) -> Statistics:
        """Let SUMO drive everybody, under the junction's own control."""
        with self.running() as connection:
            while goes_on(connection, end):
                connection.simulationStep()
        return self.statistics()

    def statistics(self) -> Statistics:
        path = self.folder / "statistics.xml"
        values = {f"{part.tag}.{k}": v for part in parse_xml(path.read_text(), str(path)) for k, v in part.items()}
        counts = ("vehicleTripStatistics.count", "safety.collisions", "teleports.total")
        arrived, collisions, teleports = (int(values[key]) for key in counts)
        times = (float(values[f"vehicleTripStatistics.{key}"]) for key in ("timeLoss", "departDelay", "duration"))
        return Statistics(arrived, collisions, teleports, *times)

    def _command(self, port: int) -> list[str]:
        options = {
            "net-file": self.network,
            "route-files": self.routes,
            "remote-port": port,
            "begin": self.begin,
            "seed": self.seed % 2**31,
            "step-length": DT,
            "xml-validation": "never",
            "no-step-log": "true",
            "collision.check-junctions": "true",
            # The default, a teleport, would take a vehicle away from under its client.
            "collision.action": "warn",
            # A collision is bodies that touch, and not a gap shorter than a SUMO driver would like.
            "collision.mingap-factor": 0,
            "collision-output": self.folder / "collisions.xml",
            "tripinfo-output": self.folder / "tripinfo.xml",
            "statistic-output": self.folder / "statistics.xml",
        }
        return [str(Path(sumo.SUMO_HOME, "bin", "sumo")), *(f"--{key}={value}" for key, value in options.items())]


def goes_on(connection: Any, end: float) -> bool:
    return bool(connection.simulation.getMinExpectedNumber() > 0 and connection.simulation.getTime() < end)


def _connect(port: int, process: subprocess.Popen[bytes]) -> Any:
    deadline = time.monotonic() + _START_WITHIN
    while True:
        try:
            return traci.connect(port, numRetries=0, host="127.0.0.1")
        except traci.FatalTraCIError:
            if process.poll() is not None or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
