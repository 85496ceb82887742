"""The operator's commands hold for what is committed, and so for a client that ignores its advised speeds."""

import math

import numpy as np

from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, Car
from svep_core.model.compiled import Floats
from svep_core.model.free_driving import easy_braking
from svep_core.model.plan import Plan
from svep_core.roadside.constraints.operator.stretches import is_ever_on
from svep_core.roadside.fleet.command import NO_COMMAND, OperatorCommand
from svep_core.roadside.fleet.proposal import ClippedProposal


def permits(command: OperatorCommand, car: Car, plan: Plan) -> bool:
    """A plan that brakes from its first step is always permitted, since nothing could do better."""
    if plan.agreed == 0 or command is NO_COMMAND:
        return True
    is_in_time = command.stop_by == math.inf or plan.reach <= command.stop_by
    return is_in_time and not any(is_ever_on(plan.states, car, ground) for ground in command.keep_off)


def slowed(command: OperatorCommand, car: Car, proposal: ClippedProposal) -> Floats:
    """The controls of a proposal on the same path, with the speed brought under the limit by easy braking."""
    if command.speed == math.inf:
        return proposal.controls
    controls, speed, before = (
        proposal.controls.copy(),
        float(proposal.state[SPEED]),
        float(proposal.before[ACCELERATION]),
    )
    for row in controls:
        to_the_limit = (command.speed - speed) / DT
        if to_the_limit < 0:  # it is too fast already, and its braking builds up as its jerk limit allows
            to_the_limit = max(to_the_limit, -easy_braking(car), before - car.jerk * DT)
        row[ACCELERATION] = before = max(min(row[ACCELERATION], to_the_limit), -speed / DT)
        speed += before * DT
    # The path depends on the steering by distance, and not by time.
    proposed, slower = (_halfway_distances(proposal.state[SPEED], each) for each in (proposal.controls, controls))
    if slower[-1] < proposed[-1]:
        controls[:, STEERING] = np.interp(slower, proposed, proposal.controls[:, STEERING])
    return controls


def _halfway_distances(speed: float, controls: Floats) -> Floats:
    """How far a vehicle has come in the middle of each step's arc."""
    changes = controls[:, ACCELERATION] * DT
    arcs = (speed + changes.cumsum() - changes / 2) * DT
    distances: Floats = arcs.cumsum() - arcs / 2
    return distances
