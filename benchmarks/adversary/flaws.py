"""Parts of `safety` to take out, one at a time. The search must find a hit for each, or it proves little."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple
from unittest.mock import patch

from svep_core.model.collision import Box
from svep_core.model.road_users import Bounds
from svep_core.protocol import zone
from svep_core.safety.occupancy import Occupancy, box_at
from svep_core.safety.road_users import pavement, reachable
from svep_core.safety.road_users.excuse import must_keep_clear, pin
from svep_core.safety.road_users.scans import Scan
from svep_core.safety.road_users.standing import ReachableSets
from svep_core.safety.road_users.tracks import TrackedUser
from svep_core.safety.road_users.unseen import UnseenGround
from svep_core.safety.snapshot import take_snapshot

_contacts = ReachableSets.contacts


class Flaw(NamedTuple):
    """The search is given only the `roles` that can make use of it, which saves time and tells it nothing else."""

    roles: tuple[str, ...]
    change: Callable[[], AbstractContextManager[Any]]


def _excused_for_the_whole_plan(sets: ReachableSets, own: Occupancy, first: int, error: float) -> dict[Occupancy, int]:
    rows, body = sets.rows.copy(), box_at(own.track, max(first, own.track.start), 0.0, 0.0)
    for row in rows:
        if not row[reachable.BRAKING] and must_keep_clear(row, sets.ways, body):
            pin(row)
    return _contacts(sets._replace(rows=rows), own, first, error)


def _could_have_got_there(one: TrackedUser, body: Box, error: float, scan: Scan, bounds: Bounds) -> bool:
    return one.could_be(one.seen._replace(x=body[0], y=body[1]), scan, bounds)


FLAWS = {
    "a turn does not end the excuse of one who is behind": Flaw(
        ("rides behind",), lambda: patch.object(ReachableSets, "contacts", _excused_for_the_whole_plan)
    ),
    "a cyclist beside the road counts only at the kerb": Flaw(
        ("rides beside",), lambda: patch.object(pavement, "_has_a_road_ahead", return_value=False)
    ),
    "a lost track goes to whoever it could be": Flaw(
        ("stands",), lambda: patch.object(TrackedUser, "must_be", _could_have_got_there)
    ),
    "the snapshot has no road users": Flaw(
        ("stands",), lambda: patch.object(zone, "take_snapshot", lambda ledger, _: take_snapshot(ledger, {}))
    ),
    "hidden ground is taken to be empty": Flaw(
        ("hides",), lambda: patch.object(UnseenGround, "update", return_value=[])
    ),
}
