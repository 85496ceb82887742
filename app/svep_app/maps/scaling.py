"""Maps, routes and bodies at another size. Routes are fitted at full size, where their tolerances make sense."""

from svep_app.maps.graph import Lane, LaneGraph
from svep_core.model.specs import Chassis, Route

Pairs = tuple[tuple[float, float], ...]


def scaled_graph(graph: LaneGraph, factor: float) -> LaneGraph:
    """About the origin. Speed limits stay as they are."""
    lanes = tuple(_scaled_lane(lane, factor) for lane in graph.lanes)
    areas = tuple(_scaled_pairs(area, factor) for area in graph.areas)
    return graph.model_copy(update={"lanes": lanes, "areas": areas})


def scaled_route(route: Route, factor: float) -> Route:
    signs = tuple(sign.model_copy(update={"at": factor * sign.at}) for sign in route.speed_limits)
    return route.model_copy(update=_scaled_corridor(route, factor) | {"speed_limits": signs})


def scaled_chassis(chassis: Chassis, factor: float) -> Chassis:
    sizes = {
        name: getattr(chassis, name) for name in ("length", "width", "wheelbase", "rear_overhang", "tracking_error")
    }
    return chassis.model_copy(update={name: factor * size for name, size in sizes.items() if size is not None})


def _scaled_lane(lane: Lane, factor: float) -> Lane:
    outline = lane.outline and _scaled_pairs(lane.outline, factor)
    return lane.model_copy(update=_scaled_corridor(lane, factor) | {"outline": outline})


def _scaled_corridor(corridor: Lane | Route, factor: float) -> dict[str, object]:
    width = corridor.width
    return {
        "centerline": _scaled_pairs(corridor.centerline, factor),
        "width": tuple(factor * one for one in width) if isinstance(width, tuple) else factor * width,
        "heights": corridor.heights and tuple(factor * one for one in corridor.heights),
    }


def _scaled_pairs(pairs: Pairs, factor: float) -> Pairs:
    return tuple((factor * x, factor * y) for x, y in pairs)
