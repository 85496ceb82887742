"""A vehicle's cost: svep run rush-hour --cost svep_app.plugins.examples.cost:gentle --out out"""

from dataclasses import replace

from svep_core.plugins import Cost, Situation

MOST_ACCELERATION = 1.0  # m/s^2


def gentle(situation: Situation) -> Cost:
    """It wants to gather speed slowly, and minds a departure from that ten times as much as usual."""
    usual = situation.cost
    controls = usual.controls.copy()
    controls[:, 0] = controls[:, 0].clip(max=MOST_ACCELERATION)
    return replace(usual, controls=controls, control_weights=usual.control_weights * [10.0, 1.0])
