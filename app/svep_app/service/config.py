"""How one server is set up. It imports nothing heavy, so that the port can open at once."""

import contextlib
import ipaddress
import math
import os
from dataclasses import dataclass, field
from pathlib import Path

CONTROL_GROUP = Path("/sys/fs/cgroup")
_QUOTA_FILES = ["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]  # of its versions 2 and 1


def cores() -> int:
    """As many as this process may use. The standard library's counts ignore a container's CPU quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in _QUOTA_FILES:
        with contextlib.suppress(OSError, ValueError):  # there is no such control group, or its quota is "max"
            quota, period = map(int, " ".join((CONTROL_GROUP / name).read_text() for name in files).split())
            if quota > 0 and period > 0:
                return min(allowed, math.ceil(quota / period))
    return allowed


def variable(flag: str) -> str:
    """The value that the environment gives a flag of `svep serve`, or nothing."""
    value = os.environ.get(f"SVEP_{flag.replace('-', '_').upper()}", "").strip()
    # Kubernetes sets SVEP_PORT=tcp://ADDRESS:PORT in every pod beside a service named svep. It is not meant for us.
    return "" if flag == "port" and value.startswith(("tcp://", "udp://", "sctp://")) else value


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class ServerLimits:
    """Each is a flag of `svep serve` and an environment variable."""

    workers: int = field(default=max(cores() - 1, 1), metadata={"help": "runs that are computed at once"})
    max_body_mb: int = field(default=32, metadata={"help": "size of a scenario"})
    max_queued_runs: int = field(default=1000, metadata={"help": "runs that have not ended"})
    max_live_runs: int = field(default=8, metadata={"help": "runs with external vehicles at once"})
    max_run_seconds: float = field(default=3600.0, metadata={"help": "time to compute one run"})
    max_request_seconds: float = field(default=120.0, metadata={"help": "time to compute one game, import or export"})
    max_zones: int = field(default=32, metadata={"help": "live zones"})
    max_zone_vehicles: int = field(default=200, metadata={"help": "vehicles in one live zone"})
    max_sockets: int = field(default=2000, metadata={"help": "open WebSockets"})
    max_per_address: int = field(default=1000, metadata={"help": "connections of any kind from one address"})
    max_message_rate: int = field(default=500, metadata={"help": "messages a second from one vehicle"})
    recording_mb: float = field(default=32.0, metadata={"help": "compressed recording kept of each zone and run"})
    flight_mb: float = field(default=128.0, metadata={"help": "compressed flight recording kept of each zone"})
    connect_seconds: float = field(default=120.0, metadata={"help": "wait for a run's external vehicles"})
    rejoin_seconds: float = field(default=10.0, metadata={"help": "wait for a zone's vehicles after a restart"})


@dataclass(frozen=True)
class Config:
    """With no `operator_token` the server is open, which only one on loopback may be.

    With no `data_dir` it has only memory. With no `zone_processes` its zones run in its own process.
    """

    data_dir: Path | None
    operator_token: str | None = field(default=None, repr=False)
    origins: tuple[str, ...] = ()
    limits: ServerLimits = ServerLimits()
    zone_processes: int = 0
    keeps_data: bool = True  # not so if the `data_dir` is a temporary one
