"""Who is in a game, and what its constraints and its end are."""

import dataclasses
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svep_core.model.bicycle import SPEED, YAW, X, Y
from svep_core.model.compiled import Flags, Floats, Ints, inner_kernel, kernel
from svep_core.model.levels import NO_LEVELS, levels_between
from svep_core.model.specs import Settings
from svep_core.protocol.messages import MAX_STEPS, Neighbour
from svep_core.roadside.game.contacts import NEIGHBOURHOOD, Field
from svep_core.safety.occupancy import Track, states_between

_MOST_STRETCH = 1.5  # m; fast traffic would otherwise be too long to interleave in a junction

# The columns of the table in which the kernels get the players.
_HALF_LENGTH, _HALF_WIDTH, _REACH, _APPEARS, _GOES, _MARGIN, _SCALE = range(7)


@dataclass(frozen=True)
class GameRules:
    """A game is settled when no constraint is broken by `violation` and no point would move by `movement`, in m.

    No multiplier exceeds `cap`. Bodies keep `margin` metres apart, and each is longer at both ends by what it
    travels in `headway` seconds, which takes `ramp` steps to grow. The sensitivities of `trusted` players are not
    checked. Players that have not settled in `free_rounds` get tethers, which no message carries: that is for
    games within one process.
    """

    violation: float
    movement: float
    cap: float
    margin: float = 0.0
    headway: float = 0.0
    ramp: int = 8  # the first steps can hardly be moved, and must not be made infeasible
    trusted: bool = False
    free_rounds: float = math.inf
    most_rounds: int = sys.maxsize  # besides the settings' own limit


@dataclass
class Player:
    """A body over the horizon, which can get `reach` metres from its start.

    `states` has the start too. An obstacle has no `trajectory` to tell of. `present` is the range of k, without
    its end, in which the body is on the road. `inexact` is the metres by which its own tracking error exceeds
    the usual one, and `scale` is less than 1 for a laboratory car. `levels` has a row for each state, or one for all,
    if its route has heights.
    """

    id: str
    states: Floats
    half_length: float
    half_width: float
    reach: float
    trajectory: Neighbour | None = None
    present: tuple[int, int] = (0, MAX_STEPS)
    inexact: float = 0.0
    scale: float = 1.0
    levels: Floats = dataclasses.field(default_factory=lambda: NO_LEVELS)


def obstacle_player(name: str, track: Track, start: int, steps: int) -> Player:
    """One that keeps to its track, in a game that begins at step `start`."""
    states = states_between(track, start, steps + 1)
    reach = float(np.hypot(*(states[:, :2] - states[0, :2]).T).max())
    return Player(name, states, track.half_length, track.half_width, reach, None, presence(track, start))


def presence(track: Track, start: int) -> tuple[int, int]:
    """A player's `present`, in a game that begins at step `start`."""
    first = track.start - start - 1
    return max(first, 0), MAX_STEPS if track.lasts else max(first + len(track.states), 0)


def line_up(players: Sequence[Player], deciders: int, settings: Settings, rules: GameRules) -> tuple[Field, Ints]:
    """The players' boxes, and the pairs that could meet. Only the first `deciders` can act."""
    states = np.array([player.states for player in players]).reshape(-1, settings.horizon, 4)
    rows = [(p.half_length, p.half_width, p.reach, *p.present, rules.margin / 2 + p.inexact, p.scale) for p in players]
    table = np.array(rows, float).reshape(-1, 7)
    is_elliptic = [settings.collision == "superellipse" and player.trajectory is not None for player in players]
    levels = NO_LEVELS
    if any(len(player.levels) for player in players):
        levels = np.concatenate([levels_between(player.levels, 1, settings.steps) for player in players])
    field = _field(states, table, np.array(is_elliptic, bool), levels, rules.headway, rules.ramp)
    return field, _pairs_within_reach(states, table, deciders)


@inner_kernel
def copy_poses(states: Floats, poses: Floats) -> None:
    """Fill `poses` [k, 3] from `states` [k + 1, 4], leaving out the start and the speeds."""
    for k in range(len(poses)):
        poses[k, 0], poses[k, 1], poses[k, 2] = states[k + 1, X], states[k + 1, Y], states[k + 1, YAW]


@kernel
def _field(states: Floats, table: Floats, elliptic: Flags, levels: Floats, headway: float, ramp: int) -> Field:
    """The boxes of players whose `states` are [player, k + 1, 4]. The stretch is headway * speed, ramped in."""
    count, steps = len(states), states.shape[1] - 1
    poses, sizes = np.empty((count, steps, 3)), np.empty((count, 2))
    stretch, present = np.empty((count, steps)), np.empty((count, steps), np.bool_)
    for i in range(count):
        copy_poses(states[i], poses[i])
        sizes[i, 0], sizes[i, 1] = table[i, _HALF_LENGTH], table[i, _HALF_WIDTH]
        for k in range(steps):
            grown = min((k + 1) / ramp, 1.0)
            stretch[i, k] = grown * min(headway * states[i, k + 1, SPEED], _MOST_STRETCH)
            present[i, k] = table[i, _APPEARS] <= k < table[i, _GOES]
    margins, scales = table[:, _MARGIN].copy(), table[:, _SCALE].copy()
    return Field(poses, sizes, stretch, present, elliptic, margins, scales, levels, headway > 0)


@kernel
def _pairs_within_reach(states: Floats, table: Floats, deciders: int) -> Ints:
    """The pairs (i, j), with i a decider and i < j, that start near enough to become neighbours."""
    pairs, count = np.empty((deciders * len(states), 2), np.int64), 0
    for i in range(deciders):
        for j in range(i + 1, len(states)):
            dx, dy = states[i, 0, X] - states[j, 0, X], states[i, 0, Y] - states[j, 0, Y]
            within = NEIGHBOURHOOD + _radius(table, i) + _radius(table, j)
            if dx * dx + dy * dy < within * within:
                pairs[count, 0], pairs[count, 1] = i, j
                count += 1
    return pairs[:count].copy()


@inner_kernel
def _radius(table: Floats, player: int) -> float:
    """A bound on how far from its start any part of a player can get, in m."""
    return float(table[player, _HALF_LENGTH] + table[player, _HALF_WIDTH] + table[player, _REACH])
