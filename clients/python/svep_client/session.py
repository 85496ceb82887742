"""One vehicle's trip through a zone, over any number of connections, with no I/O."""

import copy
import logging
import math
import secrets
import time
from collections import deque
from dataclasses import replace
from typing import Literal

from svep_client.clock import ZoneClock
from svep_client.errors import Dismissed, Refused, ZoneError
from svep_core.model.bicycle import DT, SPEED, step_at
from svep_core.model.compiled import Floats
from svep_core.model.specs import Vehicle
from svep_core.protocol.driver import Control, Driver, Solve
from svep_core.protocol.messages import Commit, Error, Goodbye, Ping, Pong, Round, ToVehicle, ToZone, Welcome
from svep_core.simulation.hosted import first_step

Start = Literal["now", "at_step_zero", "when_admitted"]

log = logging.getLogger("svep_client")

_PING_EVERY = 1.0  # s
_RETRY_AFTER = 0.4  # s, for a join or a leave; also between the signs of life of a vehicle that waits
_ABANDONED_AFTER = 1.0  # s without a call for a control
_FAIR_TRIAL = 12  # round trips before the clock is called uncertain
_WARN_AGAIN_AFTER = 60.0  # s
_PLANS_KEPT = 50
_FRESH = 2  # steps for which a measured state is worth reporting

_GOODBYES = {
    "arrived": "the zone took the vehicle to have arrived",
    "removed": "the vehicle was removed from the zone",
    "ended": "the run or zone has ended",
    "replaced": "another connection took over this vehicle's id",
}


class VehicleSession:
    """Feed it messages and the vehicle's own time, and send what it returns. Call `due` a few times a second."""

    def __init__(self, vehicle: Vehicle, start: Start, keep_route: bool = False) -> None:
        self.driver = Driver(vehicle, trip=secrets.randbits(52), timer=time.perf_counter, keeps_its_route=keep_route)
        self.clock = ZoneClock()
        self.latest_round: Round | None = None
        self.failure: ZoneError | None = None
        self.is_welcome = self.is_leaving = self.has_left = False
        self._name = vehicle.id
        self._is_placed = start != "now"
        self._has_asked = self._was_welcome = self._is_clock_poor = self._is_abandoned = False
        self._earlier: deque[Driver] = deque(maxlen=_PLANS_KEPT)
        self._controlled: float = -math.inf
        self._reported: float = -math.inf
        self._first_call, self._last_call = math.inf, -math.inf
        self._pinged = self._spoke = self._warned_of_clock = -math.inf
        self._last_error: Error | None = None
        if start == "at_step_zero":
            self.driver.place(0, vehicle.state.row())

    @property
    def is_over(self) -> bool:
        """Whether there is nothing more to say to the zone."""
        return self.has_left or self.failure is not None

    def has_arrived(self, local: float) -> bool:
        """Not before the last step of the plan is over, and not before a caller that is behind has been given it."""
        if self._controlled == -math.inf:
            return False
        return self.driver.has_finished(min(int(self._controlled) + 1, step_at(self.clock.time(local))))

    def reset(self) -> None:
        """The connection has gone. The next one begins with a ping and a join."""
        self.is_welcome, self._pinged, self._spoke = False, -math.inf, -math.inf

    def leave(self) -> None:
        self.is_leaving, self._spoke = True, -math.inf
        self.has_left |= not self._has_asked

    def set_manual(self, is_manual: bool, measured: Floats, local: float) -> list[ToZone]:
        """A safety driver takes over, or hands back, with the vehicle as it was measured just now."""
        if is_manual == self.driver.is_manual:
            return []
        now = self.clock.time(local)
        step = step_at(now)
        at_step = self.driver.wound_back(measured, step, now - step * DT)
        self._earlier.clear()
        self._reported = -math.inf
        if is_manual:
            self.driver.take_over(step, at_step)
            return self.control(measured, None, local)[1]
        self.driver.hand_back(step, at_step)
        self.is_welcome = self._was_welcome = False
        self._spoke = -math.inf
        return self.due(local)

    def due(self, local: float) -> list[ToZone]:
        """The ping, and whatever has had no answer for too long."""
        if self.is_over:
            return []
        messages: list[ToZone] = []
        is_hurried = self.clock.samples and (self.clock.samples < _FAIR_TRIAL or self._is_clock_poor)
        if local - self._pinged >= (DT if is_hurried else _PING_EVERY):
            messages.append(self._ping(local))
        if self.clock.is_set and self._is_placed and local - self._spoke >= _RETRY_AFTER:
            messages += self._speak_up(step_at(self.clock.time(local)), local)
        return messages

    def receive(self, message: ToVehicle, local: float) -> list[ToZone]:
        match message:
            case Round() if solve := self.accept(message, local):
                return [solve()]
            case Commit() if self._may_plan(message):
                self._take_commit(message, local)
            case Pong():
                before = self.clock.samples
                self.clock.observe(message.sent, message.time, local)
                self._judge_clock(local)
                is_chained = not self.clock.is_set and (self.clock.samples > before or message.sent == self._pinged)
                return [self._ping(local)] if is_chained else self.due(local)
            case Welcome():
                self.is_welcome = self._was_welcome = True
                self.driver.receive(message, self.clock.time(local))
            case Error():
                self._take_error(message)
            case Goodbye():
                self._take_goodbye(message)
        return []

    def accept(self, request: Round, local: float) -> Solve | None:
        """Like `receive`, but the solve is left to the caller, who need not hold up `control` for it."""
        if not self._may_plan(request) or self._has_been_abandoned(local):
            return None
        if solve := self.driver.accept(request):
            self.latest_round = request
        return solve

    def control(self, measured: Floats, step: int | None, local: float) -> tuple[Control | None, list[ToZone]]:
        """The control for a state that was measured at `step`, or just now."""
        now = self.clock.time(local)
        current = step_at(now)
        self._first_call, self._last_call = min(self._first_call, local), local
        # Until the vehicle is placed, a step may have been counted on the vehicle's own clock.
        elapsed = 0.0
        if step is None or not (self._is_placed or 0 <= current - step < _FRESH):
            step, elapsed = current, now - current * DT
        at_step = self.driver.wound_back(measured, step, elapsed).copy()
        at_step[SPEED] = max(at_step[SPEED], 0.0)
        if not self._is_placed:
            self.driver.place(step, at_step)
            self._is_placed = self.clock.is_set
        elif not self.clock.is_set:
            return None, []
        driver = self._driver_at(step)
        control = driver.control(step, measured, elapsed)
        if control and driver.holding is None and self._first_call < local:
            control = replace(control, age=max(control.age, local - self._first_call))
        if not self.clock.is_set:
            return control, []
        self._controlled = max(self._controlled, step)
        if not self.is_welcome:
            return control, self.due(local)
        is_off_the_road = control is None and not self.driver.is_manual
        if is_off_the_road or self.is_leaving or not max(self._reported, current - _FRESH) < step <= current + 1:
            return control, []
        self._reported, self._spoke = step, local
        return control, [self.driver.report(step, at_step)]

    def _ping(self, local: float) -> Ping:
        self._pinged = local
        return Ping(sent=local)

    def _speak_up(self, step: int, local: float) -> list[ToZone]:
        # A leave before any welcome could make the zone forget another trip of the same id.
        if self.is_leaving and self._was_welcome:
            self._spoke = local
            return [self.driver.leave()]
        if not self.is_welcome:
            self._spoke, self._has_asked = local, True
            return [self.driver.join(step if self.driver.plan else max(step, first_step(self.driver.vehicle)))]
        if self.driver.plan is None or step < self.driver.plan.start:
            self._spoke = local
            return [self.driver.report(step, self.driver.vehicle.state.row())]
        return []

    def _may_plan(self, message: Round | Commit) -> bool:
        if self.driver.is_manual:
            return False
        # The zone would lengthen a finished trip by a step each time that it was asked to.
        return self.clock.is_set and not self.is_leaving and not self.driver.has_finished(message.start)

    def _take_commit(self, commit: Commit, local: float) -> None:
        # A step for which a control has been given out has begun, whatever the clock says.
        now, before = max(self.clock.time(local), self._controlled * DT), copy.copy(self.driver)
        self.driver.receive(commit, now)
        if self.driver.plan is not before.plan:
            self._earlier.append(before)

    def _has_been_abandoned(self, local: float) -> bool:
        """Nobody follows the plans, so promise no new ones. The plan held ends in a stop."""
        was, self._is_abandoned = self._is_abandoned, local - self._last_call > _ABANDONED_AFTER
        if self._is_abandoned and not was and self._last_call > -math.inf:
            log.warning(
                "%s: no control was asked for in %g s; taking no plans until one is", self._name, _ABANDONED_AFTER
            )
        return self._is_abandoned

    def _driver_at(self, step: int) -> Driver:
        """A caller that has fallen behind still gets the plan that was in force at its step."""
        driver = self.driver
        for earlier in reversed(self._earlier):
            if driver.plan is None or driver.plan.start <= step:
                break
            driver = earlier
        return driver

    def _judge_clock(self, local: float) -> None:
        if self.driver.settings is None or self.clock.samples < _FAIR_TRIAL:
            return
        uncertainty, allowed = self.clock.uncertainty(local), self.driver.settings.clock_error
        # An estimate that hovers about the limit, as it does on many links, is not news each time.
        if uncertainty > allowed and local - self._warned_of_clock > _WARN_AGAIN_AFTER:
            self._warned_of_clock = local
            log.warning(
                "%s: the zone's time is known to %.1f ms, but its safety margins allow for %.1f ms",
                *(self._name, 1e3 * uncertainty, 1e3 * allowed),
            )
        self._is_clock_poor = uncertainty > allowed

    def _take_error(self, error: Error) -> None:
        if error.code in ("refused", "unauthorized", "version"):
            self.failure = Refused(f"the zone refused {self._name}: {error.detail}")
        elif error.code == "unexpected":
            self.is_welcome = False
        elif error != self._last_error:
            log.warning("%s: the zone says %s: %s", self._name, error.code, error.detail)
        self._last_error = error

    def _take_goodbye(self, goodbye: Goodbye) -> None:
        self.is_welcome, plan = False, self.driver.plan
        if goodbye.reason == "shutdown":
            log.warning("%s: the RSU is shutting down; following the plan until it is back", self._name)
        elif self.is_leaving or (goodbye.reason in ("arrived", "ended") and plan and plan.exits):
            self.has_left = True
        elif not self.has_left:
            self.failure = Dismissed(f"{self._name}: {_GOODBYES[goodbye.reason]}")
