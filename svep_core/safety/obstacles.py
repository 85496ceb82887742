"""The ground that obstacles cover, for a window of time that moves on as needed."""

from collections.abc import Iterable

from svep_core.model.specs import Obstacle
from svep_core.safety.occupancy import NEVER, Occupancy, track_of_obstacle

_FORESIGHT = 300  # steps that are always sampled ahead: twice the lookahead, and longer than an ordinary plan
_RENEWAL = 200  # steps for which one sampling serves


class Obstacles:
    """Each is taken to keep within `tolerance` metres of its trajectory. `parked` are sighted cars that stand."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance, self._foresight = tolerance, _FORESIGHT
        self._given: tuple[Obstacle, ...] = ()
        self.parked: tuple[Obstacle, ...] = ()
        self._sampled: dict[Obstacle, Occupancy] = {}
        self._window: list[Occupancy] | None = None
        self._renew_at = -NEVER

    @property
    def known_until(self) -> int:
        """No plan may go on after this step, as nothing is known of what it would meet."""
        return self._renew_at + self._foresight if self._given or self.parked else NEVER

    def replace(self, obstacles: Iterable[Obstacle]) -> None:
        self._given, self._window = tuple(obstacles), None

    def park(self, obstacles: Iterable[Obstacle]) -> None:
        if (parked := tuple(obstacles)) != self.parked:
            self.parked, self._window = parked, None

    def foresee(self, steps: int) -> None:
        """Sample at least this far ahead from now on, for a vehicle whose plans are that long."""
        if steps > self._foresight:
            self._foresight, self._renew_at = steps, -NEVER

    def from_step(self, step: int) -> list[Occupancy]:
        """It is the same list for as long as nothing has changed. Some of them may have gone by `step`."""
        if step >= self._renew_at:
            self._renew_at, self._window = step + _RENEWAL, None
            self._sampled = {obstacle: known for obstacle, known in self._sampled.items() if known.track.lasts}
        if self._window is None:
            found = ((one, self._sampled.get(one) or self._sample(one, step)) for one in (*self._given, *self.parked))
            self._sampled = {obstacle: occupancy for obstacle, occupancy in found if occupancy}
            self._window = list(self._sampled.values())
        return self._window

    def _sample(self, obstacle: Obstacle, step: int) -> Occupancy | None:
        track = track_of_obstacle(obstacle, step, self.known_until)
        return Occupancy(obstacle.id, track, self._tolerance) if track else None
