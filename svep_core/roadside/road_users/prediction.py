"""What road users will most likely do. These are guesses, which make driving smooth and have no part in its safety."""

import math
from dataclasses import dataclass, replace

import numpy as np

from svep_core.model.bicycle import DT
from svep_core.model.collision import Box
from svep_core.roadside.road_users.careful_speed import STRIDE, Expectations
from svep_core.roadside.road_users.likeliest_path import SETTING_OFF
from svep_core.safety.road_users.motion import greatest_body, is_still_at
from svep_core.safety.road_users.scans import Scan
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.road_users.tracks import TrackedUser

_TREND_TIME = 0.5  # s over which a driver's acceleration is averaged
_LEAST_TREND = 0.7  # m/s^2; less is a sensor's noise
_STALLED_AFTER = 2.0  # s
_UNDER_WAY = 5.0  # m/s


@dataclass(slots=True)
class _History:
    """What has been made of one road user's sightings, up to that of `time`."""

    time: float
    speed: float
    acceleration: float = 0.0  # along its way, in m/s^2
    stands_since: float = math.inf  # for a driver on a lane
    stalled: Box | None = None  # its body, once it has stood for long
    found_as: TrackedUser | None = None  # it is lost, and this later track is probably the same road user

    def note(self, driver: TrackedUser) -> None:
        seen, age = driver.seen, driver.time - self.time
        if age > 0:
            self.acceleration += (seen.speed - self.speed - self.acceleration * age) / max(age, _TREND_TIME)
        self.time, self.speed = driver.time, seen.speed
        if driver.parked or not seen.is_still or math.isnan(seen.heading):
            self.stands_since, self.stalled = math.inf, None
            return
        self.stands_since = min(self.stands_since, driver.time)
        # Its box stays the same while noise can explain where it is seen, so that lines bend round it once.
        has_crept = self.stalled is None or not is_still_at(seen, *self.stalled[:2])
        if has_crept and driver.time >= self.stands_since + _STALLED_AFTER:
            self.stalled = greatest_body(seen)


class Prediction:
    """`expectations` is None while there is nobody. `stalled` names the drivers who have stood on a lane for long."""

    def __init__(self, tracker: Tracker) -> None:
        self.expectations: Expectations | None = None
        self.names: list[str] = []  # of its rows
        self.stalled: dict[Box, str] = {}
        self._tracker, self._revision = tracker, -math.inf
        self._histories: dict[TrackedUser, _History] = {}

    def update(self) -> None:
        tracker = self._tracker
        if self._revision == tracker.revision:
            return
        self._revision, tracked = tracker.revision, tracker.tracked
        lost = [one for one in self._histories if one.is_lost and not self._histories[one].found_as]
        self._histories = {one: self._histories.get(one) or self._history_of_new(one, lost) for one in tracked}

        sets, bounds = tracker.reachable, tracker.bounds
        accelerations, ends = np.zeros(len(sets.rows)), np.full(len(sets.rows), math.inf)
        self.names, self.stalled = list(sets.names), {}
        for one, history in self._histories.items():
            rows = tracker.rows_of(one)
            if history.found_as and one.is_lost:
                # The careful speed looks only at every few steps, and the commit check at those between too.
                ends[rows] = one.lost_at + bounds.memory + (STRIDE - 1) * DT
                self.names[rows] = [history.found_as.seen.id] * len(ends[rows])
                continue
            history.found_as = None
            if one.seen.kind == "vehicle":
                history.note(one)
                accelerations[rows] = _acceleration_of(one, history)
                if history.stalled:
                    self.stalled[history.stalled] = one.seen.id
        passing = bounds.passing_speed, bounds.passing_distance
        expectations = Expectations(sets.rows, accelerations, ends, tracker.bystanders, sets.ways, *passing)
        self.expectations = expectations if len(sets.rows) or len(tracker.bystanders) else None

    def _history_of_new(self, new: TrackedUser, lost: list[TrackedUser]) -> _History:
        """It carries on that of the nearest of the `lost`, if that one could have got there."""
        place, scan = complex(new.seen.x, new.seen.y), Scan("", new.time, (), new.doubt)
        nearest = min(lost, key=lambda one: abs(one.position_at(new.time) - place), default=None)
        if nearest is None or not nearest.could_be(new.seen, scan, self._tracker.bounds):
            return _History(new.time, new.seen.speed)
        lost.remove(nearest)
        self._histories[nearest].found_as = new
        return replace(self._histories[nearest], found_as=None)


def _acceleration_of(driver: TrackedUser, history: _History) -> float:
    """One who has just taken its turn at a junction is about to go through it, however slowly it has begun."""
    trend = history.acceleration if abs(history.acceleration) > _LEAST_TREND and not driver.seen.is_still else 0.0
    has_taken_its_turn = -math.inf < driver.enters_at < driver.time
    if has_taken_its_turn and driver.seen.speed < _UNDER_WAY and trend >= 0 and not history.stalled:
        return max(trend, SETTING_OFF)
    return trend
