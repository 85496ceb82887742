"""How much of a step to take, in an iteration whose whole steps would overshoot."""

from svep_core.model.compiled import Floats, kernel


@kernel
def aitken_share(share: float, last_step: Floats, step: Floats, least: float) -> float:
    """The share of `step` to take, when taking `share` of `last_step` has led to it. Between `least` and 1.

    Aitken's rule: if the step changes linearly along the way, it is shortest at

        -share * last_step . (step - last_step) / |step - last_step|^2

    So a step that points straight back halves the share. Both steps are vectors of one length and one unit.
    """
    along, squared = 0.0, 1e-30  # never zero, even if the step has not changed
    for i in range(len(step)):
        change = step[i] - last_step[i]
        along += last_step[i] * change
        squared += change * change
    return min(max(-share * along / squared, least), 1.0)
