"""What a live zone is made from, and the routes over its map."""

import functools
import itertools
import math
from collections.abc import Sequence
from pathlib import PurePath
from typing import Annotated, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from svep_app import formats, maps
from svep_app.formats.loading import Document
from svep_app.formats.typed.repairs import validated
from svep_app.maps import diversions
from svep_app.maps.geometry import lines
from svep_app.maps.streets import require_stop_lines, streets_of
from svep_app.service.errors import refusing
from svep_core.model.road_users import Bounds, Streets
from svep_core.model.specs import Chassis, Route, Settings, Spec
from svep_core.protocol.messages import Sites
from svep_core.roadside.constraints.operator.diversion import Fork
from svep_core.roadside.fleet.command import Ground

MAX_LANES = 2000

_LEAST_APART = 1.0  # m; any nearer, and rounding could decide where the border runs

ZoneId = Annotated[str, Field(strict=True, min_length=1, max_length=64, pattern=r"^\w[\w.-]*$")]


class ZoneSpec(Spec):
    """A live zone. With a map it gives routes, and refuses those that leave the road."""

    id: ZoneId
    planner: Settings = Settings()
    bounds: Bounds = Field(Bounds(), exclude_if=lambda bounds: bounds == Bounds())
    map: maps.MapSpec | None = None
    corridor: Sites | None = Field(
        None,
        description="The zones that hand vehicles over, this one among them, each with the x and y of its site.",
        exclude_if=lambda corridor: corridor is None,
    )

    @model_validator(mode="after")
    def _has_a_ground_of_its_own(self) -> Self:
        if self.corridor and self.id not in self.corridor:
            raise ValueError(f"corridor: must have a site for this zone, {self.id!r}")
        pairs = itertools.combinations((self.corridor or {}).items(), 2)
        for (one, here), (other, there) in pairs:
            if math.dist(here, there) < _LEAST_APART:
                raise ValueError(f"corridor: the sites of {one!r} and {other!r} are less than {_LEAST_APART:g} m apart")
        return self

    @model_validator(mode="after")
    def _keeps_the_guarantee(self) -> Self:
        if self.planner.mode != "full":
            raise ValueError(f"planner.mode: `{self.planner.mode}` is for scenarios, and a live zone is always `full`")
        self.planner.require_no_plugins("a live zone")  # one that hung would hold up every zone of its process
        return self

    @model_validator(mode="after")
    def _is_one_junction(self) -> Self:
        if isinstance(self.map, maps.LaneGraph) and (count := len(self.map.lanes) + len(self.map.areas)) > MAX_LANES:
            raise ValueError(f"map: has {count} lanes and areas, and the limit is {MAX_LANES}; choose one `junction`")
        return self


def read_zone(
    data: bytes, name: str, id: str | None, options: maps.ImportOptions, max_bytes: int, on_disk: bool = False
) -> tuple[ZoneSpec, list[str]]:
    """A zone or a map in JSON or YAML, or the roads of any other file; and notes on what in it was ignored.

    `id` serves where the file has none.
    """
    notes: list[str] = []
    with refusing():
        content = formats.load_map(data, name, options, max_bytes, on_disk, notes)
        document, text = (content.value, content.text) if isinstance(content, Document) else ({"map": content}, "")
        if isinstance(document, dict) and document.keys() & {"kind", "lanes"} and "map" not in document:
            document = {"map": document}
        spec = validated(ZoneSpec, {"id": id} | document if id and isinstance(document, dict) else document, text)
        if spec.map:
            maps.RoadMap(spec.map)  # parameters that are each valid may still make no road
        if (rule := spec.bounds.right_of_way).trusted:
            require_stop_lines(streets_of(spec.map) if spec.map else Streets(), rule)
    return spec, notes


def stored_spec(id: str, content: bytes) -> tuple[ZoneSpec, str | None]:
    """If it cannot be read, one with nothing but the id, so that the zone is there to say so; and the cause."""
    try:
        if (spec := ZoneSpec.model_validate_json(content)).id == id:
            return spec, None
    except ValidationError:
        pass
    return ZoneSpec(id=id), "its map and settings cannot be read, so it has none: delete it and make it again"


def id_for_file(name: str) -> str:
    return PurePath(name).name.partition(".")[0]


def find_route(map_json: bytes, entry: str, exit: str, chassis: Chassis, blocked: Sequence[Ground]) -> Route:
    """It keeps off blocked ground if it can. Otherwise it is the usual route, on which the vehicle will wait."""
    road, outlines = _road(map_json), [lines.from_pairs(ground.outline) for ground in blocked]
    with refusing("query"):
        usual = road.route(entry, exit, chassis)
    is_blocked = diversions.is_blocked(usual, chassis, outlines)
    return (is_blocked and diversions.route_round(road, entry, exit, chassis, outlines)) or usual


def find_diversion(map_json: bytes, fork: Fork) -> Route | None:
    outlines = [lines.from_pairs(ground.outline) for ground in fork.blocked]
    return diversions.diverted(_road(map_json), fork.route, fork.chassis, fork.distance, outlines)


@functools.lru_cache(4)
def _road(map_json: bytes) -> maps.RoadMap:
    return maps.RoadMap(TypeAdapter(maps.MapSpec).validate_json(map_json))
