"""Which planning problems are driven, and what to do about others on their starts."""

import cmath
import math
from dataclasses import replace

from svep_app.formats.commonroad.problems import EGO, PlanningProblem
from svep_app.formats.commonroad.recordings import Recording
from svep_app.maps.demand import SOONEST
from svep_app.maps.errors import InputError, chosen, listed
from svep_core.simulation.scenario import require_apart

_Body = tuple[str, float, float, float, float, float]  # id, x, y, yaw, length, width
_SAME_PLACE = 1.5  # m; a recording may be of the rear axle where a problem is of the centre
_SAME_YAW = 0.3  # rad
_REACTING = (0.0, 0.2, 0.4, 0.6)  # s


def driven(problems: list[PlanningProblem], wanted: str | None, notes: list[str]) -> list[PlanningProblem]:
    """The `wanted` ids; or each problem that does not start on an earlier one, which it is then an alternative to."""
    if wanted is not None:
        names = [problem.id for problem in problems]
        picked = {chosen(name.strip(), names, "planning problem", "planning problems") for name in wanted.split(",")}
        problems = [problem for problem in problems if problem.id in picked]
    kept: list[PlanningProblem] = []
    left_out = []
    for problem in problems:
        rival = next((k for k in kept if _share_a_start(k, problem)), None)
        if rival and wanted is not None:
            raise InputError(f"planning problems {rival.id} and {problem.id} overlap at their start; choose one")
        if rival:
            left_out.append(problem.id)
        else:
            kept.append(problem)
    if left_out:
        notes.append(
            f"planning problems that share a start are alternatives: driving {listed(p.id for p in kept)} and not "
            f"{listed(left_out)}; choose with `--problem`"
        )
    return kept


def without_own(recordings: list[Recording], problems: list[PlanningProblem], notes: list[str]) -> list[Recording]:
    """Data sets make a problem from a recorded vehicle, and often leave its recording in."""
    others = []
    for recording in recordings:
        if problem := next((problem for problem in problems if _is_own(recording, problem)), None):
            notes.append(
                f"left out obstacle {recording.obstacle.id}: it is the recording of planning problem {problem.id}"
            )
        else:
            others.append(recording)
    return others


def when_free(problem: PlanningProblem, recordings: list[Recording], notes: list[str]) -> PlanningProblem:
    """A problem on whose start somebody else is passing enters once that is safe."""
    for recording in recordings:
        obstacle, pose = recording.obstacle, recording.pose_at(0.0)
        if problem.enter or recording.stands or pose is None:
            continue
        if _overlap(
            _body(problem), (obstacle.id, pose[0].real, pose[0].imag, pose[1], obstacle.length, obstacle.width)
        ):
            notes.append(f"planning problem {problem.id} overlaps obstacle {obstacle.id}, and enters once it has room")
            return replace(problem, enter=SOONEST)
    return problem


def _share_a_start(first: PlanningProblem, second: PlanningProblem) -> bool:
    """They overlap, or would before anybody could react. Such problems were cut from one recording at two times."""
    return first.enter == second.enter and any(_overlap(_body(first, t), _body(second, t)) for t in _REACTING)


def _is_own(recording: Recording, problem: PlanningProblem) -> bool:
    if recording.obstacle.id == problem.recording:
        return True
    if recording.stands or (pose := recording.pose_at(problem.enter)) is None:
        return False
    place, yaw = pose
    is_there = abs(place - complex(problem.state.x, problem.state.y)) < _SAME_PLACE
    return is_there and abs(math.remainder(yaw - problem.state.yaw, math.tau)) < _SAME_YAW


def _body(problem: PlanningProblem, after: float = 0.0) -> _Body:
    """Where it is so many seconds on, if it keeps its speed and heading."""
    state = problem.state
    place = complex(state.x, state.y) + cmath.rect(state.speed * after, state.yaw)
    return problem.id, place.real, place.imag, state.yaw, EGO.length, EGO.width


def _overlap(first: _Body, second: _Body) -> bool:
    try:
        require_apart([(*body, -math.inf, math.inf) for body in (first, second)])
    except ValueError:
        return True
    return False
