"""The RSU's part of the paper's Algorithm 1."""

import numpy as np

from svep_core.model.compiled import Floats


def update_multiplier(multipliers: Floats, penalty: Floats, constraint: Floats) -> Floats:
    """One vehicle's view of the price, from its new trajectory against its neighbour's last."""
    return np.maximum(multipliers + penalty * constraint, 0)


def agree_on_multiplier(ours: Floats, theirs: Floats) -> Floats:
    """The consensus step, which makes the equilibrium interaction-fair."""
    return (ours + theirs) / 2


def constraint_violation(constraint: Floats, multipliers: Floats, penalties: Floats) -> float:
    """What Is_Convergent compares with epsilon. `penalties` has both sides of each pair on its first axis."""
    return float(np.linalg.norm(np.maximum(constraint, -multipliers / penalties)))
