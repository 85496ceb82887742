"""A passing order: svep run rush-hour --order svep_app.plugins.examples.order:soonest_first --out out"""

from svep_core.plugins import Arrival, Traffic

CREEPING = 3.0  # m/s; one that stands is taken to come this fast, or it would never be next


def soonest_first(traffic: Traffic) -> list[str]:
    """Whoever would reach a conflict first passes first, and a second that was lost counts as one gained."""

    def turn(vehicle: Arrival) -> float:
        return vehicle.distance / max(vehicle.speed, CREEPING) - vehicle.time_lost

    return [vehicle.id for vehicle in sorted(traffic.vehicles, key=turn)]
