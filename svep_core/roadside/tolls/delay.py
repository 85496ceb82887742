"""How much time a vehicle gives up to others over its trip."""

import math

_NOTICEABLE = 0.005  # s


class Delay:
    """`seconds` is what it has lost so far and is set to lose. It is negative for a vehicle that hurries.

    Time is lost when the moment at which it would finish, if left alone from now on, slips. Only slips that come
    while it is giving way count, so a bend, a planned stop or a poor forecast does not.
    """

    def __init__(self) -> None:
        self.seconds = self._lost = self._left_alone = 0.0
        self._would_finish_at: float | None = None

    def note(self, now: float, left_alone: float, scheduled: float) -> None:
        """`left_alone` and `scheduled` are the seconds from `now` in which it would finish."""
        if scheduled == math.inf:  # it is silent, and nobody else's doing
            self._would_finish_at = None
            return
        if self._would_finish_at is not None:
            self._lost += now + left_alone - self._would_finish_at
        is_giving_way = abs(scheduled - left_alone) > _NOTICEABLE
        self._would_finish_at, self._left_alone = now + left_alone if is_giving_way else None, left_alone
        self.seconds = self.if_finishing_in(scheduled)

    def if_finishing_in(self, seconds: float) -> float:
        return self._lost + seconds - self._left_alone
