"""The controller of a real car: the commands that make its late actuators do what the plan says.

A plan's controls are what the body does. A command acts only after the dead time, so it is worked out for the state
that the filter predicts for then. It reaches the body through a lag, which is undone by leading it:

    command = wanted + lag d(planned) / dt + haste (wanted - actuator's value)

Times here are in steps, and may have a fraction.
"""

import math

import numpy as np

from svep_core.model.actuator import Actuator
from svep_core.model.bicycle import ACCELERATION, DT, SPEED, STEERING, Car, advance
from svep_core.model.compiled import Floats
from svep_core.model.limits import clipped, within_limits
from svep_core.model.plan import Plan
from svep_core.model.specs import Response
from svep_core.vehicle.estimator import DRIVE_BIAS, Estimator, FilteredCar
from svep_core.vehicle.tracking import ahead_of, catching_up, holding, turning_back, within_spare_rate

_QUICKENED_LAG = 0.12  # s to which `haste` shortens a lag; nearer to the 0.1 s between commands it would ring
_HOLDING = 0.05  # of the braking limit, to hold a car that stands on the level: any more would take long to release
_SLOPE_SEES = 1.5  # steps ahead, from which a control counts in the slope that `_lead` takes
_RESTING = 0.01  # m/s at full scale; a plan that is slower than this stands


class Controller:
    """Call `command` at least once a step, with times that do not go back."""

    def __init__(self, car: Car, response: Response) -> None:
        self._car, self._response = car, response
        self._estimator: Estimator | None = None
        self._step, self._elapsed = 0, 0.0
        self._commands = 0.0, 0.0
        self._correction = 0.0

    def estimate_at(self, step: int) -> Floats | None:
        """The filtered state at the start of a step, if the last measurement was made in that step."""
        if self._estimator is None or step != self._step:
            return None
        state, motion = self._estimator.state, self._estimator.motion
        acceleration = motion.drive.value if state[SPEED] > 0 else 0.0
        advance(state, acceleration, motion.wheels.value, self._car.wheelbase, self._car.pivot, -self._elapsed, state)
        state[SPEED] = max(state[SPEED], 0.0)
        return state

    def command(self, plan: Plan, step: int, elapsed: float, measured: Floats) -> tuple[float, float]:
        """For a state, and perhaps the wheels' angle, that was measured `elapsed` seconds into a step."""
        since_last = (step - self._step) * DT + elapsed - self._elapsed
        if self._estimator is None or since_last < -DT:  # a clock that has only now been set
            self._estimator, since_last = Estimator(self._car, self._response, measured), DT
        elif since_last > 0:
            self._estimator.update(since_last, measured)
        else:
            return self._commands
        self._step, self._elapsed = step, elapsed

        # The command is taken to be held for as long as the last one was.
        motion, now, hold = self._estimator.motion, step - plan.start + elapsed / DT, min(since_last / DT, 1.0)
        acceleration = self._pedal(plan, motion, now + motion.drive.delay / DT, hold)
        motion.drive.command(acceleration)
        steering = self._wheel(plan, motion, now + motion.wheels.delay / DT, hold)
        motion.wheels.command(steering)
        self._commands = acceleration, steering
        return self._commands

    def _pedal(self, plan: Plan, motion: FilteredCar, acts: float, hold: float) -> float:
        car, then = self._car, motion.after(motion.drive.delay)
        state = then.mean[:4]
        if self._rests(plan, acts) and self._rests(plan, acts + hold):
            # Hold the brake, and do not chase the sensors' noise. Up a slope, the car would roll backwards.
            slope = max(abs(then.mean[DRIVE_BIAS]), holding(car, abs(ahead_of(_state_at(plan, car, acts), state))))
            return -min(max(state[SPEED] / (DT + car.drive_time), _HOLDING * car.braking) + slope, car.braking)
        correction = catching_up(car, _state_at(plan, car, acts), state) - then.mean[DRIVE_BIAS]
        command = _control_at(plan, ACCELERATION, acts + hold / 2) + correction
        lead = _lead(plan, ACCELERATION, then.drive, correction, acts, hold)
        if self._rests(plan, acts + hold + 1):
            lead = min(lead, 0.0)  # braking ends when the car stands, and needs no letting go
        elif command > 0 and acts + hold / 2 < plan.agreed < acts + hold / 2 + _SLOPE_SEES:
            # The next plan usually goes on instead, and a drive at its limit could not make a lifted pedal good.
            lead = max(lead, 0.0)  # the stop needs no lead, since it waits for the brakes
        return clipped(command + lead, -car.braking, car.acceleration)

    def _wheel(self, plan: Plan, motion: FilteredCar, acts: float, hold: float) -> float:
        car, then = self._car, motion.after(motion.wheels.delay)
        # The tyres lag twice: the yaw rate trails the wheels, and the course trails the yaw as the slip builds up.
        state, ahead = then.mean[:4], acts + 2 * then.tyre_lag / DT
        planned = _control_at(plan, STEERING, ahead + hold / 2)
        if not self._rests(plan, acts):  # otherwise the wheel would wander with the noise
            target = _state_at(plan, car, acts)
            back = turning_back(car, target, state, then.slip, planned) - planned
            wanted = planned + within_spare_rate(car, target[SPEED], back)
            fastest = max(state[SPEED], state[SPEED] + then.drive.value * hold * DT)
            self._correction = then.wheels_for(within_limits(car, fastest, 0.0, wanted)[1]) - planned
        lead = _lead(plan, STEERING, then.wheels, self._correction, ahead, hold)
        return clipped(planned + self._correction + lead, car.min_steering, car.max_steering)

    def _rests(self, plan: Plan, time: float) -> bool:
        return bool(_state_at(plan, self._car, time)[SPEED] < _RESTING * self._car.scale)


def _lead(plan: Plan, which: int, actuator: Actuator, correction: float, acts: float, hold: float) -> float:
    """What to add to a command that acts from time `acts`, when the actuator will be as given, to undo its lag."""
    middle = acts + hold / 2
    slope = (_control_at(plan, which, middle + 1) - _control_at(plan, which, middle - 1)) / (2 * DT)
    haste = max(actuator.lag / _QUICKENED_LAG - 1, 0.0)
    return actuator.lag * slope + haste * (_control_at(plan, which, acts) + correction - actuator.value)


def _control_at(plan: Plan, which: int, time: float) -> float:
    """One of the controls at a time since the plan's start, with each step's value at the middle of that step."""
    k = math.floor(time - 0.5)
    earlier, later = _held(plan, k)[which], _held(plan, k + 1)[which]
    return float(earlier + (time - 0.5 - k) * (later - earlier))


def _held(plan: Plan, k: int) -> Floats:
    """A car whose plan exits drives on as it was."""
    return plan.control_before(plan.start + 1 + (min(k, len(plan.controls) - 1) if plan.exits else k))


def _state_at(plan: Plan, car: Car, time: float) -> Floats:
    k, state = min(math.floor(time), len(plan.controls)), np.empty(4)
    acceleration, steering = _held(plan, k).tolist()
    advance(plan.states[k], acceleration, steering, car.wheelbase, car.pivot, (time - k) * DT, state)
    return state
