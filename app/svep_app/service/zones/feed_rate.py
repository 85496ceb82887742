"""How often a sensor may send a feed."""

import math

from svep_app.service.errors import Refusal

FEEDS_PER_SECOND = 50
BURST = 2.0  # s of that rate


class FeedRate:
    """Each feed costs its sensor a share of a second, and no sensor may get more than the burst ahead."""

    def __init__(self) -> None:
        self._paid_until: dict[str, float] = {}

    def charge(self, sensor: str, now: float) -> None:
        self._paid_until = {name: until for name, until in self._paid_until.items() if until > now}
        until = max(self._paid_until.get(sensor, -math.inf), now) + 1 / FEEDS_PER_SECOND
        if until > now + BURST:
            raise Refusal(429, f"a sensor may send {FEEDS_PER_SECOND} feeds a second; the zone uses ten")
        self._paid_until[sensor] = until
