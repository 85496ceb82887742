"""Every round of one cycle. A run always comes out the same, so it is played again as far as that cycle."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from svep_core.model.bicycle import DT, step_at
from svep_core.plugins.plugin import Plugin
from svep_core.protocol.messages import Proposal
from svep_core.protocol.records import Cycle
from svep_core.roadside.game.graph import Component
from svep_core.roadside.game.state import GameState, PriceUpdate, Question
from svep_core.simulation.run import all_hosted, run_of
from svep_core.simulation.scenario import Scenario
from svep_core.simulation.single_game import PairMultipliers, Trajectory


class TracedRound(BaseModel):
    """What the vehicles were told in one round, and what they answered. Lengths are in m."""

    round: int
    multipliers: list[PairMultipliers] = Field(
        description="Of the pairs that pay. With no consensus each vehicle has its own, and is named first."
    )
    vehicles: list[Trajectory] = Field(description="The answers. A vehicle that had settled is not asked again.")
    violation: float = Field(default=0.0, description="By which the answers break the worst collision constraint.")
    movement: float = Field(description="The furthest that any point moved since the answer before.")
    residual: float | None = Field(default=0.0, description="What the method's own test found left. Null if infinite.")


class Trace(BaseModel):
    """The `rounds` of the game in one `cycle`. There are none if nobody was asked."""

    cycle: Cycle
    rounds: list[TracedRound]


def trace_cycle(scenario: Scenario, t: float, plugins: Sequence[Plugin] = ()) -> Trace | None:
    """Of the cycle whose plans begin at `t` seconds, if the run has one."""
    run, step = run_of(all_hosted(scenario), lambda: 0.0, plugins=plugins), step_at(t)
    run.advance((step - 1.5) * DT)  # a cycle opens one step before its plans begin
    method, rounds = run.method, list[TracedRound]()
    run.method = lambda game: _Watched(method(game), game, rounds)
    run.advance((step - 0.01) * DT)
    return next((Trace(cycle=cycle, rounds=rounds) for cycle in run.cycles if step_at(cycle.t) == step), None)


class _Watched:
    """A `PriceUpdate` that adds each round of another to `rounds`."""

    def __init__(self, update: PriceUpdate, game: GameState, rounds: list[TracedRound]) -> None:
        self._update, self._game, self._rounds = update, game, rounds
        self.needs_unpriced_rows = update.needs_unpriced_rows
        self.question, self.update_multiplier = update.question, update.update_multiplier
        self._heard: list[int] = []
        self._last_states = [player.states for player in game.players]

    def hear(self, player: int, question: Question, proposal: Proposal) -> None:
        self._update.hear(player, question, proposal)
        self._heard.append(player)

    def close_round(self) -> None:
        answers, movement = [], 0.0
        for number in sorted(self._heard):
            player = self._game.players[number]
            assert player.trajectory is not None
            controls = player.trajectory.controls.tolist()
            answers.append(Trajectory(id=player.id, states=player.states.tolist(), controls=controls))
            movement = max(movement, np.hypot(*(player.states - self._last_states[number])[:, :2].T).max())
            self._last_states[number] = player.states
        prices = self._game.own_prices().items()
        paid = [PairMultipliers(pair=pair, values=values.tolist()) for pair, values in prices if values.any()]
        self._rounds.append(
            TracedRound(round=len(self._rounds) + 1, multipliers=paid, vehicles=answers, movement=movement)
        )
        self._heard.clear()
        self._update.close_round()

    def is_convergent(self, part: Component) -> bool:
        latest = self._rounds[-1]
        latest.violation = max(latest.violation, float(self._game.contacts.values[part.chosen].max()))
        is_convergent = self._update.is_convergent(part)
        residual = float(self._game.residuals.max())
        latest.residual = residual if math.isfinite(residual) else None
        return is_convergent
