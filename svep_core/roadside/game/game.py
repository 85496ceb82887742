"""One game as the RSU sees it: trajectories and sensitivities come in, prices go out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from svep_core.model.bicycle import YAW, X, Y, rollout
from svep_core.model.compiled import Floats, Ints
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Proposal, Round
from svep_core.roadside.game.briefing import Briefing, brief
from svep_core.roadside.game.consensus import agree_on_multiplier, constraint_violation, update_multiplier
from svep_core.roadside.game.contacts import Contacts, linearise_contacts
from svep_core.roadside.game.graph import Component, components
from svep_core.roadside.game.newton import Effort, newton_step, worst_violation
from svep_core.roadside.game.overshoot import LEAST_DAMPING, Damping, Tethers, adapt_damping
from svep_core.roadside.game.players import Player, Rules, line_up
from svep_core.roadside.game.responses import Responses, is_possible, record, unpack_sensitivity
from svep_core.safety.vehicles.reports import Impossible
from svep_core.solvers.tether import Tether

Prices = dict[tuple[str, str], Floats]  # the multipliers of each pair of ids, by k

_STEP_TOLERANCE = 0.25  # of the movement at which a game is settled, so that the step's own error does not decide that
# Iterations of one Newton step. The first fits in a zone's cycle; a game that needs tethers needs exact steps too.
_ITERATIONS, _TETHERED_ITERATIONS = 20, 100


class _Question(NamedTuple):
    """What a player was asked: the steps to give S for, and the prices [k, 3] or the tether to answer."""

    probes: Ints
    prices: Floats
    tether: Tether | None


class Game:
    """Rounds alternate `ask` and `answer` for each of the `unsettled` players with one `update`.

    The first `deciders` players take part, and the rest are just in the way. `prices` is the warm start; without
    one, nothing is known of the players yet, and each is asked for its sensitivity at every step.
    """

    def __init__(
        self, settings: Settings, rules: Rules, players: Sequence[Player], deciders: int, prices: Prices | None = None
    ) -> None:
        self._settings, self._rules, self._players = settings, rules, players
        self._is_paper = settings.method == "paper"
        self._field, self._pairs = line_up(players, deciders, settings, rules)
        self._every_pair = np.arange(len(self._pairs))
        by_pair_and_k = len(self._pairs), settings.steps
        self._multipliers = np.zeros(by_pair_and_k)
        self._contacts = Contacts(np.full(by_pair_and_k, -np.inf), np.zeros((*by_pair_and_k, 2, 3)))
        self._responses = Responses.before_any(self._field.poses, deciders)
        self._penalties = np.ones(len(players))  # each player's D, in the `paper` method
        self._damping, self._tethers = Damping.least(len(players), settings.steps), Tethers()
        self._questions: dict[int, _Question] = {}
        self._failed: set[int] = set()  # those whose last answer did not solve their own problem
        self._rounds, self._is_blind, self._is_stuck = 0, prices is None, False
        self.unsettled = list(range(deciders))
        if prices is not None:
            self._start_from(prices)

    @property
    def converged(self) -> bool:
        return not (self.unsettled or self._failed or self._is_stuck)

    def prices(self) -> Prices:
        """The multipliers on each edge of the interaction graph, by step."""
        multipliers = np.where(self._multipliers > self._settings.precision, self._multipliers, 0.0)
        return {self._names(pair): multipliers[pair] for pair in self._edges()}

    def ask(self, player: int, opening: Round, number: int) -> Round:
        """The round for one player: `opening` with what the game has to say."""
        briefing = Briefing(
            *brief(player, self._pairs, self._contacts, self._multipliers, self._field.poses, self._is_paper)
        )
        tether = self._tethers.of(player, self._responses, briefing)
        probes = self._probes(briefing, tether)
        self._questions[player] = _Question(probes, briefing.prices, tether)
        trajectories = (self._players[other].trajectory for other in briefing.neighbours.tolist())
        return replace(
            opening,
            round=number,
            neighbours=tuple(trajectory for trajectory in trajectories if trajectory),
            rows=briefing.rows(),
            probes=tuple(probes.tolist()),
            damping=LEAST_DAMPING if tether else self._damping.shares.item(player),
        )

    def tether(self, player: int) -> Tether | None:
        """What goes with the round that a player was just asked, once the rules' free rounds are over."""
        return self._questions[player].tether

    def answer(self, player: int, state: Floats, controls: Floats, proposal: Proposal) -> None:
        """Take a player's trajectory. One whose proposal does not say how it would move is not asked to."""
        probes, prices, tether = self._questions.pop(player)
        if self._is_paper:
            self._responses.responsive[player] = proposal.penalty is not None
            self._penalties[player] = proposal.penalty or 1.0
        elif len(probes):
            self._take_sensitivity(player, probes, proposal.sensitivity)

        entrant = self._players[player]
        assert entrant.trajectory is not None
        entrant.trajectory = replace(entrant.trajectory, state=state, controls=controls)
        entrant.states = rollout(state, controls, entrant.trajectory.wheelbase, entrant.trajectory.pivot)
        if tether:
            prices = tether.prices_at(entrant.states[1:].take((X, Y, YAW), axis=1))
        record(self._responses, player, entrant.states, probes, prices)
        if proposal.solved:
            self._failed.discard(player)
        else:
            self._failed.add(player)

    def set_aside(self, player: int) -> None:
        """Play on with this player as an obstacle, on the last trajectory that is known of it."""
        self._responses.responsive[player] = False
        self._questions.pop(player, None)

    def update(self) -> None:
        """Close a round: test each independent part of the game, and price the parts that have not settled."""
        own_views = self._own_views() if self._is_paper else None  # before the old linearisation is lost
        np.copyto(self._field.poses, self._responses.poses)
        linearise_contacts(self._field, self._pairs, self._every_pair, self._contacts)
        self._rounds += 1
        self.unsettled, self._is_blind, self._is_stuck = [], False, False
        for part in components(self._pairs, self._contacts.values, self._multipliers, self._responses.responsive):
            has_settled = self._newton(part) if own_views is None else self._consensus(part.chosen, own_views)
            if not has_settled:
                self.unsettled += part.players.tolist()

    def _start_from(self, prices: Prices) -> None:
        """The `paper` method takes only the trajectories: Initialize_Parameter starts its multipliers at zero."""
        linearise_contacts(self._field, self._pairs, self._every_pair, self._contacts)
        if prices and not self._is_paper:
            for pair in self._edges():
                self._multipliers[pair] = prices.get(self._names(pair), 0.0)
            self._multipliers[np.isinf(self._contacts.values)] = 0

    def _probes(self, briefing: Briefing, tether: Tether | None) -> Ints:
        """The steps at which the next Newton step will need a player's S."""
        if self._is_paper:
            return briefing.near_steps[:0]
        if self._is_blind and len(self._pairs):
            return np.arange(1, self._settings.horizon)
        if tether:  # it may keep some of a price from earlier rounds, at a step that is no longer near
            return np.union1d(briefing.near_steps, np.flatnonzero(tether.prices.any(axis=1)) + 1)
        return briefing.near_steps

    def _take_sensitivity(self, player: int, probes: Ints, triangle: Floats | None) -> None:
        if triangle is None:
            self._responses.responsive[player] = False
            return
        size = 3 * len(probes)
        if len(triangle) != (expected := size * (size + 1) // 2):
            raise Impossible(f"sensitivity: {len(probes)} probes need {expected} numbers")
        if not (self._rules.trusted or is_possible(triangle, len(probes))):
            raise Impossible("sensitivity: the matrix must be positive semidefinite, with a diagonal below 1e6")
        unpack_sensitivity(triangle, probes, self._responses.sensitivities[player])

    def _newton(self, part: Component) -> bool:
        """Whether the part has settled. If not, it has new multipliers."""
        rules, contacts, multipliers = self._rules, self._contacts, self._multipliers
        needs_tethers = self._rounds >= rules.free_rounds
        effort = Effort(_STEP_TOLERANCE * rules.movement, _TETHERED_ITERATIONS if needs_tethers else _ITERATIONS)
        answered_multipliers = multipliers[part.chosen]
        violation, is_stuck = worst_violation(contacts.values, multipliers, part.chosen, rules.cap, rules.violation)
        distance = newton_step(self._field, self._responses, part, contacts, multipliers, rules.cap, effort)
        if violation <= rules.violation and distance <= rules.movement:
            multipliers[part.chosen] = answered_multipliers
            self._is_stuck |= is_stuck
            return True
        predicted, answered = self._field.poses, self._responses.poses
        if needs_tethers:
            self._tethers.aim(part.players.tolist(), predicted, answered)
        else:
            adapt_damping(self._damping, part.players, predicted, answered, max(violation, distance))
        return False

    def _own_views(self) -> Floats:
        """h(s_i new, s_j old) as [side, pair, k], from the linearisation that the vehicles were sent."""
        moves = self._responses.poses - self._field.poses
        moves_by_side = moves[self._pairs.T]  # [side, pair, k, 3]
        views: Floats = self._contacts.values + np.einsum("pksi,spki->spk", self._contacts.gradients, moves_by_side)
        return views

    def _consensus(self, chosen: Ints, own_views: Floats) -> bool:
        """Is_Convergent, and if not, Update_Multiplier and the consensus step."""
        values, multipliers = self._contacts.values[chosen], self._multipliers[chosen]
        sides = self._pairs[chosen].T[..., None]  # the players, as [side, pair, 1]
        penalties = self._penalties[sides]
        if constraint_violation(values, multipliers, penalties) < self._settings.violation_threshold:
            return True
        views = update_multiplier(multipliers, penalties, own_views[:, chosen])
        # An obstacle has no view of its own, so the vehicle's stands for both.
        ours, theirs = np.where(self._responses.responsive[sides], views, views[::-1])
        agreed = np.minimum(agree_on_multiplier(ours, theirs), self._rules.cap)
        self._multipliers[chosen] = np.where(np.isfinite(values), agreed, 0)
        return False

    def _edges(self) -> list[int]:
        """The pairs that are neighbours at some step."""
        edges: list[int] = np.flatnonzero(np.isfinite(self._contacts.values).any(axis=1)).tolist()
        return edges

    def _names(self, pair: int) -> tuple[str, str]:
        i, j = self._pairs[pair].tolist()
        return self._players[i].id, self._players[j].id
