"""What the page says of a zone is so."""

import json
import re
import time

from playwright.sync_api import expect

from svep_core.model.specs import Route
from svep_core.protocol.records import Event
from tests.service.wire import join, new_zone, say, socket
from tests.viewer.test_recordings import car, frame, play
from tests.viewer.user import choose, everywhere, lone_car, painted, row, seek


@everywhere()
def test_only_the_present_is_called_live(page, user, zone):
    status = page.locator("#status")
    expect(status).to_have_attribute("data-status", "live")
    user.press("Pause")
    expect(status).to_have_text("paused")
    expect(page.locator("#waiting")).to_contain_text(re.compile(r"This was [1-9]\d* s ago"))
    user.press("Play")
    expect(status).to_have_text("delayed")
    user.press("Live")
    expect(status).to_have_text("live")
    page.route(f"**{zone}", lambda route: None)  # frames still come, but alerts would not
    expect(status).to_have_text("no signal")
    page.unroute(f"**{zone}")
    expect(status).to_have_text("live")


@everywhere()
def test_a_stale_feed_is_not_blamed_on_a_vehicle_that_reports(page, server, http, zone):
    http.put(f"{zone}/obstacles", json={"obstacles": [], "valid_for": 0.1}).raise_for_status()
    expect(page.locator("#status")).to_have_text("feed stale")
    with socket(server, f"{zone}/vehicles/a", max_queue=None) as ws:
        join(ws, x=-30)
        for _ in range(25):
            say(ws, "report", step=int(time.time() * 10), holding=None, state=[-30, -1.75, 0, 0])
            time.sleep(0.1)  # with no call to the browser, which could hold up the next report
        assert "silent" not in [entry["kind"] for entry in http.get(f"{zone}/events").json()]
        assert page.locator("#alerts .chip").all_inner_texts() == ["feed stale"]
        expect(page.locator("#alerts")).to_contain_text("a does not answer")


@everywhere()
def test_alerts_do_not_push_actions_out_of_the_logbook_and_a_broken_logbook_leaves_stop(page, user, http, zone):
    user.press("Stop all vehicles")
    expect(page.locator("#actions a")).to_contain_text("Zone stopped")
    now = http.get(zone).json()["time"]
    flood = [{"time": now + n / 1000, "kind": "silent", "vehicle": f"car{n}", "detail": ""} for n in range(600)]
    page.route("**/events?*", lambda route: route.fulfill(json=flood))
    expect(page.locator("#happenings a")).to_have_count(500)
    expect(page.locator("#actions a")).to_contain_text("Zone stopped")

    page.route("**/events?*", lambda route: route.fulfill(status=500))
    page.route("**/recording?*", lambda route: route.fulfill(body="not a frame\n"))
    user.press(page.locator("#actions a"))
    expect(page.get_by_role("alert")).to_contain_text("Line 1 of the recording")
    expect(page.locator("#halt")).to_be_in_viewport(ratio=1)


@everywhere()
def test_plans_are_not_passed_off_as_what_was_driven(home):
    choose(home, car=lone_car())
    expect(home.locator("#status")).to_have_text("succeeded")
    expect(home.locator("#basis")).to_have_text("Positions as driven", use_inner_text=True)
    road = {"a": Route(centerline=((-9, 0), (9, 0)), width=3.5)}
    statuses = {0: "driving", 0.1: "astray"}
    play(home, "".join(frame(t, [car("a", 0j, 1 + 0j, status)], routes=road) for t, status in statuses.items()))
    expect(home.locator("#basis")).to_have_text("Planned positions, not measured", use_inner_text=True)
    middle = """() => {
      const canvas = document.getElementById("traffic");
      return canvas.getContext("2d").getImageData(canvas.width / 2 - 6, canvas.height / 2, 1, 1).data[3];
    }"""
    for moment, is_solid in ((0, True), (0.1, False)):
        seek(home, moment)
        assert painted(home, "vehicle-0") and (home.evaluate(middle) == 255) == is_solid
    expect(row(home, "a")).to_contain_text("off plan")


def test_a_safety_drivers_takeover_is_shown(home):
    kinds = ("taken_over", "implausible", "handed_back")
    lines = [json.loads(frame(t, [car("a", 0j, 1 + 0j)], events=[Event(t, "a", "silent")] * 3)) for t in (0, 0.1)]
    lines[1]["vehicles"][0]["status"] = "manual"
    for event, kind in zip(lines[1]["events"], kinds, strict=True):
        event["kind"] = kind
    play(home, "\n".join(map(json.dumps, lines)))
    seek(home, 0.1)
    expect(row(home, "a")).to_contain_text("manual")
    assert painted(home, "stranger")
    words = ["a handed back by its safety driver", "a sent an implausible report", "a taken over by its safety driver"]
    expect(home.locator("#events .name")).to_contain_text(words)


def test_a_zone_that_trusts_drivers_says_so(page, server, http, zone):
    expect(page.locator("#facts")).not_to_contain_text("trusted")
    path = new_zone(http, map="four-way", bounds={"right_of_way": {"rule": "all-way-stop", "trusted": True}})
    page.goto(f"{server.url}/#zone/{path.rpartition('/')[2]}")
    expect(page.locator("#facts")).to_contain_text("drivers are trusted to keep the all-way stop")
    http.delete(path)
    refused = http.post("/v1/zones", json={"id": "z", "map": "four-way", "bounds": {"right_of_way": {"trusted": True}}})
    assert (refused.status_code, "the map has no sign" in refused.text) == (422, True)
