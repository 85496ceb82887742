"""What the zone does with a real car's declaration."""

from dataclasses import replace

import numpy as np
import pytest

from svep_core.model.specs import Settings, Vehicle
from svep_core.protocol.codec import decode_to_vehicle, decode_to_zone, encode
from svep_core.protocol.driver import Driver
from svep_core.protocol.messages import Commit, Error, Report
from svep_core.protocol.zone import Zone
from tests.core.real import DRIVE_BY_WIRE
from tests.core.roads import car, path


def asked(wheels=0.0, route=None, **fields):
    """A zone, a driver on the road, and the driver's answer to its first round, all by way of the wire."""
    given = car("a", path(0, 100), 5, 8, **DRIVE_BY_WIRE | fields)
    given["route"] |= route or {}
    zone, driver = Zone(Settings()), Driver(Vehicle.model_validate(given))
    driver.place(0, np.append(driver.vehicle.state.row(), wheels))
    answers = zone.receive("a", decode_to_zone(encode(driver.join(0))), -0.1) + zone.advance(-0.1)
    replies = [driver.receive(decode_to_vehicle(encode(message)), -0.1) for _, message in answers]
    return zone, driver, replies[-1] or answers[0][1]


def test_a_join_that_no_plan_can_satisfy_is_refused():
    refusal = asked(tracking_error=0.02)[2]
    assert (refusal.code, refusal.detail[:15]) == ("refused", "tracking_error:")


def test_the_first_plan_goes_on_from_where_the_wheels_are():
    zone, _, proposal = asked(wheels=0.1)
    ((_, commit),) = zone.receive("a", proposal, -0.1)
    assert isinstance(commit, Commit)
    assert 0.06 <= commit.controls[0, 1] < 0.1


@pytest.mark.parametrize(("which", "jump", "name"), [(0, 1.0, "acceleration"), (1, 0.1, "steering")])
def test_a_proposal_that_changes_faster_than_declared_is_impossible(which, jump, name):
    zone, _, proposal = asked()
    controls = np.zeros((19, 2))
    controls[5:, which] = jump
    ((_, error), *_) = zone.receive("a", replace(proposal, controls=controls), -0.1)
    assert isinstance(error, Error)
    assert error.detail.startswith(f"controls.5: {name}")


def test_a_proposal_is_cut_where_it_would_break_a_speed_limit():
    zone, _, proposal = asked(route={"speed_limits": [{"at": 0, "speed": 6}]}, limits={})
    ((_, commit),) = zone.receive("a", replace(proposal, controls=np.tile([2.0, 0], (19, 1))), -0.1)
    assert commit.agreed == 6


@pytest.mark.parametrize(("off", "is_astray"), [(0.3, False), (0.34, True)])
def test_astray_is_beyond_the_cars_own_error_and_three_deviations_of_its_noise(off, is_astray):
    zone, driver, proposal = asked()
    driver.receive(zone.receive("a", proposal, -0.1)[0][1], -0.1)
    state = driver.plan.state_at(0) + np.array([0, off, 0, 0])
    zone.receive("a", Report(step=0, holding=driver.holding, state=state), 0.0)
    assert (zone.vehicles()[0].status == "astray") == is_astray
