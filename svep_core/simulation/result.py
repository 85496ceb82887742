"""What a run leaves behind."""

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel, Field

from svep_core.protocol.records import Cycle, Event
from svep_core.simulation.provenance import Provenance


class Trip(BaseModel):
    """What one vehicle did. `states` has one row more than `controls`."""

    id: str
    entered: float | None
    arrived: float | None = None
    delay: float | None = Field(None, description="Seconds lost against driving the same distance at target speed.")
    gave_up: float | None = Field(
        None, description="Seconds given up to other vehicles and to obstacles on the road; negative if it hurried."
    )
    states: list[list[float]]
    controls: list[list[float]]


def with_concessions(trips: Sequence[Trip], cycles: Sequence[Cycle]) -> list[Trip]:
    """Each trip with what the last cycle that had a word on it says that it gave up."""
    given = {concession.vehicle: concession.seconds for cycle in cycles for concession in cycle.concessions}
    return [trip.model_copy(update={"gave_up": given.get(trip.id, 0.0)}) for trip in trips]


class Result(BaseModel):
    """The trajectories and cycles of a run, and why it failed if it did."""

    status: Literal["succeeded", "failed", "cancelled"]
    reasons: list[str] = Field([], description="Why the run did not succeed.")
    mean_delay: float | None = None
    least_clearance: float | None = Field(None, description="The least gap between two bodies that came near, in m.")
    vehicles: list[Trip]
    cycles: list[Cycle]
    events: list[Event] = []
    made_by: Provenance | None = Field(None, description="Null in older results, and if the run never began.")
