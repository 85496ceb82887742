"""The far game's constraints.

A gate is one point of a conflict's limit: the follower may reach its station only a headway after the leader has
reached its own. A crossing needs one gate, and a shared lane one every few metres.
"""

from typing import NamedTuple

import numpy as np

from svep_core.model.compiled import Floats, Ints, inner_kernel, kernel
from svep_core.model.lateness import KNOTS, index_of
from svep_core.roadside.ordering.overlap import Limit
from svep_core.solvers.sparse import TERMS, SparseRows

# At a crossing, a little more than the near game asks for, so that it has nothing left to mend.
CROSSING_HEADWAY = 0.15  # s
# In one lane, a little more than a follower needs to be given whole plans.
FOLLOWING_HEADWAY, FOLLOWING_DISTANCE = 0.3, 1.0  # s, and m at full scale

LEADER, FOLLOWER, HEADWAY = range(3)

_APART = 8  # samples of the follower's path between two gates
_OPENING = 40  # samples of the leader's, over which a merge goes from the one headway to the other
_SOON = 1.3  # knots; it is too late to mend a gate that is nearer than this
_REGAINING = 4.0  # s over which a headway that is too short is made up
_GAUGE = 6  # the knot whose sensitivity says how soft a vehicle is
# Of that sensitivity. Without it, the price of a small error would grow without bound as its gate came near.
_GATE_COMPLIANCE, _LIMIT_COMPLIANCE = 0.02, 0.001


class Knots(NamedTuple):
    """The forecasts of all players, indexed [player, knot], with times from one common step."""

    stations: Floats
    answered: Floats
    free: Floats
    least: Floats
    sensitivity: Floats


@kernel
def gates_of(limit: Limit, is_shared: bool, scale: float) -> Floats:
    """Rows of [leader's station, follower's station, headway], in order."""
    stations, last = limit.stations, len(limit.stations) - 1
    gates, count, kept = np.empty((last + 1, 3)), 0, -np.inf
    for i in range(last + 1):
        # While the limit stays level only its end matters.
        is_corner = i == last or stations[i + 1] > stations[i] + limit.spacing / 4
        if is_corner and (i == last or stations[i] >= kept + _APART * limit.spacing):
            following = min(max(i / _OPENING - 0.5, 0.0), 1.0) if is_shared else 0.0
            gates[count, LEADER] = (limit.first + i + (i == last)) * limit.spacing
            gates[count, FOLLOWER] = stations[i] - following * FOLLOWING_DISTANCE * scale
            gates[count, HEADWAY] = CROSSING_HEADWAY + following * (FOLLOWING_HEADWAY - CROSSING_HEADWAY)
            count, kept = count + 1, stations[i]
    return gates[:count].copy()


@kernel
def rows_of(knots: Knots, pairs: Ints, gates: Floats) -> tuple[SparseRows, Ints]:
    """The constraints on the players' times, and a label for each row.

    `pairs` has rows of [leader, follower, number of gates], and `gates` has the gates of one pair after another.
    A row for a gate is labelled with the gate's index. A row for a vehicle's own limit is labelled
    -(player * knots + knot), and says that the vehicle takes at least so long to that knot from the one before.
    """
    players, count = knots.stations.shape
    most = len(gates) + players * count
    terms = np.empty((most, TERMS), np.int64), np.empty((most, TERMS), np.int64), np.empty((most, TERMS))
    rows, labels, filled = SparseRows(*terms, np.empty(most), np.empty(most)), np.empty(most, np.int64), 0
    for player in range(players):
        for k in range(1, count):
            _put(rows, filled, player, float(k), player, k - 1.0, knots.least[player, k])
            rows.compliance[filled] = _LIMIT_COMPLIANCE * knots.sensitivity[player, _GAUGE, _GAUGE]
            labels[filled], filled = -(player * count + k), filled + 1
    first = 0
    for pair in range(len(pairs)):
        leader, follower = pairs[pair, 0], pairs[pair, 1]
        softness = knots.sensitivity[leader, _GAUGE, _GAUGE] + knots.sensitivity[follower, _GAUGE, _GAUGE]
        shortfall = -1.0
        for gate in range(first, first + pairs[pair, 2]):
            ahead, behind, headway = gates[gate, LEADER], gates[gate, FOLLOWER], gates[gate, HEADWAY]
            if ahead > knots.stations[leader, -1] or behind > knots.stations[follower, -1]:
                break
            if behind <= knots.stations[follower, 0]:
                continue
            leaves, comes = _knot_at(knots.stations[leader], ahead), index_of(knots.stations[follower], behind)
            arrival = _time_at(knots.answered[follower], comes)
            if shortfall < 0:  # the next gate says what the headway is now
                missing = _time_at(knots.answered[leader], leaves) + headway - arrival
                shortfall = max(missing, 0.0) if comes < _SOON else 0.0
            forgiven = shortfall * max(1 - (arrival - knots.answered[follower, 0]) / _REGAINING, 0.0)
            _put(rows, filled, follower, comes, leader, leaves, headway - forgiven)
            rows.compliance[filled] = _GATE_COMPLIANCE * softness
            labels[filled], filled = gate, filled + 1
        first += pairs[pair, 2]
    blocks, entries, weights, least, compliance = rows
    used = SparseRows(blocks[:filled], entries[:filled], weights[:filled], least[:filled], compliance[:filled])
    return used, labels[:filled]


@inner_kernel
def _knot_at(stations: Floats, station: float) -> float:
    """With a fraction. It is negative for a station that has been passed, as if at the first piece's speed."""
    if station >= stations[0]:
        return index_of(stations, station)
    return float((station - stations[0]) / (stations[1] - stations[0] + 1e-9))


@inner_kernel
def _time_at(times: Floats, knot: float) -> float:
    before = min(max(int(knot), 0), len(times) - 2)
    return float(times[before] + (knot - before) * (times[before + 1] - times[before]))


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
