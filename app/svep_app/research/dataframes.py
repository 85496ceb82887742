"""A result as pandas data frames."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from svep_app.maps.errors import require_extra
from svep_app.research.inputs import AnyPath, read_run
from svep_app.research.measures import VehicleMeasures, measure
from svep_core.model.bicycle import DT
from svep_core.simulation.result import Result
from svep_core.simulation.scenario import Scenario

if TYPE_CHECKING:
    from pandas import DataFrame

_STEP = ["t", "id", "x", "y", "speed", "yaw", "acceleration", "steering"]
_CYCLE = ["t", "rounds", "converged", "active_pairs", "vehicles", "resting", "critical_ms", "rsu_ms", "vehicle_ms"]
_EVENT = ["t", "vehicle", "kind", "detail"]


@dataclass(frozen=True)
class Frames:
    """`run` has one row, so those of many runs can be concatenated. `steps` has one for each vehicle and step."""

    run: "DataFrame"
    vehicles: "DataFrame"
    steps: "DataFrame"
    cycles: "DataFrame"
    events: "DataFrame"


def frames(result: Result | AnyPath, scenario: Scenario | None = None) -> Frames:
    """The measures and trajectories of a result, or of the one in a file. Only an old result needs its `scenario`."""
    require_extra("research", "making data frames", "pandas")
    from pandas import DataFrame

    scenario, result = read_run(result, scenario)
    measures = measure(scenario, result)
    steps = [
        (round(trip.entered + step * DT, 1), trip.id, *state, *control)
        for trip in result.vehicles
        if trip.entered is not None
        for step, (state, control) in enumerate(zip(trip.states, [*trip.controls, (None, None)], strict=True))
    ]
    each = DataFrame([vehicle.model_dump() for vehicle in measures.vehicles], columns=[*VehicleMeasures.model_fields])
    run = DataFrame([{"name": scenario.name, "status": result.status} | measures.run.model_dump()])
    return Frames(
        run=_with_nan(run),
        vehicles=_with_nan(each),
        steps=DataFrame(steps, columns=_STEP),
        cycles=DataFrame([[getattr(cycle, name) for name in _CYCLE] for cycle in result.cycles], columns=_CYCLE),
        events=DataFrame([[getattr(event, name) for name in _EVENT] for event in result.events], columns=_EVENT),
    )


def _with_nan(frame: "DataFrame") -> "DataFrame":
    """pandas takes a column that has nothing but None for one of objects, on which it does no arithmetic."""
    return frame.astype({name: float for name in frame if frame[name].isna().all()})
