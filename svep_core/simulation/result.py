"""What a run leaves behind."""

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
    time_lost: float | None = Field(None, description="Its `delay`, less what that would be alone on the road.")
    gave_up: float | None = Field(
        None, description="The part of `time_lost` that was lost after it had entered; negative if it hurried."
    )
    states: list[list[float]]
    controls: list[list[float]]


class Result(BaseModel):
    """The trajectories and cycles of a run, and why it failed if it did."""

    status: Literal["succeeded", "failed", "cancelled"]
    reasons: list[str] = Field([], description="Why the run did not succeed.")
    mean_delay: float | None = Field(None, description="Of the vehicles that arrived. Null if none did.")
    mean_time_lost: float | None = Field(None, description="Likewise.")
    not_arrived: list[str] = Field([], description="The vehicles that the means leave out.")
    least_clearance: float | None = Field(None, description="The least gap between two bodies that came near, in m.")
    vehicles: list[Trip]
    cycles: list[Cycle]
    events: list[Event] = []
    made_by: Provenance | None = Field(None, description="Null in older results, and if the run never began.")
