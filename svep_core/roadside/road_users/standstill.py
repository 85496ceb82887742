"""Drivers who stand. One is parked if it is off the lanes, and stalled if it has stood on one for a while."""

import math

import numpy as np

from svep_core.model.collision import Box
from svep_core.model.specs import Obstacle
from svep_core.safety.occupancy import Track
from svep_core.safety.road_users.scans import STILL
from svep_core.safety.road_users.tracks import Stranger

_STALLED_AFTER = 2.0  # s


def note_standing(driver: Stranger, yaw: float, is_standing: bool) -> None:
    """Its box stays the same while noise can explain where it is seen, so that lines bend round it once."""
    seen, scan = driver.seen, driver.scan
    if not is_standing:
        driver.stands_since, driver.stalled = math.inf, None
        return
    driver.stands_since = min(driver.stands_since, scan.time)
    error = scan.accuracy.position
    has_crept = driver.stalled is None or math.dist(driver.stalled[:2], (seen.x, seen.y)) > max(2 * error, STILL)
    if has_crept and scan.time >= driver.stands_since + _STALLED_AFTER:
        driver.stalled = seen.x, seen.y, yaw, seen.length / 2 + error, seen.width / 2 + error


def track_of(box: Box) -> Track:
    x, y, yaw, half_length, half_width = box
    return Track(0, np.array([[x, y, 0.0, yaw]]), half_length, half_width, lasts=True)


def parked(driver: Stranger, yaw: float) -> Obstacle:
    """It stays the same obstacle while noise can explain where it is seen, so that lines bend round it once."""
    seen, error = driver.seen, driver.scan.accuracy.position
    if driver.parked and math.dist(driver.parked.trajectory[0][1:3], (seen.x, seen.y)) <= max(2 * error, STILL):
        return driver.parked
    width = max(seen.length, seen.width) if math.isnan(yaw) else seen.width
    pose = 0.0, seen.x, seen.y, 0.0 if math.isnan(yaw) else yaw
    return Obstacle.model_construct(
        None, id=seen.id, length=seen.length + 2 * error, width=width + 2 * error, trajectory=(pose,)
    )
