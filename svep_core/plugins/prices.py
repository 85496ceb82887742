"""A `PriceRule` as a game's `PriceUpdate`."""

from collections.abc import Callable

import numpy as np

from svep_core.plugins.interfaces import PriceRound
from svep_core.plugins.plugin import Plugin, numbers, read_only
from svep_core.roadside.game.contacts import NEIGHBOURHOOD
from svep_core.roadside.game.game import METHODS
from svep_core.roadside.game.graph import Component
from svep_core.roadside.game.state import GameState


class PluggedUpdate:
    """The scenario's method with another update. It keeps its own test, so a plug-in cannot claim to have converged."""

    def __init__(self, plugin: Plugin, now: Callable[[], float], game: GameState) -> None:
        self._plugin, self._time, self._game, self._rounds = plugin, now(), game, 0
        self._method = METHODS[game.settings.method](game)
        self.needs_unpriced_rows = self._method.needs_unpriced_rows
        self.question, self.hear = self._method.question, self._method.hear

    def close_round(self) -> None:
        self._rounds += 1
        self._method.close_round()

    def is_convergent(self, part: Component) -> bool:
        self._violations = self._game.contacts.values[part.chosen]  # Newton's test moves them on to its prediction
        return self._method.is_convergent(part)

    def update_multiplier(self, part: Component) -> None:
        game, chosen = self._game, part.chosen
        answered = read_only(game.multipliers[chosen])
        self._method.update_multiplier(part)
        question = PriceRound(
            time=self._time,
            round=self._rounds,
            pairs=tuple((game.players[i].id, game.players[j].id) for i, j in game.pairs[chosen].tolist()),
            violations=read_only(np.where(np.isfinite(self._violations), self._violations, -NEIGHBOURHOOD)),
            multipliers=answered,
            suggested=read_only(game.multipliers[chosen]),
        )
        shape = answered.shape
        wanted = self._plugin.ask(self._time, question, lambda answer: numbers(answer, "multipliers", shape, least=0))
        if wanted is not None:  # a pair that is far apart has no constraint to put a price on
            is_near = np.isfinite(game.contacts.values[chosen])
            game.multipliers[chosen] = np.where(is_near, np.minimum(wanted, game.rules.cap), 0.0)
