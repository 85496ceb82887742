"""What must outlive the process: the ledger, as bytes.

A snapshot must be stored before the commits and welcomes that it covers are sent. Then the last one stored has
every plan that anybody might hold, at whatever moment the process dies.
"""

from typing import Any

import msgpack
import numpy as np

from svep_core.model.plan import Plan
from svep_core.safety.occupancy_map import Squeezes
from svep_core.safety.vehicles.lane_tolerance import LaneTolerance
from svep_core.safety.vehicles.ledger import Ledger, LedgerVehicle

VERSION = 1

_FLOAT = "<f8"


def take_snapshot(ledger: Ledger) -> bytes:
    vehicles = {name: _vehicle_fields(vehicle) for name, vehicle in ledger.vehicles.items() if vehicle.plans}
    squeezes = [[sorted(pair), clearance] for pair, clearance in ledger.squeezes.clearances.items()]
    return bytes(msgpack.packb({"v": VERSION, "vehicles": vehicles, "squeezes": squeezes}))


def restore(snapshot: bytes) -> Ledger:
    """A ledger in which every vehicle is absent, and counts with all of its plans."""
    fields = msgpack.unpackb(snapshot)
    if fields["v"] != VERSION:
        raise ValueError(f"the ledger was stored in version {fields['v']}, and this svep knows only {VERSION}")
    vehicles = {name: _vehicle(vehicle) for name, vehicle in fields["vehicles"].items()}
    return Ledger(vehicles, Squeezes({frozenset(pair): clearance for pair, clearance in fields["squeezes"]}))


def _vehicle_fields(vehicle: LedgerVehicle) -> dict[str, Any]:
    return {
        "trip": vehicle.trip,
        "half_length": vehicle.half_length,
        "half_width": vehicle.half_width,
        "tolerance": vehicle.tolerance,
        "must_restart": vehicle.must_restart,
        "leeway": vehicle.lane_tolerance,
        "acknowledged": vehicle.acknowledged and _plan_fields(vehicle.acknowledged),
        "offered": vehicle.offered and _plan_fields(vehicle.offered),
        "drifts": [_plan_fields(drift) for drift in vehicle.drifts],
    }


def _vehicle(fields: dict[str, Any]) -> LedgerVehicle:
    decoded: dict[str, Any] = {
        "acknowledged": fields["acknowledged"] and _plan(fields["acknowledged"]),
        "offered": fields["offered"] and _plan(fields["offered"]),
        "drifts": tuple(map(_plan, fields["drifts"])),
        "lane_tolerance": LaneTolerance(*fields.pop("leeway")),
    }
    return LedgerVehicle(**fields | decoded)


def _plan_fields(plan: Plan) -> dict[str, Any]:
    arrays = {"states": plan.states, "controls": plan.controls, "stations": plan.stations, "before": plan.before}
    return vars(plan) | {name: array.astype(_FLOAT, copy=False).tobytes() for name, array in arrays.items()}


def _plan(fields: dict[str, Any]) -> Plan:
    shapes = {"states": (-1, 4), "controls": (-1, 2), "stations": (-1,), "before": (2,)}
    arrays: dict[str, Any] = {
        name: np.frombuffer(fields[name], _FLOAT).astype(float).reshape(shape) for name, shape in shapes.items()
    }
    return Plan(**fields | arrays)
