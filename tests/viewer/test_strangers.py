"""People, what they might reach, and crossings, on the page."""

import json

from playwright.sync_api import expect

from tests.viewer.user import choose, painted, seek, wait_until_painted

ZEBRA = [[-14, -3.5], [-10, -3.5], [-10, 3.5], [-14, 3.5]]
SCENARIO = {
    "map": {"kind": "four-way", "arm_length": 25, "crossings": [ZEBRA]},
    "vehicles": [{"from": "west", "speed": 2, "target_speed": 8}],
    "road_users": [{"kind": "pedestrian", "path": [[-12, -4], [-12, 9]], "width": 1.2, "length": 1.2}],
}
_COVERED = """() => {
  const canvas = document.getElementById("traffic");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((value, n) => n % 4 === 3 && value > 0).length;
}"""


def covered(page):
    """How many pixels are drawn on."""
    painted(page, "stranger")
    return page.evaluate(_COVERED)


def test_a_person_is_drawn_with_its_reach_and_moves(home):
    choose(home, people=SCENARIO)
    expect(home.locator("#status")).to_have_text("succeeded")
    seek(home, 1)
    wait_until_painted(home, "stranger")
    early, with_reach = painted(home, "stranger"), covered(home)
    home.get_by_label("Road user's reachable set").uncheck()
    assert covered(home) < with_reach - 500
    seek(home, 4)
    assert painted(home, "stranger")["y"] < early["y"] - 10


def test_a_crossing_is_drawn(home):
    frame = {"v": 1, "time": 0, "cycle": None, "vehicles": [], "obstacles": [], "events": [], "crossings": [ZEBRA]}
    car = {
        "id": "a",
        "status": "driving",
        "length": 4,
        "width": 2,
        "state": [9, 0, 0, 0],
        "control": [0, 0],
        "path": [],
    }
    road = {"a": {"centerline": [[-20, 0], [20, 0]], "width": 7}}
    counts = []
    for crossings in ([], [ZEBRA]):
        frames = [frame | {"time": t, "vehicles": [car], "routes": road, "crossings": crossings} for t in (0, 0.1)]
        choose(home, **{f"with {len(crossings)}": "\n".join(map(json.dumps, frames))})
        expect(home.locator("#title")).to_contain_text(f"with {len(crossings)}")
        wait_until_painted(home, "vehicle-0")
        counts.append(covered(home))
    assert counts[1] > counts[0] + 500
