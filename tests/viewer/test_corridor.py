"""The page of a zone that has neighbours."""

import pytest
from playwright.sync_api import expect

from tests.service.wire import eventually, say, socket
from tests.viewer.user import everywhere, painted, row, wait_until_painted

SITES = {"row-west": [0, 0], "row-east": [150, 0]}
WEST, EAST = (f"/v1/zones/{id}" for id in SITES)


@pytest.fixture(autouse=True)
def corridor(http):
    for id in SITES:
        http.post("/v1/zones", json={"id": id, "map": {"kind": "corridor", "junctions": 2}, "corridor": SITES})
    yield
    for id in SITES:
        http.delete(f"/v1/zones/{id}")


def stand(ws, x, time):
    route = {"centerline": [[-50, -1.75], [200, -1.75]], "width": 3.5}
    state, step = [x, -1.75, 0, 0], int(10 * time)
    say(ws, "join", trip=1, chassis={}, route=route, state=state, step=step, on_road=True, corridor=SITES)


@everywhere(quick="desktop")
def test_the_vehicles_people_and_alerts_of_every_zone_are_shown_and_each_vehicle_once(page, server, http):
    time = http.get(EAST).json()["time"]
    with (
        socket(server, f"{EAST}/vehicles/far", max_queue=None) as far,
        socket(server, f"{WEST}/vehicles/between", max_queue=None) as leaving,
        socket(server, f"{EAST}/vehicles/between", max_queue=None) as entering,
    ):
        for ws, x in ((far, 170), (leaving, 75), (entering, 75)):
            stand(ws, x, time)
        page.goto(f"{server.url}/#zone/row-west")
        expect(row(page, "far")).to_have_count(1)
        expect(row(page, "between")).to_have_count(1)
        expect(page.locator("#alerts")).to_contain_text("row-east: far does not answer")
        walker = {"id": "w", "kind": "pedestrian", "length": 0.6, "width": 0.6, "x": 150, "y": 20}
        http.put(f"{EAST}/obstacles", json={"obstacles": [walker], "valid_for": 60}).raise_for_status()
        wait_until_painted(page, "stranger")


@everywhere()
def test_commands_reach_every_zone_and_what_only_one_has_is_shown_so(page, user, server, http):
    def controls():
        return [http.get(zone).json()["control"] for zone in (WEST, EAST)]

    page.goto(f"{server.url}/#zone/row-west")
    expect(page.locator("#status")).to_have_text("live")
    user.press("Stop all vehicles")
    expect(page.locator("#status")).to_have_text("stopped")
    assert [control["stopped"] for control in controls()] == [True, True]
    http.post(f"{EAST}/resume")
    expect(page.locator("#status")).to_have_text("partly stopped")
    user.press("Resume…")
    user.agree()
    expect(page.locator("#status")).to_have_text("live")

    # It is on both sides of the border, which is in the middle of the map.
    http.put(f"{WEST}/closures/works", json={"area": [[35, 20], [115, 20], [115, 40], [35, 40]]})
    expect(page.locator("#in-force .name")).to_have_text("works is closed, only in row-west")
    wait_until_painted(page, "closed")
    box = page.locator("#traffic").bounding_box()
    assert painted(page, "closed")["x"] < 0.46 * box["width"]
    user.press("Open")
    eventually(lambda: painted(page, "closed") is None)
    user.close_area(-1, 1)
    eventually(lambda: all(control["closures"] for control in controls()))
    expect(page.locator("#in-force .name")).not_to_contain_text("only")

    http.delete(EAST)
    expect(page.locator("#alerts")).to_contain_text("row-east is not on this server")
    user.press("Stop all vehicles")
    expect(page.get_by_role("alert")).to_contain_text("It was not done in row-east")
    expect(page.get_by_role("alert")).to_contain_text("It was done in row-west")
    expect(page.locator("#status")).to_have_text("partly stopped")
