"""Straight roads and plain plans for the tests of `safety`. Nothing here uses a zone or a planner."""

import cmath
import math

import numpy as np

from svep_core.model.bicycle import Car
from svep_core.model.lane import lane_of
from svep_core.model.plan import Plan
from svep_core.model.specs import Chassis, Obstacle, Route
from svep_core.safety.occupancy import Occupancy, Track
from svep_core.safety.road_users import reachable
from svep_core.safety.road_users.standing import ReachableSets
from svep_core.safety.vehicles.ledger import Declaration, Ledger

CAR = Car.in_zone(Chassis())  # 4.5 m by 1.8 m, and it stops with 5.4 m/s^2
EAST = Route(centerline=((-40, 0), (40, 0)), width=3.5)
NORTH = Route(centerline=((0, -40), (0, 40)), width=3.5)
LANE = lane_of(EAST, CAR)
EDGE = 0.85  # the y at which a car that heads along EAST touches the edge of its lane
NO_WAYS = reachable.Ways(np.empty((0, 4)), 1.0)
NOBODY = ReachableSets([], np.empty((0, reachable.COLUMNS)), NO_WAYS)


def state(x, y=0.0, speed=0.0, yaw=0.0):
    return np.array([x, y, speed, yaw], float)


def station(x):
    """Of a place on EAST."""
    return LANE.start + 40 + x


def held_for(steps, acceleration=0.0, steering=0.0):
    return np.tile([float(acceleration), steering], (steps, 1))


def through(*ys, start=0, x=0.0, speed=10.0, exits=False, cycle=None):
    """A plan along EAST at a steady speed, with one state for each of the `ys`."""
    xs = x + 0.1 * speed * np.arange(len(ys))
    states = np.array([state(along, y, speed) for along, y in zip(xs, ys, strict=True)])
    return Plan(start, states, held_for(len(ys) - 1), station(xs), exits, cycle)


def cruise(steps, y=0.0, **fields):
    return through(*[y] * (steps + 1), **fields)


def declared(x=0.0, y=0.0, speed=0.0, route=EAST, trip=1, tolerance=0.1, car=CAR, **fields):
    return Declaration(trip, car, tolerance, route, state(x, y, speed, math.pi / 2 * (route is NORTH)), **fields)


def ledger_of(**vehicles):
    """All stand or brake where they are declared to be, from step 0."""
    ledger = Ledger()
    for name, declaration in vehicles.items():
        ledger.join(name, declaration, None)
        ledger.place(name, 0, declaration.state, None, None)
    return ledger


def answer(ledger, name, cycle, lead=1):
    """Ask a vehicle, and take its answer that it holds what it is known to hold."""
    ledger.ask(name, cycle, cycle + lead)
    return ledger.take_answer(name, cycle, ledger[name].holding)


def track(*states, start=0, lasts=True, half_length=2.25, half_width=0.9):
    return Track(start, np.array(states), half_length, half_width, lasts)


def vehicle(name, *states, tolerance=0.1, **fields):
    return Occupancy(name, track(*states, **fields), tolerance, cruise(0))


def thing(name, *states, tolerance=0.1, **fields):
    return Occupancy(name, track(*states, **fields), tolerance)


def obstacle(name, *rows, length=1.0, width=1.0):
    return Obstacle(id=name, length=length, width=width, trajectory=rows)


def turned(x, y, angle, origin=(7.0, -3.0)):
    """The same point in a frame that is turned and moved, so that no term of a formula is zero by luck."""
    point = complex(*origin) + complex(x, y) * cmath.exp(1j * angle)
    return point.real, point.imag


def walker(x, y, **columns):
    """A row of `reachable`, with any of its columns given by name."""
    columns = {
        "AT_X": x,
        "AT_Y": y,
        "HALF_LENGTH": 0.3,
        "HALF_WIDTH": 0.3,
        "TOP_SPEED": 2.5,
        "SPEEDING_UP": 2,
    } | columns
    row = np.zeros(reachable.COLUMNS)
    row[[getattr(reachable, name) for name in columns]] = list(columns.values())
    return row


def driver(x, y, **columns):
    return walker(x, y, **{"HALF_LENGTH": 2.2, "HALF_WIDTH": 0.9, "TOP_SPEED": 20, "BRAKING": 4} | columns)
