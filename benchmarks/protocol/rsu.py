"""The real `Zone`, hosted as the service hosts it, with a planner that takes no care."""

import contextlib
import functools
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.protocol import road
from benchmarks.protocol.fingerprints import Fingerprints
from benchmarks.protocol.messages import Answer, Commit, Join, Leave, Report, Round, ToRsu, ToVehicle, Welcome
from svep_core.model.bicycle import ACCELERATION, DT, SPEED, X, Y
from svep_core.model.compiled import Floats
from svep_core.model.specs import Chassis, Route, Settings
from svep_core.protocol import messages as real
from svep_core.protocol.zone import Outgoing, Zone
from svep_core.roadside.commit.choice import Choice
from svep_core.roadside.commit.options import Options
from svep_core.roadside.fleet.link import LinkTiming

_SETTINGS = Settings(max_rounds=1, tracking_error=road.TOLERANCE, clock_error=0)
_CHASSIS = Chassis(length=road.LENGTH, width=road.WIDTH)
# A car that speeds up for one horizon from before the crossing gets over it, and to the end of its route.
_GO = np.tile([3.0, 0.0], (_SETTINGS.steps, 1))
_ROUTES = {
    "east": Route(centerline=((-10, 0), (6.5, 0)), width=3.5),
    "north": Route(centerline=((0, -10), (0, 6.5)), width=3.5),
}
_SOON = 0.01  # s into a step at which messages come, unless the zone has waited for longer


@dataclass(frozen=True)
class Tick:
    """The zone's next cycle is at this step."""

    step: int


@dataclass(frozen=True)
class Wake:
    """The zone's timer: it gives up waiting for answers, or opens its first cycle."""


Event = ToRsu | Tick | Wake
Stage = Literal["new", "in a round", "between cycles"]


class Outcome(NamedTuple):
    """If it has `stored` a snapshot, it did so before the messages were `sent`."""

    sent: tuple[ToVehicle, ...]
    stored: bytes | None


class Phase(NamedTuple):
    """`connections` has the trip on which each vehicle is connected."""

    step: int
    connections: tuple[int, ...]
    stage: Stage


class History(NamedTuple):
    """All that makes an RSU what it is: the `step` at which it started, from which snapshot, and what came since."""

    step: int = 0
    snapshot: bytes | None = None
    connections: tuple[int, ...] = (0,) * len(road.NAMES)
    events: tuple[Event, ...] = ()


@contextlib.contextmanager
def careless_planner() -> Iterator[None]:
    """It heeds no passing order, and commits the longest plan that `safety` passes. Its care could hide a fault.

    It takes no note of how long answers take either, so how far ahead it asks is the story's to say.
    """
    options = Options.__init__

    def with_no_place_to_stop_by(*arguments: Any) -> None:
        options(*arguments[:-1], furthest_stop=math.inf)  # type: ignore[misc]

    with (
        patch.object(Options, "__init__", with_no_place_to_stop_by),
        patch.object(Choice, "_improves_on", lambda *_: True),
        patch.object(LinkTiming, "measure", lambda *_: None),
    ):
        yield


class Rsu:
    """A zone cannot be copied, so each is made by going through its history again."""

    def __init__(self, history: History) -> None:
        self.history = history._replace(events=())
        self._zone = Zone(_SETTINGS, snapshot=history.snapshot)
        self._step, self._now = history.step, history.step * DT + _SOON
        self._connections = dict(zip(road.NAMES, history.connections, strict=True))
        self._goes: dict[str, bool] = {}
        for event in history.events:
            self._take(event)

    @property
    def phase(self) -> Phase:
        zone = self._zone
        stage: Stage = "in a round" if zone._rounds else "new" if zone.wake_at == -math.inf else "between cycles"
        return Phase(self._step, tuple(self._connections.values()), stage)

    def handle(self, event: Event) -> Outcome:
        outgoing, has_news = self._take(event)
        must_store = has_news or any(isinstance(message, real.Commit | real.Welcome) for _, message in outgoing)
        sent = (_cut_down(name, self._connections[name], message) for name, message in outgoing)
        return Outcome(tuple(filter(None, sent)), self._zone.snapshot() if must_store else None)

    def identity(self, fingerprints: Fingerprints) -> Hashable:
        """All that `safety` holds, and how far the cycle has come. The planner's own memory is left out."""
        zone = self._zone
        awaited = frozenset(vehicle.id for vehicle in zone._rounds.awaited) if zone._rounds else None
        wishes = tuple(self._goes.get(name) if zone._ledger.promised(name) else None for name in road.NAMES)
        return fingerprints.of(zone._membership), self.phase, awaited, wishes

    def _take(self, event: Event) -> tuple[Outgoing, bool]:
        self.history = self.history._replace(events=(*self.history.events, event))
        if isinstance(event, Tick):
            self._step, self._now = event.step, event.step * DT + _SOON
            outgoing = self._zone.advance(event.step * DT)
        elif isinstance(event, Wake):
            self._now = max(self._now, self._zone.wake_at)
            outgoing = self._zone.advance(self._now)
        else:
            outgoing = self._hear(event)
        return outgoing, bool(self._zone.take_records())

    def _hear(self, message: ToRsu) -> Outgoing:
        """A new connection closes the old one. A client sends its leave again until it is answered, on any."""
        name, ledger = message.name, self._zone._ledger
        if message.trip < self._connections[name] and not isinstance(message, Leave):
            return []
        self._connections[name], promised = max(message.trip, self._connections[name]), ledger.promised(name)
        outgoing = self._zone.receive(name, _in_full(message), self._now)
        if isinstance(message, Answer) and ledger.promised(name) is not promised:
            self._goes[name] = message.goes
        return outgoing


@functools.cache
def _in_full(message: ToRsu) -> real.ToZone:
    name = message.name
    match message:
        case Join(trip=trip, motion=None):
            state = _state(name, *message.entry)
            return real.Join(trip=trip, chassis=_CHASSIS, route=_ROUTES[name], state=state, step=0)
        case Join(motion=road.Motion() as motion):
            return real.Join(
                trip=message.trip,
                chassis=_CHASSIS,
                route=_ROUTES[name],
                state=_state(name, motion.place, motion.speed),
                step=motion.start,
                on_road=True,
                holding=message.holding,
                controls=np.array([(acceleration, 0.0) for acceleration in motion.accelerations]).reshape(-1, 2),
            )
        case Report():
            state = _state(name, message.place, message.speed)
            return real.Report(step=message.step, holding=message.holding, state=state)
        case Answer():
            longest = None if message.goes else 0
            return real.Proposal(cycle=message.cycle, round=1, holding=message.holding, controls=_GO, longest=longest)
    assert isinstance(message, Leave)
    return real.Leave(trip=message.trip if message.is_numbered else None)


def _cut_down(name: str, trip: int, message: real.ToVehicle) -> ToVehicle | None:
    """No other message changes what a vehicle does: after an error or a goodbye it follows the plan that it holds."""
    if isinstance(message, real.Welcome) and trip:
        return Welcome(name, trip)
    if isinstance(message, real.Round):
        return Round(name, trip, message.cycle)
    if isinstance(message, real.Commit):
        place, speed = message.state.item(X if name == "east" else Y), message.state.item(SPEED)
        accelerations = tuple(message.controls[:, ACCELERATION].tolist())
        return Commit(name, trip, message.cycle, road.Motion(message.start, place, speed, accelerations, message.exits))
    return None


def _state(name: str, place: float, speed: float) -> Floats:
    return np.array([place, 0.0, speed, 0.0] if name == "east" else [0.0, place, speed, math.pi / 2])
