"""Vehicles that were on the road before a restart and have not come back, as the rest of the planner sees them."""

from svep_core.model.bicycle import DT
from svep_core.model.specs import Obstacle
from svep_core.safety.vehicles.ledger import Ledger


def resting_places(ledger: Ledger) -> list[Obstacle]:
    """A standing obstacle wherever a plan that one of them might hold ends, from the time that it does."""
    places = {}
    for name in ledger.absent:
        vehicle = ledger[name]
        size = {"length": 2 * vehicle.half_length, "width": 2 * vehicle.half_width}
        for plan in vehicle.plans:
            x, y, _, yaw = plan.states[-1].tolist()
            if not plan.exits and (name, x, y) not in places:
                row = plan.end * DT, x, y, yaw
                places[name, x, y] = Obstacle.model_construct(None, id=name, trajectory=(row,), **size)
    return list(places.values())
