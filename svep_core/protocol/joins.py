"""A join message, as `safety` is told of it, and whether it describes a vehicle that could drive its route."""

from pydantic import ValidationError

from svep_core.model.bicycle import Car
from svep_core.model.feasibility import require_feasible
from svep_core.model.specs import Settings, State, Vehicle
from svep_core.protocol.messages import Join
from svep_core.safety.vehicles.ledger import Declaration
from svep_core.safety.vehicles.membership import Claim, tolerance_of


def claim_of(join: Join, settings: Settings) -> Claim:
    car, tolerance = Car.in_zone(join.chassis), tolerance_of(join.chassis, settings.tracking_error)
    declared = Declaration(join.trip, car, tolerance, join.route, join.state, join.corridor)
    return Claim(declared, join.step, join.on_road, join.holding, join.controls, join.before, join.manual)


def what_is_wrong_with(name: str, join: Join, settings: Settings) -> str | None:
    try:
        state = State(**dict(zip(State.model_fields, join.state.tolist(), strict=True)))
        if join.manual:  # a safety driver may have left the route
            return None
        Vehicle(id=name, state=state, target_speed=1, route=join.route, **dict(join.chassis))
        require_feasible(join.chassis, join.route, settings)
    except ValidationError as error:
        return "; ".join(f"{'.'.join(map(str, e['loc'])) or 'join'}: {e['msg']}" for e in error.errors())
    except ValueError as cause:
        return str(cause)
    return None
