"""The four kinds of plug-in. Each is called with one frozen value, whose arrays are read-only copies.

Units are SI and radians. A trajectory has n steps of 0.1 s: n rows of controls [acceleration, steering], and the n
states [x, y, speed, yaw] that follow them. Later releases may add fields to what a plug-in is given.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from svep_core.model import bicycle

Array: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, kw_only=True)
class Arrival:
    """A vehicle, as the RSU knows it."""

    id: str
    x: float
    y: float
    speed: float
    length: float
    distance: float  # to where its path next crosses or joins another's: 0 once it is there, and infinite if never
    since: float  # the time at which it asked to enter
    time_lost: float  # so far, by giving way


@dataclass(frozen=True, kw_only=True)
class Conflict:
    """Two vehicles that need the same ground, as they are ordered now. Unless they `can_swap`, that is settled."""

    leader: str
    follower: str
    can_swap: bool


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """The `vehicles` are in their present order, in which newcomers are last."""

    time: float
    vehicles: tuple[Arrival, ...]
    conflicts: tuple[Conflict, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class PriceRound:
    """One connected part of a game, which has not converged. Each array has the shape (pairs, n)."""

    time: float
    round: int  # from 1 in each cycle
    pairs: tuple[tuple[str, str], ...]
    violations: Array  # the paper's h at the latest trajectories: positive where the two are too close
    multipliers: Array  # that those trajectories were an answer to
    suggested: Array  # what the scenario's `method` would set


@dataclass(frozen=True, kw_only=True, eq=False)
class Cost:
    """The sum of weight * (value - reference)^2 / 2, over the states and the controls of a trajectory."""

    states: Array  # (n, 4), the reference
    state_weights: Array  # (n, 4), none negative
    controls: Array  # (n, 2), the reference
    control_weights: Array  # (n, 2), all positive


@dataclass(frozen=True, kw_only=True, eq=False)
class Situation:
    """A vehicle that is to plan from `state` at `time`. The `cost` follows its lane at the speeds of the schedule."""

    vehicle: str
    time: float
    state: Array  # (4,)
    cost: Cost


@dataclass(frozen=True, kw_only=True, eq=False)
class Subproblem(Situation):
    """One round: minimise the `cost`, plus the `prices` times x, y and yaw, with controls from `lower` to `upper`."""

    prices: Array  # (n, 3)
    lower: Array  # (2,)
    upper: Array  # (2,)
    wheelbase: float
    pivot: float  # how far behind the centre the point that rolls is
    suggested: Array  # (n, 2), the controls that svep's own solver found

    def rollout(self, controls: ArrayLike) -> Array:
        """The (n, 4) states that follow (n, 2) controls."""
        rows = np.array(controls, float, order="C").reshape(self.suggested.shape)
        return bicycle.rollout(self.state.copy(), rows, self.wheelbase, self.pivot)[1:]


OrderRule: TypeAlias = Callable[[Traffic], Iterable[str]]
"""Returns every vehicle's id once, the first to pass first."""

PriceRule: TypeAlias = Callable[[PriceRound], ArrayLike]
"""Returns the next multipliers, none negative."""

CostRule: TypeAlias = Callable[[Situation], Cost]
"""Returns what the vehicle minimises in this cycle."""

LocalSolver: TypeAlias = Callable[[Subproblem], ArrayLike]
"""Returns the controls that the vehicle proposes."""
