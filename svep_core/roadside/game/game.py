"""One game as the RSU's messages see it: trajectories come in, prices go out."""

from collections.abc import Sequence

from svep_core.model.bicycle import YAW, X, Y, rollout
from svep_core.model.compiled import Floats
from svep_core.model.frozen import changed
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Proposal, Round
from svep_core.roadside.game.algorithm import PaperUpdate, UncoordinatedUpdate, svep
from svep_core.roadside.game.briefing import Briefing, brief
from svep_core.roadside.game.newton.update import NewtonUpdate
from svep_core.roadside.game.players import GameRules, Player
from svep_core.roadside.game.responses import record
from svep_core.roadside.game.state import GameState, Method, Prices, Question
from svep_core.solvers.tether import Tether

METHODS: dict[str, Method] = {"newton": NewtonUpdate, "paper": PaperUpdate}


def method_of(settings: Settings) -> Method:
    return UncoordinatedUpdate if settings.mode == "uncoordinated" else METHODS[settings.method]


class Game:
    """Rounds alternate `ask` and `answer` for each of the players `to_ask` with one `update`, until there are none.

    The first `deciders` players take part, and the rest are just in the way. `prices` is the warm start.
    """

    def __init__(
        self,
        settings: Settings,
        rules: GameRules,
        players: Sequence[Player],
        deciders: int,
        prices: Prices | None = None,
        method: Method | None = None,
    ) -> None:
        self._state = GameState(settings, rules, players, deciders, prices)
        if prices is not None:
            self._state.determine_interaction_relationship()  # line 1 of Algorithm 1, from last cycle's trajectories
        self._update = (method or method_of(settings))(self._state)  # line 2: Initialize_Parameter
        self._rounds = svep(self._state, self._update)
        self._asked: dict[int, tuple[Question, Floats]] = {}
        self._failed: set[int] = set()  # those whose last answer did not solve their own problem
        self.to_ask = next(self._rounds)

    @property
    def has_settled(self) -> bool:
        """It ended by the method's own test, and every player solved its problem."""
        return not (self._state.unsettled or self._failed or self._state.is_stuck)

    @property
    def in_doubt(self) -> bool:
        """Whether that test could have passed far from the equilibrium."""
        return self._state.in_doubt

    @property
    def converged(self) -> bool:
        return self.has_settled and not self.in_doubt

    @property
    def residual(self) -> float:
        """What the method's own test found to be left after the last round, in m."""
        return float(self._state.residuals.max(initial=0.0))

    def prices(self) -> Prices:
        return self._state.prices()

    def own_prices(self) -> Prices:
        return self._state.own_prices()

    def ask(self, player: int, opening: Round, number: int) -> Round:
        """The round for one player: `opening` with what the game has to say."""
        state, all_rows = self._state, self._update.needs_unpriced_rows
        multipliers = state.multipliers_of(player)
        briefing = Briefing(*brief(player, state.pairs, state.contacts, multipliers, state.field.poses, all_rows))
        question = self._update.question(player, briefing)
        self._asked[player] = question, briefing.prices
        trajectories = (state.players[other].trajectory for other in briefing.neighbours.tolist())
        return changed(
            opening,
            round=number,
            neighbours=tuple(trajectory for trajectory in trajectories if trajectory),
            rows=briefing.rows(),
            probes=tuple(question.probes.tolist()),
            damping=question.damping,
        )

    def tether(self, player: int) -> Tether | None:
        """What goes with the round that a player was just asked, once the rules' free rounds are over."""
        return self._asked[player][0].tether

    def answer(self, player: int, state: Floats, controls: Floats, proposal: Proposal) -> None:
        question, prices = self._asked.pop(player)
        self._update.hear(player, question, proposal)
        entrant = self._state.players[player]
        assert entrant.trajectory is not None
        entrant.trajectory = changed(entrant.trajectory, state=state, controls=controls)
        entrant.states = rollout(state, controls, entrant.trajectory.wheelbase, entrant.trajectory.pivot)
        if question.tether:
            prices = question.tether.prices_at(entrant.states[1:].take((X, Y, YAW), axis=1))
        record(self._state.responses, player, entrant.states, question.probes, prices)
        if proposal.solved:
            self._failed.discard(player)
        else:
            self._failed.add(player)

    def set_aside(self, player: int) -> None:
        """Play on with this player as an obstacle, on the last trajectory that is known of it."""
        self._state.responses.responsive[player] = False
        self._asked.pop(player, None)

    def update(self) -> None:
        """Close a round."""
        self.to_ask = next(self._rounds, [])
