"""The trial of the far game: whether a vehicle's outlook is valid, and moves with a toll as it has promised."""

import numpy as np

from svep_app.tools.conformance.examiner import Examiner
from svep_core.model.bicycle import DT, SPEED
from svep_core.model.compiled import Floats
from svep_core.protocol.messages import Proposal
from svep_core.roadside.fleet.forecast import read_forecast, read_sensitivity
from svep_core.roadside.fleet.proposal import ClippedProposal
from svep_core.safety.vehicles.reports import Impossible

_KNOT = 8  # about 5 s ahead
_DELAY = 0.5  # s by which the trial toll should make it later there
_PLAUSIBLE = 4.0  # the factor by which the real delay may differ from the promised one
_AGREEMENT = 0.25  # of the distance, by which the controls may differ from the outlook


async def try_time_prices(exam: Examiner) -> None:
    try:
        await _examine(exam)
    except Impossible as cause:
        exam.findings.note("tolls", "failed", str(cause))


async def _examine(exam: Examiner) -> None:
    proposed, proposal = await exam.ask(tolls=np.empty((0, 2)), probe_outlook=True)
    if proposal.outlook is None:
        exam.findings.note("tolls", "passed", "gives no outlook, so it is given a pace")
        return
    if proposal.outlook_sensitivity is None:
        exam.findings.note(
            "tolls", "failed", "an outlook counts only with the sensitivity that `probe_outlook` asks for"
        )
        return
    distances, times = _checked_outlook(exam, proposed, proposal)
    toll = -_DELAY / read_sensitivity(proposal.outlook_sensitivity)[_KNOT, _KNOT]
    proposed, proposal = await exam.ask(tolls=np.array([[distances[_KNOT], toll]]))
    tolled = _checked_outlook(exam, proposed, proposal)
    delay = float(np.interp(distances[_KNOT], *tolled) - times[_KNOT])
    if not _DELAY / _PLAUSIBLE <= delay <= _DELAY * _PLAUSIBLE:
        promise = f"it promised to be {_DELAY:g} s later under a toll, and was {delay:.2f} s later"
        exam.findings.note("tolls", "advice", f"{promise}; others will bear its share")
    exam.findings.note("tolls")


def _checked_outlook(exam: Examiner, proposed: ClippedProposal, proposal: Proposal) -> tuple[Floats, Floats]:
    if proposal.outlook is None:
        raise Impossible("outlook: the first answer in each cycle with `tolls` must have one")
    distances, times = read_forecast(proposal.outlook)
    speeds = proposed.state[SPEED] + DT * np.cumsum(proposed.controls[:, 0])
    driven = float(DT * (speeds.sum() + (proposed.state[SPEED] - speeds[-1]) / 2))
    said = float(np.interp(len(speeds) * DT, times, distances))
    if abs(driven - said) > _AGREEMENT * said + exam.join.chassis.length / 4:
        exam.findings.note("tolls", "advice", f"its controls go {driven:.1f} m, where its outlook has {said:.1f} m")
    return distances, times
