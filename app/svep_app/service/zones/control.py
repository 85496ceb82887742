"""What the operators have told one zone. It is in force at once, and stored before they are answered."""

import asyncio
import contextlib
import json
import math
import re
import zlib
from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from svep_app.maps import RoadMap
from svep_app.maps.diversions import junction_lanes, outline_of
from svep_app.maps.errors import listed
from svep_app.maps.geometry import lines
from svep_app.maps.graph import LaneId
from svep_app.service.errors import Refusal, invalid
from svep_app.service.storage.database import StorageError
from svep_app.service.storage.zone_store import CONTROL, CONTROL_COPY, ZoneStore
from svep_app.service.zones.logbook import Entry, Logbook
from svep_core.model.specs import MAX_SPEED, Coordinate, Number, Spec
from svep_core.roadside.constraints.operator.instructions import Instructions
from svep_core.roadside.fleet.command import Ground

MAX_NAMED_VEHICLES = 1000  # that are held, and that are barred
MAX_CLOSURES = 64
MAX_CORNERS = 200
LEAST_WIDTH = 0.01  # m, of an area

_CHECKSUM = re.compile(rb',"checksum":([0-9]+)}$')
_RELEASED_FIELDS = {"stopped", "speed_limit", "held", "barred", "closures"}


class SpeedLimitRequest(Spec):
    """A limit for the whole zone."""

    speed: Annotated[Number, Field(ge=0.1, le=MAX_SPEED, description="In m/s.")]


class ClosureRequest(Spec):
    """One `lane` of the zone's map, or an `area`."""

    lane: LaneId | None = None
    area: Annotated[tuple[tuple[Coordinate, Coordinate], ...], Field(min_length=3, max_length=MAX_CORNERS)] | None = (
        Field(None, description="The corners of a polygon.")
    )

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> Self:
        if (self.lane is None) == (self.area is None):
            raise ValueError("give either a lane or an area")
        if self.area and _width_of(self.area) < LEAST_WIDTH:
            raise ValueError(f"area: it must be at least {LEAST_WIDTH:g} m wide, but its corners are on one line")
        return self


def _width_of(corners: tuple[tuple[float, float], ...]) -> float:
    """Their extent across the line that fits them best."""
    centred = np.array(corners) - np.mean(corners, axis=0)
    across = np.linalg.svd(centred, full_matrices=False).Vh[-1]
    return float(np.ptp(centred @ across))


class Closure(BaseModel):
    """Ground that no vehicle drives onto."""

    lane: str | None
    outline: tuple[tuple[float, float], ...]


class Control(BaseModel):
    """What the operators have told a zone."""

    model_config = ConfigDict(frozen=True)

    stopped: bool = False
    speed_limit: float | None = Field(None, description="In m/s.")
    held: tuple[str, ...] = ()
    barred: tuple[str, ...] = ()
    closures: dict[str, Closure] = {}


class StoredControl(BaseModel):
    """`damage` is why the zone stopped itself, until an operator resumes it."""

    control: Control = Control()
    actions: list[Entry] = []
    damage: str | None = None

    @classmethod
    def unpacked(cls, record: bytes) -> Self:
        """Raises ValueError if it is damaged. A misspelt `stopped` must not be read as one that was left out."""
        stored = cls.model_validate_json(record)
        if checksum := _CHECKSUM.search(record):
            is_whole = int(checksum[1]) == zlib.crc32(record[: checksum.start()])
        else:  # as release d551591 wrote it
            fields = json.loads(record)
            is_whole = fields.keys() == {"control", "actions"} and fields["control"].keys() == _RELEASED_FIELDS
        if not is_whole:
            raise ValueError("it is not as it was written")
        return stored

    def packed(self) -> str:
        """JSON, whose last field is a checksum of the text before it."""
        text = self.model_dump_json().removesuffix("}")
        return f'{text},"checksum":{zlib.crc32(text.encode())}}}'

    def is_behind(self, other: Self) -> bool:
        return bool(other.actions) and other.actions[-1] not in self.actions

    def stopped_for(self, damage: str) -> Self:
        return self.model_copy(update={"control": self.control.model_copy(update={"stopped": True}), "damage": damage})


class Operations:
    """`on_change` is called when the `instructions` have changed."""

    def __init__(self, store: ZoneStore, road: RoadMap | None, logbook: Logbook, on_change: Callable[[], None]) -> None:
        self.control = Control()
        self.damage: str | None = None
        self._store, self._road, self._logbook, self._on_change = store, road, logbook, on_change
        self._closed: dict[str, Ground] = {}
        self._junctions: tuple[Ground, ...] | None = None
        self._turn = asyncio.Lock()

    async def restore(self) -> None:
        record = (await self._store.memos()).get(CONTROL)
        stored = StoredControl.unpacked(record.encode()) if record else StoredControl()
        self.control, self.damage = stored.control, stored.damage
        self._logbook.actions.extend(stored.actions)

    def instructions(self, parked: tuple[Ground, ...]) -> Instructions:
        control = self.control
        self._closed = {name: self._ground(name, closure) for name, closure in control.closures.items()}
        if self._junctions is None and self._closed and self._road:
            strips = junction_lanes(self._road)
            self._junctions = tuple(Ground(strip.lane.id, lines.to_pairs(outline_of(strip))) for strip in strips)
        return Instructions(
            stopped=control.stopped,
            speed_limit=control.speed_limit or math.inf,
            held=frozenset(control.held),
            barred=frozenset(control.barred),
            closed=tuple(self._closed.values()),
            parked=parked,
            junctions=self._junctions or (),
            can_divert=self._road is not None,
        )

    def closure_for(self, request: ClosureRequest) -> Closure:
        if request.area:
            return Closure(lane=None, outline=request.area)
        if self._road is None:
            raise invalid("the zone has no map, so give an area", "body", "lane")
        if request.lane not in self._road.strips:
            raise invalid(f"there is no such lane; the lanes are {listed(self._road.strips)}", "body", "lane")
        return Closure(lane=request.lane, outline=lines.to_pairs(outline_of(self._road.strips[request.lane])))

    async def act(self, entry: Entry, **changes: object) -> None:
        """Change some fields of the control, and note who did it."""
        control = self.control.model_copy(update=changes)
        if max(len(control.held), len(control.barred)) > MAX_NAMED_VEHICLES:
            raise Refusal(429, f"{MAX_NAMED_VEHICLES} vehicles are held or barred, which is the limit")
        if len(control.closures) > MAX_CLOSURES:
            raise Refusal(429, f"there are {MAX_CLOSURES} closures, which is the limit")
        self.control = control
        if not control.stopped:
            self.damage = None
        self._logbook.announce(entry)
        self._on_change()
        # If the operator hangs up, what is in force must still reach the disk.
        await asyncio.shield(self._save())

    async def _save(self) -> None:
        async with self._turn:
            record = StoredControl(
                control=self.control, actions=list(self._logbook.actions), damage=self.damage
            ).packed()
            try:
                await self._store.put_memos({CONTROL: record})
            except StorageError as error:
                raise Refusal(error.status, f"it is in force, but will not outlast a restart: {error}") from None
            with contextlib.suppress(StorageError):
                await self._store.put_memos({CONTROL_COPY: record})

    def _ground(self, name: str, closure: Closure) -> Ground:
        """The same object for as long as the closure stays, so that the planner keeps what it has worked out."""
        known = self._closed.get(name)
        return known if known and known.outline == closure.outline else Ground(name, closure.outline)
