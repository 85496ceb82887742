"""Every command: pressed twice, against a server that hangs, and against one that refuses."""

import json
import re
import secrets
import signal

import pytest
from playwright.sync_api import expect

from tests.service.wire import ENDLESS, client, eventually, join, new_zone, socket, submit
from tests.viewer.user import choose, everywhere, lone_car, painted, row, wait_until_painted


def actions(http, zone):
    return [entry["kind"] for entry in http.get(f"{zone}/events").json() if entry["by"]]


def intercept_commands(page, treat):
    """`treat` gets each request that is not a GET. Returns the list of their methods and paths, which grows."""
    sent = []

    def handle(route):
        if route.request.method == "GET":
            route.continue_()
        else:
            sent.append((route.request.method, route.request.url.partition("?")[0]))
            treat(route)

    page.route("**/v1/**", handle)
    return sent


def refuse(route):
    route.fulfill(status=429, json={"detail": "not now"})


@everywhere(quick="phone")
def test_stop_is_always_in_reach_and_no_second_press_undoes_it(page, user, http, zone):
    stop = page.locator("#halt")
    place = stop.bounding_box()
    user.press(stop, times=2)
    expect(page.locator("#status")).to_have_text("stopped")
    user.press("Resume…", times=2)
    assert stop.bounding_box() == place
    user.press(stop)  # with the question open, if the keyboard's second press has not declined it
    expect(page.locator("#confirm")).to_be_hidden()
    assert set(actions(http, zone)) == {"stop"}

    user.press("Resume…")
    user.agree(times=2)
    expect(page.locator("#status")).to_have_text("live")
    user.press(page.get_by_role("link", name="Replay"))
    expect(page.locator("#status")).to_have_text("recording")
    page.locator("#run-search").scroll_into_view_if_needed()
    assert stop.bounding_box() == place
    page.keyboard.press("Shift+S") if user.device == "keyboard" else user.press(stop)
    expect(page.locator("#facts")).to_contain_text("stopped now")
    assert actions(http, zone)[-2:] == ["resume", "stop"] and actions(http, zone).count("resume") == 1


@everywhere()
def test_each_command_that_is_pressed_twice_is_done_once(page, user, server, http, zone):
    with socket(server, f"{zone}/vehicles/a", max_queue=None) as ws:
        join(ws, x=-30)
        expect(page.locator("#alerts")).to_contain_text("a does not answer")  # which moves all that is below it
        page.fill("#limit", "2.5")
        user.press("Limit speed", times=2)
        page.select_option("#lane", "east-out-0")
        user.press("Close the lane", times=2)
        wait_until_painted(page, "closed")
        user.press(row(page, "a"))
        for name in ("Hold", "Bar"):
            user.press(name, times=2)
        for left in (4, 3, 2, 1):
            expect(page.locator("#in-force li")).to_have_count(left)
            user.think()
            user.press(page.locator("#in-force button").first, times=2)
            page.wait_for_timeout(200)
            assert len(actions(http, zone)) == 9 - left
        eventually(lambda: painted(page, "closed") is None)
        user.press("Remove…")
        user.agree(times=2)
        eventually(lambda: not http.get(zone).json()["vehicles"])
    assert actions(http, zone) == ["limit", "close", "hold", "bar", "limit", "open", "release", "unbar", "remove"]
    expect(page.get_by_role("alert")).to_have_count(0)


@everywhere()
def test_an_area_needs_a_size_and_a_second_one_does_not_replace_the_first(page, user, http, zone):
    user.close_area(-1, -1)
    expect(page.locator("#notice")).to_contain_text("gives the area a size")
    user.pick_corner(1)
    expect(page.locator("#in-force li")).to_have_count(1)
    user.think()
    user.close_area(2, -2)  # around the same middle
    expect(page.locator("#in-force li")).to_have_count(2)
    assert actions(http, zone) == ["close", "close"]


@everywhere()
@pytest.mark.parametrize("hangs", [True, False], ids=["hangs", "refuses"])
def test_each_command_to_a_zone_is_sent_once_and_its_failure_shown(page, user, server, http, zone, hangs):
    with socket(server, f"{zone}/vehicles/a", max_queue=None) as ws:
        join(ws, x=-30)
        expect(page.locator("#alerts")).to_contain_text("a does not answer")  # which moves all that is below it
        http.post(f"{zone}/stop")
        for path, body in (("speed-limit", {"speed": 3}), ("closures/works", {"lane": "north-out-0"})):
            http.put(f"{zone}/{path}", json=body).raise_for_status()
        for path in ("held/a", "barred/a"):
            http.put(f"{zone}/{path}").raise_for_status()
        expect(page.locator("#in-force li")).to_have_count(4)  # and so does this
        user.press(row(page, "a"))
        expect(user.button("Hold")).to_be_visible()
        page.fill("#limit", "2")
        sent = intercept_commands(page, (lambda route: None) if hangs else refuse)
        names = "Limit speed", "Close the lane", "Hold", "Bar", "Lift", "Open", "Release", "Unbar"
        for number, name in enumerate((*names, "Close an area", "Remove…", "Resume…", "Stop all vehicles"), start=1):
            user.press(name, times=1 if name.endswith("…") or (name.startswith("Stop") and not hangs) else 2)
            if name == "Close an area":
                user.pick_corner(-1)
                user.pick_corner(1)
            if name.endswith("…"):
                user.agree(times=2)
                page.keyboard.press("Escape") if name == "Resume…" else None
            if hangs:
                expect(page.locator("#commands .chip")).to_have_text("pending")
            failure = page.get_by_role("alert")
            expect(failure).to_contain_text("It may not have been done" if hangs else "It was not done: not now")
            expect(failure).to_be_in_viewport(ratio=1)
            assert len(sent) == number
            if name.startswith("Stop"):
                expect(failure).to_contain_text("Use the test bed's own stop")
            user.think()
            user.press(user.button("Dismiss", "#commands"))
            user.think()


@everywhere()
@pytest.mark.parametrize("hangs", [True, False], ids=["hangs", "refuses"])
def test_each_command_on_a_run_is_sent_once_and_its_failure_shown(page, user, server, http, hangs):
    run = submit(http, ENDLESS | {"name": "waits", "vehicles": [ENDLESS["vehicles"][0] | {"external": True}]})
    page.goto(f"{server.url}/#run/{run.rpartition('/')[2]}")
    sent = intercept_commands(page, (lambda route: None) if hangs else refuse)
    user.press("Stop the run", times=2)
    user.press(page.get_by_role("button", name="Delete waits").first)
    user.agree(times=2)
    page.keyboard.press("Escape")
    expect(page.locator("#commands .chip")).to_have_text(["pending" if hangs else "failed"] * 2)
    user.press("Rename…")
    page.fill("#confirm-field", "another")
    user.agree(times=2)
    page.keyboard.press("Escape")
    expect(page.locator("#commands li", has_text="Rename")).to_contain_text("not have been" if hangs else "not now")
    expect(page.locator("#title")).to_have_text("waits")
    page.locator("#commands").evaluate("node => (node.hidden = true)")  # on a phone, they would cover the list
    user.press(user.button("on-ramp", "#examples"), times=2)
    expect(page.locator("#commands" if hangs else "#error")).to_contain_text("Run on-ramp" if hangs else "not now")
    user.press("Edit and rerun")
    user.press(page.locator("#editor-run"), times=2)
    expect(page.locator("#editor-fault" if not hangs else "#editor-run[aria-busy]")).to_be_visible()
    assert [method for method, _ in sent] == ["POST", "DELETE", "PATCH", "POST", "POST"]
    http.delete(run)


@everywhere()
@pytest.mark.parametrize("hangs", [True, False], ids=["hangs", "refuses"])
def test_a_file_that_is_chosen_twice_waits_once_or_is_refused_aloud(home, hangs):
    sent = intercept_commands(home, (lambda route: None) if hangs else refuse)
    choose(home, car=lone_car())
    shown = home.locator("#commands li" if hangs else "#error")
    expect(shown).to_contain_text("pending" if hangs else "not now")
    expect(shown).to_be_in_viewport(ratio=1)
    choose(home, car=lone_car())
    eventually(lambda: home.wait_for_timeout(300) or len(sent) == (1 if hangs else 2))


@everywhere()
def test_each_command_on_a_run_that_is_pressed_twice_is_done_once(page, user, server, http):
    run = submit(http, lone_car(name="waits", vehicles=[lone_car()["vehicles"][0] | {"external": True}]))
    page.goto(f"{server.url}/#run/{run.rpartition('/')[2]}")
    sent = intercept_commands(page, lambda route: route.continue_())
    user.press("Stop the run", times=2)
    expect(page.locator("#status")).to_have_text("cancelled")
    user.think()
    user.press("Rename…")
    page.fill("#confirm-field", "another")
    user.agree(times=2)
    expect(page.locator("#title")).to_have_text("another")
    page.keyboard.press("Escape")
    user.think()
    user.press("Edit and rerun")
    page.fill("#editor-text", json.dumps(lone_car(name="edited")))
    user.press(page.locator("#editor-run"), times=2)
    expect(page.locator("#title")).to_have_text("edited")
    expect(page.locator("#commands li")).to_have_count(0)
    user.press(user.button("paper-straight-2", "#examples"), times=2)
    expect(page.locator("#title")).to_have_text("straight-2")
    assert [method for method, _ in sent] == ["POST", "PATCH", "POST", "POST"]


@everywhere()
def test_a_resume_that_waited_in_a_frozen_server_is_not_obeyed_but_a_stop_is(page, user, start_server):
    server = start_server()
    with client(server) as http:
        zone = new_zone(http, map="four-way")
        http.post(f"{zone}/stop")
        page.goto(f"{server.url}/#zone/{zone.rpartition('/')[2]}")
        expect(page.locator("#status")).to_have_text("stopped")
        for name, failure in (("Resume…", "may not have been done"), ("Stop all vehicles", "test bed's own stop")):
            server.process.send_signal(signal.SIGSTOP)
            try:
                user.press(name)
                user.agree() if name == "Resume…" else None
                expect(page.get_by_role("alert")).to_contain_text(failure)
                expect(page.locator("#status")).to_have_text("no signal")
                expect(page.locator("#notice")).to_contain_text("does not answer")
            finally:
                server.process.send_signal(signal.SIGCONT)
            expect(page.locator("#status")).to_have_text("stopped")
        eventually(lambda: page.wait_for_timeout(50) or actions(http, zone) == ["stop", "stop"])
        expect(page.get_by_role("alert")).to_have_count(0)


@everywhere()
def test_an_observer_has_no_controls_and_a_refused_resume_is_not_sent_again(page, user, start_server):
    token = secrets.token_hex(16)
    server = start_server(env={"SVEP_OPERATOR_TOKEN": token})

    def sign_in(secret):
        page.fill("#token", secret)
        page.press("#token", "Enter")

    with client(server, token) as http:
        observer, operator = (http.post("/v1/tokens", json={"role": r}).json() for r in ("observer", "operator"))
        zone, _ = new_zone(http, map="four-way"), submit(http, lone_car())
        http.post(f"{zone}/stop")
        http.put(f"{zone}/speed-limit", json={"speed": 3})
        page.goto(f"{server.url}/#zone/{zone.rpartition('/')[2]}")
        sign_in(observer["token"])
        expect(page.locator("#in-force")).to_contain_text("Speed limit 3")
        expect(page.locator("#runs a")).to_be_visible()
        harmless = r"^(Observer|Switch|Zoom|Fit|Pause|Live|Choose|Download)"
        expect(user.button("Observer")).to_be_visible()
        assert page.get_by_role("button").count() == page.get_by_role("button", name=re.compile(harmless)).count()
        choose(page, car=lone_car())
        expect(page.get_by_role("alert")).to_contain_text("observer's token starts no runs")

        user.press("Observer")
        sign_in(operator["token"])
        user.press("Resume…")

        def revoke_first(route):
            http.delete(f"/v1/tokens/{operator['id']}")
            route.continue_()

        sent = intercept_commands(page, revoke_first)
        user.agree()
        expect(page.locator("#commands")).to_contain_text("It was not done: the token is not known")
        sign_in(token)
        page.wait_for_timeout(1500)
        expect(page.locator("#status")).to_have_text("stopped")
        assert len(sent) == 1 and "resume" not in actions(http, zone)
