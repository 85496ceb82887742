"""What watchers see. A watch socket sends one frame to a message, and a recording holds one to a line."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, with_config

from svep_app.service.telemetry.road_users import StrangerView, road_user_views
from svep_app.service.zones.control import Control
from svep_app.service.zones.logbook import Entry
from svep_core.model.bicycle import DT, X, Y
from svep_core.model.plan import Plan
from svep_core.model.road_users import Polygon
from svep_core.model.specs import Obstacle, Route
from svep_core.protocol.records import Cycle, Event, Status, VehicleRecord
from svep_core.safety.road_users.tracker import Tracker

MAX_PATH_STEPS = 80

_OBSTACLE_PATH = np.arange(0.0, 3.1, 0.5)  # s ahead

_Pair = tuple[float, float]
_Row = tuple[float, float, float, float]


class _View(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


# pydantic checks a dataclass when it reads one, and not each of the many that the camera makes.
@with_config(_View.model_config)
@dataclass
class VehicleView:
    """A vehicle, where its newest plan has it."""

    id: str
    status: Status
    length: float
    width: float
    state: Annotated[_Row | None, Field(description="[x, y, speed, yaw]; null while off the road.")]
    control: Annotated[_Pair | None, Field(description="[acceleration, steering].")]
    path: Annotated[list[_Pair], Field(description="The planned [x, y] at each following step.")]
    waits_for: Annotated[
        str | None,
        Field(description="What is in its way, while it is slow or braking.", exclude_if=lambda name: name is None),
    ] = None
    level: Annotated[
        _Pair | None,
        Field(description="The least and greatest height of the road near it.", exclude_if=lambda pair: pair is None),
    ] = None


class ObstacleView(_View):
    """A road user that does not cooperate, or a vehicle that has not come back after a restart."""

    id: str
    length: float
    width: float
    pose: tuple[float, float, float] = Field(description="[x, y, yaw].")
    path: list[tuple[float, float]] = Field(description="The predicted [x, y] every half second; empty if it stands.")


class Frame(_View):
    """A zone at one step."""

    v: Literal[1] = 1
    time: float
    cycle: Cycle | None = Field(description="The cycle whose plans begin now; null while the zone does not plan.")
    vehicles: list[VehicleView]
    obstacles: list[ObstacleView]
    strangers: list[StrangerView] = Field([], exclude_if=lambda some: not some)
    crossings: tuple[Polygon, ...] = Field(
        (), description="With the first frame, and seldom again.", exclude_if=lambda some: not some
    )
    events: list[Event] = Field(description="What has happened since the frame before.")
    routes: dict[str, Route] = Field(description="By vehicle. Each comes with its first frame, and seldom again.")
    notices: list[Entry] = Field(
        [], description="What operators have done, and what has befallen the zone.", exclude_if=lambda some: not some
    )
    control: Control | None = Field(
        None, description="In a live zone, when it changes and seldom again.", exclude_if=lambda control: not control
    )


class Camera:
    """Makes the frames of one zone, and remembers which routes and control it has shown."""

    def __init__(self) -> None:
        self.routes: dict[str, Route] = {}
        self._control: Control | None = None
        self._paths: WeakKeyDictionary[Plan, list[_Pair]] = WeakKeyDictionary()
        self._obstacles: list[tuple[Obstacle, np.ndarray]] = []
        self._tracker, self._has_shown_crossings = Tracker(0.0), False

    def follow(self, tracker: Tracker) -> None:
        """Show the road users that it knows, and the crossings."""
        self._tracker, self._has_shown_crossings = tracker, False

    def observe(self, obstacles: Iterable[Obstacle]) -> None:
        self._obstacles = [(obstacle, np.array(obstacle.trajectory).T.copy()) for obstacle in obstacles]
        for _, columns in self._obstacles:
            columns[3] = np.unwrap(columns[3])

    def obstacle_views(self, step: int) -> list[ObstacleView]:
        parked = ((one, np.array(one.trajectory).T) for one in self._tracker.obstacles.parked)
        return [view for known in (*self._obstacles, *parked) if (view := _obstacle_view(*known, round(step * DT, 1)))]

    def frame(
        self,
        step: int,
        vehicles: Sequence[VehicleRecord],
        cycle: Cycle | None,
        events: list[Event],
        notices: Sequence[Entry] = (),
        control: Control | None = None,
    ) -> Frame:
        is_new, self._control = control is not self._control, control
        shown, self.routes = self.routes, {vehicle.id: vehicle.route for vehicle in vehicles}
        crossings = () if self._has_shown_crossings else self._tracker.roads.streets.crossings
        self._has_shown_crossings = True
        return Frame(
            time=round(step * DT, 1),
            cycle=cycle,
            vehicles=[self._vehicle_view(vehicle, step) for vehicle in vehicles],
            obstacles=self.obstacle_views(step),
            strangers=road_user_views(self._tracker, step * DT),
            crossings=crossings,
            events=events,
            routes={name: route for name, route in self.routes.items() if shown.get(name) is not route},
            notices=list(notices),
            control=control if is_new else None,
        )

    def with_all_routes(self, frame: Frame) -> Frame:
        """The latest frame, for one who has not seen those before it."""
        crossings = self._tracker.roads.streets.crossings
        return frame.model_copy(update={"routes": self.routes, "control": self._control, "crossings": crossings})

    def _vehicle_view(self, vehicle: VehicleRecord, step: int) -> VehicleView:
        plan, size, state, control, path = vehicle.plan, vehicle.chassis, None, None, []
        level = None
        # One who waits may have a place held for it, or a first plan that has yet to begin.
        if plan and (vehicle.status != "waiting" or (plan.cycle is not None and plan.start <= step)):
            state, control = (
                tuple(plan.state_at(step).round(3).tolist()),
                tuple(plan.control_at(step).round(3).tolist()),
            )
            if plan not in self._paths:  # most are shown for several steps
                self._paths[plan] = list(map(tuple, plan.states[:, X : Y + 1].round(2).tolist()))
            ahead = max(step - plan.start, 0) + 1
            path = self._paths[plan][ahead : ahead + MAX_PATH_STEPS]
            if len(plan.levels) and np.isfinite(row := plan.levels_from(step, 1)[0]).all():
                level = tuple(row.round(2).tolist())
        return VehicleView(
            vehicle.id, vehicle.status, size.length, size.width, state, control, path, vehicle.waits_for, level
        )


def _obstacle_view(obstacle: Obstacle, columns: np.ndarray, time: float) -> ObstacleView | None:
    times, stands = columns[0], columns.shape[1] == 1
    if time < times[0] or (time > times[-1] and not stands):
        return None
    at = time + _OBSTACLE_PATH[: 1 if stands else None]
    poses = np.column_stack([np.interp(at, times, values) for values in columns[1:]]).round(3)
    return ObstacleView(
        id=obstacle.id,
        length=obstacle.length,
        width=obstacle.width,
        pose=poses[0].tolist(),
        path=poses[1:, :2].tolist(),
    )
