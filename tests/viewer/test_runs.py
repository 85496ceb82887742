"""Finding, editing and comparing runs."""

import secrets

from playwright.sync_api import expect

from tests.maps.files import edge, net
from tests.research.test_tracing import CROSSING
from tests.service.wire import SHORT, ended, submit
from tests.viewer.test_service import leave_no_run_computing  # noqa: F401 (a fixture)
from tests.viewer.user import MARKUP, choose, everywhere, lone_car, painted, seek, wait_until_painted

WRITTEN = "map: {kind: t, arm_length: 15}\n" + "# a remark\n" * 60 + "vehicles:\n  - from: west\n    speed: 10\n"


def show(page, server, run):
    page.goto(f"{server.url}/#run/{run.rpartition('/')[2]}")


def is_on_the_screen(page, selector):
    box = page.locator(selector).bounding_box()
    return box["x"] >= 0 and box["x"] + box["width"] <= page.viewport_size["width"]


@everywhere()
def test_an_old_run_is_found_renamed_and_deleted(home, user, http):
    batch = secrets.token_hex(4)
    oldest, *others = [submit(http, lone_car(name=f"{batch} {n}")) for n in range(23)]
    for run in others:
        http.post(f"{run}/cancel")
    names = home.locator("#runs .name")
    home.fill("#run-search", batch.upper())
    expect(names).to_have_text([f"{batch} {n}" for n in range(22, 12, -1)])
    for first in (12, 2):
        user.press("Older")
        expect(names.first).to_have_text(f"{batch} {first}")
    expect(user.button("Older")).to_be_disabled()

    user.press(home.locator("#runs a").last)
    expect(home.locator("#title")).to_have_text(f"{batch} 0")
    user.press("Rename…")
    home.fill("#confirm-field", f"{batch} {MARKUP}")
    home.keyboard.press("Enter")
    expect(names.last).to_have_text(f"{batch} {MARKUP}")
    expect(home.locator("#title")).to_have_text(http.get(oldest).json()["name"])

    user.press(home.locator("#runs button").last)
    user.agree(times=2)
    expect(names).to_have_text([f"{batch} 2", f"{batch} 1"])
    expect(home.locator("#welcome")).to_be_visible()
    assert http.get(oldest).status_code == 404


@everywhere()
def test_a_maps_roads_are_drawn_and_hidden_options_do_not_apply(home, user, http):
    user.press(home.locator("#import summary"))
    home.get_by_label("Only this junction").fill("nowhere")
    user.press(home.locator("#import summary"))
    routes = '<routes><vehicle id="only" depart="0"><route edges="e"/></vehicle></routes>'
    unused = '<edge id="far"><lane id="far_0" index="0" speed="13" length="40" shape="0,10 40,10"/></edge>'
    choose(home, first=routes, second=net(edge("e", [0, 40]) + unused))
    expect(home.locator("#status")).to_have_text("succeeded")
    # The view is centred on the route, and the other road is north of it.
    assert painted(home, "road", "roads")["y"] < home.locator("#roads").bounding_box()["height"] / 2 - 20


@everywhere()
def test_a_server_that_keeps_nothing_says_so_where_runs_are_started(home, start_server, tmp_path):
    for place in ("#welcome", "#library"):
        expect(home.locator(place).get_by_text("keeps nothing")).to_be_visible()
    home.goto(f"{start_server('--data-dir', tmp_path).url}/#")
    expect(home.locator("body")).to_have_attribute("data-role", "operator")
    expect(home.locator("#library").get_by_text("keeps nothing")).to_be_hidden()


@everywhere()
def test_the_editor_keeps_its_text_and_goes_to_the_line_at_fault(page, user, server, http):
    show(page, server, http.post("/v1/runs", content=WRITTEN).headers["location"])
    user.press("Edit and rerun")
    expect(page.locator("#editor-text")).to_have_value(WRITTEN)
    page.fill("#editor-text", slip := WRITTEN.replace("speed: 10", "speed 10") + "seed: 1\n")
    page.keyboard.press("Escape")
    page.reload()
    user.press("Edit and rerun")
    expect(page.locator("#editor-text")).to_have_value(slip)
    user.press(page.locator("#editor-run"))
    expect(page.locator("#editor-fault")).to_contain_text("line 64")
    expect(page.locator("#editor-lines mark")).to_have_text("64")
    expect(page.locator("#editor-lines mark")).to_be_in_viewport()
    assert is_on_the_screen(page, "#editor-run")
    user.press("Discard my changes")
    expect(page.locator("#editor-text")).to_have_value(WRITTEN)


@everywhere(quick="keyboard")
def test_compare_shows_the_inputs_the_measures_and_those_who_never_arrived(page, user, server, http):
    wall = {"id": "wall", "length": 1, "width": 3, "trajectory": [[0, 1.75, 15, 1.57]]}
    blocked = SHORT | {"name": "blocked " * 12, "duration": 8, "obstacles": [wall], "network": {"loss": 0.1}}
    runs = [submit(http, scenario) for scenario in (SHORT, blocked)]
    ended(http, runs[0])
    show(page, server, runs[1])
    for menu in ("#downloads", "#compare"):
        expect(page.locator("#compare")).to_be_visible()
        user.press(page.locator(f"{menu} summary"))
        assert is_on_the_screen(page, f"{menu} .menu")
        page.keyboard.press("Escape") if menu == "#downloads" else None
    page.fill("#compare-search", runs[0][-10:])
    expect(page.locator("#compare-list a")).to_have_count(1)
    user.press(page.locator("#compare-list a"))

    changed = ["duration208-12", "network.loss00.1+0.1", "obstacles in one run only–wall"]  # noqa: RUF001
    expect(page.locator("#inputs tr:has(td)")).to_have_text(changed)
    result, measures = (http.get(f"{runs[1]}/{part}").json() for part in ("result", "measures"))
    assert measures["run"]["mean_delay"] > result["mean_delay"] + 1
    in_b = page.locator("#measures tr", has_text="Mean delay").locator("td").nth(1)
    expect(in_b).to_have_text(f"{measures['run']['mean_delay']:.2f}")
    expect(page.locator("#measures")).to_contain_text("post-encroachment")
    expect(page.locator("#delays")).to_contain_text("north (did not arrive in B)")
    wait_until_painted(page, "vehicle-1", "time-space-B")
    assert painted(page, "vehicle-1", "time-space-A") and painted(page, "accent", "rounds-A")
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]


@everywhere()
def test_compare_traces_the_rounds_of_a_cycle_and_says_why_it_cannot(page, user, server, http):
    planners = {"mode": "bare", "method": "paper"}, {"mode": "bare"}
    runs = [submit(http, SHORT | {"planner": planner, "vehicles": CROSSING, "duration": 1}) for planner in planners]
    for run in runs:
        ended(http, run)
    page.goto(f"{server.url}/#compare/{','.join(run.rpartition('/')[2] for run in runs)}")
    expect(page.locator("#status")).to_have_text("comparison")
    asked = []
    page.on("request", lambda sent: "/trace" in sent.url and asked.append(sent.url))
    user.press("Trace the longest game", times=2)
    verdicts = page.locator("#trace-verdicts li")
    most = [max(cycle["rounds"] for cycle in http.get(f"{run}/result").json()["cycles"]) for run in runs]
    expect(verdicts).to_contain_text([f"in {rounds} rounds" for rounds in most])
    assert len(asked) == 2
    for chart, colour in (("residual", "accent"), ("multipliers", "vehicle-0"), ("speeds", "vehicle-1")):
        for side in "AB":
            wait_until_painted(page, colour, f"trace-{chart}-{side}")
    # Both share an axis, on which the game with fewer rounds ends sooner.
    assert painted(page, "accent", "trace-residual-A")["x"] > painted(page, "accent", "trace-residual-B")["x"]
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]

    seek(page, 0.3)
    user.think()
    user.press("Trace this moment")
    expect(verdicts).to_contain_text(["A: The cycle at 0.3 s", "B: The cycle at 0.3 s"])
    page.route(f"**{runs[0]}/trace*", lambda route: None)
    page.route(f"**{runs[1]}/trace*", lambda route: route.fulfill(status=429, json={"detail": "not now"}))
    user.think()
    user.press("Trace the longest game")
    expect(verdicts).to_have_text(["A: playing the run again…", "B: not now"])
    assert painted(page, "accent", "trace-residual-A") is None


@everywhere()
def test_the_yaml_sample_of_the_api_docs_is_accepted(page, user, server):
    page.goto(f"{server.url}/docs#/runs/create_run")
    user.press("Try it out")
    page.get_by_label("Request content type").select_option("application/yaml")
    with page.expect_response("**/v1/runs*") as answer:
        user.press("Execute")
    assert (answer.value.status, answer.value.request.post_data[:15]) == (202, "name: left-turn")
