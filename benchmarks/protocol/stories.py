"""What is searched. States multiply with every freedom, so each story gives a few, and the search tries them all."""

from dataclasses import dataclass, replace
from typing import Literal

# What `east` may do besides following its plans: be lifted off the road and say that it has left; ask to enter on a
# new trip; or, while it waits, be driven into the crossing by hand and join again.
Deed = Literal["leave", "second trip", "second join"]
Entry = tuple[float, float]  # a place and a speed. With a speed a car waits off the road to enter; else it stands there

IN_THE_CROSSING, BEFORE_IT, ENTERING = (0.0, 0.0), (-4.0, 0.0), (-6.0, 4.0)
FURTHER_BACK = (-7.5, 0.0)  # from where a car just gets to the crossing when one that drives off from there has gone


@dataclass(frozen=True)
class Story:
    """The car `north` stands before the crossing, and always proposes to go. The rest is said of `east`."""

    entry: Entry
    north: Entry = BEFORE_IT
    steps: tuple[int, ...] = (0, 1)  # at which the zone has a cycle; it stalls in between
    crashes: bool = False  # and takeovers, any number of them
    restarts_at_once: bool = False  # the next RSU may open a cycle in the very step of the crash
    may_stop: bool = False  # it may propose that in any round
    begins: int = 0  # the step from which it says that it is on the road; until then it is asked that far ahead
    reports: bool = False  # its true state, at each step
    jumps: tuple[int, ...] = ()  # the steps at which it reports, falsely, that it is at the end of its route
    deeds: tuple[Deed, ...] = ()  # in this order, each at any time
    done_at_first: int = 0  # of those, before the first cycle
    numbers_its_leave: bool = True


ONE_CYCLE, THREE_CYCLES = (0,), (0, 1, 2)

STANDS_IN_IT, BOTH_BEFORE_IT, ONE_ENTERS = Story(IN_THE_CROSSING, FURTHER_BACK), Story(BEFORE_IT), Story(ENTERING)
OPENED_TWICE = replace(BOTH_BEFORE_IT, steps=ONE_CYCLE, crashes=True, restarts_at_once=True)
FAR_AHEAD = replace(BOTH_BEFORE_IT, steps=THREE_CYCLES, begins=3)
ARRIVAL = replace(STANDS_IN_IT, steps=(0, 30, 31))
SECOND_TRIP = replace(BOTH_BEFORE_IT, deeds=("leave", "second trip"))
LATE_LEAVE = replace(SECOND_TRIP, done_at_first=2)
SECOND_JOIN = replace(ONE_ENTERS, deeds=("second join",))
FALSE_REPORT = replace(STANDS_IN_IT, jumps=(0,))

STORIES = {
    "one stands in the crossing, with crashes": replace(STANDS_IN_IT, crashes=True),
    "both stand before it, with crashes": replace(BOTH_BEFORE_IT, crashes=True),
    "one asks to enter, with crashes": replace(ONE_ENTERS, crashes=True),
    "a cycle is opened twice": OPENED_TWICE,
    "three cycles": replace(BOTH_BEFORE_IT, steps=THREE_CYCLES),
    "one may propose to stop": replace(BOTH_BEFORE_IT, may_stop=True),
    "one is asked far ahead": FAR_AHEAD,
    "one arrives": ARRIVAL,
    "a leave and a second trip": SECOND_TRIP,
    "a late leave": LATE_LEAVE,
    "a released client's leave and second trip": replace(SECOND_TRIP, numbers_its_leave=False),
    "a second join, with crashes": replace(SECOND_JOIN, crashes=True),
    "false reports": replace(FALSE_REPORT, jumps=(0, 1)),
    "a false report among true ones": replace(FALSE_REPORT, reports=True),
    "a false report, with crashes": replace(FALSE_REPORT, steps=ONE_CYCLE, crashes=True, restarts_at_once=True),
}
