"""Writes small files in each format, and judges what becomes of them."""

import math

import numpy as np
import pyproj
import shapely
from scipy.ndimage import gaussian_filter1d

from svep_app.formats import File, load_scenario
from svep_app.maps import ImportOptions
from svep_core.simulation.run import simulate


def point(place, tag="point"):
    return f"<{tag}><x>{place.real}</x><y>{place.imag}</y></{tag}>"


def exact(tag, value):
    return f"<{tag}><exact>{value}</exact></{tag}>"


def between(tag, low, high):
    return f"<{tag}><intervalStart>{low}</intervalStart><intervalEnd>{high}</intervalEnd></{tag}>"


def box(length, width, centre=0j, yaw=0):
    sizes = f"<length>{length}</length><width>{width}</width><orientation>{yaw}</orientation>"
    return f"<rectangle>{sizes}{point(centre, 'center')}</rectangle>"


def lanelet(name, line, *successors, width=3.5, more=""):
    line = np.array(line, dtype=complex)
    along = np.r_[0, np.cumsum(abs(np.diff(line)))]
    heading = np.interp(along + 0.01, along, line) - np.interp(along - 0.01, along, line)
    across = 0.5j * width * heading / abs(heading)
    left, right = ("".join(map(point, line + side * across)) for side in (1, -1))
    links = "".join(f'<successor ref="{successor}"/>' for successor in successors)
    return f'<lanelet id="{name}"><leftBound>{left}</leftBound><rightBound>{right}</rightBound>{links}{more}</lanelet>'


def beside(side, name, direction="same"):
    return f'<adjacent{side} ref="{name}" drivingDir="{direction}"/>'


def state(place, yaw=0, step=0, speed=10, tag="state"):
    position = place if isinstance(place, str) else point(complex(place))
    values = exact("orientation", yaw) + exact("time", step) + exact("velocity", speed)
    return f"<{tag}><position>{position}</position>{values}</{tag}>"


def problem(name, place, goal, yaw=0, speed=10):
    """The goal is a lanelet's id, a shape, or None for a time alone."""
    where = "" if goal is None else goal if isinstance(goal, str) else f'<lanelet ref="{goal}"/>'
    position = f"<position>{where}</position>" if where else ""
    start = state(place, yaw, 0, speed, "initialState")
    goal_state = f"<goalState>{position}{between('time', 0, 40)}</goalState>"
    return f'<planningProblem id="{name}">{start}{goal_state}</planningProblem>'


def recorded(name, places, steps=None, yaw=0, tag="dynamicObstacle", kind="car"):
    first, *rest = zip(places, steps or range(len(places)), strict=True)
    track = "".join(state(place, yaw, step) for place, step in rest)
    return (
        f'<{tag} id="{name}"><role>dynamic</role><type>{kind}</type><shape>{box(4, 1.8)}</shape>'
        f"{state(first[0], yaw, first[1], tag='initialState')}<trajectory>{track}</trajectory></{tag}>"
    )


def parked(name, place, shape=None):
    return (
        f'<staticObstacle id="{name}"><type>parkedVehicle</type><shape>{shape or box(4.5, 2)}</shape>'
        f"{state(place, speed=0, tag='initialState')}</staticObstacle>"
    )


def commonroad(*parts, version="2020a", step=0.1, name="ZAM_Test-1_1_T-1"):
    head = f'<commonRoad commonRoadVersion="{version}" timeStepSize="{step}" benchmarkID="{name}">'
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', head, *parts, "</commonRoad>\n"])


def arc(centre, radius, start, end, count=12):
    return centre + radius * np.exp(1j * np.linspace(start, end, count))


def shape(points, height=""):
    return " ".join(f"{place.real:.2f},{place.imag:.2f}{height}" for place in map(complex, points))


def edge(name, *lanes, ends=("a", "b"), more="", height=""):
    """Each lane is its points, or its points and more attributes."""
    kind = 'function="internal"' if name.startswith(":") else f'from="{ends[0]}" to="{ends[1]}"'
    rows = []
    for index, lane in enumerate(lanes):
        points, own = lane if isinstance(lane, tuple) else (lane, more)
        rows.append(f'<lane id="{name}_{index}" index="{index}" speed="10" {own} shape="{shape(points, height)}"/>')
    return f'<edge id="{name}" {kind}>{"".join(rows)}</edge>'


def connection(first, second, via=None, lanes=(0, 0), direction="s"):
    ends = f'to="{second}" toLane="{lanes[1]}" dir="{direction}"'
    if via is None:
        return f'<connection from="{first}" fromLane="{lanes[0]}" {ends}/>'
    onward = f'<connection from="{via}" fromLane="0" {ends}/>'
    return f'<connection from="{first}" fromLane="{lanes[0]}" via="{via}_0" {ends}/>{onward}'


def net(*parts):
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', '<net version="1.20">', *parts, "</net>\n"])


def crossroads(left_hand=False, internal=True, centre="C", corner=7.2):
    """Arms W, S, E and N of 100 m, with edges such as Win and Wout, and every turn including back."""
    arms, parts, side = {"W": 1, "S": 1j, "E": -1, "N": -1j}, [], 1.6j if left_hand else -1.6j
    t = np.linspace(0, 1, 5)
    for arm, heading in arms.items():
        parts.append(edge(f"{arm}in", (np.array([-100, -corner]) + side) * heading, ends=(arm, centre)))
        parts.append(edge(f"{arm}out", (np.array([-corner, -100]) - side) * heading, ends=(centre, arm)))
        for to, other in arms.items():
            start, end = (side - corner) * heading, (-side - corner) * other
            knee = start + heading * (
                3.2 if to == arm else ((end - start) / heading).real / (2 if other == -heading else 1)
            )
            knee = knee - side * heading * (to == arm)
            via = f":{centre}_{arm}{to}" if internal else None
            if via:
                parts.append(edge(via, (1 - t) ** 2 * start + 2 * t * (1 - t) * knee + t**2 * end))
            parts.append(connection(f"{arm}in", f"{to}out", via, direction="t" if to == arm else "s"))
    kerb = arc(complex(-corner, -corner), corner - 3.2, np.pi / 2, 0, 5)
    paving = shape(np.concatenate([kerb * heading for heading in arms.values()]))
    return net(*parts, f'<junction id="{centre}" type="priority" x="0" y="0" shape="{paving}"/>')


def load(text, routes=None, **options):
    routes = [] if routes is None else [File("test.rou.xml", f"<routes>{routes}</routes>".encode())]
    return load_scenario(text.encode(), "test.xml", routes, ImportOptions(**options))


def line_of(vehicle):
    return np.array(vehicle.route.centerline) @ [1, 1j]


def bodies(states, vehicle):
    """The rectangles of a vehicle at rows of [x, y, speed, yaw]."""
    x, y, _, yaw = np.array(states).T
    corners = np.array([1, 1, -1, -1]) * vehicle.length / 2 + 1j * np.array([1, -1, -1, 1]) * vehicle.width / 2
    placed = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * corners
    return shapely.polygons(np.stack([placed.real, placed.imag], axis=-1))


def swept(vehicle):
    """The rectangles of a vehicle that follows its smoothed centreline, and that path's least radius."""
    line = line_of(vehicle)
    along = np.r_[0, np.cumsum(abs(np.diff(line)))]
    at = np.linspace(0, along[-1], round(along[-1] / 0.25))
    pieces = gaussian_filter1d(np.diff(np.interp(at, along, line)), vehicle.length / 3 / at[1], mode="nearest")
    path = gaussian_filter1d(np.interp(at, along, line), vehicle.length / 3 / at[1], mode="nearest")[:-1]
    inner = (at[:-1] > vehicle.length) & (at[:-1] < along[-1] - vehicle.length)
    radius = 1 / max((abs(np.angle(pieces[1:] / pieces[:-1])) / abs(pieces[1:])).max(), 1e-9)
    return bodies(np.c_[path.real, path.imag, abs(pieces), np.angle(pieces)][inner][::2], vehicle), radius


def assert_drivable(vehicle):
    shapes, radius = swept(vehicle)
    assert radius > vehicle.wheelbase / np.tan(vehicle.limits.steering[1])
    line = line_of(vehicle)
    ends = [a + (a - b) / abs(a - b) * vehicle.length for a, b in (line[:2], line[:-3:-1])]
    points = np.r_[ends[0], line, ends[1]]
    radii = np.pad(np.broadcast_to(vehicle.route.width, len(line)), 1, "edge") / 2
    discs = shapely.buffer(shapely.points(points.real, points.imag), radii)
    corridor = shapely.union_all(shapely.convex_hull(shapely.union(discs[:-1], discs[1:])))
    shapely.prepare(corridor)
    assert shapely.covers(corridor, shapes).all()


def noted(loaded, *words):
    return any(all(word in note for word in words) for note in loaded.notes)


def driven(scenario):
    result = simulate(scenario, time_lost=False)
    assert (result.status, result.reasons) == ("succeeded", [])
    return result


def tagged(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


class Osm:
    """Writes an `.osm` file. `place` gives the attributes and tags of a node at a point."""

    def __init__(self, place):
        self.place, self.nodes, self.ways, self.parts = place, {}, {}, []

    def node(self, point, **tags):
        name, known = self.nodes.setdefault(complex(np.round(point, 3)), (len(self.nodes) + 1, {}))
        known |= tags
        return name

    def way(self, points, **tags):
        """Points that a way has already, in either direction, give that way."""
        nodes = tuple(map(self.node, points))
        if nodes not in self.ways and nodes[::-1] not in self.ways:
            self.ways[nodes] = 1000 + len(self.ways)
            corners = "".join(f'<nd ref="{node}"/>' for node in nodes)
            self.parts.append(f'<way id="{self.ways[nodes]}">{corners}{tagged(tags)}</way>')
        return self.ways.get(nodes) or self.ways[nodes[::-1]]

    def relation(self, name, members, **tags):
        rows = "".join(f'<member type="{kind}" role="{role}" ref="{ref}"/>' for kind, role, ref in members)
        self.parts.append(f'<relation id="{name}">{rows}{tagged(tags)}</relation>')

    def lanelet(self, name, start, end, width=3.5, line="dashed", more=(), **tags):
        across = 0.5j * width * (end - start) / abs(end - start)
        bounds = [
            ("way", role, self.way([start + side * across, end + side * across], type="line_thin", subtype=line))
            for role, side in (("left", 1), ("right", -1))
        ]
        self.relation(name, [*bounds, *more], **{"type": "lanelet", "subtype": "road"} | tags)

    def text(self):
        rows = [
            f'<node id="{name}" {self.place(point)}{tagged(tags)}</node>' for point, (name, tags) in self.nodes.items()
        ]
        return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', "<osm>", *rows, *self.parts, "</osm>\n"])


def degrees(point, origin=(49.0, 8.4)):
    """The latitude and longitude of a point so many metres east and north of an origin, by the geodesic."""
    bearing = math.degrees(math.atan2(point.real, point.imag))
    return pyproj.Geod(ellps="WGS84").fwd(origin[1], origin[0], bearing, abs(point))[1::-1]


def on_earth(point, origin=(49.0, 8.4)):
    return 'lat="{:.11f}" lon="{:.11f}">'.format(*degrees(point, origin))


def local_only(point):
    return 'lat="" lon="">' + tagged({"local_x": point.real, "local_y": point.imag})


def lanelet_crossing(place):
    """Two one-way roads that cross at the origin, with a crosswalk on the one from the west."""
    osm = Osm(place)
    for first, heading in ((1, 1), (4, 1j)):
        for number, (start, end) in enumerate(((-150, -8), (-8, 8), (8, 150))):
            osm.lanelet(first + number, start * heading, end * heading, speed_limit=36)
    osm.lanelet(9, -14 - 4j, -14 + 4j, width=4, subtype="crosswalk")
    return osm


def streets(origin=(49.0, 8.4), **tags):
    """Two streets that cross at the origin."""
    osm = Osm(lambda point: on_earth(point, origin))
    osm.way([-150, -30, 0, 150], highway="residential", maxspeed=36, **tags)
    osm.way([-150j, 0, 150j], highway="residential", maxspeed=36)
    return osm


def xodr_lane(name, width=3.5, kind="driving", more=""):
    size = width if isinstance(width, str) else f'<width sOffset="0" a="{width}" b="0" c="0" d="0"/>'
    return f'<lane id="{name}" type="{kind}">{size}{more}</lane>'


def xodr_section(*lanes, s=0):
    right, left = ("".join(lane for lane in lanes if ('id="-' in lane[:12]) == side) for side in (True, False))
    return f'<laneSection s="{s}"><left>{left}</left><right>{right}</right></laneSection>'


def xodr_road(name, start=0j, yaw=0, length=100, shape="<line/>", lanes=None, more="", attributes='junction="-1"'):
    place = f's="0" x="{start.real}" y="{start.imag}" hdg="{yaw}" length="{length}"'
    lanes = lanes or xodr_section(xodr_lane(1), xodr_lane(-1))
    plan = f"<planView><geometry {place}>{shape}</geometry></planView>"
    return f'<road id="{name}" length="{length}" {attributes}>{more}{plan}<lanes>{lanes}</lanes></road>'


def opendrive(*parts, header=""):
    return "\n".join(['<?xml version="1.0"?>', f"<OpenDRIVE><header>{header}</header>", *parts, "</OpenDRIVE>\n"])
