"""Orders in which vehicles wait for each other in a circle.

That cannot happen while every leader is earlier in the list than its follower. It can on a loop of road, where each
follows the next. Driving on never takes room from anybody else, so an order locks either whatever the vehicles do or
not at all, and it is enough to push each as far as its leaders allow, over and over.
"""

import math

import numpy as np

from svep_core.model.compiled import Flags, Floats, Ints, kernel
from svep_core.roadside.fleet.overlap import limit_at
from svep_core.roadside.fleet.table import Table
from svep_core.roadside.schedule.conflicts import IN_FORCE, chained_by_follower, limit_of

_HEADWAY_MADE = 0.02  # m at full scale; less than this in a whole pass is none
_MOST_PASSES = 200  # a ring that is still creeping on after so many is not locked


@kernel
def in_waiting_circles(conflicts: Table, limits: Floats, table: Table, line: Ints, gap: float) -> Flags:
    """The conflicts of the circles in which the order would come to a standstill, each `gap` short of its limit."""
    first, following = chained_by_follower(conflicts, len(table))
    reach, waits_at, is_circled = np.empty(len(table)), np.full(len(table), -1), np.zeros(len(conflicts), np.bool_)
    for row in line:
        reach[row] = table[row].station
    for _ in range(_MOST_PASSES):
        has_moved = False
        for row in line:
            nearest, c = math.inf, first[row]
            while c >= 0:
                allowed = limit_at(limit_of(conflicts[c, IN_FORCE], limits), reach[conflicts[c, IN_FORCE].leader])
                if allowed < nearest:
                    nearest, waits_at[row] = allowed, c
                c = following[c]
            if nearest - gap * table[row].scale > reach[row] + _HEADWAY_MADE * table[row].scale:
                reach[row], has_moved = nearest - gap * table[row].scale, True
        if not has_moved:
            break
    else:
        return is_circled
    # Each that is stuck waits for one other, so a walk of as many steps as there are vehicles ends in a circle.
    for row in line:
        if reach[row] < math.inf:
            waiting = row
            for walked in range(2 * len(line)):
                is_circled[waits_at[waiting]] |= walked >= len(line)
                waiting = conflicts[waits_at[waiting], IN_FORCE].leader
    return is_circled
