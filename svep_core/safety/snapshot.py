"""What must outlive the process, as bytes: the ledger, and the road users that are kept in mind.

A snapshot must be stored before the commits and welcomes that it covers are sent. Then the last one stored has
every plan that anybody might hold, at whatever moment the process dies.

It is a MessagePack map. Its last entry is `crc`, a checksum of all the bytes before that entry's value. A snapshot of
an earlier release has neither that nor `sensors`.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import msgpack
import numpy as np

from svep_core.model.plan import Plan
from svep_core.safety.occupancy_map import Squeezes
from svep_core.safety.road_users.scans import Scan, Seen
from svep_core.safety.road_users.tracker import Sensor
from svep_core.safety.road_users.tracks import TrackedUser
from svep_core.safety.vehicles.lane_tolerance import LaneTolerance
from svep_core.safety.vehicles.ledger import Ledger, LedgerVehicle
from svep_core.safety.vehicles.reports import Doubt

VERSION = 1

_FLOAT = "<f8"
_CRC_BYTES = 4
_EARLIER_KEYS = {"v", "vehicles", "squeezes"}


def take_snapshot(ledger: Ledger, sensors: Mapping[str, Sensor]) -> bytes:
    on_the_road = {name: vehicle for name, vehicle in ledger.vehicles.items() if vehicle.plans or vehicle.manual}
    fields = {
        "v": VERSION,
        "vehicles": {name: _vehicle_fields(vehicle) for name, vehicle in on_the_road.items()},
        "squeezes": [[sorted(pair), clearance] for pair, clearance in ledger.squeezes.clearances.items()],
        "sensors": {name: _sensor_fields(sensor) for name, sensor in sensors.items()},
        "crc": bytes(_CRC_BYTES),
    }
    covered = bytes(msgpack.packb(fields))[:-_CRC_BYTES]
    return covered + _checksum(covered)


def restore(snapshot: bytes) -> tuple[Ledger, dict[str, Sensor]]:
    """Every vehicle is then absent, and counts with all of its plans. Raises ValueError if it is unreadable."""
    try:
        fields = msgpack.unpackb(snapshot, use_list=False)
        if fields["v"] != VERSION:
            raise ValueError(f"it was stored in version {fields['v']}, and this svep knows only {VERSION}")
        if fields.keys() != _EARLIER_KEYS and fields["crc"] != _checksum(snapshot[:-_CRC_BYTES]):
            raise ValueError("its checksum is wrong")
        vehicles = {name: _vehicle(vehicle) for name, vehicle in fields["vehicles"].items()}
        squeezes = Squeezes({frozenset(pair): clearance for pair, clearance in fields["squeezes"]})
        return Ledger(vehicles, squeezes), {name: _sensor(*one) for name, one in fields.get("sensors", {}).items()}
    except (ValueError, KeyError, TypeError, AttributeError) as cause:
        raise ValueError(f"the snapshot of the ledger cannot be read: {cause!r}") from cause


def _checksum(covered: bytes) -> bytes:
    return zlib.crc32(covered).to_bytes(_CRC_BYTES)


def _vehicle_fields(vehicle: LedgerVehicle) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "trip": vehicle.trip,
        "half_length": vehicle.half_length,
        "half_width": vehicle.half_width,
        "tolerance": vehicle.tolerance,
        "acknowledged": vehicle.acknowledged and _plan_fields(vehicle.acknowledged),
        "offered": vehicle.offered and _plan_fields(vehicle.offered),
        "drifts": [_plan_fields(drift) for drift in vehicle.drifts],
        "must_restart": vehicle.must_restart,
        "leeway": vehicle.lane_tolerance,
    }
    if vehicle.doubt:
        fields["doubt"] = vehicle.doubt.since, vehicle.doubt.jumped, _plan_fields(vehicle.doubt.place)
    if vehicle.manual:
        fields["manual"] = _plan_fields(vehicle.manual)
    return fields


def _vehicle(fields: dict[str, Any]) -> LedgerVehicle:
    decoded: dict[str, Any] = {name: _plan(fields[name]) for name in ("acknowledged", "offered") if fields[name]}
    decoded["drifts"] = tuple(map(_plan, fields["drifts"]))
    decoded["lane_tolerance"] = LaneTolerance(*fields.pop("leeway"))
    if "doubt" in fields:
        since, jumped, place = fields["doubt"]
        decoded["doubt"] = Doubt(since, jumped, _plan(place))
    if "manual" in fields:
        decoded["manual"] = _plan(fields["manual"])
    return LedgerVehicle(**fields | decoded)


def _plan_fields(plan: Plan) -> dict[str, Any]:
    arrays = {"states": plan.states, "controls": plan.controls, "stations": plan.stations, "before": plan.before}
    arrays |= {"levels": plan.levels} if len(plan.levels) else {}
    fields = {name: value for name, value in vars(plan).items() if name != "levels"}
    return fields | {name: array.astype(_FLOAT, copy=False).tobytes() for name, array in arrays.items()}


def _plan(fields: dict[str, Any]) -> Plan:
    shapes = {"states": (-1, 4), "controls": (-1, 2), "stations": (-1,), "before": (2,)}
    shapes |= {"levels": (-1, 2)} if "levels" in fields else {}
    arrays: dict[str, Any] = {
        name: np.frombuffer(fields[name], _FLOAT).astype(float).reshape(shape) for name, shape in shapes.items()
    }
    return Plan(**fields | arrays)


def _sensor_fields(sensor: Sensor) -> tuple[Any, ...]:
    tracked = [(one.seen, one.time, one.doubt, one.lost_at, one.counts_until) for one in sensor.tracked]
    return sensor.last, tracked, sensor.overrun_until


def _sensor(last: tuple[Any, ...], tracked: tuple[tuple[Any, ...], ...], overrun_until: float) -> Sensor:
    scan = Scan(*last)
    scan = scan._replace(seen=[Seen(*seen) for seen in scan.seen])
    return Sensor(scan, [TrackedUser(Seen(*seen), *rest) for seen, *rest in tracked], overrun_until)
