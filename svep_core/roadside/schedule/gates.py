"""The far game's constraints, on the times at which the players reach their knots.

A gate is one point of a conflict's limit: the follower may reach its station only a headway after the leader has
reached its own. A crossing needs one gate, and a shared lane one every few metres.
"""

import math

import numpy as np

from svep_core.model.bicycle import DT
from svep_core.model.compiled import Floats, Ints, inner_kernel
from svep_core.model.lateness import KNOTS, index_of
from svep_core.model.specs import LEAST_TIME_GAP
from svep_core.roadside.fleet.overlap import Limit
from svep_core.roadside.fleet.table import Row, Table
from svep_core.roadside.schedule.conflicts import IN_FORCE, chained_by_follower, limit_of
from svep_core.solvers.sparse import TERMS, SparseRows

OWN_LIMIT = -1

# In one lane, a little more than a follower needs to be given whole plans.
_FOLLOWING_HEADWAY, _FOLLOWING_DISTANCE = 0.3, 1.0  # s, and m at full scale
_APART = 8  # samples of the follower's path between two gates
_OPENING = 40  # samples of the leader's, over which a merge goes from the one headway to the other
_SOON = 1.3  # knots; it is too late to mend a gate that is nearer than this
_REGAINING = 4.0  # s over which a headway that is too short is made up
_GAUGE = 6  # the knot whose sensitivity says how soft a vehicle is
# Of that sensitivity. Without it, the price of a small error would grow without bound as its gate came near.
_GATE_COMPLIANCE, _LIMIT_COMPLIANCE = 0.02, 0.001


@inner_kernel
def rows_of(table: Table, players: Ints, conflicts: Table, limits: Floats, start: int) -> tuple[SparseRows, Ints]:
    """The constraints, player by player, and where each comes from: [conflict, gate], or [OWN_LIMIT, knot].

    A player's own limit says that it takes at least so long to a knot from the one before.
    """
    place, most = np.full(len(table), -1), len(players) * KNOTS
    for player, row in enumerate(players):
        place[row] = player
    for c in range(len(conflicts)):
        conflict = conflicts[c, IN_FORCE]
        if place[conflict.leader] >= 0 and place[conflict.follower] >= 0:
            rise = limits[conflict.span[1] - 1] - limits[conflict.span[0]]
            most += int(rise / (_APART * conflict.spacing)) + 3  # the first gate, the last, and one for rounding
    blocks, entries = np.empty((most, TERMS), np.int64), np.empty((most, TERMS), np.int64)
    rows = SparseRows(blocks, entries, np.empty((most, TERMS)), np.empty(most), np.empty(most))
    origins, count = np.empty((most, 2), np.int64), 0

    first, following = chained_by_follower(conflicts, len(table))
    for player, row in enumerate(players):
        for k in range(1, KNOTS + 1):
            _put(rows, count, player, float(k), player, k - 1.0, table[row].least[k])
            rows.compliance[count] = _LIMIT_COMPLIANCE * table[row].sensitivity[_GAUGE, _GAUGE]
            origins[count, 0], origins[count, 1] = OWN_LIMIT, k
            count += 1
        c = first[row]
        while c >= 0:
            conflict = conflicts[c, IN_FORCE]
            if place[conflict.leader] >= 0:
                count = _put_gates(rows, origins, count, c, conflict, limit_of(conflict, limits), table, place, start)
            c = following[c]
    used = SparseRows(
        blocks[:count], entries[:count], rows.weights[:count], rows.least[:count], rows.compliance[:count]
    )
    return used, origins


@inner_kernel
def _put_gates(
    rows: SparseRows,
    origins: Ints,
    count: int,
    c: int,
    conflict: Row,
    limit: Limit,
    table: Table,
    place: Ints,
    start: int,
) -> int:
    """Add the gates of conflict `c` that both forecasts have in sight. Returns the new count of rows."""
    leader, follower = table[conflict.leader], table[conflict.follower]
    softness = leader.sensitivity[_GAUGE, _GAUGE] + follower.sensitivity[_GAUGE, _GAUGE]
    stations, last = limit.stations, len(limit.stations) - 1
    gate, latest, shortfall = -1, -math.inf, -1.0
    for i in range(last + 1):
        # While the limit stays level only its end matters.
        if i < last and (
            stations[i + 1] <= stations[i] + limit.spacing / 4 or stations[i] < latest + _APART * limit.spacing
        ):
            continue
        gate, latest = gate + 1, stations[i]
        following = min(max(i / _OPENING - 0.5, 0.0), 1.0) if conflict.is_shared else 0.0
        ahead = (limit.first + i + (i == last)) * limit.spacing
        behind = stations[i] - following * _FOLLOWING_DISTANCE * follower.scale
        crossing_headway = LEAST_TIME_GAP + conflict.extra_gap
        headway = crossing_headway + following * (_FOLLOWING_HEADWAY - crossing_headway)
        if ahead > leader.knots[KNOTS] or behind > follower.knots[KNOTS]:
            break
        if behind <= follower.knots[0]:
            continue
        leaves, comes = _knot_at(leader.knots, ahead), index_of(follower.knots, behind)
        arrival = _answered_at(follower, comes, start)
        if shortfall < 0:  # the next gate says what the headway is now
            shortfall = max(_answered_at(leader, leaves, start) + headway - arrival, 0.0) if comes < _SOON else 0.0
        forgiven = shortfall * max(1 - (arrival - _answered_at(follower, 0.0, start)) / _REGAINING, 0.0)
        _put(rows, count, place[conflict.follower], comes, place[conflict.leader], leaves, headway - forgiven)
        rows.compliance[count] = _GATE_COMPLIANCE * softness
        origins[count, 0], origins[count, 1] = c, gate
        count += 1
    return count


@inner_kernel
def _knot_at(knots: Floats, station: float) -> float:
    """With a fraction. It is negative for a station that has been passed, as if at the first piece's speed."""
    if station >= knots[0]:
        return index_of(knots, station)
    return float((station - knots[0]) / (knots[1] - knots[0] + 1e-9))


@inner_kernel
def _answered_at(vehicle: Row, knot: float, start: int) -> float:
    """In seconds from step `start`."""
    times, before = vehicle.answered, min(max(int(knot), 0), KNOTS - 1)
    age = (start - vehicle.forecast_start) * DT
    return float(times[before] + (knot - before) * (times[before + 1] - times[before]) - age)


@inner_kernel
def _put(
    rows: SparseRows, row: int, later: int, later_knot: float, sooner: int, sooner_knot: float, gap: float
) -> None:
    """The time of `later` at its knot, less the time of `sooner` at its own, is at least `gap`."""
    for term, player, knot, sign in ((0, later, later_knot, 1.0), (2, sooner, sooner_knot, -1.0)):
        before = min(max(int(knot), 0), KNOTS - 1)
        rows.blocks[row, term] = rows.blocks[row, term + 1] = player
        rows.entries[row, term], rows.entries[row, term + 1] = before, before + 1
        rows.weights[row, term], rows.weights[row, term + 1] = sign * (before + 1 - knot), sign * (knot - before)
    rows.least[row] = gap
