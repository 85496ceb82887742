"""Road users: pedestrians, cyclists and drivers, who promise nothing. What is assumed of them, and their map."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from svep_core.model.specs import MAX_ROUTE_POINTS, MAX_SPEED, Coordinate, Flag, LaneWidth, Number, Spec

MAX_STREETS = 2000
MAX_ROAD_CORNERS = 200

Kind = Literal["pedestrian", "cyclist", "vehicle"]
Sign = Literal["stop", "give-way", "priority"]
TopSpeed = Annotated[Number, Field(gt=0, le=MAX_SPEED, description="In m/s. One that is seen faster may stay so.")]
Acceleration = Annotated[Number, Field(gt=0, le=20)]
Points = tuple[tuple[Coordinate, Coordinate], ...]
Polygon = Annotated[Points, Field(min_length=3, max_length=2 * MAX_ROUTE_POINTS)]


class Accuracy(Spec):
    """The most by which a sensor's positions (m) and velocities (m/s) are off."""

    position: Annotated[Number, Field(ge=0, le=5)] = 0.2
    velocity: Annotated[Number, Field(ge=0, le=5)] = 0.3


class PedestrianBounds(Spec):
    """`acceleration` is in any direction."""

    speed: TopSpeed = 2.5
    acceleration: Acceleration = 2.0


class CyclistBounds(Spec):
    """`acceleration` is in any direction."""

    speed: TopSpeed = 10.0
    acceleration: Acceleration = 3.0


class DriverBounds(Spec):
    """Along a lane, which it may leave for any that follows."""

    speed: TopSpeed = 20.0
    acceleration: Acceleration = 3.0
    braking: Acceleration = 8.0
    wander: Annotated[Number, Field(ge=0, le=5)] = Field(0.5, description="Metres to either side of its lane's centre.")


class RightOfWay(Spec):
    """The rule that drivers follow at junctions. It counts for safety only if they are `trusted` to keep it."""

    rule: Literal["map", "all-way-stop", "priority-road"] = Field("map", description="`map` goes by each lane's sign.")
    priority_road: Annotated[Points, Field(max_length=MAX_ROAD_CORNERS)] = Field(
        (), description="For the rule `priority-road`: points along the middle of that road."
    )
    trusted: Flag = False
    rolling_speed: Annotated[Number, Field(gt=0, le=MAX_SPEED)] = Field(
        2.0, description="The most, in m/s, at which a driver who should stop goes over its line."
    )
    braking: Acceleration = Field(6.0, description="A driver who needs more than this to give way is taken not to.")

    @model_validator(mode="after")
    def _names_its_road(self) -> Self:
        if self.rule == "priority-road" and len(set(self.priority_road)) < 2:
            raise ValueError("the rule `priority-road` needs a priority_road of two or more distinct points")
        if self.rule != "priority-road" and self.priority_road:
            raise ValueError(f"priority_road is for the rule `priority-road`, and the rule is `{self.rule}`")
        return self


class Bounds(Spec):
    """What each kind of road user is taken to keep to, and how it is treated."""

    pedestrian: PedestrianBounds = PedestrianBounds()
    cyclist: CyclistBounds = CyclistBounds()
    vehicle: DriverBounds = DriverBounds()
    memory: Annotated[Number, Field(ge=0, le=60)] = Field(
        2.0, description="Seconds for which one that a sensor no longer lists is taken to be there."
    )
    near_crossing: Annotated[Number, Field(ge=0, le=100)] = Field(
        2.0, description="Metres from a crossing within which a person may step onto the road at any time."
    )
    towards_kerb: Annotated[Number, Field(ge=0, le=MAX_SPEED)] = Field(
        0.7, description="The speed towards the road, in m/s, from which a person may walk onto it."
    )
    passing_speed: Annotated[Number, Field(gt=0, le=MAX_SPEED)] = Field(
        3.5, description="The most, in m/s, within `passing_distance` of a pedestrian or a cyclist."
    )
    passing_distance: Annotated[Number, Field(ge=0, le=10)] = 1.0
    right_of_way: RightOfWay = Field(RightOfWay(), exclude_if=lambda rule: rule == RightOfWay())


class Street(Spec):
    """One lane, in the direction of travel. `successors` are numbers of other lanes, counted from 0."""

    centerline: Annotated[Points, Field(min_length=2, max_length=MAX_ROUTE_POINTS)]
    width: LaneWidth
    successors: tuple[Annotated[int, Field(strict=True, ge=0)], ...] = ()
    junction: Flag = False
    sign: Sign | None = Field(
        None, exclude_if=lambda sign: sign is None, description="At its end, where it leads into a junction."
    )


class Streets(Spec):
    """What the planner knows of a map: where drivers go, and where people do not."""

    lanes: Annotated[tuple[Street, ...], Field(max_length=MAX_STREETS)] = ()
    areas: Annotated[tuple[Polygon, ...], Field(max_length=MAX_STREETS, description="Paving beside the lanes.")] = ()
    crossings: Annotated[tuple[Polygon, ...], Field(max_length=MAX_STREETS)] = ()

    @model_validator(mode="after")
    def _successors_exist(self) -> Self:
        for number, lane in enumerate(self.lanes):
            if max(lane.successors, default=0) >= len(self.lanes):
                raise ValueError(f"lanes.{number}: its successor {max(lane.successors)} is not a lane")
        return self
