"""How well a live zone keeps time, since the server started. Cycles with no vehicle on the road do not count."""

from collections import Counter, deque

import numpy as np
from prometheus_client import Histogram
from pydantic import BaseModel, Field

from svep_core.model.bicycle import DT
from svep_core.protocol.records import Cycle

_RECENT = 6000  # cycles
# A zone is overloaded from when it misses this many of its last deadlines, until it misses no more than a few.
_JUDGED, _TOO_MANY, _A_FEW = 50, 10, 2
_SECONDS = (0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.08, 0.09, DT, 0.15, 0.3, 1.0)
_ROUNDS = (1, 2, 3, 4, 5, 8, 16)


class Spread(BaseModel):
    """Over the last ten minutes of traffic."""

    median: float
    p99: float
    max: float


class CycleStats(BaseModel):
    """Cycles with a vehicle on the road, since the server started."""

    count: int = Field(description="Those that were due, skipped ones included.")
    missed_deadlines: int = Field(
        description="Those that closed later than 100 ms after they were due, or were skipped."
    )
    skipped: int
    timed_out: int = Field(description="Those that closed in time by cutting their rounds short.")
    fallbacks: int = Field(description="Vehicles on a fallback, summed over the cycles.")
    cycle_ms: Spread | None = Field(description="From when a cycle was due until its commits were sent.")
    rsu_ms: Spread | None = Field(description="The planner's own computing in a cycle.")


class CycleTally:
    def __init__(self) -> None:
        self.closed = self.late = self.skipped = self.timed_out = self.fallbacks = self.breakdowns = 0
        self.seconds = Histogram("seconds", "", buckets=_SECONDS, registry=None)
        self.rounds = Histogram("rounds", "", buckets=_ROUNDS, registry=None)
        self.events: Counter[str] = Counter()
        self.clearance: float | None = None
        self.least_clearance: float | None = None
        self._recent = np.empty((_RECENT, 2))
        self._previous: Cycle | None = None
        self.is_overloaded = False
        self._missed: deque[bool] = deque(maxlen=_JUDGED)

    def add(self, cycle: Cycle | None, closed_at: float) -> None:
        """No cycle means that the zone is not planning, and so is missing nothing."""
        previous, self._previous = self._previous, cycle
        if cycle and previous and previous.vehicles:
            skipped = max(round((cycle.t - previous.t) / DT) - 1, 0)
            self.skipped += skipped
            self._missed += [True] * min(skipped, _JUDGED)
        self._missed.append(bool(cycle and cycle.vehicles and closed_at > cycle.t))
        self.is_overloaded = sum(self._missed) > (_A_FEW if self.is_overloaded else _TOO_MANY)
        if cycle and cycle.vehicles:
            seconds = max(closed_at - (cycle.t - DT), 0.0)
            self._recent[self.closed % _RECENT] = 1e3 * seconds, cycle.rsu_ms
            self.closed += 1
            self.late += seconds > DT
            self.timed_out += cycle.timed_out and seconds <= DT
            self.fallbacks += len(cycle.fallbacks)
            self.seconds.observe(seconds)
            self.rounds.observe(cycle.rounds)

    def add_clearance(self, metres: float | None) -> None:
        self.clearance = metres
        if metres is not None and (self.least_clearance is None or metres < self.least_clearance):
            self.least_clearance = metres

    def stats(self) -> CycleStats:
        spreads: list[Spread | None] = [None, None]
        if self.closed:
            columns = np.percentile(self._recent[: self.closed], (50, 99, 100), axis=0).round(2).T.tolist()
            spreads = [Spread(median=median, p99=p99, max=most) for median, p99, most in columns]
        return CycleStats(
            count=self.closed + self.skipped,
            missed_deadlines=self.late + self.skipped,
            skipped=self.skipped,
            timed_out=self.timed_out,
            fallbacks=self.fallbacks,
            cycle_ms=spreads[0],
            rsu_ms=spreads[1],
        )
