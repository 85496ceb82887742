"""A running SUMO, and what it reports. Needs the `sumo` extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import libsumo

from svep_app.formats.xmltree import parse_xml
from svep_app.maps.errors import InputError
from svep_core.model.bicycle import DT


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
        counts = f"{self.arrived} arrived, {self.collisions} collisions, {self.teleports} teleports"
        if not self.arrived:
            return counts
        return (
            f"{counts}; mean time loss {self.time_loss:.1f} s, wait to depart {self.depart_delay:.1f} s, "
            f"trip {self.duration:.1f} s"
        )


@dataclass(frozen=True)
class Simulation:
    """SUMO's inputs. Its outputs, and its log, go to `folder`. With `teleports` it moves on whoever is stuck."""

    network: Path
    routes: Path
    folder: Path
    begin: float = 0.0
    seed: int = 0
    teleports: bool = True

    @contextmanager
    def running(self) -> Iterator[Any]:
        """libsumo, until the block ends. It runs in this process, one simulation at a time, and opens no port."""
        try:
            libsumo.start(self._command())
            try:
                yield libsumo
            finally:
                libsumo.close()
        except (libsumo.TraCIException, libsumo.FatalTraCIError) as error:
            raise InputError(f"SUMO stopped: {self._first_error() or f'Error: {error}'}") from None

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

    def _first_error(self) -> str | None:
        log = self.folder / "sumo.log"
        lines = log.read_text(errors="replace").splitlines() if log.exists() else []
        return next((line for line in lines if "Error" in line), None)

    def _command(self) -> list[str]:
        options = {
            "net-file": self.network,
            "route-files": self.routes,
            "error-log": self.folder / "sumo.log",
            "no-warnings": "true",  # they would go to this program's terminal
            "begin": self.begin,
            "seed": self.seed % 2**31,
            "step-length": DT,
            "time-to-teleport": 300 if self.teleports else -1,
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
        return ["sumo", *(f"--{key}={value}" for key, value in options.items())]


def goes_on(connection: Any, end: float) -> bool:
    return bool(connection.simulation.getMinExpectedNumber() > 0 and connection.simulation.getTime() < end)
