"""The zone's time, estimated from pings."""

import math

DRIFT = 2e-4  # s/s; two quartz clocks part more slowly than this

_ENOUGH = 3  # round trips before the estimate is used


class ZoneClock:
    """The zone read its clock somewhere within a round trip, so the shortest one bounds the offset best.

    Every `local` time is on the vehicle's own clock. Until the clock `is_set`, that stands in for the zone's.
    """

    def __init__(self) -> None:
        self.samples = 0
        self._offset, self._error, self._taken = 0.0, math.inf, 0.0
        self._first_answer = math.inf

    @property
    def is_set(self) -> bool:
        return self.samples >= _ENOUGH

    def time(self, local: float) -> float:
        return local + self._offset if self.is_set else local

    def uncertainty(self, local: float) -> float:
        """The most by which `time` can be off, in seconds."""
        return self._error + DRIFT * abs(local - self._taken) if self.is_set else math.inf

    def observe(self, sent: float, zone_time: float, received: float) -> None:
        # A run holds its answers back until it starts, so pings from before the first answer say nothing.
        self._first_answer = min(self._first_answer, received)
        if not self._first_answer <= sent <= received:
            return
        offset, error = zone_time - (sent + received) / 2, (received - sent) / 2
        known = self._error + DRIFT * (received - self._taken)
        has_jumped = abs(offset - self._offset) > error + known
        if error <= known or has_jumped:
            self._offset, self._error, self._taken = offset, error, received
        self.samples += 1
