"""What the page draws, and its controls, on recordings whose every frame is known."""

import math
import re

import pytest
from playwright.sync_api import expect

from svep_app.service.telemetry.frames import Frame, ObstacleView, VehicleView
from svep_core.model.specs import Route
from svep_core.protocol.records import Cycle, Event, Pair
from tests.viewer.user import MARKUP, choose, drop, painted, row, seek

UTM = 691_000.3 + 5_334_000.7j


def xy(point):
    return point.real, point.imag


def car(name, place, heading, status="driving"):
    state = (*xy(place), 5.0, math.atan2(heading.imag, heading.real))
    path = [xy(place + heading * n / 2) for n in range(1, 25)]
    return VehicleView(id=name, status=status, length=4.5, width=1.8, state=state, control=(0, 0.05), path=path)


def frame(time, vehicles, pairs=(), obstacles=(), events=(), routes=None):
    fallbacks = tuple(vehicle.id for vehicle in vehicles if vehicle.status == "fallback")
    priced = sum(pair.multiplier > 0 for pair in pairs)
    cycle = Cycle(time, 3, True, priced, 2.5, 1.0, 1.5, len(vehicles), False, fallbacks, tuple(pairs))
    whole = Frame(time=time, cycle=cycle, vehicles=vehicles, obstacles=obstacles, events=events, routes=routes or {})
    return whole.model_dump_json() + "\n"


def crossing(centre=0j, begin=0.0, other="north"):
    """For 6 s. The pair is priced in the third second; `other` is on a fallback in the fourth, silent in the fifth."""
    headings = {"east": 1 + 0j, other: 1j}
    routes = {n: Route(centerline=(xy(centre - 40 * h), xy(centre + 40 * h)), width=3.5) for n, h in headings.items()}
    walker = ObstacleView(id="walker", length=1, width=1, pose=(*xy(centre + 20 + 10j), 0), path=[])
    lines = []
    for step in range(61):
        time, status = round(begin + step / 10, 1), {3: "fallback", 4: "silent"}.get(step // 10, "driving")
        cars = [car("east", centre - 15 + step / 2, 1 + 0j), car(other, centre + 1j * (step / 2 - 38), 1j, status)]
        pairs = [Pair("east", other, 12.5 if step // 10 == 2 else 0.0)]
        events = [Event(time, other, "silent", MARKUP)] if step == 40 else []
        lines.append(frame(time, cars, pairs, [walker], events, None if step else routes))
    return "".join(lines)


def play(page, recording, name="crossing"):
    choose(page, **{name: recording})
    expect(page.locator("#title")).to_have_text(name)


def test_the_map_and_the_lists_follow_the_timeline(home):
    drop(home, "crossing.jsonl", crossing())
    seek(home, 1)
    assert painted(home, "road", "roads") and painted(home, "obstacle")
    assert painted(home, "vehicle-0", "speed-plot") or painted(home, "vehicle-1", "speed-plot")
    assert painted(home, "vehicle-0", "steering-plot") or painted(home, "vehicle-1", "steering-plot")
    assert not any(painted(home, colour) for colour in ("priced", "fallback", "silent"))
    before = painted(home, "vehicle-0")

    seek(home, 2.5)
    expect(home.locator("#pairs li")).to_have_text([re.compile(r"east ↔ north\s*12.5")])
    expect(home.locator("#cycle-pairs")).to_have_text("1")
    assert painted(home, "vehicle-0")["x"] > before["x"]
    assert painted(home, "priced")
    home.get_by_label("Priced pair").uncheck()
    assert not painted(home, "priced")

    for time, status in ((3.5, "fallback"), (4.5, "silent")):
        seek(home, time)
        expect(row(home, "north")).to_contain_text(status)
        assert painted(home, status)


def test_a_junction_in_utm_is_drawn_as_one_at_the_origin(home):
    places = []
    for name, centre in (("origin", 0j), ("utm", UTM)):
        play(home, crossing(centre), name)
        seek(home, 2.9)
        for _ in range(4):
            home.press("#traffic", "+")
        places.append(painted(home, "vehicle-0") | {"road": painted(home, "road", "roads")["y"]})
    assert places[1] == pytest.approx(places[0], abs=0.5)


def test_names_and_details_are_only_ever_text(home):
    play(home, crossing(other=MARKUP), MARKUP)
    seek(home, 2.5)
    expect(home.locator("#pairs")).to_contain_text(MARKUP)
    seek(home, 4.5)
    expect(row(home, MARKUP)).to_be_visible()
    expect(home.locator("#events")).to_contain_text(f"{MARKUP} silent: {MARKUP}")
    expect(home.locator("img")).to_have_count(1)


def test_the_keyboard_plays_steps_pans_and_selects(home):
    play(home, crossing())
    seek(home, 1)
    for key, time in ((".", "1.1 /"), ("l", "6.0 /"), (",", "5.9 /"), ("j", "0.9 /")):
        home.keyboard.press(key)
        expect(home.locator("#seconds")).to_contain_text(time)

    before = painted(home, "vehicle-0")
    home.press("#traffic", "ArrowLeft")
    assert painted(home, "vehicle-0")["x"] == pytest.approx(before["x"] + 60, abs=1)
    home.press("#traffic", "0")
    assert painted(home, "vehicle-0") == pytest.approx(before, abs=1)

    row(home, "east").press("Enter")
    expect(row(home, "east")).to_have_attribute("aria-pressed", "true")
    home.keyboard.press("Escape")
    expect(row(home, "east")).to_have_attribute("aria-pressed", "false")

    home.select_option("#rate", "10")
    home.press("#traffic", " ")
    expect(home.locator("#seconds")).to_have_text("6.0 / 6.0 s")
    expect(home.locator("#play")).to_have_accessible_name("Play")


def test_the_mouse_drags_zooms_about_the_pointer_and_selects(home):
    play(home, crossing())
    seek(home, 1)
    home.get_by_label("Planned path").uncheck()
    stage, before = home.locator("#traffic").bounding_box(), painted(home, "vehicle-0")
    x, y = stage["x"] + before["x"], stage["y"] + before["y"]
    home.mouse.move(x, y)
    home.mouse.down()
    home.mouse.move(x + 50, y - 30)
    home.mouse.up()
    moved = {"x": before["x"] + 50, "y": before["y"] - 30}
    assert painted(home, "vehicle-0") == pytest.approx(moved, abs=1)
    home.mouse.wheel(0, -400)
    expect(home.locator("#scale-bar")).to_have_text("5 m")
    assert painted(home, "vehicle-0") == pytest.approx(moved, abs=3)
    home.mouse.click(x + 50, y - 30)
    expect(row(home, "east")).to_have_attribute("aria-pressed", "true")


def test_the_hours_with_no_traffic_are_cut_from_the_timeline(home):
    play(home, crossing(begin=1.8e9) + crossing(begin=1.8e9 + 7200))
    seek(home, 1)
    expect(home.locator("#seconds")).to_have_text("1.0 / 14.0 s")
    date, place = home.inner_text("#date"), painted(home, "vehicle-0")
    seek(home, 7)
    expect(home.locator("#cycle-vehicles")).to_have_text("0")
    seek(home, 9)
    assert home.inner_text("#date") not in (date, "")
    assert painted(home, "vehicle-0") == place


def test_in_a_crowd_the_one_in_trouble_is_still_listed_and_roads_follow_the_camera(home):
    statuses = ["driving"] * 299 + ["silent"]
    cars = [car(f"car{n}", 12 * (n % 15) + 4j * (n // 15), 1 + 0j, status) for n, status in enumerate(statuses)]
    routes = {c.id: Route(centerline=(c.state[:2], (200.0, c.state[1])), width=3.5) for c in cars}
    play(home, frame(0, cars, routes=routes) + frame(0.1, cars))
    expect(home.locator("#cycle-vehicles")).to_have_text("300")
    expect(row(home, "car299")).to_contain_text("silent")
    before = painted(home, "road", "roads")
    home.press("#traffic", "ArrowUp")
    assert painted(home, "silent")
    expect(home.locator("#roads")).to_have_css("transform", "none")
    assert painted(home, "road", "roads")["y"] == pytest.approx(before["y"] + 60, abs=1)


def test_a_damaged_recording_plays_as_far_as_it_goes(home):
    play(home, crossing()[:-40])
    expect(home.get_by_role("alert")).to_contain_text("Line 61 of the recording")
    expect(home.locator("#seconds")).to_contain_text("/ 5.9 s")


def test_a_narrow_screen_needs_no_sideways_scrolling(home):
    home.set_viewport_size({"width": 360, "height": 740})
    play(home, crossing(other="n" * 128), "a-long-name-" * 8)
    seek(home, 4.5)
    expect(home.locator("#play")).to_be_in_viewport()
    assert home.evaluate("document.documentElement.scrollWidth") == 360
    assert painted(home, "vehicle-0")


def test_the_theme_follows_the_system_until_one_is_chosen(home):
    play(home, crossing())
    seek(home, 1)
    light = home.evaluate("getComputedStyle(document.body).backgroundColor")
    home.emulate_media(color_scheme="dark")
    expect(home.locator("body")).not_to_have_css("background-color", light)
    assert painted(home, "road", "roads") and painted(home, "vehicle-0")
    home.click("#theme")
    home.reload()
    expect(home.locator("body")).to_have_css("background-color", light)
