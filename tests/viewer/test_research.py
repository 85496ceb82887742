"""Editing a scenario, running it again, and comparing the two runs."""

import json

import pytest
from playwright.sync_api import expect

from tests.maps.files import edge, net
from tests.service.wire import SHORT, ended, submit
from tests.viewer.user import MARKUP, choose, painted, seek

SOURCE = """\
# as it was written
map: {kind: t, arm_length: 15}
vehicles: [{id: a, from: west, speed: 10}]
"""


def test_a_scenario_is_edited_as_it_was_written_rerun_and_compared(home):
    choose(home, first=SOURCE)
    expect(home.locator("#status")).to_have_text("succeeded")
    first = home.url
    home.get_by_role("button", name="Edit and rerun").click()
    expect(home.locator("#editor-text")).to_have_value(SOURCE)

    home.fill("#editor-text", SOURCE.replace("speed: 10", "speed: -5"))
    home.click("#editor-run")
    expect(home.locator("#editor-fault")).to_contain_text("speed: Input should be greater")
    home.fill("#editor-text", SOURCE.replace("speed: 10", "speed: 5") + f"name: '{MARKUP}'")
    home.click("#editor-run")
    expect(home.locator("#title")).to_have_text(MARKUP)
    assert home.url != first

    home.click("#compare summary")
    home.locator("#compare-list a", has_text="before the edit").click()
    expect(home.locator("#status")).to_have_text("comparison")
    expect(home.locator("#written li").first).to_have_text("A 3vehicles: [{id: a, from: west, speed: 10}]")
    expect(home.locator("#differences tr", has_text="vehicles.a.target_speed")).to_have_text(
        "vehicles.a.target_speed105-5"
    )
    seek(home, 2)
    quick, slow = (painted(home, "vehicle-0", f"pane-{number}") for number in (0, 1))
    assert quick["x"] > slow["x"] + 20 and abs(quick["y"] - slow["y"]) < 2
    home.get_by_role("link", name=f"B: {MARKUP}").click()
    expect(home.locator("#comparison")).to_be_hidden()
    expect(home.locator("#status")).to_have_text("succeeded")


def test_the_price_of_a_conflict_and_what_each_gives_up_are_those_of_the_result(page, server, http):
    ended(http, run := submit(http, SHORT))
    cycle = next(cycle for cycle in http.get(f"{run}/result").json()["cycles"][3:] if cycle["conflicts"])
    page.goto(f"{server.url}/#run/{run.rpartition('/')[2]}")
    expect(page.locator("#compare")).to_be_visible()
    seek(page, cycle["t"])
    conflict, most = cycle["conflicts"][0], max(cycle["concessions"], key=lambda each: each["seconds"])
    expect(page.locator("#conflicts .name")).to_have_text(f"{conflict['leader']} before {conflict['follower']}")
    assert float(page.inner_text("#conflicts .value")) == pytest.approx(conflict["price"], rel=0.05)
    expect(page.locator("#concessions li").first).to_contain_text(f"{most['vehicle']}{most['seconds']:.2f} s late")


def test_a_run_of_another_programs_file_is_edited_in_its_plain_form(page, server, http):
    run = http.post("/v1/runs?end=5&demand=3600", content=net(edge("e", [0, 40]))).headers["location"]
    page.goto(f"{server.url}/#run/{run.rpartition('/')[2]}")
    page.click("#edit")
    expect(page.locator("#editor")).to_be_visible()
    assert json.loads(page.input_value("#editor-text")) == http.get(f"{run}/scenario").json()
