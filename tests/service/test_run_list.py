"""Finding runs again, and what is kept with each."""

import pytest
import yaml

from tests.service.wire import ENDLESS, SHORT, causes, new_zone, submit

ON_A_MAP = "# mine\nmap: {kind: t, arm_length: 15}\nvehicles: [{from: west, speed: 10}]\n"


@pytest.fixture(autouse=True)
def leave_no_run(http):
    before = {run["id"] for run in http.get("/v1/runs").json()}
    yield
    for id in {run["id"] for run in http.get("/v1/runs").json()} - before:
        http.delete(f"/v1/runs/{id}")


def names(http, **query):
    return [run["name"] for run in http.get("/v1/runs", params=query).json()]


def test_runs_are_renamed_searched_and_paged(http):
    running, *queued = [submit(http, ENDLESS | {"name": f"Öl_{n} 100%"}) for n in range(3)]
    assert http.patch(running, json={"name": "öl renamed"}).json()["name"] == "öl renamed"
    assert "name" in causes(http.patch(running, json={"name": ""}))
    assert http.patch("/v1/runs/nothing", json={"name": "x"}).status_code == 404
    for run in (*queued, running):
        http.post(f"{run}/cancel")
    http.patch(queued[0], json={"name": "ÖL 'after' its end"})
    assert names(http, search="öL") == ["Öl_2 100%", "ÖL 'after' its end", "öl renamed"]
    assert names(http, search="öl", offset=1, limit=1, status="cancelled") == ["ÖL 'after' its end"]
    assert names(http, search="% öl") == ["Öl_2 100%"]
    assert names(http, search=running[-8:]) == ["öl renamed"]


def test_a_run_keeps_its_source_and_map_and_lends_them_to_a_copy_that_fits(http):
    first = http.post("/v1/runs?name=left.yaml", content=ON_A_MAP.encode("utf-16")).json()
    run = f"/v1/runs/{first['id']}"
    assert (first["name"], http.get(f"{run}/source").text) == ("left", ON_A_MAP)
    assert set(http.get(f"{run}/map").json()["entries"]) == {"west", "south", "east"}

    plain = http.get(f"{run}/scenario").json()
    copy = http.post("/v1/runs", params={"based_on": first["id"]}, json=plain | {"duration": 9}).json()
    assert (copy["name"], copy["based_on"], copy["has_map"]) == ("left v2", first["id"], True)
    other = http.post("/v1/runs", params={"based_on": copy["id"]}, json=SHORT).json()
    assert (other["name"], other["has_map"]) == ("short", False)
    assert http.get(f"/v1/runs/{other['id']}/map").status_code == 404


def test_the_samples_in_yaml_say_what_those_in_json_do(http):
    for path in ("/v1/runs", "/v1/zones"):
        content = http.get("/openapi.json").json()["paths"][path]["post"]["requestBody"]["content"]
        for name, sample in content["application/yaml"]["examples"].items():
            assert yaml.safe_load(sample["value"]) == content["application/json"]["examples"][name]["value"]


def test_a_command_that_is_late_or_was_overtaken_by_a_stop_is_refused_but_a_stop_never_is(http):
    zone = new_zone(http, map="four-way")
    before = http.get(zone).json()["time"] - 0.01
    assert http.post(f"{zone}/stop?issued=1").json()["status"] == "stopped"
    assert "told to stop after" in http.post(f"{zone}/resume?issued={before}").json()["detail"]
    assert http.put(f"{zone}/speed-limit?issued={before - 6}", json={"speed": 3}).status_code == 409
    now = http.get(zone).json()
    assert (now["status"], now["control"]["speed_limit"]) == ("stopped", None)
    assert http.post(f"{zone}/resume?issued={now['time'] + 0.001}").json()["status"] == "open"
    http.delete(zone)


def test_an_area_needs_a_size_and_one_that_replaces_another_says_so(http):
    zone = new_zone(http)
    for corners in ([[1, 1]] * 4, [[0, 0], [9, 9], [9, 9], [4, 4]]):
        assert "one line" in causes(http.put(f"{zone}/closures/works", json={"area": corners}))
    for size in (2, 2, 3):
        http.put(f"{zone}/closures/works", json={"area": [[0, 0], [size, 0], [0, size]]}).raise_for_status()
    assert ["in place of" in entry["detail"] for entry in http.get(f"{zone}/events").json()] == [False, False, True]
    http.delete(zone)
