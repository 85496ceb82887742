"""How a live zone describes itself."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

from pydantic import BaseModel, Field

from svep_app.service.telemetry.tally import CycleStats
from svep_app.service.zones.control import Control
from svep_core.model.road_users import RightOfWay
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Sites
from svep_core.protocol.records import Status, VehicleRecord
from svep_core.safety.road_users.scans import state_of_clock

ZoneStatus = Literal["starting", "open", "stopped", "awaiting_vehicles", "feed_stale"]


class VehicleInfo(BaseModel):
    """A vehicle that a zone knows."""

    id: str
    status: Status
    connected: bool
    waits_for: str | None = Field(description="The vehicle, obstacle or closure that is in its way, or the operator.")
    speed: float | None = Field(description="By its plan, in m/s; null while it is off the road.")
    round_trip_ms: float = Field(description="The longest of its last three, from a cycle's start to its answer.")


class Alert(BaseModel):
    """Something that is wrong now."""

    kind: Literal[
        "danger", "astray", "manual", "blocking", "silent", "absent", "feed_stale", "clock", "storage", "overloaded"
    ]
    vehicle: str | None = None
    text: str


class ZoneInfo(BaseModel):
    """A live zone and how it is doing."""

    id: str
    status: ZoneStatus = Field(description="Vehicles drive only while it is `open`.")
    time: float = Field(description="The zone's time, which is Unix time.")
    planner: Settings
    has_map: bool
    corridor: Sites | None = Field(
        None, description="Its site and its neighbours'.", exclude_if=lambda sites: not sites
    )
    right_of_way: RightOfWay | None = Field(
        None, description="The rule that drivers are trusted to keep, if they are.", exclude_if=lambda rule: not rule
    )
    control: Control
    alerts: list[Alert] = Field(description="The gravest first.")
    vehicles: list[VehicleInfo]
    absent: list[str] = Field(description="On the road before a restart, and not back. Their plans are kept clear.")
    obstacles: int
    strangers: int = Field(description="The pedestrians, cyclists and drivers that it is tracking.")
    clock_errors: dict[str, float] = Field(description="The sensors whose clocks seem wrong, and the seconds ahead.")
    cycles: CycleStats
    least_clearance: float | None = Field(description="The least gap between two bodies at any step, by their plans.")
    storage_error: str | None = Field(description="Why the zone is not being recorded, or cannot commit.")
    node: str | None = Field(None, description="In a cluster, the node that runs it.", exclude_if=lambda node: not node)


def alerts_of_damage(damage: str | None) -> Iterator[Alert]:
    if damage:
        advice = "Check its orders, its obstacles, and that it lists every vehicle on the road; then resume"
        yield Alert(kind="storage", text=f"the zone has stopped itself, as {damage}. {advice}")


def alerts_of(
    vehicles: list[VehicleRecord],
    absent: Iterable[str],
    is_feed_stale: bool,
    clock_errors: Mapping[str, float],
    storage_error: str | None,
    is_overloaded: bool,
) -> Iterator[Alert]:
    for vehicle in vehicles:
        if vehicle.threats:
            text = f"the plan of {vehicle.id} is not clear of {', '.join(vehicle.threats)}"
            yield Alert(kind="danger", vehicle=vehicle.id, text=text)
    for vehicle in vehicles:
        if vehicle.status == "astray":
            yield Alert(kind="astray", vehicle=vehicle.id, text=f"{vehicle.id} is off its plan")
        if vehicle.status == "manual":
            yield Alert(kind="manual", vehicle=vehicle.id, text=f"a safety driver has taken over {vehicle.id}")
        if vehicle.is_blocking:
            yield Alert(kind="blocking", vehicle=vehicle.id, text=f"{vehicle.id} stands in a junction or on a crossing")
    if is_feed_stale:
        yield Alert(kind="feed_stale", text="the obstacle feed is stale, so no vehicle is sent on")
    for sensor, seconds in clock_errors.items():
        yield Alert(kind="clock", text=f"sensor {sensor}: {state_of_clock(seconds)}")
    if storage_error:
        yield Alert(kind="storage", text=storage_error)
    if is_overloaded:
        yield Alert(kind="overloaded", text="the zone keeps missing its deadlines, so vehicles slow down")
    for vehicle in vehicles:
        if vehicle.status == "silent":
            yield Alert(kind="silent", vehicle=vehicle.id, text=f"{vehicle.id} does not answer, and stops on its plan")
    for name in absent:
        yield Alert(kind="absent", vehicle=name, text=f"{name} has not come back after the restart")
