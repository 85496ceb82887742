"""What the RSU knows in one game, and the interface of whatever updates its prices."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from svep_core.model.compiled import Floats, Ints
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Proposal
from svep_core.roadside.game.briefing import Briefing
from svep_core.roadside.game.contacts import Contacts, linearise_contacts
from svep_core.roadside.game.graph import Component, components
from svep_core.roadside.game.players import GameRules, Player, line_up
from svep_core.roadside.game.responses import Responses
from svep_core.solvers.tether import Tether

Prices = dict[tuple[str, str], Floats]  # the multipliers of each pair of ids, by k

LEAST_DAMPING = 0.01  # keeps the Newton step finite for a vehicle that is at its limits


class GameState:
    """The `contacts` are linearised at the poses of the `field`. The `unsettled` players have yet to converge.

    Without a `warm_start`, nothing is known of the players yet. A game `is_stuck` if a multiplier at its cap has not
    mended a violation. The `residuals` are what the method last found to be left of each player's part, in m. They
    are `in_doubt` if the method's test can pass far from the equilibrium.

    With no consensus there are `own_multipliers`, as [side, pair, k], and `multipliers` is the mean of both sides.
    """

    def __init__(
        self, settings: Settings, rules: GameRules, players: Sequence[Player], deciders: int, warm_start: Prices | None
    ) -> None:
        self.settings, self.rules, self.players, self.warm_start = settings, rules, players, warm_start
        self.field, self.pairs = line_up(players, deciders, settings, rules)
        by_pair_and_k = len(self.pairs), settings.steps
        self.multipliers = np.zeros(by_pair_and_k)
        self.contacts = Contacts(np.full(by_pair_and_k, -np.inf), np.zeros((*by_pair_and_k, 2, 3)))
        self.responses = Responses.before_any(self.field.poses, deciders)
        self.unsettled = list(range(deciders))
        self.is_stuck = self.in_doubt = False
        self.residuals = np.zeros(len(players))
        self.own_multipliers: Floats | None = None

    def multipliers_of(self, player: int) -> Floats:
        """As [pair, k], with what this player pays in each of its own pairs."""
        if self.own_multipliers is None:
            return self.multipliers
        own: Floats = np.where(self.pairs[:, 1:] == player, self.own_multipliers[1], self.own_multipliers[0])
        return own

    def last_multipliers(self, side: int = 0) -> Floats:
        """The warm start as [pair, k], wherever a pair are still neighbours."""
        multipliers = np.zeros(self.multipliers.shape)
        if self.warm_start:
            for names, pair in self.edges().items():
                multipliers[pair] = self.warm_start.get(names[::-1] if side else names, 0.0)
            multipliers[np.isinf(self.contacts.values)] = 0
        return multipliers

    def determine_interaction_relationship(self) -> None:
        """Find the neighbours, and linearise their constraints, at the latest trajectories."""
        np.copyto(self.field.poses, self.responses.poses)
        linearise_contacts(self.field, self.pairs, np.arange(len(self.pairs)), self.contacts)

    def independent_parts(self) -> list[Component]:
        return components(self.pairs, self.contacts.values, self.multipliers, self.responses.responsive)

    def prices(self) -> Prices:
        """The multipliers on each edge of the interaction graph, by step."""
        multipliers = np.where(self.multipliers > self.settings.precision, self.multipliers, 0.0)
        return {names: multipliers[pair] for names, pair in self.edges().items()}

    def own_prices(self) -> Prices:
        """As `prices`; but where the two of a pair have not agreed, each one's own, under its name and the other's."""
        own, edges = self.own_multipliers, self.edges().items()
        if own is None:
            return self.prices()
        return {names: own[0, pair] for names, pair in edges} | {names[::-1]: own[1, pair] for names, pair in edges}

    def edges(self) -> dict[tuple[str, str], int]:
        """The pairs that are neighbours at some step, by their ids."""
        numbers = np.flatnonzero(np.isfinite(self.contacts.values).any(axis=1))
        names = [(self.players[i].id, self.players[j].id) for i, j in self.pairs[numbers].tolist()]
        return dict(zip(names, numbers.tolist(), strict=True))


class Question(NamedTuple):
    """What a player is asked besides its trajectory: its S at the steps `probes`, with some `damping` or a `tether`."""

    probes: Ints
    damping: float
    tether: Tether | None = None


class PriceUpdate(Protocol):
    """The part of Algorithm 1 in which methods differ. It changes the `multipliers` of the state that it was made for.

    With `needs_unpriced_rows`, a player is told of every constraint that is near, and not only of those with a price.
    """

    needs_unpriced_rows: bool

    def question(self, player: int, briefing: Briefing) -> Question: ...

    def hear(self, player: int, question: Question, proposal: Proposal) -> None:
        """Take what the method needs from an answer, or raise `Impossible`."""

    def close_round(self) -> None:
        """All answers are in, and the constraints are still those that the players were sent."""

    def is_convergent(self, part: Component) -> bool: ...

    def update_multiplier(self, part: Component) -> None:
        """For a part that has just been found not to be convergent."""


Method = Callable[[GameState], PriceUpdate]
