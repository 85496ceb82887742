"""Whether a measured state can be true.

A position that jumps, as one from GNSS does, is not believed, and is not ignored either. While it is in doubt, both
the plan and the reported place are kept clear, and the vehicle is sent no further than its plan.
"""

from collections.abc import Sequence
from typing import NamedTuple

from svep_core.model.bicycle import DT, SPEED, Car, X, Y
from svep_core.model.compiled import Floats
from svep_core.model.plan import Plan
from svep_core.model.specs import MAX_SPEED
from svep_core.safety.vehicles.off_plan import distance_from

FURTHEST_OFF = 50.0  # m; a vehicle that jumps further than this from its plan is told that that is impossible

_GRIP = 9.81  # m/s^2. Neither a car nor its plan accelerates faster, so in t seconds they part by at most grip * t^2.
_SMALL_JUMP = 1.0  # m at full scale; up to this, a sensor is taken to have corrected itself
_LONGEST_GLANCE = 3  # steps; after a longer silence, a far-off place is believed only once it has lasted
_LASTING = 10  # steps
_LASTING_JUMP = 5.0  # m at full scale; a longer jump is not believed however long it lasts
_EARLIEST = 1.0  # s by which a report may be early
_EDGE_OF_THE_WORLD = 1e8  # m


class Impossible(Exception):
    """A message that no vehicle which keeps the protocol could have sent."""


class Doubt(NamedTuple):
    """Reports have not been believed `since` a step. They have jumped by `jumped` metres more than a car can move.

    `place` is where the vehicle is heading if they are true after all.
    """

    since: int
    jumped: float
    place: Plan


def require_physical(step: int, measured: Floats, now: float) -> None:
    is_somewhere = max(abs(measured[X]), abs(measured[Y])) <= _EDGE_OF_THE_WORLD
    if step * DT > now + _EARLIEST or not (is_somewhere and -1 < measured[SPEED] <= MAX_SPEED):
        raise Impossible("report: the step is yet to come, or the place or the speed is not physical")


def greatest_jump(car: Car, tolerance: float, steps: int) -> float:
    """The metres by which a true measurement can be further from where the car was heading, after so many steps."""
    return _SMALL_JUMP * car.scale + 2 * tolerance + _GRIP * (steps * DT) ** 2


def reason_to_doubt(
    before: Doubt | None,
    expected: Sequence[Plan],
    car: Car,
    tolerance: float,
    step: int,
    silence: int,
    measured: Floats,
) -> tuple[int, float] | None:
    """The `since` and the `jumped` of a doubt, or None if a report that comes after `silence` steps is believed."""
    allowed = greatest_jump(car, tolerance, min(silence, _LONGEST_GLANCE))
    jump = min(distance_from(plan, car, step, measured) for plan in expected)
    if jump <= allowed:
        return None
    if before is None:
        return step, max(jump - _GRIP * (silence * DT) ** 2, 0.0)
    further = distance_from(before.place, car, step, measured)
    jumped = before.jumped + (further if further > allowed else 0.0)
    has_lasted = step >= before.since + _LASTING and jumped <= _LASTING_JUMP * car.scale
    return None if has_lasted else (before.since, jumped)
