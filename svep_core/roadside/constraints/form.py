"""The one form of all that holds a vehicle back, and the table of a cycle's constraints."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from svep_core.model.compiled import Floats, Ints, inner_kernel
from svep_core.roadside.fleet.table import Fleet, Table, table_type
from svep_core.roadside.fleet.vehicle import RoadsideVehicle

KINDS = 4
STOP, SLOW, KEEP_CLEAR, KEEP_AHEAD = range(KINDS)

# How a vehicle keeps behind whatever is ahead of it in its lane. Lengths are at full scale.
QUEUE_HEADWAY = 4.0  # steps
QUEUE_DISTANCE = 1.0  # m short of the limit
STANDING = 0.7  # m/s below which a vehicle blocks a junction
GRACE = 0.2  # m past a limit, which has a margin of its own, that is not worth hard braking


class Constraint(NamedTuple):
    """From station `begin` to station `end` of its line, and from step `since` to step `until`, a vehicle must:

    STOP        not be there. It is past `end` by `since` if it can be, and otherwise waits before `begin`. Where it has
                the room, it waits `margin` metres short of there, and for `headway` steps longer.
    SLOW        go no faster than `speed`. It brakes for that in comfort, or as hard as it must if it `is_urgent`.
    KEEP_CLEAR  not stay below `speed` there for over `headway` steps. It waits before `begin` until it need not.
    KEEP_AHEAD  keep ahead of something that comes from behind at `speed`. This takes no stations and no steps.

    `cause` is what the vehicle is said to wait for. Stations, steps and speed may be vectors, for a constraint that
    moves. That gives a row for each entry, and the vehicle passes before all rows of a STOP or after all of them.
    """

    vehicle: RoadsideVehicle
    kind: int
    cause: str | None
    begin: float | Floats = -math.inf
    end: float | Floats = math.inf
    since: float | Floats = -math.inf
    until: float | Floats = math.inf
    speed: float | Floats = 0.0
    margin: float = 0.0
    headway: float = 0.0
    is_urgent: bool = False


class ConstraintSource(Protocol):
    def __call__(self, fleet: Fleet, /) -> Iterable[Constraint]:
        """All that one reason asks of the admitted vehicles, in the cycle that the fleet has observed."""


def about_to_stand(fleet: Fleet) -> list[RoadsideVehicle]:
    """Those that were last foreseen to stand. Only on their ways is it worth looking for stretches to keep clear."""
    return [vehicle for row in fleet.table["will_stand"].nonzero()[0].tolist() if (vehicle := fleet.admitted.get(row))]


_COLUMNS = Constraint._fields[3:]
_ROW = table_type(("number", np.int64), *((name, float) for name in _COLUMNS))


class Constraints:
    """The `rows` of a cycle, each with the number of its constraint, and the `causes` by that number.

    Their steps count from the cycle's start, and `rows_on` finds one vehicle's by the `starts`. The other fields go by
    the rows of the fleet. A vehicle `is_held` if it cannot get out of a constraint by being early. `stops_at` is where
    it must wait with no end in sight.
    """

    def __init__(self, fleet: Fleet, sources: Iterable[ConstraintSource]) -> None:
        found = sorted((one for source in sources for one in source(fleet)), key=_group_of)
        sizes = [np.broadcast(one.begin, one.end, one.since, one.until, one.speed).size for one in found]
        self.rows: Table = np.empty(sum(sizes), _ROW)
        self.starts = np.zeros(len(fleet.table) * KINDS + 1, np.int64)
        self.causes = [one.cause for one in found]
        self.has_any = np.zeros(len(fleet.table), bool)
        self.is_held = np.zeros(len(fleet.table), bool)
        self.stops_at = np.full(len(fleet.table), math.inf)
        for number, (constraint, size) in enumerate(zip(found, sizes, strict=True)):
            self._append(number, constraint, size)
        for column in ("since", "until"):
            self.rows[column] -= fleet.start

    def _append(self, number: int, constraint: Constraint, size: int) -> None:
        rows = self.rows[self.starts[-1] :][:size]
        self.starts[_group_of(constraint) + 1 :] += size
        rows["number"] = number
        for name in _COLUMNS:
            rows[name] = getattr(constraint, name)
        vehicle = constraint.vehicle.row
        is_for_good = constraint.kind == STOP and rows["end"][-1] == rows["until"][-1] == math.inf
        self.has_any[vehicle] = True
        self.is_held[vehicle] |= is_for_good or constraint.kind in (SLOW, KEEP_AHEAD)
        if is_for_good:
            self.stops_at[vehicle] = min(self.stops_at[vehicle], rows["begin"][-1])


def _group_of(constraint: Constraint) -> int:
    return constraint.vehicle.row * KINDS + constraint.kind


@inner_kernel
def rows_on(rows: Table, starts: Ints, vehicle: int, kind: int) -> Table:
    return rows[starts[vehicle * KINDS + kind] : starts[vehicle * KINDS + kind + 1]]
