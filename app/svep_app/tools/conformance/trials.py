"""The examination, in the order in which it happens."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from svep_app.tools.conformance.examiner import LEAD, SETTINGS, Examiner, RouteEnded
from svep_app.tools.conformance.findings import CannotGoOn, Findings
from svep_app.tools.conformance.time_prices import try_time_prices
from svep_app.tools.conformance.wire import ClientSocket
from svep_core.model.bicycle import DT, YAW, rollout
from svep_core.model.plan import Plan
from svep_core.protocol.messages import Commit, Error, Goodbye, Join, Leave, Proposal, Report, Round, Rows, Welcome
from svep_core.protocol.zone import Zone
from svep_core.roadside.game.responses import is_possible, unpack_sensitivity

_LONG_LEAD = 15  # steps, so that a commit is still in time when it is sent again
_COMMIT_TRIES = 5
_REJOIN_WITHIN = 5.0  # s
_ENTER_WITHIN = 10.0  # s
_ARRIVE_WITHIN = 120.0  # s
_SIGN_OF_LIFE_WITHIN = 1.5  # s
_LEAVE_WITHIN = 2.0  # s
_PUSH = 0.2  # m that the trial price should move the end of the trajectory
_PLAUSIBLE = 5.0  # the factor by which the real move may differ from the promised one


async def examine(wire: ClientSocket, findings: Findings, join: Join) -> str | None:
    """Run every trial on a vehicle that has just asked to join. Returns why not, if some could not be run."""
    exam = None
    try:
        exam = await _admit(wire, findings, join)
        games, links = (_prices, try_time_prices), (_lost_commit, _late_commit, _stale, _repeated_commit, _reconnect)
        for trial in (_commits, *games, *links, _silence):
            await trial(exam)
        await _arrive(exam)
    except CannotGoOn as fault:
        findings.note(fault.check, "failed", str(fault))
        return f"the trials stopped at the fault in {fault.check}"
    except RouteEnded:
        return "the route ended before the trials did: give the vehicle a longer one"
    except TimeoutError:
        return f"the vehicle had not arrived after {_ARRIVE_WITHIN:g} s: give it a shorter route"
    finally:
        if exam:
            exam.conclude()
        await wire.send(Goodbye(reason="arrived" if exam and exam.leaves else "ended"))
    return None


async def _admit(wire: ClientSocket, findings: Findings, join: Join) -> Examiner:
    if not wire.pings:
        raise CannotGoOn("clock", "it joined without a ping, so it cannot know the zone's time")
    if join.step * DT > wire.now + _ENTER_WITHIN:
        raise CannotGoOn("clock", f"its join is for step {join.step}, but the zone is at step {wire.step}")
    if join.holding is not None:
        raise CannotGoOn("join", "`holding` must be null in a trip's first join")
    [(_, answer)] = Zone(SETTINGS).receive("vehicle", join, wire.now)
    await wire.send(answer)
    if isinstance(answer, Error):
        raise CannotGoOn("join", answer.detail)
    findings.note("join")
    exam = Examiner(wire, findings, join)
    if not await wire.expect(Report, _SIGN_OF_LIFE_WITHIN):
        findings.note("reports", "failed", "no report came after the welcome; a zone would take it for silent")
    await wire.until(join.step)
    return exam


async def _commit_taken(exam: Examiner, lead: int = LEAD, agreed: int = SETTINGS.steps) -> Commit:
    """A good client may refuse one that it got too late, so a few are tried."""
    for _ in range(_COMMIT_TRIES):
        proposed, _ = await exam.ask(lead)
        await exam.offer(commit := exam.commit_for(proposed, agreed))
        await exam.ask(lead)
        if exam.holding == commit.cycle:
            return commit
    raise CannotGoOn("commit", f"`holding` did not change after any of {_COMMIT_TRIES} commits that came in time")


async def _commits(exam: Examiner) -> None:
    await _commit_taken(exam)
    exam.findings.note("commit")


async def _prices(exam: Examiner) -> None:
    """Ask for a sensitivity, and then set a price to see whether it was true."""
    last, axles = SETTINGS.steps, (exam.join.chassis.wheelbase, exam.join.chassis.pivot)
    proposed, proposal = await exam.ask(probes=(last // 2, last), damping=0.01)
    if proposal.sensitivity is None:
        exam.findings.note("sensitivity", "passed", "gives none, so its neighbours plan around it")
        return
    probes, matrix = np.array(proposed.request.probes), np.zeros((3 * last, 3 * last))
    if (size := len(proposal.sensitivity)) != 21:
        exam.findings.note("sensitivity", "failed", f"2 probes need the 21 numbers of a 6 by 6 triangle, not {size}")
        return
    unpack_sensitivity(proposal.sensitivity, probes, matrix)
    if not is_possible(proposal.sensitivity, len(probes)):
        exam.findings.note("sensitivity", "failed", "it is not positive semidefinite, or a diagonal entry is over 1e6")
        return
    end = rollout(proposed.state, proposed.controls, *axles)[-1]
    ahead = np.array([math.cos(end[YAW]), math.sin(end[YAW]), 0.0])
    give = float(ahead @ matrix[-3:, -3:] @ ahead)
    price = min(_PUSH / max(give, 1e-9), 50.0)
    rows = Rows(steps=(last,), gradients=ahead[None], offsets=-ahead[None, :2] @ end[:2], multipliers=np.array([price]))
    if answer := await exam.repeat(replace(proposed.request, round=2, rows=rows)):
        moved = float(ahead[:2] @ (end - rollout(proposed.state, answer[0].controls, *axles)[-1])[:2])
        if not price * give / _PLAUSIBLE - 0.01 <= moved <= price * give * _PLAUSIBLE + 0.01:
            promise = f"it promised to give way by {price * give:.2f} m at a price, and gave {moved:.2f} m"
            exam.findings.note("sensitivity", "advice", f"{promise}; games will settle slowly")
    exam.findings.note("sensitivity")


async def _lost_commit(exam: Examiner) -> None:
    await exam.ask()
    await exam.ask()
    exam.findings.note("holding")


async def _late_commit(exam: Examiner) -> None:
    proposed, _ = await exam.ask(lead=1)
    await exam.wire.until(proposed.request.start + 0.6)
    await exam.tempt(exam.commit_for(proposed), "late commit", "it took a commit after its `start` had begun")


async def _stale(exam: Examiner) -> None:
    await _commit_taken(exam)
    proposed, _ = await exam.ask(_LONG_LEAD)
    commit = exam.commit_for(proposed)
    await exam.ask()
    await exam.tempt(commit, "stale commit", "it took a commit although it had answered a later cycle")
    await _stale_round(exam, replace(proposed.request, round=2))


async def _stale_round(exam: Examiner, request: Round) -> None:
    await exam.wire.send(request)
    answer = await exam.wire.expect(Proposal, 3 * DT)
    if answer and answer.cycle == request.cycle:
        exam.findings.note("stale round", "failed", "it answered a cycle that is older than one which it had answered")
    exam.findings.note("stale round")


async def _repeated_commit(exam: Examiner) -> None:
    earlier = await _commit_taken(exam, _LONG_LEAD)
    await _commit_taken(exam)
    await exam.tempt(earlier, "repeated commit", "it took an old commit for a second time")


async def _reconnect(exam: Examiner) -> None:
    await _commit_taken(exam)
    exam.wire.cut()
    join = await exam.wire.expect(Join, _REJOIN_WITHIN)
    if join is None:
        raise CannotGoOn("reconnect", f"it had not joined again {_REJOIN_WITHIN:g} s after the connection was cut")
    await exam.wire.send(Welcome(planner=SETTINGS))
    assert exam.held
    if fault := _fault_in_rejoin(join, exam.join, exam.held):
        exam.findings.note("reconnect", "failed", fault)
    exam.findings.note("reconnect")


def _fault_in_rejoin(join: Join, first: Join, held: Plan) -> str | None:
    if join.trip != first.trip:
        return "`trip` changed, so a zone would take it for another vehicle"
    if not join.on_road or join.holding != held.cycle:
        return "the join must have `on_road`, and say which commit is held"
    if join.controls is None:
        return "the join has no `controls`, so a restarted zone would not know its plan"
    states = rollout(join.state, join.controls, join.chassis.wheelbase, join.chassis.pivot)
    for step in range(join.step, max(held.end, join.step + len(join.controls)) + 1):
        told = states[min(step - join.step, len(states) - 1)]
        if math.dist(told[:2], held.state_at(step)[:2]) > SETTINGS.tracking_error:
            return "`state` and `controls` in the join are not the rest of the plan from `step`"
    return None


async def _silence(exam: Examiner) -> None:
    commit = await _commit_taken(exam, agreed=2)
    steps = range(exam.wire.step, max(commit.start + len(commit.controls), exam.wire.step) + 2 * LEAD)
    await exam.wire.until(steps.stop + 1)
    if commit.exits:
        raise RouteEnded
    if not (reported := exam.reported.intersection(steps)):
        exam.findings.note("reports", "failed", "it must report at each step, whether or not rounds come")
        return
    if len(reported) < len(steps) / 2:
        exam.findings.note("reports", "advice", f"it reported only {len(reported)} of {len(steps)} steps")
    exam.findings.note("reports")
    exam.findings.note("tracking")


async def _arrive(exam: Examiner) -> None:
    deadline = exam.wire.now + _ARRIVE_WITHIN
    with contextlib.suppress(RouteEnded):
        while exam.wire.now < deadline:
            proposed, _ = await exam.ask()
            await exam.offer(exam.commit_for(proposed))
        raise TimeoutError
    if not (exam.leaves or await exam.wire.expect(Leave, LEAD * DT + _LEAVE_WITHIN)):
        raise CannotGoOn("leave", "no leave came at the end of a plan that exits")
    if exam.leaves < 2 and not await exam.wire.expect(Leave, _LEAVE_WITHIN):
        exam.findings.note("leave", "advice", "it should repeat its leave until the goodbye comes")
    exam.findings.note("leave")
