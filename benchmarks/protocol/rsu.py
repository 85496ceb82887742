"""The real ledger, verifier and snapshot, under a planner that may ask for and try anything at any time."""

import contextlib
import copy
import dataclasses
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from benchmarks.protocol import road
from benchmarks.protocol.messages import Answer, Commit, Join, Report, Round, ToRsu, ToVehicle
from svep_core.model.bicycle import ACCELERATION, SPEED, Car, X, Y
from svep_core.model.compiled import Floats
from svep_core.model.plan import Plan
from svep_core.model.specs import Chassis, Route
from svep_core.safety import snapshot
from svep_core.safety.road_users.tracker import Tracker
from svep_core.safety.vehicles.ledger import Declaration, Ledger
from svep_core.safety.vehicles.reports import Impossible
from svep_core.safety.verify import Unsafe, Verifier

# The proposals: brake at once, or speed up until the car is over the crossing and off its route.
WISHES = {"stop": np.zeros((0, 2)), "go": np.tile([3.0, 0.0], (39, 1))}

_CAR = Car.in_zone(Chassis(length=road.LENGTH, width=road.WIDTH))
_ROUTES = {
    "east": Route(centerline=((-30, 0), (8, 0)), width=3.5),
    "north": Route(centerline=((0, -30), (0, 8)), width=3.5),
}


@dataclass(frozen=True)
class Ask:
    """Open a round for a plan that begins `lead` steps from now."""

    name: str
    lead: int


@dataclass(frozen=True)
class Close:
    """Check these (name, wish) pairs in turn, and commit each that passes. Then store the ledger."""

    tries: tuple[tuple[str, str], ...]


Event = ToRsu | Ask | Close


class Outcome(NamedTuple):
    """If it has `stored` a snapshot, it did so before the messages were `sent`."""

    ledger: Ledger
    sent: tuple[ToVehicle, ...] = ()
    stored: bytes | None = None


class Rsu:
    """Its methods leave the ledger that they are given as it was. `entries` has each car's first place and speed."""

    def __init__(self, entries: Mapping[str, tuple[float, float]]) -> None:
        self._declarations = {
            name: Declaration(0, _CAR, road.TOLERANCE, _ROUTES[name], _state(name, *entry))
            for name, entry in entries.items()
        }

    def handle(self, before: Ledger, event: Event, step: int) -> Outcome | None:
        """None if it is not an event that this ledger can have."""
        names = {name for name, _ in event.tries} if isinstance(event, Close) else {event.name}
        present = before.vehicles.keys() - before.absent
        if not (isinstance(event, Join) or names <= present):
            return None
        if isinstance(event, Close) and not all(map(before.promised, names)):
            return None
        ledger = _copied(before)
        match event:
            case Join():
                self._join(ledger, event, is_resumed=event.name in present)
                return Outcome(ledger, stored=snapshot.take_snapshot(ledger, {}))  # before the welcome
            case Report():
                ledger.take_report(event.name, event.step, event.holding, _state(event.name, event.place, event.speed))
            case Answer():
                with contextlib.suppress(Impossible):  # the zone says so, and goes on
                    ledger.take_answer(event.name, event.cycle, event.holding)
            case Ask():
                ledger.ask(event.name, step, step + event.lead)
                return Outcome(ledger, (Round(event.name, step),))
            case Close():
                commits = _close(ledger, event, step) if event.tries else ()
                return Outcome(ledger, commits, snapshot.take_snapshot(ledger, {}))
        return Outcome(ledger)

    def _join(self, ledger: Ledger, join: Join, is_resumed: bool) -> None:
        name, motion = join.name, join.motion
        if is_resumed:
            ledger.confirm(name, join.holding)
        elif not ledger.join(name, self._declarations[name], join.holding) and motion:
            controls = np.array([(acceleration, 0.0) for acceleration in motion.accelerations]).reshape(-1, 2)
            ledger.place(name, motion.start, _state(name, motion.place, motion.speed), join.holding, controls)


def _close(ledger: Ledger, close: Close, step: int) -> tuple[Commit, ...]:
    verifier, commits = Verifier(ledger, Tracker(road.TOLERANCE), step + 1, clock_error=0.0), []
    for name, wish in close.tries:
        beginning = ledger.promised(name)
        assert beginning
        try:
            plan = verifier.candidate(name, WISHES[wish], len(WISHES[wish]))
            verifier.commit(plan)
        except Unsafe:
            continue
        commits.append(Commit(name, beginning.cycle, _motion(name, plan)))
    return tuple(commits)


def _state(name: str, place: float, speed: float) -> Floats:
    return np.array([place, 0.0, speed, 0.0] if name == "east" else [0.0, place, speed, math.pi / 2])


def _motion(name: str, plan: Plan) -> road.Motion:
    first, accelerations = plan.states[0].tolist(), tuple(plan.controls[:, ACCELERATION].tolist())
    return road.Motion(plan.start, first[X if name == "east" else Y], first[SPEED], accelerations, plan.exits)


def _copied(ledger: Ledger) -> Ledger:
    """What its dictionaries hold is frozen, and can be shared."""
    twin = copy.copy(ledger)
    for name, value in vars(ledger).items():
        setattr(twin, name, value.copy() if isinstance(value, dict) else copy.deepcopy(value))
    return twin


class Fingerprints:
    """Numbers ledgers by all that they hold, private fields too, so that two with one number behave alike."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._frozen: WeakKeyDictionary[object, int] = WeakKeyDictionary()

    def of(self, value: object) -> Hashable:
        match value:
            case None | int() | float() | str() | Route() | Car():
                return value
            case np.ndarray():
                return value.tobytes()
            case dict():
                return frozenset((key, self.of(item)) for key, item in value.items())
            case set():
                return frozenset(value)
            case tuple():
                return tuple(map(self.of, value))
        if not dataclasses.is_dataclass(value):
            return self._number(tuple(map(self.of, vars(value).values())))
        if value not in self._frozen:
            fields = (getattr(value, field.name) for field in dataclasses.fields(value))
            self._frozen[value] = self._number(tuple(map(self.of, fields)))
        return self._frozen[value]

    def _number(self, contents: Hashable) -> int:
        return self._numbers.setdefault(contents, len(self._numbers))
