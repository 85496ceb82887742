"""What a vehicle has asked for."""

from dataclasses import dataclass

import numpy as np

from svep_core.model.compiled import Floats
from svep_core.protocol.messages import Proposal, Round
from svep_core.safety.vehicles.reports import Impossible

_ROUNDING = np.array([0.05, 0.01])  # m/s^2 and rad by which a control may exceed a limit, and is then just clipped


@dataclass(frozen=True)
class ClippedProposal:
    """A proposal's controls, brought within the vehicle's limits, with the state and the control before them.

    The vehicle wants no more than the `longest` of them agreed.
    """

    request: Round
    state: Floats
    station: float
    before: Floats
    controls: Floats
    longest: int | None = None


def require_possible(proposal: Proposal, clipped: ClippedProposal, steps: int) -> None:
    if len(proposal.controls) != steps:
        raise Impossible(f"controls: expected {steps} rows, not {len(proposal.controls)}")
    excess = np.abs(proposal.controls - clipped.controls) > _ROUNDING
    if np.count_nonzero(excess):
        k, which = np.argwhere(excess)[0]
        name, limit = ("acceleration", "steering")[which], clipped.controls[k, which]
        raise Impossible(
            f"controls.{k}: {name} {proposal.controls[k, which]:.3g} is beyond the limit of {limit:.3g} there"
        )
