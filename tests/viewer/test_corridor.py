"""The page of a zone that has neighbours."""

from playwright.sync_api import expect

from tests.service.wire import say, socket
from tests.viewer.user import row

SITES = {"row-west": [0, 0], "row-east": [150, 0]}


def stand(ws, x, time):
    route = {"centerline": [[-50, -1.75], [200, -1.75]], "width": 3.5}
    state, step = [x, -1.75, 0, 0], int(10 * time)
    say(ws, "join", trip=1, chassis={}, route=route, state=state, step=step, on_road=True, corridor=SITES)


def test_the_vehicles_of_every_zone_are_shown_and_each_once(page, server, http):
    for id in SITES:
        made = http.post("/v1/zones", json={"id": id, "map": {"kind": "corridor", "junctions": 2}, "corridor": SITES})
    time = made.json()["time"]
    with (
        socket(server, "/v1/zones/row-east/vehicles/far", max_queue=None) as far,
        socket(server, "/v1/zones/row-west/vehicles/between", max_queue=None) as leaving,
        socket(server, "/v1/zones/row-east/vehicles/between", max_queue=None) as entering,
    ):
        for ws, x in ((far, 170), (leaving, 75), (entering, 75)):
            stand(ws, x, time)
        page.goto(f"{server.url}/#zone/row-west")
        expect(row(page, "far")).to_have_count(1)
        expect(row(page, "between")).to_have_count(1)
    for id in SITES:
        http.delete(f"/v1/zones/{id}")
