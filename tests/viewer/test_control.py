"""An operator at the page of a live zone."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.service.wire import eventually, join, new_zone, say, socket
from tests.viewer.user import MARKUP, painted, row, wait_until_painted


@pytest.fixture
def zone(page, server, http):
    path = new_zone(http, map="four-way")
    page.goto(f"{server.url}/#zone/{path.rpartition('/')[2]}")
    expect(page.locator("#status")).to_have_text("live")
    yield path
    http.delete(path)


def press(page, name, within="body"):
    page.locator(within).get_by_role("button", name=name, exact=True).click()


def test_the_zone_is_stopped_limited_and_closed_and_all_is_undone(page, http, zone):
    press(page, "Stop all vehicles")
    expect(page.locator("#status")).to_have_text("stopped")
    page.locator("#limit").press_sequentially("2.5")
    press(page, "Limit speed")
    page.select_option("#lane", "east-out-0")
    press(page, "Close the lane")
    wait_until_painted(page, "closed")
    press(page, "Close an area")
    for x, y in ((250, 200), (300, 260)):
        expect(page.locator("#notice")).to_contain_text("corner")
        page.click("#traffic", position={"x": x, "y": y})
    expect(page.locator("#in-force li")).to_have_count(3)
    control = http.get(zone).json()["control"]
    assert (control["stopped"], control["speed_limit"]) == (True, 2.5)
    assert [closure["lane"] for closure in control["closures"].values()] == ["east-out-0", None]

    for left in (2, 1, 0):
        page.locator("#in-force button").first.click()
        expect(page.locator("#in-force li")).to_have_count(left)
    press(page, "Resume")
    expect(page.locator("#status")).to_have_text("live")
    expect(page.locator("#entries a").last).to_contain_text(re.compile("Zone stopped.*by the operator"))
    eventually(lambda: painted(page, "closed") is None)


def test_a_vehicle_is_held_and_barred_and_removed_only_after_asking(page, server, http, zone):
    with socket(server, f"{zone}/vehicles/{MARKUP.replace(' ', '%20')}", max_queue=None) as ws:
        join(ws, x=-30)
        expect(row(page, MARKUP)).to_contain_text(re.compile(r"link \d+ ms"))
        row(page, MARKUP).click()
        for action in ("Hold", "Bar"):
            press(page, action, "#vehicle-actions")
        expect(page.locator("#in-force li")).to_have_text([f"{MARKUP} is heldRelease", f"{MARKUP} is barredUnbar"])
        expect(row(page, MARKUP)).to_contain_text("waits for the operator")
        press(page, "Remove…")
        expect(page.locator("#confirm")).to_contain_text("Others will be sent through its place")
        page.keyboard.press("Enter")  # the default is to cancel
        expect(page.locator("#confirm")).to_be_hidden()
        assert len(http.get(zone).json()["vehicles"]) == 1
    expect(row(page, MARKUP)).to_contain_text("no link")
    press(page, "Remove…")
    page.click("#confirm-yes")
    eventually(lambda: not http.get(zone).json()["vehicles"])


def test_each_trouble_is_an_alert_and_the_logbook_leads_to_its_moment(page, server, http, zone):
    alerts = page.locator("#alerts")
    with socket(server, f"{zone}/vehicles/a", max_queue=None) as ws:
        join(ws, x=-30)
        expect(alerts).to_contain_text("a does not answer")
        expect(page.locator("#status")).to_have_attribute("data-status", "uneasy")
        say(ws, "report", step=int(http.get(zone).json()["time"] * 10), holding=None, state=[-29, -1.75, 0, 0])
        expect(alerts).to_contain_text("a is off its plan")
    http.put(f"{zone}/obstacles", json={"obstacles": [], "valid_for": 0.1}).raise_for_status()
    expect(page.locator("#status")).to_have_text("feed stale")
    expect(alerts).to_contain_text("feed is stale")

    page.locator("#entries a", has_text="a astray").click()
    expect(page.locator("#status")).to_have_text("recording")
    expect(page.locator("#events li").first).to_contain_text("a astray")
    expect(page.locator("#play")).to_have_accessible_name("Play")
    expect(page.locator("#error")).to_be_hidden()
    expect(alerts).to_be_hidden()
    page.locator("#events button", has_text="a joined").click()
    expect(page.locator("#seconds")).to_contain_text("0.0 /")


def test_danger_is_shown_and_a_zone_that_sends_no_frames_is_not_called_live(page, server, http, zone):
    danger = {"kind": "danger", "vehicle": "a", "text": "the plan of a is not clear of b"}
    page.route(f"**{zone}", lambda route: route.fulfill(body=json.dumps(http.get(zone).json() | {"alerts": [danger]})))
    page.route_web_socket("**/watch", lambda socket: None)
    page.reload()
    expect(page.locator("#alerts")).to_have_text(f"danger{danger['text']}")
    expect(page.locator("#status")).to_have_text("no signal")
