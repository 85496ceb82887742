"""An operator at the page of a live zone."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.service.wire import eventually, join, say, socket
from tests.viewer.user import MARKUP, row


def press(page, name, within="body"):
    page.locator(within).get_by_role("button", name=name, exact=True).click()


def test_a_vehicle_is_held_and_barred_and_removed_only_after_asking(page, user, server, http, zone):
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
    user.think()
    press(page, "Remove…")
    user.agree()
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

    page.locator("#entries a", has_text="a off plan").click()
    expect(page.locator("#status")).to_have_text("recording")
    expect(page.locator("#events li").first).to_contain_text("a off plan")
    expect(page.locator("#play")).to_have_accessible_name("Play")
    expect(page.locator("#error")).to_be_hidden()
    expect(alerts).to_be_hidden()
    page.locator("#events button", has_text="a joined").click()
    expect(page.locator("#seconds")).to_contain_text("0.0 /")


@pytest.mark.full
def test_a_takeover_is_an_alert_and_is_in_the_logbook(page, server, http, zone):
    with socket(server, f"{zone}/vehicles/a", max_queue=None) as ws:
        join(ws, x=-30)
        step = int(http.get(zone).json()["time"] * 10)
        say(ws, "report", step=step, holding=None, state=[-30, -1.75, 0, 0], manual=True)
        expect(page.locator("#alerts")).to_contain_text("manuala safety driver has taken over a")
        expect(row(page, "a")).to_contain_text("manual")
        join(ws, x=-30)
        for words in ("a taken over by its safety driver", "a handed back by its safety driver"):
            expect(page.locator("#happenings")).to_contain_text(words)


def test_danger_is_shown_and_a_zone_that_sends_no_frames_is_not_called_live(page, server, http, zone):
    danger = {"kind": "danger", "vehicle": "a", "text": "the plan of a is not clear of b"}
    page.route(f"**{zone}", lambda route: route.fulfill(body=json.dumps(http.get(zone).json() | {"alerts": [danger]})))
    page.route_web_socket("**/watch", lambda socket: None)
    page.reload()
    expect(page.locator("#alerts")).to_have_text(f"danger{danger['text']}")
    expect(page.locator("#status")).to_have_text("no signal")
