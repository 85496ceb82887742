"""One game as the RSU sees it: trajectories and sensitivities come in, prices go out."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from svep_core.model.bicycle import rollout
from svep_core.model.compiled import Flags, Floats, Ints, kernel
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Neighbour, Proposal, Round, Rows
from svep_core.roadside.game.consensus import agree_on_multiplier, constraint_violation, update_multiplier
from svep_core.roadside.game.graph import NEAR, Contacts, components, linearise_contacts
from svep_core.roadside.game.newton import (
    LEAST_DAMPING,
    Component,
    Damping,
    adapt_damping,
    newton_step,
    worst_violation,
)
from svep_core.roadside.game.players import Player, Rules, copy_poses, line_up
from svep_core.roadside.game.responses import Responses, is_possible, unpack_sensitivity

Prices = dict[tuple[str, str], Floats]

_PROBED_WITHIN = NEAR + 0.2  # m


class Impossible(Exception):
    """A proposal that no vehicle of that kind could have made."""


class Game:
    """Rounds alternate `ask` and `answer` for each of the `unsettled` players with one `update`.

    The first `deciders` players take part, and the rest are just in the way. `prices` is the warm start; without
    one, nothing is known of the players yet, and each is asked for its sensitivity at every step.
    """

    def __init__(
        self, settings: Settings, rules: Rules, players: Sequence[Player], deciders: int, prices: Prices | None = None
    ) -> None:
        self._settings, self._rules, self._players = settings, rules, players
        count, steps = len(players), settings.steps
        self._field, self._pairs = line_up(players, deciders, settings, rules)
        self._responses = Responses(
            poses=self._field.poses.copy(),
            prices=np.zeros((count, steps, 3)),
            sensitivities=np.empty((deciders, 3 * steps, 3 * steps)),
            probed=np.zeros((count, steps), bool),
            responsive=np.arange(count) < deciders,
        )
        self._every_pair = np.arange(len(self._pairs))
        self._multipliers = np.zeros((len(self._pairs), steps))
        self._contacts = Contacts(np.full(self._multipliers.shape, -np.inf), np.zeros((*self._multipliers.shape, 2, 3)))
        self._asked: dict[int, tuple[Ints, Floats]] = {}
        self._penalties = np.ones(count)
        self._damping = Damping(np.full(count, LEAST_DAMPING), np.zeros((count, steps, 3)), np.full(count, np.inf))
        self._failed: set[int] = set()
        self._is_blind = prices is None
        self._is_stuck = False
        self.unsettled = list(range(deciders))
        if prices is not None:
            linearise_contacts(self._field, self._pairs, self._every_pair, self._contacts)
        if prices and settings.method == "newton":
            for pair in self._edges():
                self._multipliers[pair] = prices.get(self._names(pair), 0.0)
            self._multipliers[np.isinf(self._contacts.values)] = 0

    @property
    def converged(self) -> bool:
        return not (self.unsettled or self._failed or self._is_stuck)

    def prices(self) -> Prices:
        """The multipliers on each edge of the interaction graph, by step."""
        multipliers = np.where(self._multipliers > self._settings.precision, self._multipliers, 0.0)
        return {self._names(pair): multipliers[pair] for pair in self._edges()}

    def ask(self, player: int, opening: Round, number: int) -> Round:
        """The round for one player: `opening` with what the game has to say."""
        is_paper = self._settings.method == "paper"
        others, probes, prices, steps, table = _rows_of(
            player, self._pairs, self._contacts, self._multipliers, self._field.poses, is_paper
        )
        if is_paper:
            probes = probes[:0]
        elif self._is_blind and len(self._pairs):
            probes = np.arange(1, self._settings.horizon)
        self._asked[player] = probes, prices
        rows = None
        if len(steps):
            gradients, offsets, multipliers = table[:, :3].copy(), table[:, 3].copy(), table[:, 4].copy()
            rows = Rows(steps=tuple(steps.tolist()), gradients=gradients, offsets=offsets, multipliers=multipliers)
        neighbours = tuple(told for other in others.tolist() if (told := self._players[other].trajectory))
        probed, damping = tuple(probes.tolist()), self._damping.shares.item(player)
        return replace(opening, round=number, neighbours=neighbours, rows=rows, probes=probed, damping=damping)

    def answer(self, player: int, state: Floats, controls: Floats, proposal: Proposal) -> None:
        """Take a player's trajectory. One whose proposal does not say how it would move is not asked to."""
        probes, prices = self._asked.pop(player)
        responses, entrant = self._responses, self._players[player]
        if self._settings.method == "paper":
            responses.responsive[player] = proposal.penalty is not None
            self._penalties[player] = proposal.penalty or 1.0
        elif len(probes) and proposal.sensitivity is None:
            responses.responsive[player] = False
        elif len(probes) and proposal.sensitivity is not None:
            expected = 3 * len(probes) * (3 * len(probes) + 1) // 2
            if len(proposal.sensitivity) != expected:
                raise Impossible(f"sensitivity: {len(probes)} probes need {expected} numbers")
            unpack_sensitivity(proposal.sensitivity, probes, responses.sensitivities[player])
            if not (self._rules.trusted or is_possible(proposal.sensitivity, len(probes))):
                raise Impossible("sensitivity: the matrix must be positive semidefinite, with a diagonal below 1e6")
        assert entrant.trajectory is not None
        wheelbase = entrant.trajectory.wheelbase
        entrant.trajectory = Neighbour(id=entrant.id, wheelbase=wheelbase, state=state, controls=controls)
        entrant.states = rollout(state, controls, wheelbase)
        _record(responses, player, entrant.states, probes, prices)
        (self._failed.discard if proposal.solved else self._failed.add)(player)

    def set_aside(self, player: int) -> None:
        """Play on with this player as an obstacle, on the last trajectory that is known of it."""
        self._responses.responsive[player] = False
        self._asked.pop(player, None)

    def update(self) -> None:
        """Close a round: test each independent part of the game, and price the parts that have not settled."""
        is_paper = self._settings.method == "paper"
        own_views = self._own_views() if is_paper else None
        np.copyto(self._field.poses, self._responses.poses)
        linearise_contacts(self._field, self._pairs, self._every_pair, self._contacts)
        labels = components(self._pairs, self._contacts.values, self._multipliers, self._responses.responsive)
        self.unsettled, self._is_blind, self._is_stuck = [], False, False
        for label in sorted(set(labels.tolist()) - {-1}):
            chosen = (labels == label).nonzero()[0]
            players = sorted(p for p in set(self._pairs[chosen].ravel().tolist()) if self._responses.responsive[p])
            if not (self._newton(chosen, players) if own_views is None else self._consensus(chosen, own_views)):
                self.unsettled += players

    def _newton(self, chosen: Ints, players: list[int]) -> bool:
        rules, field, part = self._rules, self._field, Component(self._pairs, chosen, np.array(players))
        contacts, multipliers, before = self._contacts, self._multipliers, self._multipliers[chosen]
        violation, is_stuck = worst_violation(contacts.values, multipliers, chosen, rules.cap, rules.violation)
        distance = newton_step(field, self._responses, part, contacts, multipliers, rules.cap, rules.movement / 4)
        if violation <= rules.violation and distance <= rules.movement:
            multipliers[chosen] = before  # these are the prices that the trajectories answer
            self._is_stuck |= is_stuck
            return True
        adapt_damping(self._damping, part.players, field.poses, self._responses.poses, max(violation, distance))
        return False

    def _own_views(self) -> Floats:
        """h(s_i new, s_j old) for each side of each pair, from the linearisation that the vehicles were sent."""
        moved = (self._responses.poses - self._field.poses)[self._pairs.T]
        views: Floats = self._contacts.values + np.einsum("pksi,spki->spk", self._contacts.gradients, moved)
        return views

    def _consensus(self, chosen: Ints, own_views: Floats) -> bool:
        multipliers, sides = self._multipliers[chosen], self._pairs[chosen].T
        penalties, responsive = self._penalties[sides][..., None], self._responses.responsive[sides][..., None]
        violation = constraint_violation(self._contacts.values[chosen], multipliers, penalties)
        if violation < self._settings.violation_threshold:
            return True
        views = update_multiplier(multipliers, penalties, own_views[:, chosen])
        agreed = agree_on_multiplier(*np.where(responsive, views, views[::-1]))
        self._multipliers[chosen] = np.where(
            np.isinf(self._contacts.values[chosen]), 0, np.minimum(agreed, self._rules.cap)
        )
        return False

    def _edges(self) -> list[int]:
        edges: list[int] = np.flatnonzero(np.isfinite(self._contacts.values).any(axis=1)).tolist()
        return edges

    def _names(self, pair: int) -> tuple[str, str]:
        i, j = self._pairs[pair].tolist()
        return self._players[i].id, self._players[j].id


@kernel
def _record(responses: Responses, player: int, states: Floats, probes: Ints, prices: Floats) -> None:
    copy_poses(states, responses.poses[player])
    for k in range(len(prices)):
        responses.probed[player, k] = False
        for i in range(3):
            responses.prices[player, k, i] = prices[k, i]
    for step in probes:
        responses.probed[player, step - 1] = True


@kernel
def _rows_of(
    player: int, pairs: Ints, contacts: Contacts, multipliers: Floats, poses: Floats, unpriced_too: bool
) -> tuple[Ints, Ints, Floats, Ints, Floats]:
    """A player's neighbours, steps near contact, prices, and rows: their steps and [gradient, offset, multiplier]."""
    horizon = poses.shape[1]
    own = [pair for pair in range(len(pairs)) if pairs[pair, 0] == player or pairs[pair, 1] == player]
    others, met = np.empty(len(own), np.int64), 0
    steps, table, count = np.empty(len(own) * horizon, np.int64), np.empty((len(own) * horizon, 5)), 0
    near: Flags = np.zeros(horizon, np.bool_)
    prices = np.zeros((horizon, 3))
    for pair in own:
        side, is_edge = int(pairs[pair, 1] == player), False
        for k in range(horizon):
            value, multiplier, gradient = (
                contacts.values[pair, k],
                multipliers[pair, k],
                contacts.gradients[pair, k, side],
            )
            is_edge |= value > -math.inf
            near[k] |= value > -_PROBED_WITHIN or multiplier > 0
            if multiplier > 0 or (unpriced_too and value > -_PROBED_WITHIN):
                steps[count], table[count, 3], table[count, 4] = k + 1, value, multiplier
                for i in range(3):
                    table[count, i] = gradient[i]
                    table[count, 3] -= gradient[i] * poses[player, k, i]
                    prices[k, i] += multiplier * gradient[i]
                count += 1
        if is_edge:
            others[met] = pairs[pair, 1 - side]
            met += 1
    return others[:met], near.nonzero()[0] + 1, prices, steps[:count], table[:count]
