import json
import re
from collections import Counter
from pathlib import Path

import pytest
from pydantic import TypeAdapter, ValidationError

from svep_app.formats import ScenarioDraft, load_scenario
from svep_app.maps import InputError, MapSpec, RoadMap
from svep_core.model.specs import Route
from tests.maps.files import assert_drivable, line_of

LORRY = {"length": 12, "width": 2.55, "wheelbase": 6.5}


def expand(**draft):
    return load_scenario(json.dumps(draft).encode(), "draft.json").scenario


def road_map(spec):
    return RoadMap(TypeAdapter(MapSpec).validate_python(spec))


@pytest.mark.parametrize("kind", ["four-way", "roundabout"])
@pytest.mark.parametrize(("side", "y"), [("right", -1.75), ("left", 1.75)])
def test_from_west_turning_left_at_10(kind, side, y):
    spec = {"kind": kind, "side": side, "arm_length": 60}
    (car,) = expand(map=spec, vehicles=[{"from": "west", "turn": "left", "speed": 10}]).vehicles
    assert (car.state.x, car.state.y, car.state.speed, car.target_speed) == (-60, y, 10, 10)
    assert line_of(car)[-1] == pytest.approx(-y + 60j)
    assert_drivable(car)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize(
    "spec",
    [
        {"kind": "four-way"},
        {"kind": "four-way", "lanes": 2},
        {"kind": "t", "lane_width": 3},
        {"kind": "roundabout", "radius": 9, "arms": ["west", "east", "north"]},
        {"kind": "on-ramp"},
    ],
    ids=lambda spec: spec["kind"],
)
def test_every_route_of_a_built_in_map_passes_its_own_check_after_being_served(spec, side):
    road = road_map(spec | {"side": side})
    served = road_map(json.loads(json.dumps(road.as_json())))
    for entry, lanes in road.entries.items():
        assert road.exits_from(lanes)
        for exit in road.exits_from(lanes):
            served.check(road.route(entry, exit))


@pytest.mark.parametrize(("side", "sign"), [("right", -1), ("left", 1)])
def test_a_roundabout_circulates_with_the_side_of_the_road(side, sign):
    (car,) = expand(map={"kind": "roundabout", "side": side}, vehicles=[{"from": "west"}]).vehicles
    assert (sign * line_of(car).imag).max() == pytest.approx(16, abs=0.05)


def test_a_lorry_swings_wide_of_a_kerb():
    (lorry,) = expand(
        map={"kind": "four-way", "corner_radius": 7}, vehicles=[{"from": "west", "turn": "right"} | LORRY]
    ).vehicles
    assert_drivable(lorry)


@pytest.mark.parametrize(
    ("centerline", "width", "message"),
    [
        ([[-50, -1.75], [1.75, -50]], 3.5, "centerline leaves the road"),
        ([[-50, -1.75], [90, -1.75]], 3.5, r"centerline leaves the road at \(6\d"),
        ([[-50, -1.75], [50, -1.75]], 9, "width leaves the road"),
    ],
)
def test_a_route_that_leaves_the_road_is_refused(centerline, width, message):
    with pytest.raises(InputError, match=message):
        road_map("four-way").check(Route(centerline=centerline, width=width))


def test_a_t_has_no_road_to_the_north():
    with pytest.raises(InputError, match="leaves the road"):
        road_map("t").check(Route(centerline=[[1.75, -40], [1.75, 7]], width=3))


def test_a_graph_of_lanes_names_its_loose_ends():
    lanes = [
        {"id": "a", "centerline": [[0, 0], [30, 0]], "successors": ["b"]},
        {"id": "b", "centerline": [[30, 0], [70, 0]]},
    ]
    assert road_map({"lanes": lanes}).route("a", "b") == Route(centerline=[[0, 0], [70, 0]], width=3.5)


def test_a_flow_is_one_line_and_follows_its_shares_and_seed():
    flow = {"per_hour": 3600, "from": "west", "turn": {"straight": 3, "left": 1}, "end": 400}
    first, again, other = (expand(map="four-way", flows=[flow], seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    ends = Counter(round(line_of(car)[-1].imag) for car in first.vehicles)
    assert set(ends) == {-2, 60} and 250 < ends[-2] < 350 and 70 < ends[60] < 130
    assert min(car.enter for car in first.vehicles) > 0 and first.duration > 400


def test_an_even_flow_keeps_its_headway():
    flow = {"id": "f", "per_hour": 720, "from": "ramp", "spacing": "even", "begin": 2, "end": 15}
    assert [(car.id, car.enter) for car in expand(map="on-ramp", flows=[flow]).vehicles] == [
        ("f.0", 2),
        ("f.1", 7),
        ("f.2", 12),
    ]


def test_distance_queues_vehicles_on_one_entry_and_speed_may_start_at_rest():
    _, ahead = expand(map="t", vehicles=[{"from": "west"}, {"from": "west", "distance": 20, "speed": 0}]).vehicles
    assert (ahead.state.x, ahead.state.speed, ahead.target_speed) == (-40, 0, 13.9)


def test_every_plain_scenario_is_a_draft():
    plain = expand(map="t", vehicles=[{"from": "west"}])
    assert ScenarioDraft.model_validate_json(plain.model_dump_json()).expand() == plain


@pytest.mark.parametrize(
    ("draft", "message"),
    [
        ({"map": "t", "vehicles": [{"from": "north"}]}, "vehicles.0: there is no entry 'north'; the entries are west"),
        ({"map": "t", "vehicles": [{"from": "south"}]}, "vehicles.0: one cannot go straight from 'south'"),
        ({"map": "t", "vehicles": [{"from": "west", "to": "west"}]}, "no road leads from 'west' to 'west'"),
        ({"map": "t", "vehicles": [{"from": "west", "distance": 500}]}, "vehicles.0: less than 1 m"),
        ({"vehicles": [{"from": "west"}]}, "vehicles.0: needs a `map`"),
        ({"map": "t", "flows": [{"per_hour": 9, "from": "west", "turn": "left"}]}, "flows.0: no such movement"),
        ({"map": "t", "flows": [{"per_hour": 1, "end": 1}]}, "flows: with seed 0 nobody arrives"),
        ({"map": "t", "flows": [{"per_hour": 36_000, "end": 7000}]}, "flows.0: .* more than 5000 vehicles"),
        (
            {
                "map": {"kind": "t", "corner_radius": 2},
                "vehicles": [{"from": "west", "turn": "right", **LORRY, "length": 20}],
            },
            "too tight",
        ),
    ],
)
def test_what_the_map_cannot_give_is_named(draft, message):
    with pytest.raises(InputError, match=message):
        expand(**draft)


@pytest.mark.parametrize(
    ("draft", "message"),
    [
        ({"map": "maze"}, "kind must be"),
        ({"map": {"kind": ["t"]}}, "kind must be"),
        ({"map": {"kind": "t", "lanes": 4, "arm_length": 15}}, "arm_length must be at least"),
        (
            {"map": {"lanes": [{"id": "a", "centerline": [[0, 0], [9, 0]], "successors": ["b"]}]}},
            "'b', which is not a lane",
        ),
        ({"map": "t", "vehicles": [{"from": "west", "colour": "red"}]}, "colour"),
        ({"map": "t", "vehicles": [{"from": "west"}, {"from": "west"}]}, "overlap at time 0"),
    ],
)
def test_a_bad_field_is_a_validation_error(draft, message):
    with pytest.raises(ValidationError, match=message):
        expand(**draft)


def test_the_manuals_scenarios_load():
    manual = (Path(__file__).parents[2] / "docs/reference/scenarios.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    assert blocks
    for block in blocks:
        assert load_scenario(block.encode(), "manual.yaml").scenario.vehicles
