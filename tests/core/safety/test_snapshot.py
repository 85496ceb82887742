from dataclasses import astuple, fields, replace

import msgpack
import numpy as np
import pytest

from svep_core.model.plan import Plan
from svep_core.safety.occupancy_map import Squeezes
from svep_core.safety.road_users.scans import Scan
from svep_core.safety.road_users.tracker import Sensor, Tracker
from svep_core.safety.road_users.tracks import TrackedUser
from svep_core.safety.snapshot import restore, take_snapshot
from svep_core.safety.vehicles.lane_tolerance import LaneTolerance
from svep_core.safety.vehicles.ledger import Ledger, LedgerVehicle
from svep_core.safety.vehicles.reports import Doubt
from tests.core.safety.road_users.sightings import driver
from tests.core.safety.street import cruise


def odd_plan(cycle):
    """With no field at its default, and numbers that need every bit."""
    plan = cruise(3, y=np.pi, start=cycle + 1, x=5e6 / 3, exits=True, cycle=cycle)
    return replace(plan, controls=plan.controls + 1 / 3, agreed=2, before=np.array([0.1, 0.2]))


def stored(ledger):
    return restore(take_snapshot(ledger, {}))[0]


def spelt_out(value):
    if isinstance(value, LedgerVehicle | Plan):
        return {field.name: spelt_out(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tolist(), value.flags.writeable
    return (type(value), *map(spelt_out, value)) if isinstance(value, tuple) else value


def test_all_that_anybody_might_hold_comes_back_exactly():
    vehicles = {
        "astray": LedgerVehicle(
            7, 2, 1, 0.3, odd_plan(4), odd_plan(5), (odd_plan(6), cruise(0)), True, LaneTolerance(0.2, 1.2)
        ),
        "entering": LedgerVehicle(8, 3, 1.1, 0.1, offered=odd_plan(5)),
        "placed": LedgerVehicle(9, 3, 1.1, 0.1, acknowledged=cruise(0)),
    }
    clearances = {frozenset({"astray", "placed"}): 0.05}
    restored = stored(Ledger(vehicles, Squeezes(clearances)))
    assert restored.absent == list(vehicles)
    assert all(spelt_out(restored[name]) == spelt_out(vehicle) for name, vehicle in vehicles.items())
    assert restored.squeezes.clearances == clearances


def test_arrays_of_another_precision_come_back_as_their_values():
    plan = cruise(1, x=0.5)
    single = Ledger({"a": LedgerVehicle(1, 2, 1, 0.1, replace(plan, states=plan.states.astype("f4")))})
    assert spelt_out(stored(single)["a"].acknowledged) == spelt_out(plan)


def test_one_that_waits_off_the_road_is_not_kept():
    assert stored(Ledger({"waiting": LedgerVehicle(1, 2, 1, 0.1)})).vehicles == {}


def test_a_later_version_is_refused_and_not_misread():
    with pytest.raises(ValueError, match="stored in version 99"):
        restore(msgpack.packb({"v": 99, "vehicles": {}, "squeezes": []}))


def test_a_doubt_and_a_takeover_come_back():
    vehicles = {
        "jumped": LedgerVehicle(7, 2, 1, 0.3, odd_plan(4), doubt=Doubt(5, 6.5, odd_plan(6))),
        "by hand": LedgerVehicle(8, 3, 1.1, 0.1, manual=odd_plan(5)),
    }
    restored = stored(Ledger(vehicles))
    assert all(spelt_out(restored[name]) == spelt_out(vehicle) for name, vehicle in vehicles.items())


def test_so_do_the_road_users_that_a_sensor_has_lost():
    last = Scan("mast", 3.5, [driver("duplicate", 1, 2, 3, 0.4)], 0.1, -0.7, (5, 6), 9)
    sensor = Sensor(last, [TrackedUser(driver("lost", 5, 6, 7, 0.8), 2.5, 0.2, 2.6, 4.5)], overrun_until=8)
    (again,) = restore(take_snapshot(Ledger(), {"mast": sensor}))[1].values()
    assert (again.last, again.last.seen[0].id, again.overrun_until) == (last, "duplicate", 8)
    assert astuple(again.tracked[0]) == astuple(sensor.tracked[0])
    assert Tracker(0.1, sensors={"mast": again}).reachable.names == ["lost", "lost"]


def test_one_from_before_there_was_a_checksum_is_read():
    ledger, sensors = restore(msgpack.packb({"v": 1, "vehicles": {}, "squeezes": []}))
    assert (ledger.vehicles, sensors) == ({}, {})


def test_any_damage_is_noticed():
    snapshot = take_snapshot(Ledger({"a": LedgerVehicle(1, 2, 1, 0.1, cruise(0))}), {})
    flipped = (snapshot[:at] + bytes([snapshot[at] ^ 0x11]) + snapshot[at + 1 :] for at in range(len(snapshot)))
    cut_short = (snapshot[:length] for length in range(0, len(snapshot), 7))
    for damaged in (*flipped, *cut_short, msgpack.packb([]), msgpack.packb({"v": 1, "vehicles": 1, "squeezes": []})):
        with pytest.raises(ValueError, match="cannot be read"):
            restore(damaged)
    with pytest.raises(ValueError, match="checksum"):
        restore(snapshot.replace(b"\xa1a", b"\xa1b"))


def test_a_plans_levels_come_back_and_are_stored_only_if_it_has_any():
    plan = replace(odd_plan(4), levels=np.arange(8.0).reshape(4, 2))
    assert spelt_out(stored(Ledger({"a": LedgerVehicle(1, 2, 1, 0.1, plan)}))["a"].acknowledged) == spelt_out(plan)
    assert b"levels" not in take_snapshot(Ledger({"a": LedgerVehicle(1, 2, 1, 0.1, odd_plan(4))}), {})
