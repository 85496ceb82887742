"""How quickly a vehicle answers and the zone comes round, and so how far ahead plans must begin."""

import math
from collections import deque

from svep_core.model.bicycle import DT

QUICK_ROUND_TRIP = 0.055  # s; one and a half of these fit in a cycle, and a slower link plans further ahead

_PATIENCE = 3  # cycles for which a vehicle that does not answer is still waited for
_SILENCE = 1.0  # s without a usable answer, beyond what its link explains
_LONGEST_ROUND_TRIP = 10.0  # s; a later answer says nothing of the link as it is now
_LONGEST_PAUSE = 2.0  # s; a zone that was away for longer had stopped, and is not just slow
LONGEST_LEAD = 100  # steps


class Cadence:
    """`pause` is the most seconds of cycles that the zone has skipped lately. It skips none unless it is overloaded."""

    def __init__(self) -> None:
        self.pause = 0.0
        self._last_cycle = math.inf
        self._pauses = deque[float](maxlen=3)

    def open(self, cycle: int) -> None:
        skipped, self._last_cycle = max(cycle - self._last_cycle - 1, 0), cycle
        self._pauses.append(min(skipped * DT, _LONGEST_PAUSE))
        self.pause = max(self._pauses)


class LinkTiming:
    """`heard` is when the vehicle last said something usable. Times are the zone's, in seconds."""

    def __init__(self, now: float, cadence: Cadence) -> None:
        self.heard, self._cadence = now, cadence
        self._round_trips = deque([0.0], maxlen=3)
        self.quickest = self.slowest = 0.0  # of those
        self._was_quick_lately = True

    def hear(self, now: float) -> None:
        self.heard = now

    def measure(self, round_trip: float) -> None:
        if 0 <= round_trip < _LONGEST_ROUND_TRIP:
            self._round_trips.append(round_trip)
            self.quickest, self.slowest = min(self._round_trips), max(self._round_trips)
            self._was_quick_lately = min(round_trip, self._round_trips[-2]) <= QUICK_ROUND_TRIP

    def is_silent(self, now: float) -> bool:
        return now - self.heard > _SILENCE + 2 * (self.slowest + self._cadence.pause)

    def lead(self, now: float) -> int:
        """How many steps ahead its next plan must begin for the commit to be there in time."""
        if self._was_quick_lately and now - self.heard < (_PATIENCE + 1) * DT:
            return 1
        # The round, the answer and the commit are one and a half round trips, and the answer waits for a cycle's end.
        return min(math.ceil((1.6 * self.slowest + 1.5 * DT + self._cadence.pause) / DT), LONGEST_LEAD)
