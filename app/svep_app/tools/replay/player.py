"""Gives a planner a recording's inputs, and compares its commits with those that were recorded."""

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgpack
import numpy as np
from pydantic import TypeAdapter

from svep_app.maps import InputError, RoadMap
from svep_app.maps.streets import streets_of
from svep_app.service.flight import VERSION
from svep_app.service.flight.recorded_zone import RecordedZone, commit_rows, unrecorded
from svep_app.service.flight.state import unpacked_state
from svep_app.service.zones.zone_spec import ZoneSpec
from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats
from svep_core.model.specs import Chassis, Obstacle, Route
from svep_core.protocol import messages
from svep_core.protocol.codec import ProtocolError, decode_to_zone
from svep_core.protocol.messages import Report
from svep_core.protocol.records import Cycle, Event
from svep_core.protocol.zone import Outgoing
from svep_core.roadside.constraints.operator.instructions import Instructions
from svep_core.safety.road_users.scans import Scan
from svep_core.safety.vehicles.borders import Territory

TOLERANCE = 1e-6  # of a state or a control, for another processor's rounding. On the same one there is none

_ARGUMENTS: dict[str, Any] = {
    "skip_cycles_until": float,
    "observe": list[Obstacle],
    "see": Scan,
    "forget": str,
    "know_roads": list[tuple[Route, Chassis]],
    "remove": str,
    "instruct": Instructions,
}


class Committed(NamedTuple):
    vehicle: str
    cycle: int
    start: int
    agreed: int
    exits: bool
    state: Floats
    controls: Floats

    def __str__(self) -> str:
        ending = "leaves the zone" if self.exits else "stops"
        return f"{len(self.controls)} controls from step {self.start}, {self.agreed} of them agreed; it {ending}"


@dataclass(frozen=True)
class Reported:
    """Where a vehicle really was."""

    vehicle: str
    time: float
    state: Floats


@dataclass(frozen=True)
class Difference:
    time: float
    vehicle: str
    detail: str


@dataclass(frozen=True)
class Remark:
    """Something that befell the zone or its recording. After a `breakdown`, the planner has to start again."""

    time: float
    text: str
    is_breakdown: bool = False


Happening = Committed | Reported | Difference | Remark | Event | Cycle


class FlightPlayer:
    """While it plays, `zone` is the planner as it was at the time `now`, and `obstacles` what it had been told of."""

    def __init__(self) -> None:
        self.spec: ZoneSpec | None = None
        self.zone: RecordedZone | None = None
        self.obstacles: list[Obstacle] = []
        self.now = -math.inf
        self._unmatched: list[Committed] = []
        self._reel: int | None = None
        self._orders: str | None = None

    def play(self, entries: Iterable[Any], afresh: bool = False) -> Iterator[Happening]:
        """The commits that it yields are the recorded ones. Raises `InputError`.

        A saved state is taken only where the planner is not running already, or if it is to begin `afresh` from each.
        """
        for number, entry in enumerate(entries):
            try:
                kind, *arguments = entry
                if kind != "commits":
                    yield from self._compared([])
                if kind == "state" and afresh:
                    self.zone = None
                yield from self._take(kind, arguments)
            except InputError:
                raise
            except (ValueError, TypeError, LookupError, ProtocolError) as error:
                raise InputError(f"entry {number} cannot be read: {' '.join(str(error).split())[:300]}") from None
        yield from self._compared([])

    def _take(self, kind: str, arguments: list[Any]) -> Iterator[Happening]:
        match kind, arguments:
            case "reel", [int(number)]:
                if self.zone and self._reel != number - 1:
                    self.zone = None
                    yield Remark(self.now, "the recording has a gap here, or the zone was started again")
                self._reel = number
            case "zone", [version, spec, float(time)]:
                if version != VERSION:
                    raise InputError(f"it is a flight recording of version {version}, and this svep knows {VERSION}")
                self.spec, self.now = _spec_from(spec), time
            case "start", [snapshot, int(phase)] if self.spec:
                self.zone = _started(self.spec, snapshot, phase)
                yield Remark(self.now, "the planner starts")
            case "state", [bytes(state)] if self.spec:
                self.zone = self.zone or _resumed(state)
            case "commits", [rows] if self.zone:
                recorded = [
                    Committed(*row)._replace(state=np.array(row[5]), controls=_controls(row[6])) for row in rows
                ]
                yield from recorded
                yield from self._compared(recorded)
            case _ if self.zone:
                yield from self._fed(self.zone, kind, arguments)

    def _fed(self, zone: RecordedZone, kind: str, arguments: list[Any]) -> Iterator[Happening]:
        values: list[Any] = []
        match kind, arguments:
            case "advance", [float(now), float(opens_at)]:
                self.now, zone.opens_at, values = now, opens_at, [now]
            case "receive", [str(sender), dict(fields), float(now), priority]:
                message = decode_to_zone(msgpack.packb({"v": messages.VERSION} | fields))
                self.now, values = now, [sender, message, now, float(priority)]
                if isinstance(message, Report):
                    yield Reported(sender, message.step * DT, message.state)
            case "divert", [int(number), route]:
                values = [zone.forks[number], route and Route.model_validate(route)]
            case "take_forks", []:
                pass
            case _:
                values = [_adapter(kind).validate_python(*arguments)]
        if kind == "observe":
            self.obstacles = values[0]
        if kind == "instruct" and (orders := _described(values[0])) != self._orders:
            yield Remark(self.now, f"the operator's orders: {orders}")
            self._orders = orders
        try:
            outgoing: Outgoing = getattr(zone, kind)(*values) or []
        except Exception as error:  # a live zone outlasts one too
            self.zone = None
            yield Remark(self.now, f"the planner breaks down: {error!r}", is_breakdown=True)
            return
        if kind in ("advance", "receive"):
            self._unmatched = [Committed(*row) for row in commit_rows(outgoing)]
        yield from zone.take_records()

    def _compared(self, recorded: list[Committed]) -> Iterator[Difference]:
        if not (recorded or self._unmatched):
            return
        then, now = ({commit.vehicle: commit for commit in some} for some in (recorded, self._unmatched))
        self._unmatched = []
        for vehicle in then | now:
            if detail := _difference(then.get(vehicle), now.get(vehicle)):
                yield Difference(self.now, vehicle, detail)


def _difference(then: Committed | None, now: Committed | None) -> str | None:
    if then is None or now is None or then[:5] != now[:5] or then.controls.shape != now.controls.shape:
        return f"recorded: {then or 'no commit'}. Replayed: {now or 'no commit'}"
    if not np.allclose(then.state, now.state, rtol=0, atol=TOLERANCE):
        return f"it begins at {then.state.tolist()} as recorded, and at {now.state.tolist()} as replayed"
    for step in np.flatnonzero(~np.isclose(then.controls, now.controls, rtol=0, atol=TOLERANCE).all(axis=1)):
        recorded, replayed = then.controls[step].tolist(), now.controls[step].tolist()
        return f"control {step} is {recorded} as recorded, and {replayed} as replayed"
    return None


def _controls(rows: list[list[float]]) -> Floats:
    return np.array(rows, np.float64).reshape(-1, 2)


@functools.cache
def _adapter(kind: str) -> TypeAdapter[Any]:
    return TypeAdapter(_ARGUMENTS[kind])


@functools.lru_cache(1)
def _spec_from(text: str) -> ZoneSpec:
    return ZoneSpec.model_validate_json(text)


def _started(spec: ZoneSpec, snapshot: bytes | None, phase: int) -> RecordedZone:
    streets = streets_of(RoadMap(spec.map).graph) if spec.map else None
    territory = Territory(spec.id, spec.corridor) if spec.corridor else None
    return RecordedZone(
        spec.planner, snapshot=snapshot, bounds=spec.bounds, streets=streets, territory=territory, phase=phase
    )


def _resumed(state: bytes) -> RecordedZone:
    if not isinstance(zone := unpacked_state(state), RecordedZone):
        raise ValueError("the state is not a planner's")
    zone.record = unrecorded
    return zone


def _described(orders: Instructions) -> str:
    parts = ["stop"] * orders.stopped + [f"at most {orders.speed_limit:g} m/s"] * math.isfinite(orders.speed_limit)
    parts += [f"hold {name}" for name in sorted(orders.held)] + [f"bar {name}" for name in sorted(orders.barred)]
    return ", ".join([*parts, *(f"close {ground.name}" for ground in orders.closed)]) or "none"
