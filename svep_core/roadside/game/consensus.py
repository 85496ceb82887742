"""The RSU's part of the paper's Algorithm 1. Multipliers and constraints are [pair, k]; the package explains both."""

import numpy as np

from svep_core.model.compiled import Floats


def update_multiplier(multipliers: Floats, penalty: Floats, constraint: Floats) -> Floats:
    """Update_Multiplier, max(lambda + D h, 0): one vehicle's view, from its new trajectory and its neighbour's last."""
    return np.maximum(multipliers + penalty * constraint, 0)


def agree_on_multiplier(ours: Floats, theirs: Floats) -> Floats:
    """The consensus step: both of a pair pay the same, which makes the equilibrium interaction-fair."""
    return (ours + theirs) / 2


def constraint_violation(constraint: Floats, multipliers: Floats, penalties: Floats) -> float:
    """What Is_Convergent compares with epsilon: |max(h, -lambda / D)|, in m.

    `penalties` is [side, pair, 1], so that each vehicle's constraints count, as they do in the paper.
    """
    return float(np.linalg.norm(np.maximum(constraint, -multipliers / penalties)))
