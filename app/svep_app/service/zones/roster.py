"""Reads the roster that svep 0.1 kept in place of a ledger: where each vehicle's newest plan ended."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter

from svep_core.model.plan import Plan
from svep_core.safety.snapshot import take_snapshot
from svep_core.safety.vehicles.ledger import Ledger, LedgerVehicle


@dataclass(frozen=True)
class _Entry:
    id: str
    trip: int | None
    length: float
    width: float
    pose: tuple[float, float, float]
    until: float
    exits: bool


def snapshot_of_roster(roster: str, tolerance: float) -> tuple[bytes, float]:
    """The snapshot, and the time at which the last of the plans ends. Until then nobody knows where its vehicle is."""
    entries, vehicles = TypeAdapter(list[_Entry]).validate_json(roster), {}
    for entry in entries:
        x, y, yaw = entry.pose
        place = Plan(0, np.array([[x, y, 0.0, yaw]]), np.empty((0, 2)), np.zeros(1), entry.exits)
        # It is no commit's plan, so a vehicle that comes back is taken at its own word.
        vehicles[entry.id] = LedgerVehicle(entry.trip, entry.length / 2, entry.width / 2, tolerance, drifts=(place,))
    return take_snapshot(Ledger(vehicles), {}), max((entry.until for entry in entries), default=-math.inf)
