"""The examples in the OpenAPI document. A test sends each of them."""

from typing import Any

CROSSING: list[dict[str, Any]] = [
    {
        "id": "east",
        "state": {"x": -18, "y": -1.75, "speed": 10, "yaw": 0},
        "target_speed": 10,
        "route": {"centerline": [[-18, -1.75], [25, -1.75]], "width": 3.5},
    },
    {
        "id": "north",
        "state": {"x": 1.75, "y": -20, "speed": 10, "yaw": 1.5708},
        "target_speed": 10,
        "route": {"centerline": [[1.75, -20], [1.75, 25]], "width": 3.5},
    },
]

SCENARIOS = {
    "On a built-in map": {
        "name": "left-turn",
        "map": {"kind": "four-way"},
        "vehicles": [{"from": "west", "turn": "left", "speed": 10}, {"from": "east", "speed": 10}],
    },
    "With explicit routes": {"name": "crossing", "duration": 20, "vehicles": CROSSING},
}

RUN_CHANGES = {"A name": {"name": "left turn, 10% loss"}}

ZONES = {"A crossroads": {"id": "main", "map": {"kind": "four-way"}}}

FEEDS = {
    "A walker's velocity and a cyclist's path": {
        "valid_for": 2,
        "obstacles": [
            {"id": "walker", "length": 0.6, "width": 0.6, "x": -10, "y": -6, "velocity": [0, 1.2]},
            {"id": "cyclist", "length": 1.8, "width": 0.6, "trajectory": [[0, 10, -8, 1.57], [4, 10, 8, 1.57]]},
        ],
    }
}

SPEED_LIMITS = {"Walking pace": {"speed": 1.5}}

CLOSURES = {"A lane": {"lane": "east-out-0"}, "An area": {"area": [[-5, -5], [5, -5], [5, 5], [-5, 5]]}}

TOKENS = {
    "For a vehicle": {"zone": "main", "vehicle": "car-1"},
    "For Prometheus": {"role": "observer", "label": "prometheus"},
}
