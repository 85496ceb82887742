"""The page with a real server behind it: runs, live zones, tokens, and the API docs."""

import json
import re
import secrets

import pytest
from playwright.sync_api import expect
from websockets.sync.client import connect

from tests.maps.files import edge, net
from tests.viewer.user import MARKUP, choose, drop, lone_car, painted, row, seek, wait_until_painted


@pytest.fixture(autouse=True)
def leave_no_run_computing(http):
    before = {run["id"] for run in http.get("/v1/runs").json()}
    yield
    for run in http.get("/v1/runs").json():
        if run["id"] not in before:
            http.delete(f"/v1/runs/{run['id']}")


def download(page, label):
    page.click("#downloads summary")
    with page.expect_download() as coming:
        page.locator("#downloads").get_by_role("button", name=label).click()
    return coming.value.path().read_text(encoding="utf-8")


def test_one_click_leads_to_a_moving_junction(home):
    home.locator("#welcome").get_by_role("button", name="rush-hour").click()
    expect(home.locator("#title")).to_have_text("rush-hour")
    wait_until_painted(home, "vehicle-0")
    expect(home.locator("#seconds")).not_to_contain_text(re.compile(r"^0\.0 "))
    assert painted(home, "road", "roads")


def test_a_dropped_file_runs_and_can_be_downloaded_and_found_again(home, server):
    drop(home, "car.json", json.dumps(lone_car()))
    expect(home.locator("#status")).to_have_text("succeeded")
    result = json.loads(download(home, "Result"))
    assert result["status"] == "succeeded"
    assert download(home, "CSV").startswith("t,id,x,y")
    recording = download(home, "Recording")

    home.goto(server.url)
    expect(home).to_have_url(re.compile("#(run|zone)/"))
    home.locator("#runs a", has_text="lone car").first.click()
    expect(home.locator("#seconds")).to_contain_text(f"/ {result['vehicles'][0]['arrived']:.1f} s")

    choose(home, replay=recording)
    expect(home.locator("#status")).to_have_text("recording")
    seek(home, 1)
    expect(row(home, "east")).to_contain_text("10.0")


def test_a_failed_run_says_why_and_shows_who_was_silent(home):
    scenario = lone_car(name=MARKUP, duration=5, network={"outages": [{"vehicle": "east", "from": 0.5, "to": 9}]})
    scenario["vehicles"][0]["route"]["centerline"][1] = [200, 0]
    choose(home, cut=scenario)
    expect(home.locator("#status")).to_have_text("failed")
    expect(home.locator("#title")).to_have_text(MARKUP)
    expect(home.locator("#reason-list li").first).to_be_visible()
    expect(home.locator("#reason-list")).to_contain_text("east ended")
    seek(home, 4)
    expect(row(home, "east")).to_contain_text("silent")


def test_a_run_whose_frames_are_missing_is_played_from_its_result(page, server):
    page.route_web_socket("**/watch", lambda socket: socket.connect_to_server().on_message(lambda frame: None))
    page.goto(f"{server.url}/#")
    choose(page, car=lone_car(obstacles=[{"id": "box", "length": 2, "width": 2, "trajectory": [[0, 10, 8, 0]]}]))
    expect(page.locator("#reason-list")).to_contain_text("planned paths are missing")
    seek(page, 1.5)
    assert painted(page, "vehicle-0") and painted(page, "obstacle")


def test_a_run_that_waits_for_a_client_says_so_and_can_be_stopped(home):
    scenario = lone_car()
    scenario["vehicles"][0]["external"] = True
    choose(home, external=scenario)
    expect(home.locator("#waiting")).to_contain_text("clients of east")
    home.click("#stop")
    expect(home.locator("#status")).to_have_text("cancelled")
    expect(home.locator("#stop")).to_be_hidden()


def test_a_sumo_network_and_its_routes_are_told_apart_by_content(home):
    routes = '<routes><vehicle id="only" depart="0"><route edges="e"/></vehicle></routes>'
    choose(home, first=routes, second=net(edge("e", [0, 40])))
    expect(home.locator("#status")).to_have_text("succeeded")
    seek(home, 1)
    expect(row(home, "only")).to_be_visible()


def test_bad_input_gets_the_cause_in_plain_words(home):
    alert, scenario = home.get_by_role("alert"), lone_car()
    scenario["vehicles"][0]["state"]["speed"] = -3
    choose(home, reversing=scenario)
    expect(alert).to_contain_text("vehicles[0].state.speed: Input should be greater than or equal to 0")
    choose(home, letter="Dear junction")
    expect(alert).to_contain_text("letter: not a scenario")
    choose(home, one=scenario, two=scenario)
    expect(alert).to_contain_text("one: route and additional files go with a SUMO network")
    home.evaluate("location.hash = 'run/nothing'")
    expect(alert).to_contain_text("no such run")
    expect(home.locator("#welcome")).to_be_visible()


def test_a_live_zone_is_watched_replayed_and_seen_to_close(home, http, server):
    name = f"viewer-{secrets.token_hex(4)}"
    zone = f"/v1/zones/{name}"
    http.post("/v1/zones", json={"id": name, "map": "four-way"}).raise_for_status()
    home.locator("#zones a", has_text=name).click()
    expect(home.locator("#waiting")).to_have_text("No vehicle is in the zone.")
    assert painted(home, "road", "roads")

    sighting = {"id": "van", "length": 5, "width": 2, "x": 30, "y": 1.75}
    http.put(f"{zone}/obstacles", json={"obstacles": [sighting]}).raise_for_status()
    wait_until_painted(home, "obstacle")
    home.click("#play")
    expect(home.locator("#live")).to_have_attribute("aria-pressed", "false")
    home.click("#live")

    route = http.get(f"{zone}/route", params={"entry": "west", "exit": "east"}).json()
    join = {"v": 1, "type": "join", "trip": 1, "chassis": {}, "route": route, "state": [-40, -1.75, 0, 0]}
    with connect(f"{server.url.replace('http', 'ws')}{zone}/vehicles/parked", proxy=None) as socket:
        socket.send(json.dumps(join | {"on_road": True, "step": round(http.get(zone).json()["time"] * 10)}))
        wait_until_painted(home, "vehicle-0")
        expect(row(home, "parked")).to_be_visible()

    home.get_by_role("link", name="Replay").click()
    expect(home.locator("#facts")).to_have_text("1 trip")
    home.get_by_role("link", name="Watch live").click()
    expect(home.locator("#status")).to_have_text("live")
    http.delete(zone).raise_for_status()
    expect(home.locator("#status")).to_have_text("closed")


def test_the_token_is_asked_for_and_stays_out_of_urls(page, start_server):
    token, urls = "a?b>c~" + secrets.token_hex(16), []
    server = start_server(env={"SVEP_OPERATOR_TOKEN": token})
    page.on("request", lambda request: urls.append(request.url))
    page.on("websocket", lambda socket: urls.append(socket.url))
    page.goto(server.url)
    for attempt in ("a guess", token):
        page.fill("#token", attempt)
        page.press("#token", "Enter")
        expect(page.locator("#welcome-examples button" if attempt == token else "#token-refused").first).to_be_visible()

    with page.expect_websocket() as opened:
        choose(page, car=lone_car())
    expect(page.locator("#status")).to_have_text("succeeded")
    assert json.loads(download(page, "Result"))["status"] == "succeeded"
    expect(page.locator("#seconds")).to_contain_text("/ 2.")
    expect(page.locator("#reasons")).to_be_hidden()
    assert opened.value.url in urls and not any(token[-32:] in url for url in urls)

    server.process.terminate()
    expect(page.locator("#notice")).to_contain_text("does not answer")


def test_a_server_that_is_not_ready_is_explained(page, server):
    page.route("**/healthz", lambda route: route.fulfill(status=503))
    page.goto(f"{server.url}/#")
    expect(page.locator("#notice")).to_contain_text("compiles its kernels")
    page.unroute("**/healthz")
    expect(page.locator("#notice")).to_be_hidden()


def test_the_api_docs_need_no_internet(page, server):
    page.goto(f"{server.url}/docs")
    page.locator(".opblock-summary", has_text="/healthz").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text("ready")


def test_pages_carry_a_strict_policy_and_only_their_assets_are_served(http):
    for path in ("/", "/docs"):
        policy = http.get(path).headers["content-security-policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy
    assert http.get("/viewer/main.js").headers["content-type"].startswith("text/javascript")
    for name in ("index.html", "__init__.py", "..%2Froutes.py"):
        assert http.get(f"/viewer/{name}").status_code == 404
