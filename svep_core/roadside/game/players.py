"""Who is in a game, and what its constraints and its end are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svep_core.model.bicycle import SPEED, YAW, X, Y
from svep_core.model.compiled import Flags, Floats, Ints, kernel
from svep_core.model.specs import Settings
from svep_core.protocol.messages import MAX_STEPS, Neighbour
from svep_core.roadside.game.graph import NEIGHBOURHOOD, Field

_MOST_STRETCH = 1.5  # m
_HEADWAY_RAMP = 8  # steps; the first ones can hardly be moved, and must not be made infeasible


@dataclass(frozen=True)
class Rules:
    """A game is settled when no constraint is broken by `violation` and no point would move by `movement`, in m.

    No multiplier exceeds `cap`. Bodies keep `margin` metres apart, and each is longer at both ends by what it
    travels in `headway` seconds. The sensitivities of `trusted` players are not checked.
    """

    violation: float
    movement: float
    cap: float
    margin: float = 0.0
    headway: float = 0.0
    trusted: bool = False


@dataclass
class Player:
    """A body over the horizon, which can get `reach` metres from its start.

    `states` has the start too. An obstacle has no `trajectory` to tell of.
    """

    id: str
    states: Floats
    half_length: float
    half_width: float
    reach: float
    trajectory: Neighbour | None = None
    present: tuple[int, int] = (0, MAX_STEPS)


def line_up(players: Sequence[Player], deciders: int, settings: Settings, rules: Rules) -> tuple[Field, Ints]:
    """The players' boxes, and the pairs that could meet. Only the first `deciders` can act."""
    states = np.array([player.states for player in players]).reshape(-1, settings.horizon, 4)
    facts = np.array([(p.half_length, p.half_width, p.reach, *p.present) for p in players], float).reshape(-1, 5)
    elliptic = np.array([settings.collision == "superellipse" and p.trajectory is not None for p in players], bool)
    field = _field(states, facts, elliptic, rules.margin, rules.headway)
    return field, _within_reach(states, facts, deciders)


@kernel
def copy_poses(states: Floats, poses: Floats) -> None:
    for k in range(len(poses)):
        poses[k, 0], poses[k, 1], poses[k, 2] = states[k + 1, X], states[k + 1, Y], states[k + 1, YAW]


@kernel
def _field(states: Floats, facts: Floats, elliptic: Flags, margin: float, headway: float) -> Field:
    count, steps = len(states), states.shape[1] - 1
    poses, stretch, present = np.empty((count, steps, 3)), np.empty((count, steps)), np.empty((count, steps), np.bool_)
    sizes = np.empty((count, 2))
    for i in range(count):
        copy_poses(states[i], poses[i])
        sizes[i, 0], sizes[i, 1] = facts[i, 0], facts[i, 1]
        for k in range(steps):
            stretch[i, k] = min(headway * states[i, k + 1, SPEED], _MOST_STRETCH) * min((k + 1) / _HEADWAY_RAMP, 1.0)
            present[i, k] = facts[i, 3] <= k < facts[i, 4]
    return Field(poses, sizes, stretch, present, elliptic, margin, headway > 0)


@kernel
def _within_reach(states: Floats, facts: Floats, deciders: int) -> Ints:
    pairs, count = np.empty((deciders * len(states), 2), np.int64), 0
    for i in range(deciders):
        for j in range(i + 1, len(states)):
            reach = NEIGHBOURHOOD + facts[i, 0] + facts[i, 1] + facts[i, 2] + facts[j, 0] + facts[j, 1] + facts[j, 2]
            if (states[i, 0, X] - states[j, 0, X]) ** 2 + (states[i, 0, Y] - states[j, 0, Y]) ** 2 < reach * reach:
                pairs[count, 0], pairs[count, 1] = i, j
                count += 1
    return pairs[:count].copy()
