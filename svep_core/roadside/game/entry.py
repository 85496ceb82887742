"""How a zone's vehicles and obstacles enter the game of one cycle, and by what rules they play."""

from collections.abc import Sequence

from svep_core.model.bicycle import DT, SPEED
from svep_core.model.compiled import Floats
from svep_core.model.lane import levels_on
from svep_core.model.specs import Settings
from svep_core.protocol.messages import Neighbour
from svep_core.roadside.fleet.vehicle import RoadsideVehicle
from svep_core.roadside.game.game import Game
from svep_core.roadside.game.players import GameRules, Player, obstacle_player, presence
from svep_core.roadside.game.state import Method, Prices
from svep_core.roadside.road_users.obstacles import Hazard
from svep_core.safety.occupancy import states_between, track_of_plan

HEADWAY = 0.1  # s of its own travel by which the game lengthens a body at each end

_VIOLATION, _MOVEMENT = 0.03, 0.05  # m at full scale; well within the margin, and the commit check has the last word
_NEWTON_ROUNDS = 8  # more would not fit in a cycle on any real link
_PRICE_CAP = 200.0  # no vehicle, whatever it sends, can push another harder than this


def game_of(
    settings: Settings,
    start: int,
    deciders: Sequence[RoadsideVehicle],
    resting: Sequence[RoadsideVehicle],
    bystanders: Sequence[RoadsideVehicle],
    hazards: Sequence[Hazard],
    prices: Prices,
    method: Method | None,
) -> Game:
    """For trajectories that begin at step `start`."""
    steps = settings.steps
    players = [_player(v, settings, start, *v.intent(start, steps)) for v in (*deciders, *resting)]
    for vehicle in bystanders:
        states = states_between(track_of_plan(vehicle.expected, vehicle.car), start, steps + 1)
        players.append(_player(vehicle, settings, start, states, vehicle.expected.controls_from(start, steps)))
    players += [obstacle_player(h.name, h.track, start, steps) for h in hazards if h.track.start <= start + steps]
    scale = min(vehicle.car.scale for vehicle in deciders)
    most_rounds = _NEWTON_ROUNDS if settings.game_method != "paper" else settings.max_rounds
    margin = 2 * settings.tracking_error
    rules = GameRules(_VIOLATION * scale, _MOVEMENT * scale, _PRICE_CAP, margin, HEADWAY, most_rounds=most_rounds)
    return Game(settings, rules, players, len(deciders), prices, method)


def _player(vehicle: RoadsideVehicle, settings: Settings, start: int, states: Floats, controls: Floats) -> Player:
    car, time = vehicle.car, len(controls) * DT
    reach = (time + HEADWAY) * (states.item(0, SPEED) + car.acceleration * time / 2)
    present = presence(track_of_plan(vehicle.expected, car), start)
    told = Neighbour(id=vehicle.id, wheelbase=car.wheelbase, pivot=car.pivot, state=states[0], controls=controls)
    inexact = vehicle.tolerance - settings.tracking_error
    levels = levels_on(vehicle.lane, states, vehicle.expected.station_at(start))
    return Player(vehicle.id, states, car.half_length, car.half_width, reach, told, present, inexact, car.scale, levels)
