"""A price update: svep run rush-hour --price-update svep_app.plugins.examples.price_update:dual_ascent --out out"""

import math

import numpy as np
from numpy.typing import NDArray

from svep_core.plugins import PriceRound

STEP = 4.0  # of a multiplier, for each metre by which two bodies are too close


def dual_ascent(game: PriceRound) -> NDArray[np.float64]:
    """Projected gradient ascent on the dual, with steps that shrink."""
    return np.maximum(game.multipliers + STEP / math.sqrt(game.round) * game.violations, 0.0)
